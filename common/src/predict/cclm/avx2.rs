//! AVX2 CCLM kernels.

#![allow(unsafe_code, reason = "SIMD kernels load and store through pointers")]

use std::arch::x86_64::*;

use super::{Kernels, Model};
use crate::cpu::Cpu;
use crate::picture::{Region, RegionMut};
use crate::predict::Depth;
use crate::predict::lanes::{Grid, clip, load_rows, rows, strip_width};

pub fn kernels(cpu: Cpu) -> Option<Kernels> {
    // SAFETY: the processor has AVX2.
    cpu.uses_avx2().then(|| unsafe { table() })
}

#[target_feature(enable = "avx2")]
fn table() -> Kernels {
    Kernels {
        downsample: |luma, dst| match strip_width(dst.width(), dst.height()) {
            4 => downsample::<4>(luma, dst),
            _ => downsample::<8>(luma, dst),
        },
        apply: |luma, model, depth, dst| match strip_width(dst.width(), dst.height()) {
            4 => apply::<4>(luma, model, depth, dst),
            8 => apply::<8>(luma, model, depth, dst),
            _ => apply::<16>(luma, model, depth, dst),
        },
    }
}

#[target_feature(enable = "avx2")]
fn downsample<const W: usize>(luma: Region, dst: &mut RegionMut) {
    let (width, height) = (dst.width(), dst.height());
    assert!(width >= W && luma.width() / 2 == width && luma.height() == 2 * height);
    let (whole, dst) = (Grid::of(luma), Grid::of_mut(dst));
    let block = whole.from(luma.width() % 2, 0);
    for y in (0..height / 2).map(|i| 2 * i) {
        // SAFETY: the luma is twice the size of `dst`, and each step takes two rows of `W` from that.
        unsafe {
            let column_sums = |grid: Grid, x| {
                let load = |row| load_rows::<8, _>(grid.at(x, row), grid.at(x, row + 2));
                _mm256_add_epi16(load(2 * y), load(2 * y + 1))
            };
            // Its last column is the one to the left of the next eight.
            let mut previous = _mm256_slli_si256(column_sums(whole, 0), 14);
            let mut next_four = |x| {
                let sums = column_sums(block, 2 * x);
                let pairs = _mm256_add_epi16(sums, _mm256_alignr_epi8(sums, previous, 14));
                previous = sums;
                _mm256_madd_epi16(pairs, _mm256_set1_epi16(1))
            };
            for x in (0..width / W).map(|i| i * W) {
                let first = next_four(x);
                let sums = _mm256_packs_epi32(first, if W == 8 { next_four(x + 4) } else { first });
                dst.store::<W>(x, y, _mm256_mulhrs_epi16(sums, _mm256_set1_epi16(1 << 12)));
            }
        }
    }
}

#[target_feature(enable = "avx2")]
fn apply<const W: usize>(luma: Region, model: Model, depth: Depth, dst: &mut RegionMut) {
    let (width, height) = (dst.width(), dst.height());
    assert!(luma.width() == width && luma.height() == height);
    let (luma, dst) = (Grid::of(luma), Grid::of_mut(dst));
    // The slope has four bits and a sign, so the products fit in 16.
    let (slope, offset) = (_mm256_set1_epi16(model.slope as i16), _mm256_set1_epi16(model.offset as i16));
    let shift = _mm_cvtsi32_si128(model.shift as i32);
    for x in (0..width / W).map(|i| i * W) {
        for y in (0..height / rows::<W>()).map(|i| i * rows::<W>()) {
            // SAFETY: the vector lies within both regions.
            unsafe {
                let scaled = _mm256_sra_epi16(_mm256_mullo_epi16(luma.load::<W>(x, y), slope), shift);
                dst.store::<W>(x, y, clip(_mm256_add_epi16(scaled, offset), depth));
            }
        }
    }
}
