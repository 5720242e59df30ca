//! AVX2 blending kernels.

#![allow(unsafe_code, reason = "SIMD kernels load and store through pointers")]

use std::arch::x86_64::*;

use super::{Kernels, WEIGHT_BITS, rounding};
use crate::cpu::Cpu;
use crate::picture::{Region, RegionMut};
use crate::predict::Depth;
use crate::predict::inter::avx2::mean;
use crate::predict::lanes::{Grid, clip, load_rows, rows, strip_width};

pub fn kernels(cpu: Cpu) -> Option<Kernels> {
    // SAFETY: the processor has AVX2.
    cpu.uses_avx2().then(|| unsafe { table() })
}

#[target_feature(enable = "avx2")]
fn table() -> Kernels {
    Kernels {
        mean: |parts, depth, dst| {
            let blend = |_, _, first, second| mean(first, second, depth);
            match strip_width(dst.width(), dst.height()) {
                4 => combine::<4>(parts, dst, blend),
                8 => combine::<8>(parts, dst, blend),
                _ => combine::<16>(parts, dst, blend),
            }
        },
        masked: |parts, weights, depth, dst| match (
            strip_width(dst.width(), dst.height()),
            weights.width() == dst.width(),
        ) {
            (4, _) => masked::<4, 2>(parts, weights, depth, dst),
            (8, true) => masked::<8, 1>(parts, weights, depth, dst),
            (8, false) => masked::<8, 2>(parts, weights, depth, dst),
            (_, true) => masked::<16, 1>(parts, weights, depth, dst),
            (_, false) => masked::<16, 2>(parts, weights, depth, dst),
        },
    }
}

/// Stores `blend(x, y, first, second)` for each whole vector of the block.
#[inline]
#[target_feature(enable = "avx2")]
fn combine<const W: usize>(
    parts: [Region<i16>; 2],
    dst: &mut RegionMut,
    blend: impl Fn(usize, usize, __m256i, __m256i) -> __m256i,
) {
    let (width, height) = (dst.width(), dst.height());
    assert!(parts.iter().all(|part| part.width() == width && part.height() == height));
    let (first, second, dst) = (Grid::of(parts[0]), Grid::of(parts[1]), Grid::of_mut(dst));
    for x in (0..width / W).map(|i| i * W) {
        for y in (0..height / rows::<W>()).map(|i| i * rows::<W>()) {
            // SAFETY: the vector is within all three regions.
            unsafe { dst.store::<W>(x, y, blend(x, y, first.load::<W>(x, y), second.load::<W>(x, y))) };
        }
    }
}

#[inline]
#[target_feature(enable = "avx2")]
fn masked<const W: usize, const STEP: usize>(
    parts: [Region<i16>; 2],
    weights: Region<u8>,
    depth: Depth,
    dst: &mut RegionMut,
) {
    assert!(
        weights.width() == STEP * dst.width() && weights.height() == STEP * dst.height() && W * STEP >= 8
    );
    let (bias, shift) = rounding(depth);
    let (bias, shift) = (_mm256_set1_epi32(bias), _mm256_set1_epi32(shift as i32));
    let weigh =
        |pairs, weights| _mm256_srav_epi32(_mm256_add_epi32(_mm256_madd_epi16(pairs, weights), bias), shift);
    combine::<W>(parts, dst, |x, y, first, second| {
        let row = |y: usize| weights.as_ptr().wrapping_add(STEP * (y * weights.stride() + x));
        // SAFETY: each arm reads `W * STEP` weights for each of the vector's rows.
        let own = unsafe {
            match (STEP, W) {
                (1, 16) => _mm256_cvtepu8_epi16(_mm_loadu_si128(row(y).cast())),
                (1, _) => _mm256_unpacklo_epi8(load_rows::<4, _>(row(y), row(y + 1)), _mm256_setzero_si256()),
                _ => _mm256_and_si256(load_rows::<W, _>(row(y), row(y + 1)), _mm256_set1_epi16(0xff)),
            }
        };
        let other = _mm256_sub_epi16(_mm256_set1_epi16(1 << WEIGHT_BITS), own);
        let low = weigh(_mm256_unpacklo_epi16(first, second), _mm256_unpacklo_epi16(own, other));
        let high = weigh(_mm256_unpackhi_epi16(first, second), _mm256_unpackhi_epi16(own, other));
        clip(_mm256_packs_epi32(low, high), depth)
    });
}
