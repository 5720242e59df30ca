//! The quality floor: a safety net under pruning. If a block is far worse than its QP should allow, its node is
//! searched again with every mode that could repair it.
//!
//! The pruning networks can misjudge content unlike their training data, and a block's mean error can hide a small spot
//! that is badly wrong. So this rule is not learned, looks at every plane, and goes by the worst 8x8 cell.

use venc_common::geometry::Rect;
use venc_common::picture::{Component, Region};

use super::trial::Trial;
use super::{Cost, Search};

const CELL: usize = 8;
/// The limits for a cell's mean error and for its mean absolute error, in units of `CtuContext::floor_unit`, which is
/// 0.3 quantiser steps. A block that is coded with its residual stays well within both.
const MOST_SHIFT: f32 = 1.0;
const MOST_DEVIATION: f32 = 2.0;

impl Search<'_> {
    /// Whether any cell of a trial is beyond the limits. The trial must have been reconstructed into the CTU buffer.
    pub(super) fn is_far_off(&self, trial: &Trial) -> bool {
        let components = trial.unit.tree.components();
        components
            .iter()
            .any(|&component| self.is_area_far_off(trial.unit.rect(), component, trial.cost, 1.0))
    }

    /// The same for one component of an area in which no cell's weighted squared error is above `most_error`.
    /// The limits are scaled by `share`.
    #[inline]
    pub(super) fn is_area_far_off(
        &self,
        rect: Rect,
        component: Component,
        most_error: Cost,
        share: f32,
    ) -> bool {
        let (ctu, size) = (self.ctu, rect.scaled_down(component.subsampling()));
        let unit = share * ctu.floor_unit;
        let (samples, most_shift) =
            ((size.width.min(CELL) * size.height.min(CELL)) as f32, MOST_SHIFT * unit);
        // Most small blocks have too little error to need a closer look.
        if most_error < samples * most_shift.powi(2) {
            return false;
        }
        let [source, decoded] =
            [&self.work.source, &self.work.reconstruction].map(|buffer| buffer.block(component, rect));
        let [shift, deviation] = ctu.vectors.run(
            #[inline(always)]
            || worst_cell(source, decoded),
        );
        let scale = ctu.lambda.weight(component).sqrt() / samples;
        shift as f32 * scale > most_shift || deviation as f32 * scale > MOST_DEVIATION * unit
    }
}

/// The largest magnitude of any cell's summed differences, and the largest sum of absolute differences.
#[inline(always)]
fn worst_cell(a: Region<'_>, b: Region<'_>) -> [u32; 2] {
    match a.width() {
        4 => worst_of_width::<4>(a, b),
        8 => worst_of_width::<8>(a, b),
        16 => worst_of_width::<16>(a, b),
        32 => worst_of_width::<32>(a, b),
        64 => worst_of_width::<64>(a, b),
        _ => worst_of_width::<128>(a, b),
    }
}

/// Plain loops of a known length compile to vector code, where chains of iterators may not.
#[inline(always)]
fn worst_of_width<const WIDTH: usize>(a: Region<'_>, b: Region<'_>) -> [u32; 2] {
    let (mut shift, mut deviation) = (0, 0);
    for top in (0..a.height()).step_by(CELL) {
        // Positive and negative errors are summed apart. A cell's 64 errors of 10 bits fit in 16 bits.
        let (mut over, mut under) = ([0u16; WIDTH], [0u16; WIDTH]);
        for y in top..a.height().min(top + CELL) {
            let (a, b) = (&a.row(y)[..WIDTH], &b.row(y)[..WIDTH]);
            for x in 0..WIDTH {
                over[x] = over[x].wrapping_add(b[x].saturating_sub(a[x]));
                under[x] = under[x].wrapping_add(a[x].saturating_sub(b[x]));
            }
        }
        let side = CELL.min(WIDTH);
        for cell in 0..WIDTH / side {
            let (mut over_sum, mut under_sum) = (0u16, 0u16);
            for x in side * cell..side * (cell + 1) {
                (over_sum, under_sum) = (over_sum.wrapping_add(over[x]), under_sum.wrapping_add(under[x]));
            }
            shift = shift.max(over_sum.abs_diff(under_sum));
            deviation = deviation.max(over_sum.wrapping_add(under_sum));
        }
    }
    [shift.into(), deviation.into()]
}

#[cfg(test)]
mod tests {
    use super::*;

    fn worst(decoded: impl Fn(usize, usize) -> u16) -> [u32; 2] {
        let decoded: Vec<_> = (0..32 * 16).map(|i| decoded(i % 32, i / 32)).collect();
        worst_cell(Region::packed(&[0; 32 * 16], 32, 16), Region::packed(&decoded, 32, 16))
    }

    #[test]
    fn one_bad_cell_is_not_averaged_away() {
        assert_eq!(worst(|x, y| if (x / 8, y / 8) == (3, 1) { 1023 } else { 1 }), [64 * 1023; 2]);
        assert_eq!(worst(|x, y| if (x, y) == (9, 7) { 50 } else { 0 }), [50; 2]);
    }

    #[test]
    fn errors_of_both_signs_cancel_only_in_the_shift() {
        let stripes: Vec<u16> = (0..64).map(|i| 90 + 20 * (i % 2)).collect();
        assert_eq!(worst_cell(Region::packed(&[100; 64], 8, 8), Region::packed(&stripes, 8, 8)), [0, 640]);
    }
}
