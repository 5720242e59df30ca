//! AVX2 transform kernels.
//!
//! Each stage of a transform is a matrix product made of `madd`s: one operand is a vector of
//! eight pairs of 16-bit values, and the other is one pair, broadcast from memory. So nothing is
//! ever transposed. Blocks are cut into strips of eight columns; a narrower one wastes half.

#![allow(unsafe_code, reason = "SIMD kernels load and store through pointers")]

mod forward;
mod inverse;
mod lfnst;
mod samples;
mod tables;

use std::arch::x86_64::*;

use super::TransformKernels;
use super::lfnst::Kernels;
use crate::cpu::Cpu;

/// The AVX2 kernels, if `cpu` allows them.
pub(super) fn kernels(cpu: Cpu) -> Option<TransformKernels> {
    // SAFETY: the processor has AVX2.
    cpu.uses_avx2().then(|| unsafe { table() })
}

#[target_feature(enable = "avx2")]
fn table() -> TransformKernels {
    TransformKernels {
        subtract: samples::subtract,
        forward: forward::by_size(),
        inverse: inverse::by_size(),
        add: samples::add,
        dequantise: samples::dequantise,
        lfnst: Kernels { square: lfnst::product, reduce: lfnst::product, expand: lfnst::product },
    }
}

/// A shift down with rounding, for sums that start from `offset`.
#[derive(Clone, Copy)]
struct Descale {
    offset: __m256i,
    shift: __m256i,
}

impl Descale {
    #[inline]
    #[target_feature(enable = "avx2")]
    fn new(shift: u32) -> Self {
        Self { offset: _mm256_set1_epi32(1 << shift >> 1), shift: _mm256_set1_epi32(shift as i32) }
    }

    /// Shifts and saturates. Each half of the result has four values of `a`, then four of `b`.
    #[inline]
    #[target_feature(enable = "avx2")]
    fn pack(self, a: __m256i, b: __m256i) -> __m256i {
        _mm256_packs_epi32(_mm256_srav_epi32(a, self.shift), _mm256_srav_epi32(b, self.shift))
    }

    /// As [`Self::pack`], with `a` in the lower half and `b` in the upper.
    #[inline]
    #[target_feature(enable = "avx2")]
    fn rows(self, a: __m256i, b: __m256i) -> __m256i {
        _mm256_permute4x64_epi64::<0xD8>(self.pack(a, b))
    }
}

#[inline]
#[target_feature(enable = "avx2")]
fn multiply_add(sums: __m256i, a: __m256i, b: __m256i) -> __m256i {
    _mm256_add_epi32(sums, _mm256_madd_epi16(a, b))
}

/// The order that mirrors eight lanes.
const MIRRORED: [i16; 8] = [7, 6, 5, 4, 3, 2, 1, 0];

/// Writes two sums as neighbouring rows of a strip of a block `width` wide.
///
/// # Safety
/// There must be room for `min(width, 8)` values at `at`, and again `width` further on.
#[inline]
#[target_feature(enable = "avx2")]
unsafe fn store_sums(at: *mut i16, width: usize, descale: Descale, a: __m256i, b: __m256i) {
    // SAFETY: the caller vouches for both rows, which touch in a block 4 or 8 wide.
    unsafe {
        match width {
            4 => _mm_storeu_si128(at.cast(), _mm256_castsi256_si128(descale.pack(a, b))),
            8 => _mm256_storeu_si256(at.cast(), descale.rows(a, b)),
            _ => _mm256_storeu2_m128i(at.add(width).cast(), at.cast(), descale.rows(a, b)),
        }
    }
}
