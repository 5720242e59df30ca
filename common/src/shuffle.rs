//! A lane shuffle that AVX2 kernels of several families use.

use std::arch::x86_64::*;

/// Reorders the 16-bit lanes of each half: lane `i` comes from lane `order[i]`.
#[inline]
#[target_feature(enable = "avx2")]
pub(crate) fn reorder(v: __m256i, order: [i16; 8]) -> __m256i {
    let bytes = |i: usize| order[i] * 0x0202 + 0x0100;
    let control =
        _mm_setr_epi16(bytes(0), bytes(1), bytes(2), bytes(3), bytes(4), bytes(5), bytes(6), bytes(7));
    _mm256_shuffle_epi8(v, _mm256_set_m128i(control, control))
}
