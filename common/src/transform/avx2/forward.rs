//! The forward transform: rows, then columns.

use std::arch::x86_64::*;
use std::hint::black_box;
use std::mem::MaybeUninit;

use super::tables::Weights;
use super::{Descale, MIRRORED, multiply_add, store_sums};
use crate::shuffle::reorder;
use crate::transform::{Forward, MAX_FREQUENCIES, Shape};

#[target_feature(enable = "avx2")]
pub(super) fn by_size() -> [[Forward; 5]; 5] {
    [by_height::<4>(), by_height::<8>(), by_height::<16>(), by_height::<32>(), by_height::<64>()]
}

#[target_feature(enable = "avx2")]
fn by_height<const W: usize>() -> [Forward; 5] {
    [forward::<W, 4>, forward::<W, 8>, forward::<W, 16>, forward::<W, 32>, forward::<W, 64>]
}

#[target_feature(enable = "avx2")]
fn forward<const W: usize, const H: usize>(residual: &[i16], shape: Shape, bit_depth: u32, out: &mut [i16]) {
    let width = W.min(MAX_FREQUENCIES);
    assert!(residual.len() >= W * H && out.len() >= width * H.min(MAX_FREQUENCIES));
    let (first, second) = shape.forward_shifts(bit_depth);
    let (first, second) = (Descale::new(first), Descale::new(second));
    let (across, down) = (Weights::new::<false>(shape.horizontal), Weights::new::<false>(shape.vertical));
    // For each of up to four strips, `H / 2` vectors that interleave two rows.
    let mut between = MaybeUninit::<[[__m256i; H]; 2]>::uninit();
    let between = between.as_mut_ptr().cast::<__m256i>();
    // SAFETY: the sizes were checked, and the first stage fills the strips that the second reads.
    unsafe {
        if shape.horizontal.folds(W) {
            rows::<W, H, true>(residual.as_ptr(), across, first, between);
        } else {
            rows::<W, H, false>(residual.as_ptr(), across, first, between);
        }
        for strip in 0..width.div_ceil(8) {
            let (pairs, out) = (between.add(strip * H / 2), out.as_mut_ptr().add(8 * strip));
            if shape.vertical.folds(H) {
                columns::<W, H, true>(pairs, down, second, out);
            } else {
                columns::<W, H, false>(pairs, down, second, out);
            }
        }
    }
}

/// Folds each row of `residual` about its middle. `folded` gets a pair of sums, then a pair of
/// differences, and so on.
///
/// # Safety
/// Both must hold `W` by `H` values, with `W` 16 or more.
#[inline]
#[target_feature(enable = "avx2")]
unsafe fn fold_rows<const W: usize, const H: usize>(residual: *const i16, folded: *mut i16) {
    for y in 0..H / 2 {
        for i in 0..W / 16 {
            // SAFETY: all of this lies in rows `2y` and `2y + 1`.
            unsafe {
                let (row, out) = (residual.add(2 * y * W), folded.add(2 * y * W + 16 * i));
                let both_rows = |x| _mm256_loadu2_m128i(row.add(W + x).cast(), row.add(x).cast());
                let (left, right) = (both_rows(8 * i), reorder(both_rows(W - 8 - 8 * i), MIRRORED));
                let (even, odd) = (_mm256_adds_epi16(left, right), _mm256_subs_epi16(left, right));
                _mm256_storeu2_m128i(out.add(W).cast(), out.cast(), _mm256_unpacklo_epi32(even, odd));
                _mm256_storeu2_m128i(
                    out.add(W + 8).cast(),
                    out.add(8).cast(),
                    _mm256_unpackhi_epi32(even, odd),
                );
            }
        }
    }
}

/// Transforms every row into the strips of `out`.
///
/// # Safety
/// `residual` must hold the block, and `out` have room for `H / 2` vectors for each strip of
/// coefficients. `FOLD` must be as [`crate::transform::Basis::folds`] says.
#[inline]
#[target_feature(enable = "avx2")]
unsafe fn rows<const W: usize, const H: usize, const FOLD: bool>(
    mut residual: *const i16,
    weights: Weights<W>,
    descale: Descale,
    out: *mut __m256i,
) {
    let mut folded = MaybeUninit::<[[i16; W]; H]>::uninit();
    if FOLD {
        // SAFETY: both are `W` by `H`, and only 16 points or more fold.
        unsafe { fold_rows::<W, H>(residual, folded.as_mut_ptr().cast()) };
        residual = folded.as_ptr().cast();
    }
    // Four rows by up to two strips make eight sums, which fit in registers.
    let strips = W.div_ceil(8).min(2);
    let pairs = if FOLD { W / 4 } else { W / 2 };
    // Unrolling a long sum makes the compiler reorder it and run out of registers.
    let pairs = if pairs > 4 { black_box(pairs) } else { pairs };
    for top in 0..H / 4 {
        for group in 0..W.min(MAX_FREQUENCIES).div_ceil(16) {
            let mut sums = [[descale.offset; 4]; 2];
            for pair in 0..pairs {
                for y in 0..4 {
                    // SAFETY: the pair lies in the row, and with the strips in the table.
                    unsafe {
                        let row = residual.add((4 * top + y) * W);
                        // Sums land in the lanes of the even frequencies, differences in the odd.
                        let inputs = if FOLD {
                            _mm256_set1_epi64x(row.cast::<i64>().add(pair).read_unaligned())
                        } else {
                            _mm256_set1_epi32(row.cast::<i32>().add(pair).read_unaligned())
                        };
                        for (strip, sums) in sums[..strips].iter_mut().enumerate() {
                            sums[y] = multiply_add(sums[y], inputs, weights.strip(pair, 2 * group + strip));
                        }
                    }
                }
            }
            for (strip, sums) in sums[..strips].iter().enumerate() {
                for i in 0..2 {
                    let pairs = reorder(descale.pack(sums[2 * i], sums[2 * i + 1]), [0, 4, 1, 5, 2, 6, 3, 7]);
                    // SAFETY: this is one of the strip's `H / 2` vectors.
                    unsafe { out.add((2 * group + strip) * H / 2 + 2 * top + i).write(pairs) };
                }
            }
        }
    }
}

/// Transforms the columns of one strip, and spoils `pairs`.
///
/// # Safety
/// `pairs` must hold `H / 2` vectors, and `out` be the top of a strip of coefficients. `FOLD` must
/// be as [`crate::transform::Basis::folds`] says.
#[inline]
#[target_feature(enable = "avx2")]
unsafe fn columns<const W: usize, const H: usize, const FOLD: bool>(
    pairs: *mut __m256i,
    weights: Weights<H>,
    descale: Descale,
    out: *mut i16,
) {
    // SAFETY: the caller vouches for them.
    let pairs = unsafe { std::slice::from_raw_parts_mut(pairs, H / 2) };
    if FOLD {
        for i in 0..H / 4 {
            let (top, bottom) = (pairs[i], reorder(pairs[H / 2 - 1 - i], [1, 0, 3, 2, 5, 4, 7, 6]));
            (pairs[i], pairs[H / 2 - 1 - i]) =
                (_mm256_adds_epi16(top, bottom), _mm256_subs_epi16(top, bottom));
        }
    }
    let (width, group_rows) = (W.min(MAX_FREQUENCIES), H.min(8));
    for group in 0..H.min(MAX_FREQUENCIES) / group_rows {
        let mut sums = [descale.offset; 8];
        for pair in 0..if FOLD { H / 4 } else { H / 2 } {
            for (y, sum) in sums[..group_rows].iter_mut().enumerate() {
                let inputs = pairs[if FOLD && y % 2 == 1 { H / 2 - 1 - pair } else { pair }];
                // SAFETY: the pair and the frequency lie in the table.
                *sum = multiply_add(*sum, inputs, unsafe { weights.broadcast(pair, 8 * group + y) });
            }
        }
        for i in 0..group_rows / 2 {
            // SAFETY: both rows are among those coded.
            unsafe {
                store_sums(out.add((8 * group + 2 * i) * width), width, descale, sums[2 * i], sums[2 * i + 1])
            };
        }
    }
}
