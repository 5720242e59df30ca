//! DMVR's bilinear prediction and costs.

use std::arch::x86_64::*;

use crate::picture::{Region, RegionMut};
use crate::predict::Depth;
use crate::predict::inter::refine::dmvr::{Costs, RANGE, SEARCH_DEPTH, SPAN};
use crate::predict::lanes::{Grid, load_rows, mix, rows};

#[target_feature(enable = "avx2")]
pub fn bilinear(source: Region, phase: (i16, i16), depth: Depth, dst: &mut RegionMut) {
    let (width, height) = (dst.width(), dst.height());
    let (right, below) = (usize::from(phase.0 != 0), usize::from(phase.1 != 0));
    assert!(source.width() == width + right && source.height() == height + below);
    assert!(width >= 8 && height > 0 && height.is_multiple_of(2));
    let (source, dst) = (Grid::of(source), Grid::of_mut(dst));
    // SAFETY: each strip lies within `dst`; the last overlaps the one before.
    unsafe {
        for x in (0..width / 16).map(|i| i * 16) {
            bilinear_strip::<16>(source.from(x, 0), phase, depth, dst.from(x, 0), height);
        }
        for x in (0..(width % 16).div_ceil(8)).map(|i| (width - 8).saturating_sub(8 * i)) {
            bilinear_strip::<8>(source.from(x, 0), phase, depth, dst.from(x, 0), height);
        }
    }
}

/// # Safety
/// `dst` must have an even `height` of `W` samples, and `source` one more each way where the phase is not 0.
#[inline]
#[target_feature(enable = "avx2")]
unsafe fn bilinear_strip<const W: usize>(
    source: Grid,
    phase: (i16, i16),
    depth: Depth,
    dst: Grid,
    height: usize,
) {
    let (right, scale) = (usize::from(phase.0 != 0), _mm256_set1_epi16(1 << (SEARCH_DEPTH - depth.0)));
    let weights = (_mm256_set1_epi16(phase.0 << 11), _mm256_set1_epi16(phase.1 << 11));
    // SAFETY: the caller meets this function's safety conditions.
    unsafe {
        let load = |x, y| _mm256_mullo_epi16(source.load::<W>(x, y), scale);
        let across = |y| mix(load(0, y), load(right, y), weights.0);
        let steps = (0..height / rows::<W>()).map(|i| i * rows::<W>());
        if phase.1 == 0 {
            return steps.for_each(|y| dst.store::<W>(0, y, across(y)));
        }
        let mut previous = across(0);
        if W < 16 {
            previous = _mm256_permute2x128_si256(previous, previous, 0x00);
        }
        for y in steps {
            let lower = across(y + 1);
            let upper = if W == 16 { previous } else { _mm256_permute2x128_si256(previous, lower, 0x21) };
            dst.store::<W>(0, y, mix(upper, lower, weights.1));
            previous = lower;
        }
    }
}

/// The search areas of a sub-block that is `W` wide.
#[derive(Clone, Copy)]
struct Areas<const W: usize> {
    first: Grid,
    second: Grid,
    height: usize,
}

impl<const W: usize> Areas<W> {
    #[inline]
    fn new([first, second]: [Region; 2]) -> Self {
        assert!(first.width() == W + 2 * RANGE && second.width() == first.width());
        let height = first.height().wrapping_sub(2 * RANGE);
        assert!(matches!(height, 8 | 16) && second.height() == first.height());
        Self { first: Grid::of(first), second: Grid::of(second), height }
    }

    /// For each offset (x, y), differences that add up to its cost. Each is at most 8 * 1023.
    #[inline]
    #[target_feature(enable = "avx2")]
    fn differences<const N: usize>(self, x: usize, ys: [usize; N]) -> [__m256i; N] {
        assert!(x < SPAN && ys.iter().all(|&y| y < SPAN));
        let mut sums = [_mm256_setzero_si256(); N];
        // Eight rows at a time are unrolled, so that offsets share their loads.
        for top in (0..self.height / 8).map(|i| i * 8) {
            let (first, second) = (self.first.from(x, top), self.second.from(2 * RANGE - x, top));
            // SAFETY: the areas have a margin of `2 * RANGE` for the offsets.
            let load = |area: Grid, y| unsafe { load_rows::<W, _>(area.at(0, y), area.at(0, y + 4)) };
            for row in (0..4 / rows::<W>()).map(|i| 2 * i) {
                for (sum, y) in sums.iter_mut().zip(ys) {
                    let difference =
                        _mm256_sub_epi16(load(first, row + y), load(second, row + 2 * RANGE - y));
                    *sum = _mm256_add_epi16(*sum, _mm256_abs_epi16(difference));
                }
            }
        }
        sums
    }
}

#[inline]
#[target_feature(enable = "avx2")]
fn total(differences: __m256i) -> u32 {
    let eight = _mm256_madd_epi16(differences, _mm256_set1_epi16(1));
    let four = _mm_add_epi32(_mm256_castsi256_si128(eight), _mm256_extracti128_si256(eight, 1));
    let two = _mm_add_epi32(four, _mm_unpackhi_epi64(four, four));
    _mm_cvtsi128_si32(_mm_add_epi32(two, _mm_srli_epi64(two, 32))) as u32
}

#[target_feature(enable = "avx2")]
pub fn centre_cost<const W: usize>(areas: [Region; 2]) -> u32 {
    total(Areas::<W>::new(areas).differences(RANGE, [RANGE])[0])
}

#[target_feature(enable = "avx2")]
pub fn costs<const W: usize>(areas: [Region; 2]) -> Costs {
    let areas = Areas::<W>::new(areas);
    let mut costs = Costs::default();
    for (x, column) in costs.iter_mut().enumerate() {
        let sums = areas.differences(x, [0, 1, 2, 3, 4]);
        // Four differences still add up within 15 bits.
        let quarters =
            _mm256_hadd_epi16(_mm256_hadd_epi16(sums[0], sums[1]), _mm256_hadd_epi16(sums[2], sums[3]));
        let halves = _mm256_madd_epi16(quarters, _mm256_set1_epi16(1));
        let four = _mm_add_epi32(_mm256_castsi256_si128(halves), _mm256_extracti128_si256(halves, 1));
        // SAFETY: a column holds five costs.
        unsafe { _mm_storeu_si128(column.as_mut_ptr().cast(), four) };
        column[4] = total(sums[4]);
    }
    costs
}
