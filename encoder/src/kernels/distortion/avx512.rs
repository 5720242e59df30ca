//! AVX-512 SATD, for blocks 32 or 64 samples wide.

#![allow(unsafe_code, reason = "SIMD kernels load and store through pointers")]

use std::arch::x86_64::*;

use venc_common::cpu::Cpu;
use venc_common::picture::Region;

use super::DistortionKernels;
use super::avx2::{self, Cursor};

/// Replaces those of the AVX2 kernels that gain from it, if `cpu` allows.
pub(super) fn widen(cpu: Cpu, kernels: DistortionKernels) -> DistortionKernels {
    // SAFETY: the processor has AVX-512.
    if cpu.uses_avx512() { unsafe { table(kernels) } } else { kernels }
}

#[target_feature(enable = "avx512bw")]
fn table(mut kernels: DistortionKernels) -> DistortionKernels {
    (kernels.satd[3], kernels.satd[4], kernels.satd_by_cell) = (satd::<32>, satd::<64>, satd_by_cell);
    kernels
}

#[inline]
#[target_feature(enable = "avx512bw")]
fn butterfly(a: __m512i, b: __m512i) -> (__m512i, __m512i) {
    (_mm512_add_epi16(a, b), _mm512_sub_epi16(a, b))
}

/// Half of the absolute coefficients of four 8x8 transforms side by side, each in its own quarter
/// of the vector. The stages are those of the AVX2 kernel.
///
/// # Safety
/// Both regions must hold 32x8 samples at `at`.
#[inline]
#[target_feature(enable = "avx512bw")]
unsafe fn four_8x8(at: Cursor) -> __m512i {
    let row = |y| {
        let [(a, _), (b, _)] = at.moved(0, y).0;
        // SAFETY: `y` stays below 8.
        unsafe { _mm512_sub_epi16(_mm512_loadu_si512(a.cast()), _mm512_loadu_si512(b.cast())) }
    };
    let four_point = |y: usize| {
        let ((a, b), (c, d)) = (butterfly(row(y), row(y + 1)), butterfly(row(y + 2), row(y + 3)));
        let ((a, c), (b, d)) = (butterfly(a, c), butterfly(b, d));
        [a, b, c, d]
    };
    let interleave = |(a, b)| (_mm512_unpacklo_epi16(a, b), _mm512_unpackhi_epi16(a, b));
    let (top, bottom, mut sums) = (four_point(0), four_point(4), _mm512_setzero_si512());
    for i in 0..4 {
        let mut pair = interleave(butterfly(top[i], bottom[i]));
        for _ in 0..2 {
            pair = interleave(butterfly(pair.0, pair.1));
        }
        let last_stage = _mm512_max_epi16(_mm512_abs_epi16(pair.0), _mm512_abs_epi16(pair.1));
        sums = _mm512_add_epi32(sums, _mm512_madd_epi16(last_stage, _mm512_set1_epi16(1)));
    }
    sums
}

#[target_feature(enable = "avx512bw")]
fn satd<const W: usize>(a: &Region, b: &Region) -> u32 {
    if !a.height().is_multiple_of(8) {
        return avx2::satd_of_4x4s(a, b);
    }
    let (at, mut sums) = (Cursor::new(a, b, W), _mm512_setzero_si512());
    for y in 0..a.height() / 8 {
        for x in 0..W / 32 {
            // SAFETY: the four tiles lie inside the regions.
            sums = _mm512_add_epi32(sums, unsafe { four_8x8(at.moved(32 * x, 8 * y)) });
        }
    }
    (_mm512_reduce_add_epi32(sums) as u32).div_ceil(2)
}

#[target_feature(enable = "avx512bw")]
fn satd_by_cell(a: &Region, b: &Region, cells: &mut [u32]) -> u32 {
    if !a.width().is_multiple_of(32) {
        return avx2::satd_by_cell(a, b, cells);
    }
    let (at, mut total) = (Cursor::new(a, b, a.width()), _mm512_setzero_si512());
    let quarters = _mm512_zextsi128_si512(_mm_setr_epi32(0, 4, 8, 12));
    for y in 0..a.height() / 8 {
        for x in 0..a.width() / 32 {
            // SAFETY: the four tiles lie inside the regions.
            let sums = unsafe { four_8x8(at.moved(32 * x, 8 * y)) };
            total = _mm512_add_epi32(total, sums);
            let sums = _mm512_add_epi32(sums, _mm512_unpackhi_epi64(sums, sums));
            let sums = _mm512_add_epi32(sums, _mm512_srli_epi64::<32>(sums));
            let four = _mm512_castsi512_si128(_mm512_permutexvar_epi32(quarters, sums));
            // SAFETY: the slice is 16 bytes long.
            unsafe { _mm_storeu_si128(cells[8 * y + 4 * x..][..4].as_mut_ptr().cast(), four) };
        }
    }
    _mm512_reduce_add_epi32(total) as u32
}
