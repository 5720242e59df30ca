//! AVX2 kernels for the estimates.

#![allow(unsafe_code, reason = "SIMD kernels load and store through pointers")]

use std::arch::x86_64::*;

use venc_common::cpu::Cpu;
use venc_common::picture::{Region, Sample};

use super::{EstimateKernels, GROUP_COST, LINES, Scale};
use crate::kernels::lanes::{load, total_32};

/// The AVX2 kernels, if `cpu` allows them.
pub(super) fn kernels(cpu: Cpu) -> Option<EstimateKernels> {
    // SAFETY: the processor has AVX2.
    cpu.uses_avx2().then(|| unsafe { table() })
}

#[target_feature(enable = "avx2")]
fn table() -> EstimateKernels {
    EstimateKernels { sse_by_cell, residual, gradients }
}

/// Sixteen samples from (x, y) on, or if `NARROW`, eight from that row and eight from the next.
///
/// # Safety
/// The region must hold those samples.
#[inline]
#[target_feature(enable = "avx2")]
unsafe fn samples<const NARROW: bool>(region: &Region, x: usize, y: usize) -> __m256i {
    // SAFETY: the caller vouches for them.
    unsafe {
        let first: *const Sample = region.as_ptr().add(y * region.stride() + x);
        match NARROW {
            true => _mm256_loadu2_m128i(first.add(region.stride()).cast(), first.cast()),
            false => _mm256_loadu_si256(first.cast()),
        }
    }
}

/// Adds the products of the 16-bit lanes of `a` and `b` to the 32-bit lanes of `sums`.
#[inline]
#[target_feature(enable = "avx2")]
fn add_products(sums: __m256i, a: __m256i, b: __m256i) -> __m256i {
    _mm256_add_epi32(sums, _mm256_madd_epi16(a, b))
}

#[target_feature(enable = "avx2")]
fn sse_by_cell(a: &Region, b: &Region, cells: &mut [u32]) -> u32 {
    let side = a.width();
    assert!([a.height(), b.width(), b.height()] == [side; 3] && (side == 8 || side.is_multiple_of(16)));
    if side == 8 {
        let mut sums = _mm256_setzero_si256();
        for y in [0, 2, 4, 6] {
            // SAFETY: both regions are 8x8.
            let error = unsafe { _mm256_sub_epi16(samples::<true>(a, 0, y), samples::<true>(b, 0, y)) };
            sums = add_products(sums, error, error);
        }
        cells[0] = total_32(sums);
        return cells[0];
    }
    let mut total = 0;
    for row in 0..side / 8 {
        for pair in 0..side / 16 {
            let mut sums = _mm256_setzero_si256();
            for y in 0..8 {
                let (x, y) = (16 * pair, 8 * row + y);
                // SAFETY: both cells lie inside the regions.
                let error = unsafe { _mm256_sub_epi16(samples::<false>(a, x, y), samples::<false>(b, x, y)) };
                sums = add_products(sums, error, error);
            }
            let sums = _mm256_add_epi32(sums, _mm256_unpackhi_epi64(sums, sums));
            let sums = _mm256_add_epi32(sums, _mm256_srli_epi64::<32>(sums));
            let both = [_mm256_cvtsi256_si32(sums) as u32, _mm256_extract_epi32::<4>(sums) as u32];
            cells[8 * row + 2 * pair..][..2].copy_from_slice(&both);
            total += both[0] + both[1];
        }
    }
    total
}

#[target_feature(enable = "avx2")]
fn residual(coefficients: &[i16], side: usize, scale: Scale) -> [u32; 2] {
    let vectors = coefficients.as_chunks().0;
    match side {
        4 => residual_by_bands::<1>(vectors, scale),
        8 => residual_by_bands::<2>(vectors, scale),
        16 => residual_by_bands::<4>(vectors, scale),
        32 => residual_by_bands::<8>(vectors, scale),
        _ => panic!("no block of coefficients is {side} wide"),
    }
}

/// Works down a block `N` groups wide in bands of four rows, which are `N` vectors.
#[inline]
#[target_feature(enable = "avx2")]
fn residual_by_bands<const N: usize>(coefficients: &[[i16; 16]], scale: Scale) -> [u32; 2] {
    let splat = |value: u16| _mm256_set1_epi16(value as i16);
    let (zero, ones, group) = (_mm256_setzero_si256(), splat(1), splat(GROUP_COST));
    let (mut costs, mut zeros) = (zero, zero);
    for band in coefficients.as_chunks::<N>().0 {
        let (mut band_costs, mut gains) = (zero, [zero; 2]);
        for (i, values) in band.iter().enumerate() {
            let capped = _mm256_min_epu16(_mm256_abs_epi16(load(values)), splat(scale.cap));
            let magnitude =
                _mm256_mulhi_epu16(_mm256_mullo_epi16(capped, splat(scale.up)), splat(scale.down));
            let small = _mm256_min_epu16(magnitude, splat(255));
            let dropped = _mm256_srli_epi16::<4>(_mm256_mullo_epi16(small, small));
            let coded = _mm256_min_epu16(
                _mm256_min_epu16(
                    _mm256_add_epi16(_mm256_srli_epi16::<1>(magnitude), splat(LINES[0])),
                    _mm256_add_epi16(_mm256_srli_epi16::<3>(magnitude), splat(LINES[1])),
                ),
                _mm256_add_epi16(_mm256_srli_epi16::<6>(magnitude), splat(LINES[2])),
            );
            let gain = _mm256_subs_epu16(dropped, coded);
            band_costs = _mm256_add_epi16(band_costs, _mm256_min_epu16(dropped, coded));
            gains[i % N.div_ceil(4)] = _mm256_add_epi16(gains[i % N.div_ceil(4)], gain);
            zeros = _mm256_sub_epi16(zeros, _mm256_cmpeq_epi16(gain, zero));
        }
        costs = add_products(costs, band_costs, ones);
        for gains in &gains[..N.div_ceil(4)] {
            // Each group's sum ends in the low half of a 64-bit lane, and the other lanes are cleared.
            let pairs = _mm256_madd_epi16(_mm256_min_epu16(*gains, group), ones);
            let mut sums = _mm256_add_epi32(pairs, _mm256_srli_epi64::<32>(pairs));
            if N <= 2 {
                sums = _mm256_add_epi32(sums, _mm256_permute2x128_si256::<0x81>(sums, sums));
            }
            if N == 1 {
                sums = _mm256_add_epi32(sums, _mm256_unpackhi_epi64(sums, sums));
            }
            let limit = |lane: usize| if lane < N { GROUP_COST.into() } else { 0 };
            let limits = _mm256_setr_epi64x(limit(0), limit(1), limit(2), limit(3));
            costs = _mm256_add_epi32(costs, _mm256_min_epu32(sums, limits));
        }
    }
    [total_32(costs), 16 * coefficients.len() as u32 - total_32(_mm256_madd_epi16(zeros, ones))]
}

#[target_feature(enable = "avx2")]
fn gradients(ringed: &Region, prediction: &Region) -> [i64; 5] {
    let side = prediction.width();
    assert!([ringed.width(), ringed.height(), prediction.height() + 2] == [side + 2; 3] && side <= 64);
    // SAFETY: the sizes were checked.
    unsafe {
        match side {
            8 => gradient_sums::<true>(ringed, prediction),
            _ => gradient_sums::<false>(ringed, prediction),
        }
    }
}

/// # Safety
/// `prediction` must be a square, of 8 if `NARROW`, and `ringed` two samples wider and higher.
#[inline]
#[target_feature(enable = "avx2")]
unsafe fn gradient_sums<const NARROW: bool>(ringed: &Region, prediction: &Region) -> [i64; 5] {
    let (side, mut sums) = (prediction.width(), [_mm256_setzero_si256(); 5]);
    for y in (0..side / 2).map(|row| 2 * row) {
        for x in (0..if NARROW { 1 } else { side / 16 }).map(|strip| 16 * strip) {
            // SAFETY: the samples lie in the block or, at an offset of up to two, in its ring.
            let (at, predicted) = unsafe {
                (|dx, dy| samples::<NARROW>(ringed, x + dx, y + dy), samples::<NARROW>(prediction, x, y))
            };
            let (across, down) = (_mm256_sub_epi16(at(2, 1), at(0, 1)), _mm256_sub_epi16(at(1, 2), at(1, 0)));
            let error = _mm256_sub_epi16(at(1, 1), predicted);
            sums = [
                add_products(sums[0], across, across),
                add_products(sums[1], across, down),
                add_products(sums[2], down, down),
                add_products(sums[3], across, error),
                add_products(sums[4], down, error),
            ];
        }
    }
    // Half of the rows of 64x64 samples of 10 bits give sums that just fit in 31 bits.
    let total = |i: usize| i64::from(total_32(sums[i]) as i32);
    [total(0), total(1), total(2), total(3), total(4)]
}
