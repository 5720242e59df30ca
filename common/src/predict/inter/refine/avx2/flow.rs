//! BDOF. A vector holds one row, which is four units of 4x4 samples or, half used, two.

use std::arch::x86_64::*;

use crate::picture::RegionMut;
use crate::predict::Depth;
use crate::predict::inter::refine::SUB_SIZE;
use crate::predict::inter::refine::bdof::{Bordered, DIFFERENCE_SHIFT, GRADIENT_SHIFT, MAX_FLOW};
use crate::predict::inter::{BIAS, PRECISION};
use crate::predict::lanes::Grid;

/// What is summed around each unit: |across|, |down|, across by the sign of down,
/// and the difference by the signs of across and of down.
type Terms = [__m256i; 5];

#[inline]
#[target_feature(enable = "avx2")]
fn add(mut sums: Terms, terms: Terms) -> Terms {
    for (sum, term) in sums.iter_mut().zip(terms) {
        *sum = _mm256_add_epi16(*sum, term);
    }
    sums
}

/// Row `y`, moved by at most one sample.
#[inline]
#[target_feature(enable = "avx2")]
fn row(prediction: &Bordered, y: usize, step: isize) -> __m256i {
    let start = (Bordered::ORIGIN + y % SUB_SIZE * Bordered::STRIDE).wrapping_add_signed(step);
    // SAFETY: the slice is one vector long.
    unsafe { _mm256_loadu_si256(prediction.0[start..start + SUB_SIZE].as_ptr().cast()) }
}

/// A row's terms, and the differences between the directions' gradients.
#[inline]
#[target_feature(enable = "avx2")]
fn analyse([a, b]: &[Bordered; 2], y: usize) -> (Terms, [__m256i; 2]) {
    let gradients = |step: isize| {
        let coarse = |prediction, step| _mm256_srai_epi16(row(prediction, y, step), GRADIENT_SHIFT);
        let gradient = |prediction| _mm256_sub_epi16(coarse(prediction, step), coarse(prediction, -step));
        let (a, b) = (gradient(a), gradient(b));
        (_mm256_srai_epi16(_mm256_add_epi16(a, b), 1), _mm256_sub_epi16(a, b))
    };
    let ((across, across_gap), (down, down_gap)) = (gradients(1), gradients(Bordered::STRIDE as isize));
    let coarse = |prediction| _mm256_srai_epi16(row(prediction, y, 0), DIFFERENCE_SHIFT);
    let difference = _mm256_sub_epi16(coarse(b), coarse(a));
    let terms = [
        _mm256_abs_epi16(across),
        _mm256_abs_epi16(down),
        _mm256_sign_epi16(across, down),
        _mm256_sign_epi16(difference, across),
        _mm256_sign_epi16(difference, down),
    ];
    (terms, [across_gap, down_gap])
}

/// The 32-bit sum of the six columns around each unit, in both halves of the unit.
#[inline]
#[target_feature(enable = "avx2")]
fn sum_around_units<const W: usize>(columns: __m256i) -> __m256i {
    const NONE: i16 = -1;
    let pick = |before: [i16; 2], after: [i16; 2]| {
        let bytes = |column: i16| if column == NONE { NONE } else { column * 0x0202 + 0x0100 };
        _mm_setr_epi16(
            bytes(before[0]),
            bytes(after[0]),
            NONE,
            NONE,
            bytes(before[1]),
            bytes(after[1]),
            NONE,
            NONE,
        )
    };
    // The sub-block's outermost columns stand in for those beyond.
    let beside = if W == 8 {
        _mm256_shuffle_epi8(columns, _mm256_castsi128_si256(pick([0, 3], [4, 7])))
    } else {
        let own_half = _mm256_set_m128i(pick([NONE, 3], [4, 7]), pick([0, 3], [4, NONE]));
        let other_half = _mm256_set_m128i(pick([7, NONE], [NONE; 2]), pick([NONE; 2], [NONE, 0]));
        let swapped = _mm256_permute2x128_si256(columns, columns, 0x01);
        _mm256_or_si256(_mm256_shuffle_epi8(columns, own_half), _mm256_shuffle_epi8(swapped, other_half))
    };
    let ones = _mm256_set1_epi16(1);
    let halves = _mm256_add_epi32(_mm256_madd_epi16(columns, ones), _mm256_madd_epi16(beside, ones));
    _mm256_add_epi32(halves, _mm256_shuffle_epi32(halves, 0b10_11_00_01))
}

/// Each unit's flow as pairs of 16-bit (x, y), from the sums of six rows.
#[inline]
#[target_feature(enable = "avx2")]
fn flow<const W: usize>(mut sums: Terms) -> __m256i {
    for sum in &mut sums {
        *sum = sum_around_units::<W>(*sum);
    }
    let [strength_x, strength_y, coupling, drift_x, drift_y] = sums;
    // A float's exponent is the logarithm. Without gradients it is meaningless, but the drift is 0.
    let divide = |drift, strength| {
        let exponent = _mm256_srli_epi32(_mm256_castps_si256(_mm256_cvtepi32_ps(strength)), 23);
        let quotient = _mm256_srav_epi32(drift, _mm256_sub_epi32(exponent, _mm256_set1_epi32(127)));
        _mm256_min_epi32(
            _mm256_max_epi32(quotient, _mm256_set1_epi32(-MAX_FLOW)),
            _mm256_set1_epi32(MAX_FLOW),
        )
    };
    let x = divide(_mm256_slli_epi32(drift_x, 2), strength_x);
    let explained = _mm256_srai_epi32(_mm256_mullo_epi32(x, coupling), 1);
    let y = divide(_mm256_sub_epi32(_mm256_slli_epi32(drift_y, 2), explained), strength_y);
    _mm256_blend_epi16(x, _mm256_slli_epi32(y, 16), 0xaa)
}

#[target_feature(enable = "avx2")]
pub fn optical_flow<const W: usize>(predictions: &[Bordered; 2], depth: Depth, dst: &mut RegionMut) {
    let height = dst.height();
    assert!(dst.width() == W && matches!(height, 8 | 16));
    let dst = Grid::of_mut(dst);
    let zero = _mm256_setzero_si256();
    let (mut gaps, mut flows) = ([[zero; 2]; SUB_SIZE], [zero; SUB_SIZE / 4]);
    let mut terms = |y: usize| {
        let (terms, gap) = analyse(predictions, y);
        gaps[y % SUB_SIZE] = gap;
        terms
    };
    // Neighbouring rows of units share two rows of samples.
    let first = terms(0);
    let mut shared = add(first, first);
    for (top, flow_of_row) in (0..height / 4).map(|i| 4 * i).zip(&mut flows) {
        let upper = add(add(shared, terms(top + 1)), terms(top + 2));
        let last = terms(top + 3);
        shared = add(last, if top + 4 < height { terms(top + 4) } else { last });
        *flow_of_row = flow::<W>(add(upper, shared));
    }

    let shift = (PRECISION + 1 - depth.0) as i32;
    let (bias, shift) = (_mm256_set1_epi32(2 * BIAS + (1 << (shift - 1))), _mm256_set1_epi32(shift));
    let finish = |samples, gaps, flow| {
        let sum = _mm256_add_epi32(_mm256_madd_epi16(samples, _mm256_set1_epi16(1)), bias);
        _mm256_srav_epi32(_mm256_add_epi32(sum, _mm256_madd_epi16(gaps, flow)), shift)
    };
    for (top, flow) in (0..height / 4).map(|i| 4 * i).zip(flows) {
        let (even_units, odd_units) = (_mm256_shuffle_epi32(flow, 0x00), _mm256_shuffle_epi32(flow, 0xaa));
        for y in top..top + 4 {
            let (a, b, [across, down]) =
                (row(&predictions[0], y, 0), row(&predictions[1], y, 0), gaps[y % SUB_SIZE]);
            let low = finish(_mm256_unpacklo_epi16(a, b), _mm256_unpacklo_epi16(across, down), even_units);
            let high = finish(_mm256_unpackhi_epi16(a, b), _mm256_unpackhi_epi16(across, down), odd_units);
            let samples =
                _mm256_min_epu16(_mm256_packus_epi32(low, high), _mm256_set1_epi16(depth.max() as i16));
            // SAFETY: the block is `W` wide and has this row.
            unsafe { dst.store_row::<W>(0, y, samples) };
        }
    }
}
