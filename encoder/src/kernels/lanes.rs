//! Moving between memory, AVX2 vectors and totals.

#![allow(unsafe_code, reason = "SIMD kernels load and store through pointers")]

use std::arch::x86_64::*;

/// Sixteen samples or coefficients as a vector.
#[inline]
#[target_feature(enable = "avx2")]
pub(super) fn load<T: Into<i32>>(values: &[T; 16]) -> __m256i {
    const { assert!(size_of::<T>() == 2) };
    // SAFETY: the array is 32 bytes long.
    unsafe { _mm256_loadu_si256(values.as_ptr().cast()) }
}

/// Writes the sixteen 16-bit lanes.
#[inline]
#[target_feature(enable = "avx2")]
pub(super) fn store(values: &mut [i16; 16], vector: __m256i) {
    // SAFETY: the array is 32 bytes long.
    unsafe { _mm256_storeu_si256(values.as_mut_ptr().cast(), vector) }
}

/// The sum of the 32-bit lanes.
#[inline]
#[target_feature(enable = "avx2")]
pub(super) fn total_32(v: __m256i) -> u32 {
    let v = _mm_add_epi32(_mm256_castsi256_si128(v), _mm256_extracti128_si256::<1>(v));
    let v = _mm_add_epi32(v, _mm_unpackhi_epi64(v, v));
    _mm_cvtsi128_si32(_mm_add_epi32(v, _mm_srli_epi64::<32>(v))) as u32
}

/// The sum of the 64-bit lanes.
#[inline]
#[target_feature(enable = "avx2")]
pub(super) fn total_64(v: __m256i) -> u64 {
    let v = _mm_add_epi64(_mm256_castsi256_si128(v), _mm256_extracti128_si256::<1>(v));
    _mm_cvtsi128_si64(_mm_add_epi64(v, _mm_unpackhi_epi64(v, v))) as u64
}

/// Adds neighbouring unsigned 32-bit lanes into 64-bit ones.
#[inline]
#[target_feature(enable = "avx2")]
pub(super) fn widen(v: __m256i) -> __m256i {
    _mm256_add_epi64(_mm256_blend_epi32::<0xAA>(v, _mm256_setzero_si256()), _mm256_srli_epi64::<32>(v))
}
