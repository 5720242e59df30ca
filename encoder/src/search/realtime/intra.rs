//! The intra leaf of a node in the real-time search: planar, or the direction that the block's gradients show. IBC is
//! here too, since it also predicts from the picture itself.

use venc_common::coding::{CodingUnit, Intra, Mode, Node, ProbableModes, Tree};
use venc_common::motion::Motion;
use venc_common::picture::{Component, Region, RegionMut};
use venc_common::predict::IntraMode;
use venc_common::transform::Basis;

use super::predictions::Slot;
use super::{Bits, BySize, CELL, Hints, Leaf, RealtimeSearch, cell_mask};
use crate::kernels::{Gradients, ResidualEstimate};
use crate::search::ibc::Frontier;
use crate::search::leaf::Site;

/// Intra is tried in an inter slice if the inter residual has this many levels, or half as many next to intra blocks.
const INTRA_LEVELS: BySize = BySize([4.0, 6.0, 8.0, 32.0]);
/// The inter error must also be above this share of the energy of the source's gradients. A block with more detail than
/// that is worse off with intra.
const INTRA_SHARE: f32 = 0.3;
/// IBC is tried on blocks up to this size, with as many levels and as large a share as this. Larger blocks seldom repeat.
const IBC_SIDE: usize = 16;
const IBC_LEVELS: u32 = 6;
const IBC_SHARE: f32 = 0.1;
/// The factor on an intra cost in an inter slice. It is below one, since the modes are refined before they are coded.
const INTRA_FACTOR: f32 = 0.97;
/// What the real reconstruction's noise adds to the cost of luma and of chroma.
const NOISE_BITS: [Bits; 2] = [2.0, 3.0];
/// A block has a direction if the eigenvalues of its structure tensor differ by twice this share of their sum.
const LEAST_SPREAD: f32 = 0.1;

/// The angular mode along which a block changes least, if it has a clear direction.
fn direction(Gradients { xx, xy, yy, .. }: Gradients) -> Option<IntraMode> {
    // The eigenvalues of the structure tensor are its mean plus and minus this.
    let spread = (0.25 * (xx - yy) * (xx - yy) + xy * xy).sqrt();
    (spread > LEAST_SPREAD * (xx + yy)).then(|| {
        let slope = 32.0 * xy / (0.5 * (xx - yy).abs() + spread);
        // The modes lie one 32nd of a sample apart near the axes, and three near the diagonals.
        let size = slope.abs();
        let steps = (size.min(2.0 + size / 2.0).min(5.33 + size / 3.0) + 0.5).copysign(slope) as i8;
        IntraMode(if xx >= yy {
            IntraMode::VERTICAL.0.wrapping_add_signed(steps)
        } else {
            IntraMode::HORIZONTAL.0.wrapping_add_signed(-steps)
        })
    })
}

impl RealtimeSearch<'_, '_> {
    pub(super) fn is_intra_likely(&self, node: &Node, inter: &Leaf, hints: &Hints<'_>) -> bool {
        let least = self.effort.intra.sqrt() * INTRA_LEVELS.of(node.rect);
        let is_near_intra = || {
            let around = self.walk.map.around(node);
            hints.parent.is_some_and(|parent| !parent.is_inter())
                || [around.left(0), around.above(0)].iter().flatten().any(|unit| unit.is_intra())
        };
        let levels = inter.levels as f32;
        2.0 * levels >= least
            && self.is_mispredicted(node, inter, self.effort.intra * INTRA_SHARE)
            && (levels >= least || is_near_intra())
            || self.failed != 0 && self.failed & cell_mask(node.rect) != 0
    }

    pub(super) fn is_ibc_likely(&self, node: &Node, best: &Leaf) -> bool {
        node.rect.width <= IBC_SIDE
            && best.levels >= IBC_LEVELS
            && (!best.is_inter() || self.is_mispredicted(node, best, self.effort.intra * IBC_SHARE))
    }

    /// Whether the error of an inter leaf is above a share of the energy of the source's gradients.
    fn is_mispredicted(&self, node: &Node, inter: &Leaf, share: f32) -> bool {
        self.buffers.predictions.error(inter.slot, node.rect) as f32 > share * inter.texture
    }

    /// `None` if the front of a refresh allows no mode.
    pub(super) fn decide_intra(
        &mut self,
        node: &Node,
        unit: &mut CodingUnit,
        hints: &Hints<'_>,
    ) -> Option<Leaf> {
        self.stand_in_for_reconstruction(node.tree);
        let (rect, ctu) = (node.rect, self.walk.search.ctu);
        let probable = ProbableModes::new(&self.walk.map.around(node), ctu.tools.ctu_log2);
        self.walk.search.load_edges(node, Component::Y, 0);
        let (work, access) = (&mut *self.walk.search.work, ctu.access.block(rect));
        let source = work.source.block(Component::Y, rect);
        let own = match hints.parent.map(|parent| parent.mode) {
            _ if rect.width >= CELL => {
                direction(self.buffers.kernels.gradients(work.source.ringed_luma(rect), source))
            }
            Some(Mode::Intra(parent)) => Some(parent.luma),
            _ => None,
        };
        let is_allowed = |luma: &IntraMode| {
            access
                .allows_intra(Component::Y, node.neighbours, || luma.reach(rect.width, rect.height, true, 0))
        };
        // Planar reads beyond the block, so next to the front of a refresh DC takes its place.
        let smooth = [IntraMode::PLANAR, IntraMode::DC].into_iter().find(is_allowed);
        let own = own.filter(|luma| Some(*luma) != smooth && is_allowed(luma));
        let (mut best, mut best_cost) = (None, f32::INFINITY);
        for (luma, samples) in [smooth, own].into_iter().zip(&mut self.buffers.intra) {
            let Some(luma) = luma else { continue };
            let intra = Intra { luma, luma_code: probable.code(luma), ..Intra::default() };
            work.intra.predict(luma, RegionMut::packed(samples, rect.width, rect.height));
            let prediction = Region::packed(samples, rect.width, rect.height);
            let bits = ctu.rates.count(|counter| unit.write_luma_mode(counter, &intra, ctu.tools));
            let cost = own.map_or(0.0, |_| {
                work.distortion.satd(source, prediction) as f32 + ctu.lambda.absolute * bits
            });
            if cost < best_cost {
                (best, best_cost) = (Some((intra, prediction)), cost);
            }
        }
        let (intra, prediction) = best?;
        unit.mode = Mode::Intra(intra);
        let basis = if rect.width <= 16 { Basis::Dst7 } else { Basis::Dct2 };
        let error = || work.distortion.sse(source, prediction) as u32;
        let estimate = self.buffers.estimator.other(ctu, [source, prediction], basis, true, error);
        let leaf = self.leaf_of(unit, estimate);
        let factor = if node.tree == Tree::Single { INTRA_FACTOR } else { 1.0 };
        Some(Leaf { cost: factor * (leaf.cost + NOISE_BITS[0]), ..leaf })
    }

    /// A node of an intra picture's chroma tree, predicted in the direction of its luma.
    pub(super) fn decide_chroma(&mut self, node: &Node, unit: &mut CodingUnit) -> Leaf {
        self.stand_in_for_reconstruction(node.tree);
        let (ctu, size) = (self.walk.search.ctu, node.rect.scaled_down(1));
        let mut both = ResidualEstimate { cost: NOISE_BITS[1], levels: 0 };
        for component in Component::CHROMA {
            self.walk.search.load_edges(node, component, 0);
            let work = &mut *self.walk.search.work;
            let mut target = RegionMut::packed(&mut self.buffers.intra[0], size.width, size.height);
            work.intra.predict(unit.luma_mode(), target.reborrow());
            let pair = [work.source.block(component, node.rect), target.as_region()];
            let estimate = self.buffers.estimator.other(ctu, pair, Basis::Dct2, false, || 0);
            both =
                ResidualEstimate { cost: both.cost + estimate.cost, levels: both.levels + estimate.levels };
        }
        self.leaf_of(unit, both)
    }

    pub(super) fn decide_ibc(
        &mut self,
        node: &Node,
        unit: &mut CodingUnit,
        frontier: Frontier,
    ) -> Option<Leaf> {
        self.stand_in_for_reconstruction(node.tree);
        let (ctu, walk) = (self.walk.search.ctu, &mut *self.walk);
        let (around, history) = (walk.map.around(node), &walk.history);
        let site = Site { node, around, unit: *unit, history, frontier, may_split: false };
        unit.mode = Mode::Copy(walk.search.rank_ibc(&site)[0]?);
        let work = &*walk.search.work;
        let pair = [work.source.block(Component::Y, node.rect), work.copied_block(unit, Component::Y)];
        let error = || work.distortion.sse(pair[0], pair[1]) as u32;
        let estimate = self.buffers.estimator.other(ctu, pair, Basis::Dct2, true, error);
        Some(self.leaf_of(unit, estimate))
    }

    fn leaf_of(&self, unit: &mut CodingUnit, ResidualEstimate { cost, levels }: ResidualEstimate) -> Leaf {
        let has_residual = levels > 0;
        unit.coded[usize::from(unit.tree == Tree::Chroma)] = has_residual;
        let cost = cost + self.syntax_bits(unit);
        Leaf {
            mode: unit.mode,
            motion: Motion::NONE,
            slot: Slot::default(),
            cost,
            levels,
            has_residual,
            texture: 0.0,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_direction_runs_along_the_stripes() {
        let of_gradient = |(x, y): (f32, f32)| {
            direction(Gradients { xx: x * x, xy: x * y, yy: y * y, ..Gradients::default() })
                .map(|mode| mode.0)
        };
        // Vertical, horizontal, both diagonals, and half a sample a row to either side of the vertical.
        let gradients =
            [(9.0, 0.0), (0.0, 9.0), (5.0, 5.0), (5.0, -5.0), (8.0, 4.0), (8.0, -4.0), (4.0, 8.0)];
        assert_eq!(gradients.map(of_gradient), [50, 18, 66, 34, 60, 40, 8].map(Some));
        assert_eq!(direction(Gradients { xx: 9.0, yy: 8.0, ..Gradients::default() }), None);
    }
}
