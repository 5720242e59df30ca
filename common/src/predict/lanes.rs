//! How the AVX2 kernels map rows of 16-bit values to vectors.
//!
//! A strip `W` wide puts one row of 16 in a vector, or two rows of 8 or 4 at the start of its halves.

#![allow(unsafe_code, reason = "SIMD kernels load and store through pointers")]

use std::arch::x86_64::*;

use super::Depth;
use crate::picture::{Region, RegionMut};

/// The rows in one vector.
pub const fn rows<const W: usize>() -> usize {
    if W == 16 { 1 } else { 2 }
}

/// The widest strip that tiles a block.
#[inline]
pub fn strip_width(width: usize, height: usize) -> usize {
    assert!(width > 0 && width.is_multiple_of(4) && height > 0 && height.is_multiple_of(2));
    1 << width.trailing_zeros().min(4)
}

/// Loads a vector's rows from separate places. `second` is ignored where there is one row.
///
/// # Safety
/// `W` values of 16 bits must be readable at each row.
#[inline]
#[target_feature(enable = "avx2")]
pub unsafe fn load_rows<const W: usize, T>(first: *const T, second: *const T) -> __m256i {
    // SAFETY: each arm reads `W` values a row.
    unsafe {
        match W {
            16 => _mm256_loadu_si256(first.cast()),
            8 => _mm256_loadu2_m128i(second.cast(), first.cast()),
            _ => _mm256_set_m128i(_mm_loadl_epi64(second.cast()), _mm_loadl_epi64(first.cast())),
        }
    }
}

/// The corner and stride of a two-dimensional array of 16-bit values, with no bounds.
#[derive(Clone, Copy)]
pub struct Grid {
    corner: *mut u16,
    stride: usize,
}

impl Grid {
    #[inline]
    pub fn new<T>(corner: *const T, stride: usize) -> Self {
        const { assert!(size_of::<T>() == 2) };
        Self { corner: corner.cast_mut().cast(), stride }
    }

    #[inline]
    pub fn of<T: Copy>(region: Region<T>) -> Self {
        Self::new(region.as_ptr(), region.stride())
    }

    #[inline]
    pub fn of_mut<T: Copy>(region: &mut RegionMut<T>) -> Self {
        Self::new(region.as_mut_ptr(), region.stride())
    }

    #[inline]
    pub fn at(self, x: usize, y: usize) -> *mut u16 {
        self.corner.wrapping_add(y.wrapping_mul(self.stride).wrapping_add(x))
    }

    /// The same array with its corner at (x, y).
    #[inline]
    pub fn from(self, x: usize, y: usize) -> Self {
        Self { corner: self.at(x, y), ..self }
    }

    /// # Safety
    /// The vector's rows must be readable.
    #[inline]
    #[target_feature(enable = "avx2")]
    pub unsafe fn load<const W: usize>(self, x: usize, y: usize) -> __m256i {
        // SAFETY: the caller meets this function's safety conditions.
        unsafe { load_rows::<W, _>(self.at(x, y), self.at(x, y + 1)) }
    }

    /// # Safety
    /// The vector's rows must be writable.
    #[inline]
    #[target_feature(enable = "avx2")]
    pub unsafe fn store<const W: usize>(self, x: usize, y: usize, values: __m256i) {
        // SAFETY: the caller meets this function's safety conditions.
        unsafe {
            self.store_row::<W>(x, y, values);
            if W < 16 {
                self.store_row::<W>(x, y + 1, _mm256_castsi128_si256(_mm256_extracti128_si256(values, 1)));
            }
        }
    }

    /// Stores only the vector's first row.
    ///
    /// # Safety
    /// That row must be writable.
    #[inline]
    #[target_feature(enable = "avx2")]
    pub unsafe fn store_row<const W: usize>(self, x: usize, y: usize, values: __m256i) {
        // SAFETY: each arm writes `W` values.
        unsafe {
            match W {
                16 => _mm256_storeu_si256(self.at(x, y).cast(), values),
                8 => _mm_storeu_si128(self.at(x, y).cast(), _mm256_castsi256_si128(values)),
                _ => _mm_storel_epi64(self.at(x, y).cast(), _mm256_castsi256_si128(values)),
            }
        }
    }
}

/// Limits signed values to the range of samples.
#[inline]
#[target_feature(enable = "avx2")]
pub fn clip(values: __m256i, depth: Depth) -> __m256i {
    _mm256_min_epi16(_mm256_max_epi16(values, _mm256_setzero_si256()), _mm256_set1_epi16(depth.max() as i16))
}

/// `a + (b - a) * weight / 32768`, rounded.
#[inline]
#[target_feature(enable = "avx2")]
pub fn mix(a: __m256i, b: __m256i, weight: __m256i) -> __m256i {
    _mm256_add_epi16(a, _mm256_mulhrs_epi16(_mm256_sub_epi16(b, a), weight))
}

/// Turns the 32-bit sums of the even and odd columns into one row of 16-bit `(sum + bias) >> shift`.
#[inline]
#[target_feature(enable = "avx2")]
pub fn interleave(even: __m256i, odd: __m256i, bias: i32, shift: u32) -> __m256i {
    let (bias, shift) = (_mm256_set1_epi32(bias), shift as i32);
    let even = _mm256_srlv_epi32(_mm256_add_epi32(even, bias), _mm256_set1_epi32(shift));
    let odd = _mm256_sllv_epi32(_mm256_add_epi32(odd, bias), _mm256_set1_epi32(16 - shift));
    _mm256_blend_epi16(even, odd, 0xaa)
}
