//! The inverse transform: columns, then rows, over only the frequencies in use.

use std::arch::x86_64::*;
use std::mem::MaybeUninit;

use super::tables::Weights;
use super::{Descale, MIRRORED, multiply_add, store_sums};
use crate::shuffle::reorder;
use crate::transform::matrix::entry;
use crate::transform::scalar::narrow;
use crate::transform::{Basis, INVERSE_FIRST_SHIFT, Inverse, MAX_FREQUENCIES, Shape, inverse_second_shift};

#[target_feature(enable = "avx2")]
pub(super) fn by_size() -> [[Inverse; 5]; 5] {
    [by_height::<4>(), by_height::<8>(), by_height::<16>(), by_height::<32>(), by_height::<64>()]
}

#[target_feature(enable = "avx2")]
fn by_height<const W: usize>() -> [Inverse; 5] {
    [inverse::<W, 4>, inverse::<W, 8>, inverse::<W, 16>, inverse::<W, 32>, inverse::<W, 64>]
}

/// The groups of four frequencies that cover the first `used` of a `size`-point transform.
#[inline]
fn quads(used: usize, size: usize) -> usize {
    // Small transforms gain less from skipping than an unpredictable branch costs.
    if size <= 8 { size / 4 } else { (used.saturating_sub(1) / 4).min(size.min(MAX_FREQUENCIES) / 4 - 1) + 1 }
}

#[target_feature(enable = "avx2")]
fn inverse<const W: usize, const H: usize>(
    coefficients: &[i16],
    shape: Shape,
    extent: (usize, usize),
    bit_depth: u32,
    residual: &mut [i16],
) {
    assert!(coefficients.len() >= W.min(MAX_FREQUENCIES) * H.min(MAX_FREQUENCIES) && residual.len() >= W * H);
    let shift = inverse_second_shift(bit_depth);
    if extent == (1, 1) && shape.horizontal == Basis::Dct2 && shape.vertical == Basis::Dct2 {
        let stage = |value, shift| narrow(i32::from(value) * i32::from(entry(Basis::Dct2, 4, 0, 0)), shift);
        return residual[..W * H].fill(stage(stage(coefficients[0], INVERSE_FIRST_SHIFT), shift));
    }
    let (across, down) = (Weights::new::<true>(shape.horizontal), Weights::new::<true>(shape.vertical));
    let (column_quads, row_quads) = (quads(extent.0, W), quads(extent.1, H));
    // Up to four strips of `H` rows, with each four columns in the order that the weights pair them.
    let mut between = MaybeUninit::<[[__m256i; H]; 2]>::uninit();
    let between = between.as_mut_ptr().cast::<i16>();
    // SAFETY: the sizes were checked, and the first stage fills the strips that the second reads.
    unsafe {
        for strip in 0..column_quads.div_ceil(2) {
            let (top, out) = (coefficients.as_ptr().add(8 * strip), between.add(8 * H * strip));
            if shape.vertical.folds(H) {
                columns::<W, H, true>(top, row_quads, down, out);
            } else {
                columns::<W, H, false>(top, row_quads, down, out);
            }
        }
        if shape.horizontal.folds(W) {
            rows::<W, H, true>(between, column_quads, across, Descale::new(shift), residual.as_mut_ptr());
        } else {
            rows::<W, H, false>(between, column_quads, across, Descale::new(shift), residual.as_mut_ptr());
        }
    }
}

/// Four rows of outputs and, if `FOLD`, their mirror images. `operands(quad, parity, row)` gives
/// the even or odd pair of a group of four frequencies, and its weights.
#[inline]
#[target_feature(enable = "avx2")]
fn synthesise<const FOLD: bool>(
    quads: usize,
    descale: Descale,
    operands: impl Fn(usize, usize, usize) -> (__m256i, __m256i),
) -> [[__m256i; 4]; 2] {
    let (mut even, mut odd) = ([descale.offset; 4], [_mm256_setzero_si256(); 4]);
    for quad in 0..quads {
        for y in 0..4 {
            let ((a, b), (c, d)) = (operands(quad, 0, y), operands(quad, 1, y));
            even[y] = multiply_add(even[y], a, b);
            let sum = if FOLD { &mut odd[y] } else { &mut even[y] };
            *sum = multiply_add(*sum, c, d);
        }
    }
    for y in 0..4 {
        (even[y], odd[y]) = (_mm256_add_epi32(even[y], odd[y]), _mm256_sub_epi32(even[y], odd[y]));
    }
    [even, odd]
}

/// Transforms the columns of one strip.
///
/// # Safety
/// `top` must be the top of a strip of coefficients that has `4 * quads` rows or more, and `out`
/// have room for 8 by `H` values. `FOLD` must be as [`Basis::folds`] says.
#[inline]
#[target_feature(enable = "avx2")]
unsafe fn columns<const W: usize, const H: usize, const FOLD: bool>(
    top: *const i16,
    quads: usize,
    weights: Weights<H>,
    out: *mut i16,
) {
    let descale = Descale::new(INVERSE_FIRST_SHIFT);
    let mut pairs = [MaybeUninit::uninit(); MAX_FREQUENCIES / 2];
    for quad in 0..quads {
        // SAFETY: the row is one of the `4 * quads`.
        let row = |y: usize| unsafe {
            let row = top.add((4 * quad + y) * W.min(MAX_FREQUENCIES)).cast();
            if W == 4 { _mm_loadl_epi64(row) } else { _mm_loadu_si128(row) }
        };
        for parity in 0..2 {
            let (a, b) = (row(parity), row(parity + 2));
            let both = _mm256_set_m128i(_mm_unpackhi_epi16(a, b), _mm_unpacklo_epi16(a, b));
            pairs[2 * quad + parity].write(_mm256_shuffle_epi32::<0xD8>(both));
        }
    }
    for group in 0..if FOLD { H / 8 } else { H / 4 } {
        // SAFETY: the pairs of `quads` were written, the weights lie in the table, and the rows
        // and their mirror images are below `H`.
        unsafe {
            let [near, far] = synthesise::<FOLD>(quads, descale, |quad, parity, y| {
                let pair = 2 * quad + parity;
                (pairs.get_unchecked(pair).assume_init(), weights.broadcast(pair, 4 * group + y))
            });
            for i in [0, 2] {
                let y = 4 * group + i;
                store_sums(out.add(8 * y), 8, descale, near[i], near[i + 1]);
                if FOLD {
                    store_sums(out.add(8 * (H - 2 - y)), 8, descale, far[i + 1], far[i]);
                }
            }
        }
    }
}

/// Transforms every row.
///
/// # Safety
/// `strips` must hold `4 * quads` columns, no more than are coded, and `out` have room for the
/// block. `FOLD` must be as [`Basis::folds`] says.
#[inline]
#[target_feature(enable = "avx2")]
unsafe fn rows<const W: usize, const H: usize, const FOLD: bool>(
    strips: *const i16,
    quads: usize,
    weights: Weights<W>,
    descale: Descale,
    out: *mut i16,
) {
    for group in 0..H / 4 {
        for strip in 0..if FOLD { W / 16 } else { W.div_ceil(8) } {
            // SAFETY: the inputs are among the columns held, the weights lie in the table, and
            // the strip and its mirror image lie in the block.
            unsafe {
                let [near, far] = synthesise::<FOLD>(quads, descale, |quad, parity, y| {
                    let row = strips.add(8 * (quad / 2 * H + 4 * group + y)).cast::<i32>();
                    let inputs = _mm256_set1_epi32(row.add(quad % 2 * 2 + parity).read());
                    (inputs, weights.strip(2 * quad + parity, strip))
                });
                for i in [0, 2] {
                    let row = out.add((4 * group + i) * W);
                    store_sums(row.add(8 * strip), W, descale, near[i], near[i + 1]);
                    if FOLD {
                        let at = row.add(W - 8 - 8 * strip);
                        let mirrored = reorder(descale.rows(far[i], far[i + 1]), MIRRORED);
                        _mm256_storeu2_m128i(at.add(W).cast(), at.cast(), mirrored);
                    }
                }
            }
        }
    }
}
