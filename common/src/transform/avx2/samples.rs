//! The kernels that treat each value by itself.

use std::arch::x86_64::*;

use super::Descale;
use crate::picture::{Region, RegionMut, Sample};
use crate::transform::{Step, scalar};

/// Whether a region is whole groups of four rows, of a width that has a kernel.
#[inline]
fn is_block(region: &Region) -> bool {
    matches!(region.width(), 4 | 8 | 16 | 32 | 64) && region.height().is_multiple_of(4)
}

/// Sixteen samples in raster order from a block `W` wide, so several rows of a narrow one.
///
/// # Safety
/// The block must hold them from `first` on.
#[inline]
#[target_feature(enable = "avx2")]
unsafe fn gather<const W: usize>(first: *const Sample, stride: usize) -> __m256i {
    // SAFETY: the caller vouches for each row that is read.
    unsafe {
        let row = |y: usize| first.add(y * stride).cast::<__m128i>();
        let two = |y| _mm_unpacklo_epi64(_mm_loadl_epi64(row(y)), _mm_loadl_epi64(row(y + 1)));
        match W {
            4 => _mm256_set_m128i(two(2), two(0)),
            8 => _mm256_loadu2_m128i(row(1), row(0)),
            _ => _mm256_loadu_si256(first.cast()),
        }
    }
}

/// The reverse of [`gather`].
///
/// # Safety
/// The block must have room for the samples from `first` on.
#[inline]
#[target_feature(enable = "avx2")]
unsafe fn scatter<const W: usize>(first: *mut Sample, stride: usize, samples: __m256i) {
    // SAFETY: the caller vouches for each row that is written.
    unsafe {
        let row = |y: usize| first.add(y * stride).cast::<__m128i>();
        match W {
            4 => {
                for (y, two) in
                    [(0, _mm256_castsi256_si128(samples)), (2, _mm256_extracti128_si256::<1>(samples))]
                {
                    _mm_storel_epi64(row(y), two);
                    _mm_storel_epi64(row(y + 1), _mm_unpackhi_epi64(two, two));
                }
            }
            8 => _mm256_storeu2_m128i(row(1), row(0), samples),
            _ => _mm256_storeu_si256(first.cast(), samples),
        }
    }
}

/// Calls `visit` with the column and row of every sixteenth sample of whole groups of four rows.
#[inline(always)]
fn for_each_vector<const W: usize>(height: usize, mut visit: impl FnMut(usize, usize)) {
    for group in 0..height / 4 {
        for i in 0..W / 4 {
            visit(16 * i % W, 4 * group + 16 * i / W);
        }
    }
}

#[target_feature(enable = "avx2")]
pub(super) fn subtract(source: Region, prediction: Region, residual: &mut [i16]) {
    match source.width() {
        _ if !is_block(&source) => scalar::subtract(source, prediction, residual),
        4 => subtract_block::<4>(&source, &prediction, residual),
        8 => subtract_block::<8>(&source, &prediction, residual),
        16 => subtract_block::<16>(&source, &prediction, residual),
        32 => subtract_block::<32>(&source, &prediction, residual),
        _ => subtract_block::<64>(&source, &prediction, residual),
    }
}

#[inline(never)]
#[target_feature(enable = "avx2")]
fn subtract_block<const W: usize>(source: &Region, prediction: &Region, residual: &mut [i16]) {
    let height = source.height();
    assert!(source.width() == W && prediction.width() == W && prediction.height() == height);
    let out = residual[..W * height].as_mut_ptr();
    // SAFETY: all three are `W` by `height`.
    for_each_vector::<W>(height, |x, y| unsafe {
        let read = |from: &Region| gather::<W>(from.as_ptr().add(y * from.stride() + x), from.stride());
        _mm256_storeu_si256(out.add(y * W + x).cast(), _mm256_sub_epi16(read(source), read(prediction)));
    });
}

#[target_feature(enable = "avx2")]
pub(super) fn add(prediction: Region, residual: &[i16], bit_depth: u32, mut dst: RegionMut) {
    match prediction.width() {
        _ if !is_block(&prediction) => scalar::add(prediction, residual, bit_depth, dst),
        4 => add_block::<4>(&prediction, residual, bit_depth, &mut dst),
        8 => add_block::<8>(&prediction, residual, bit_depth, &mut dst),
        16 => add_block::<16>(&prediction, residual, bit_depth, &mut dst),
        32 => add_block::<32>(&prediction, residual, bit_depth, &mut dst),
        _ => add_block::<64>(&prediction, residual, bit_depth, &mut dst),
    }
}

#[inline(never)]
#[target_feature(enable = "avx2")]
fn add_block<const W: usize>(prediction: &Region, residual: &[i16], bit_depth: u32, dst: &mut RegionMut) {
    let height = prediction.height();
    assert!(prediction.width() == W && dst.width() == W && dst.height() == height);
    let (residual, out, stride) = (residual[..W * height].as_ptr(), dst.as_mut_ptr(), dst.stride());
    let max = _mm256_set1_epi16((1 << bit_depth) - 1);
    // SAFETY: all three are `W` by `height`.
    for_each_vector::<W>(height, |x, y| unsafe {
        let predicted =
            gather::<W>(prediction.as_ptr().add(y * prediction.stride() + x), prediction.stride());
        let sums = _mm256_adds_epi16(predicted, _mm256_loadu_si256(residual.add(y * W + x).cast()));
        let clipped = _mm256_min_epi16(_mm256_max_epi16(sums, _mm256_setzero_si256()), max);
        scatter::<W>(out.add(y * stride + x), stride, clipped);
    });
}

#[target_feature(enable = "avx2")]
pub(super) fn dequantise(levels: &[i16], step: Step, coefficients: &mut [i16]) {
    let (levels, tail) = levels.as_chunks::<16>();
    let (coefficients, out_tail) = coefficients.as_chunks_mut::<16>();
    let (descale, one) = (Descale::new(step.shift), _mm256_set1_epi16(1));
    // Each level is paired with a one, so that `madd` scales and rounds at once.
    let factors =
        _mm256_blend_epi16::<0xAA>(_mm256_set1_epi32(step.scale), _mm256_slli_epi32::<16>(descale.offset));
    for (levels, out) in levels.iter().zip(coefficients) {
        // SAFETY: both arrays are 32 bytes long.
        unsafe {
            let levels = _mm256_loadu_si256(levels.as_ptr().cast());
            let low = _mm256_madd_epi16(_mm256_unpacklo_epi16(levels, one), factors);
            let high = _mm256_madd_epi16(_mm256_unpackhi_epi16(levels, one), factors);
            _mm256_storeu_si256(out.as_mut_ptr().cast(), descale.pack(low, high));
        }
    }
    if !tail.is_empty() {
        scalar::dequantise(tail, step, out_tail);
    }
}
