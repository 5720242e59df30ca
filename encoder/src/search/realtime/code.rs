//! Codes the tree that the real-time search chose: predicts chroma, quantises and reconstructs each unit, and checks it
//! against the quality floor.

use venc_common::coding::{Node, Split, Tree, UnitContexts, UnitId};
use venc_common::geometry::Rect;
use venc_common::picture::Component;

use super::predictions::Slot;
use super::{CELL, Choice, RealtimeSearch, cell_mask};
use crate::search::Cost;
use crate::search::decisions::Step;
use crate::search::ibc::Frontier;
use crate::search::leaf::{Lead, Site};
use crate::search::pruning::Action;
use crate::search::trial::Trial;

/// A chroma residual is tried if the error is worth more bits than this, plus so many for each sample.
const LEAST_CHROMA_BITS: f32 = 16.0;
const LEAST_CHROMA_BITS_A_SAMPLE: f32 = 0.07;
/// A residual that gains this many bits surely pays for the flags that a skipped unit would save.
const SURE_GAIN: f32 = 10.0;
/// The partition of a single tree is decided by luma alone. An edge that only chroma has would stay in a large block and
/// ring, so chroma is held to this share of the floor's limits.
const CHROMA_FLOOR_SHARE: f32 = 0.7;
/// A block of the smallest size that fails the floor is quantised with this share of the floor's lambda. In a very
/// coarse CTU, that is far below the CTU's own.
const REPAIR_THRIFT: f32 = 0.25;

impl RealtimeSearch<'_, '_> {
    /// Appends the tree to the walk's decisions, and adds the cells that fail the floor to `failed`.
    pub(super) fn code_tree(&mut self, root: &Node) {
        self.code_node(root, &mut 0);
    }

    fn code_node(&mut self, node: &Node, next: &mut usize) {
        *next += 1;
        match self.buffers.choices[*next - 1] {
            Choice::Split => {
                self.walk.decisions.steps.push(Step::Split(Split::Quad));
                node.children(Split::Quad, self.walk.search.ctu.picture)
                    .for_each(|child| self.code_node(&child, next));
            }
            Choice::Leaf(id, slot) => self.code_unit(node, id, slot),
        }
    }

    fn code_unit(&mut self, node: &Node, id: UnitId, slot: Slot) {
        let (mut trial, errors) = self.code_with_thrift(node, id, slot, 1.0);
        for &component in node.tree.components() {
            let is_unseen = node.tree == Tree::Single && !component.is_luma() && node.rect.width > CELL;
            let (most_error, share) =
                (errors[component.index()], if is_unseen { CHROMA_FLOOR_SHARE } else { 1.0 });
            let is_far_off =
                |area: &Rect| self.walk.search.is_area_far_off(*area, component, most_error, share);
            if !is_far_off(&node.rect) {
                continue;
            }
            if node.rect.width > CELL {
                let spots = node.rect.squares(2 * CELL).filter(is_far_off);
                self.failed = spots.fold(self.failed, |cells, spot| cells | cell_mask(spot));
            } else {
                // No split can help a block this small, so it gets a closer motion search and more bits.
                self.failed |= cell_mask(node.rect);
                self.walk.search.discard(trial);
                let ctu = self.walk.search.ctu;
                let thrift = REPAIR_THRIFT * ctu.floor_unit.powi(2) * self.per_error;
                trial = self.code_with_thrift(node, id, slot, thrift).0;
                break;
            }
        }
        let walk = &mut *self.walk;
        walk.map.revise(id, &trial.unit);
        let entry = walk.decisions.keep(&trial, false);
        walk.decisions.steps.push(Step::Leaf(id, entry));
        walk.search.discard(trial);
    }

    /// Quantises and reconstructs a unit, with a factor on lambda. Also returns, for each component, a bound on the
    /// squared error of its worst cell.
    fn code_with_thrift(
        &mut self,
        node: &Node,
        id: UnitId,
        slot: Slot,
        thrift: f32,
    ) -> (Box<Trial>, [Cost; 3]) {
        let walk = &mut *self.walk;
        let mut trial = walk.search.trial(&walk.map.unit(id));
        let has_residual = std::mem::take(&mut trial.unit.coded)[0];
        // Whether the neighbours are skipped is known only now.
        trial.unit.contexts = UnitContexts::new(&walk.map.around(node));
        walk.search.work.residual.thrift = thrift;
        let errors = if trial.unit.is_inter() {
            self.code_inter(&mut trial, slot, has_residual)
        } else {
            if trial.unit.is_intra() {
                self.code_intra(node, &mut trial);
            } else {
                walk.search.predict_ibc(&mut trial, Component::Y);
                walk.search.code_inter(&mut trial);
            }
            self.walk.search.reconstruct_all(&trial);
            [trial.cost; 3]
        };
        (trial, errors)
    }

    /// Returns, for each component, a bound on the squared error of its worst cell.
    fn code_inter(&mut self, trial: &mut Trial, slot: Slot, has_residual: bool) -> [Cost; 3] {
        let (search, rect, predictions) =
            (&mut self.walk.search, trial.unit.rect(), &self.buffers.predictions);
        let (ctu, luma) = (search.ctu, predictions.samples(slot, rect));
        let (mut change, mut errors) = (0.0, [0.0; 3]);
        let thrift = search.work.residual.thrift;
        if has_residual && ctu.is_screen || thrift < 1.0 {
            search.work.residual.subtract(search.work.source.block(Component::Y, rect), luma);
            change = search.work.residual.code_subtracted(ctu, trial, Component::Y);
        } else if has_residual {
            change =
                search.work.residual.code_transformed(ctu, trial, self.buffers.estimator.coefficients(rect));
        }
        // Chroma mostly has no residual, so it is predicted in place.
        let work = &mut *search.work;
        for component in Component::CHROMA {
            let mut target = work.reconstruction.block_mut(component, rect);
            ctu.translate(&mut work.inter, &trial.unit.motion, rect, component, target.reborrow());
            let (source, prediction) = (work.source.block(component, rect), target.as_region());
            let error = work.distortion.sse(source, prediction) as i64 as Cost * ctu.lambda.chroma_weight;
            errors[component.index()] = error;
            let least_bits = LEAST_CHROMA_BITS + LEAST_CHROMA_BITS_A_SAMPLE * (rect.area() / 4) as f32;
            if error * self.per_error > thrift * least_bits {
                work.residual.subtract(source, prediction);
                change += work.residual.code_subtracted(ctu, trial, component);
            }
        }
        if trial.unit.has_residual() && change * self.per_error > -SURE_GAIN {
            let (with, coded) = (search.syntax_cost(trial), std::mem::take(&mut trial.unit.coded));
            if change / thrift + with < search.syntax_cost(trial) {
                trial.unit.coded = coded;
            }
        }
        errors[0] = match trial.unit.coded[0] {
            true => predictions.error(slot, rect) as Cost + trial.changes[0],
            false => predictions.worst_cell(slot, rect) as Cost,
        };
        let work = &mut *search.work;
        work.residual.reconstruct_from(
            ctu,
            trial,
            Component::Y,
            luma,
            work.reconstruction.block_mut(Component::Y, rect),
        );
        for component in Component::CHROMA {
            if trial.unit.coded[component.index()] {
                trial
                    .prediction
                    .plane_mut(component, rect)
                    .copy_from(search.work.reconstruction.block(component, rect));
                search.reconstruct(trial, component);
            }
        }
        errors
    }

    /// Predicts from the real reconstruction, which may favour another mode than the source did.
    fn code_intra(&mut self, node: &Node, trial: &mut Box<Trial>) {
        let (walk, unit) = (&mut *self.walk, trial.unit);
        if node.tree == Tree::Chroma {
            walk.search.try_chroma_modes(node, &unit, None, trial);
        } else {
            self.code_intra_luma(node, trial);
        }
        let search = &mut self.walk.search;
        if node.tree == Tree::Single {
            search.add_intra_chroma(node, trial);
        }
        if search.ctu.tools.joint_chroma && trial.unit.coded[1..].contains(&true) {
            search.try_joint_chroma(trial);
        }
    }

    fn code_intra_luma(&mut self, node: &Node, trial: &mut Box<Trial>) {
        let (walk, unit) = (&mut *self.walk, trial.unit);
        let (around, frontier) = (walk.map.around(node), Frontier::default());
        let site = Site { node, around, unit, history: &walk.history, frontier, may_split: false };
        let mut lead = Lead { best: walk.search.trial(&unit), rough: Cost::INFINITY };
        walk.search.try_directions_near(&site, unit.luma_mode(), &mut lead);
        if lead.best.unit.has_residual() && walk.search.offers_intra(Action::Bdpcm, &lead.best.unit) {
            walk.search.try_bdpcm(&site, &mut lead);
        }
        walk.search.keep_cheaper(trial, lead.best);
    }
}
