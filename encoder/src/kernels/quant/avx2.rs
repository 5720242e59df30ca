//! AVX2 quantisation kernels.

#![allow(unsafe_code, reason = "SIMD kernels load and store through pointers")]

use std::arch::x86_64::*;

use venc_common::cpu::Cpu;

use super::{QuantKernels, Rounding, scalar};
use crate::kernels::lanes::{load, store, total_64, widen};

/// The AVX2 kernels, if `cpu` allows them.
pub(super) fn kernels(cpu: Cpu) -> Option<QuantKernels> {
    // SAFETY: the processor has AVX2.
    cpu.uses_avx2().then(|| unsafe { table() })
}

#[target_feature(enable = "avx2")]
fn table() -> QuantKernels {
    QuantKernels { quantise, squared_error, energy }
}

#[target_feature(enable = "avx2")]
fn quantise(coefficients: &[i16], width: usize, rounding: Rounding, levels: &mut [i16]) -> u64 {
    let (coefficients, levels) = (coefficients.as_chunks().0, levels.as_chunks_mut().0);
    match width {
        4 => quantise_bands::<1>(coefficients, rounding, levels),
        8 => quantise_bands::<2>(coefficients, rounding, levels),
        16 => quantise_bands::<4>(coefficients, rounding, levels),
        32 => quantise_bands::<8>(coefficients, rounding, levels),
        _ => panic!("no block of coefficients is {width} wide"),
    }
}

/// The largest unsigned 16-bit lane.
#[inline]
#[target_feature(enable = "avx2")]
fn largest(v: __m256i) -> u16 {
    let v = _mm_max_epu16(_mm256_castsi256_si128(v), _mm256_extracti128_si256::<1>(v));
    !_mm_cvtsi128_si32(_mm_minpos_epu16(_mm_xor_si128(v, _mm_set1_epi16(-1)))) as u16
}

#[inline]
#[target_feature(enable = "avx2")]
fn to_levels(coefficients: __m256i, rounding: Rounding) -> __m256i {
    let (magnitudes, scale) = (_mm256_abs_epi16(coefficients), _mm256_set1_epi16(rounding.scale as i16));
    let (low, high) = (_mm256_mullo_epi16(magnitudes, scale), _mm256_mulhi_epu16(magnitudes, scale));
    let (offset, shift) =
        (_mm256_set1_epi32(rounding.offset as i32), _mm256_set1_epi32(rounding.shift as i32));
    let round = |products| _mm256_srlv_epi32(_mm256_add_epi32(products, offset), shift);
    let (first, second) = (round(_mm256_unpacklo_epi16(low, high)), round(_mm256_unpackhi_epi16(low, high)));
    _mm256_sign_epi16(_mm256_packs_epi32(first, second), coefficients)
}

/// A bit for each group of four lanes that is not all zero.
#[inline]
#[target_feature(enable = "avx2")]
fn coded_groups(levels: __m256i) -> u64 {
    _mm256_movemask_pd(_mm256_castsi256_pd(_mm256_cmpeq_epi64(levels, _mm256_setzero_si256()))) as u64 ^ 15
}

/// Works down a block `N` sub-blocks wide in bands of four rows, which are `N` vectors.
#[inline]
#[target_feature(enable = "avx2")]
fn quantise_bands<const N: usize>(
    coefficients: &[[i16; 16]],
    rounding: Rounding,
    levels: &mut [[i16; 16]],
) -> u64 {
    let zero = _mm256_setzero_si256();
    let mut coded = 0;
    let bands = coefficients.as_chunks::<N>().0.iter().zip(levels.as_chunks_mut::<N>().0);
    for (y, (band, levels)) in bands.take(8).enumerate() {
        // Most bands of a large block vanish, which their largest magnitude tells at less cost.
        if N >= 4 {
            let mut peaks = zero;
            for values in band {
                peaks = _mm256_max_epu16(peaks, _mm256_abs_epi16(load(values)));
            }
            if rounding.level(largest(peaks)) == 0 {
                *levels = [[0; 16]; N];
                continue;
            }
        }
        let mut any = [zero; 2];
        for i in 0..N {
            let vector = to_levels(load(&band[i]), rounding);
            store(&mut levels[i], vector);
            any[i % N.div_ceil(4)] = _mm256_or_si256(any[i % N.div_ceil(4)], vector);
        }
        let groups = coded_groups(any[0]);
        let sub_blocks = match N {
            1 => u64::from(groups != 0),
            2 => (groups | groups >> 2) & 3,
            _ => groups | coded_groups(any[1]) << 4,
        };
        coded |= sub_blocks << (8 * y);
    }
    coded
}

#[target_feature(enable = "avx2")]
fn squared_error(a: &[i16], b: &[i16]) -> u64 {
    let ((a_vectors, a_tail), (b_vectors, b_tail)) = (a.as_chunks(), b.as_chunks());
    let (mut sums, mut overflows) = (_mm256_setzero_si256(), _mm256_setzero_si256());
    for (a, b) in a_vectors.iter().zip(b_vectors) {
        let (a, b) = (load(a), load(b));
        let difference = _mm256_subs_epi16(a, b);
        overflows = _mm256_or_si256(overflows, _mm256_xor_si256(difference, _mm256_sub_epi16(a, b)));
        sums = _mm256_add_epi64(sums, widen(_mm256_madd_epi16(difference, difference)));
    }
    // A coefficient and its reconstruction have the same sign, so they never differ by 17 bits.
    if _mm256_testz_si256(overflows, overflows) == 0 {
        return scalar::squared_error(a, b);
    }
    total_64(sums) + scalar::squared_error(a_tail, b_tail)
}

#[target_feature(enable = "avx2")]
fn energy(a: &[i16]) -> u64 {
    let (vectors, tail) = a.as_chunks();
    let mut sums = _mm256_setzero_si256();
    for values in vectors {
        sums = _mm256_add_epi64(sums, widen(_mm256_madd_epi16(load(values), load(values))));
    }
    total_64(sums) + scalar::energy(tail)
}
