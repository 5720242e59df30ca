//! 8.5.3 Decoder-side motion vector refinement process.
//!
//! DMVR moves the two vectors in opposite directions, to where their predictions match best.

use super::{RefinedVectors, sub_blocks};
use crate::coding::Mv;
use crate::geometry::Rect;
use crate::picture::{Region, RegionMut, Sample};
use crate::predict::Depth;
use crate::predict::inter::window::{Bounds, Padded, Window};
use crate::predict::inter::{Displaced, InterPredictor, Kernels, MAX_SIZE};

/// The search reaches this many samples each way.
pub const RANGE: usize = 2;
/// The positions along each axis.
pub const SPAN: usize = 2 * RANGE + 1;
/// Bits per sample during the search.
pub const SEARCH_DEPTH: u32 = 10;

/// The SAD over every second row, by the column and then the row of the first area's offset.
pub type Costs = [[u32; SPAN]; SPAN];

/// 8.5.3.2.2 Luma sample bilinear interpolation process.
///
/// Holds one list's bilinear prediction of a whole block, with a margin of `RANGE`.
#[repr(align(32))]
pub struct SearchArea([Sample; Self::STRIDE * (MAX_SIZE + 2 * RANGE)]);

impl SearchArea {
    const STRIDE: usize = MAX_SIZE + 16;
    pub const EMPTY: Self = Self([0; Self::STRIDE * (MAX_SIZE + 2 * RANGE)]);

    #[inline(always)]
    fn predict<'a>(
        &'a mut self,
        from: Displaced<'a>,
        block: Rect,
        kernels: &Kernels,
        depth: Depth,
        padded: &mut Padded,
    ) -> Region<'a> {
        let (plane, bounds) = (from.reference.planes[0], Bounds::new(from.reference, 0));
        let (whole, phase) = (from.mv.map(|v| v >> Mv::FRACTION_BITS), from.mv.map(|v| v & 15));
        let area = Window::displaced(block, whole.x, whole.y).with_taps(SPAN, SPAN);
        if phase == Mv::ZERO
            && depth.0 == SEARCH_DEPTH
            && let Some(rect) = area.inside(bounds.rect)
        {
            return plane.sub(rect);
        }
        let window = area.with_taps(1 + usize::from(phase.x != 0), 1 + usize::from(phase.y != 0));
        let samples = padded.fetch(kernels.pad, plane, bounds, window);
        let mut dst = RegionMut::new(&mut self.0, Self::STRIDE, area.width, area.height);
        (kernels.refine.bilinear)(samples, (phase.x as i16, phase.y as i16), depth, &mut dst);
        Region::new(&self.0, Self::STRIDE, area.width, area.height)
    }
}

impl InterPredictor {
    /// Refines each sub-block's vectors. Returns a bit for each sub-block whose predictions still differ
    /// enough for BDOF.
    pub(super) fn refine_vectors(
        &mut self,
        from: [Displaced; 2],
        block: Rect,
        vectors: &mut RefinedVectors,
    ) -> u64 {
        let (kernels, scratch) = (&self.kernels, &mut *self.scratch);
        let [first, second] = &mut scratch.refine.areas;
        let first = first.predict(from[0], block, kernels, self.depth, &mut scratch.padded);
        let second = second.predict(from[1], block, kernels, self.depth, &mut scratch.padded);
        let mut mismatched = 0;
        for (i, (sub, mvs)) in sub_blocks(block).zip(vectors).enumerate() {
            let area = Rect { width: sub.width + 2 * RANGE, height: sub.height + 2 * RANGE, ..sub };
            let areas = [first.sub(area), second.sub(area)];
            let centre = (kernels.refine.centre_cost)(areas);
            let favoured = centre - centre / 4;
            if favoured < sub.area() as u32 {
                continue;
            }
            let mut costs = (kernels.refine.costs)(areas);
            costs[RANGE][RANGE] = favoured;
            let (change, cost) = best_change(&costs);
            let storable = |v: i32| v.clamp(-(1 << 17), (1 << 17) - 1);
            *mvs = [(mvs[0] + change).map(storable), (mvs[1] - change).map(storable)];
            mismatched |= u64::from(cost >= 2 * sub.area() as u32) << i;
        }
        mismatched
    }
}

/// 8.5.3.4 Array entry selection process.
///
/// Returns the change to the first vector, and the lowest cost.
fn best_change(costs: &Costs) -> (Mv, u32) {
    // Ties go to the centre, then to the first in raster order.
    let mut best = u32::MAX;
    for (x, column) in costs.iter().enumerate() {
        for (y, cost) in column.iter().enumerate() {
            best = best.min(cost << 7 | u32::from((x, y) != (RANGE, RANGE)) << 6 | (y << 3 | x) as u32);
        }
    }
    let (x, y, cost) = (best as usize & 7, best as usize >> 3 & 7, best >> 7);
    let whole = Mv::new(x as i32, y as i32).map(|v| (v - RANGE as i32) << Mv::FRACTION_BITS);
    if x.abs_diff(RANGE) == RANGE || y.abs_diff(RANGE) == RANGE {
        return (whole, cost);
    }
    let across = parabola_minimum(costs[x - 1][y], cost, costs[x + 1][y]);
    let down = parabola_minimum(costs[x][y - 1], cost, costs[x][y + 1]);
    (whole + Mv::new(across, down), cost)
}

/// 8.5.3.5 Parametric motion vector refinement process.
///
/// Gives the offset in 1/16 samples, rounded towards zero, as the standard's three steps of long division do.
fn parabola_minimum(before: u32, lowest: u32, after: u32) -> i32 {
    let curvature = (before + after - 2 * lowest) as i32;
    8 * (before as i32 - after as i32) / curvature.max(1)
}
