//! The inter leaf of a node in the real-time search: the [motion](super::motion) that was found for it, with or
//! without a residual.

use venc_common::coding::{CodingUnit, Node};
use venc_common::motion::Candidates;
use venc_common::picture::Component;

use super::motion::{Match, MotionSearch};
use super::{Bits, BySize, Hints, Leaf, ROOT, RealtimeSearch, cell_mask};

/// No residual is tried for an error below this many bits.
const LEAST_ERROR: BySize = BySize([24.0, 42.0, 120.0, 430.0]);
/// The largest block is split without a look at its residual if its error is above this many bits.
const MOST_ROOT_ERROR: Bits = 2000.0;
/// How much more the error counts than by the floor's lambda, in the motion search of a block that failed the floor.
const REPAIR_WEIGHT: f32 = 2.0;

impl RealtimeSearch<'_, '_> {
    /// `None` if the block may not read any reference.
    pub(super) fn decide_inter(
        &mut self,
        node: &Node,
        unit: &mut CodingUnit,
        hints: &Hints<'_>,
    ) -> Option<Leaf> {
        let (walk, rect) = (&mut *self.walk, node.rect);
        let ctu = walk.search.ctu;
        let candidates =
            Candidates::new(walk.map.around(node), &walk.history, ctu.collocated.as_ref(), ctu.lists);
        // A very coarse CTU can repair a block only by prediction, and its own lambda would end the search too soon.
        let (per_error, factor) = match self.failed != 0 && self.failed & cell_mask(rect) != 0 {
            true => (REPAIR_WEIGHT / ctu.floor_unit.powi(2), 0.0),
            false => (self.per_error, self.effort.motion),
        };
        let search = MotionSearch::new(ctu, walk.search.work, self.buffers, &candidates, rect, per_error);
        let Match { slot, error, texture } = search.run(factor, hints.parent, unit)?;

        let error_bits = error as Bits * self.per_error;
        let cost = error_bits + self.syntax_bits(unit);
        let mut leaf = Leaf {
            mode: unit.mode,
            motion: unit.motion,
            slot,
            cost,
            levels: 0,
            has_residual: false,
            texture,
        };
        if rect.width == ROOT && error_bits * self.effort.split > MOST_ROOT_ERROR {
            (leaf.cost, leaf.levels) = (Bits::INFINITY, u32::MAX);
        } else if error_bits >= LEAST_ERROR.of(rect) {
            let source = self.walk.search.work.source.block(Component::Y, rect);
            let prediction = self.buffers.predictions.samples(slot, rect);
            let estimate = self.buffers.estimator.inter(ctu, rect, [source, prediction], error);
            if estimate.levels > 0 {
                unit.coded[0] = true;
                let coded_cost = estimate.cost + self.syntax_bits(unit);
                (leaf.cost, leaf.levels, leaf.has_residual) =
                    (cost.min(coded_cost), estimate.levels, coded_cost < cost);
            }
        }
        Some(leaf)
    }
}
