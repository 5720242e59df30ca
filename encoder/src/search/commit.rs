//! Codes the tree that the search chose, for real.

use venc_common::coding::{Node, Split, SplitSyntax, Tree, UnitContexts, UnitId};
use venc_common::geometry::Rect;
use venc_common::motion::CtuMotion;
use venc_common::picture::Component;

use super::archive::{Entry, Step};
use super::residual::Quality;
use super::trial::Trial;
use super::{DecidedCtu, Search, Walk};

/// The largest side of the sub-blocks that DMVR refines.
const REFINED_SIDE: usize = 16;

impl Walk<'_> {
    pub(super) fn commit_tree(&mut self, root: &Node, result: &mut DecidedCtu) {
        self.commit_node(root, &mut 0, result);
        result.history = self.history;
    }

    fn commit_node(&mut self, node: &Node, next_step: &mut usize, result: &mut DecidedCtu) {
        let ctu = self.search.ctu;
        let syntax =
            SplitSyntax::new(node, node.allowed(ctu.limits(node.tree), ctu.picture), &self.map.around(node));
        *next_step += 1;
        match self.archive.steps[*next_step - 1] {
            Step::Split(split) => {
                result.coded.push_split(syntax, split);
                node.children(split, ctu.picture)
                    .for_each(|child| self.commit_node(&child, next_step, result));
            }
            Step::Leaf(id, entry) => {
                result.coded.push_split(syntax, Split::None);
                self.commit_unit(node, id, entry, result);
            }
        }
    }

    fn commit_unit(&mut self, node: &Node, id: UnitId, entry: Entry, result: &mut DecidedCtu) {
        let mut trial = self.search.trial(&self.map.unit(id));
        // A neighbour may have lost its residual since the search, and with it become skipped.
        trial.unit.contexts = UnitContexts::new(&self.map.around(node));
        if trial.unit.is_intra() {
            self.search.commit_intra(node, &mut trial);
        } else if !trial.unit.is_inter() {
            self.search.commit_copy(&mut trial);
        } else if trial.unit.has_residual() {
            self.archive.restore(entry, &mut trial);
            self.search.commit_luma(&mut trial);
            self.search.commit_chroma(&mut trial);
        }
        if node.tree != Tree::Chroma {
            if trial.unit.has_residual() {
                result.last_qp = self.search.ctu.qp;
            }
            trial.unit.qp = result.last_qp as i8;
        }
        self.map.revise(id, &trial.unit);
        result.coded.push_unit(self.map.unit(id), trial.levels.each_ref().map(|levels| &levels.values[..]));
        if let Some(motion) = result.motion.as_mut().filter(|_| trial.unit.is_inter()) {
            self.store_motion(id, entry, motion);
        }
        self.search.discard(trial);
    }

    /// Keeps a unit's motion for later pictures, which see it as DMVR left it.
    fn store_motion(&self, id: UnitId, entry: Entry, stored: &mut CtuMotion) {
        let (ctu, unit) = (self.search.ctu, self.map.unit(id));
        let rect = unit.rect();
        let blocks = |side: usize| {
            let (width, height) = (rect.width.min(side), rect.height.min(side));
            let places = Rect::new(0, 0, rect.width / width, rect.height / height).points();
            places.map(move |(column, row)| {
                Rect::new(rect.x + column * width, rect.y + row * height, width, height)
            })
        };
        if unit.has_field() {
            blocks(8).for_each(|block| stored.store(block, unit.motion_at(block.x, block.y), ctu.lists));
        } else if ctu.refinement(&unit).dmvr {
            for (block, vectors) in blocks(REFINED_SIDE).zip(self.archive.refined(entry)) {
                let parts = unit.motion.parts();
                let motion = parts.fold(unit.motion, |motion, (list, reference, _)| {
                    motion.with(list, reference, vectors[list])
                });
                stored.store(block, &motion, ctu.lists);
            }
        } else {
            stored.store(rect, &unit.motion, ctu.lists);
        }
    }
}

impl Search<'_> {
    fn commit_intra(&mut self, node: &Node, trial: &mut Trial) {
        if node.tree != Tree::Chroma {
            self.predict_intra_luma(node, trial);
            self.commit_luma(trial);
        }
        if node.tree != Tree::Luma {
            self.predict_intra_chroma(node, trial);
            self.commit_chroma(trial);
        }
        // The levels that are left may be too few to signal the secondary transform with.
        if trial.unit.lfnst > 0 && !trial.unit.signals_lfnst(self.ctu.tools, trial.lasts) {
            trial.unit.lfnst = 0;
            self.commit_intra(node, trial);
        }
    }

    fn commit_copy(&mut self, trial: &mut Trial) {
        let (components, has_residual) = (trial.unit.tree.components(), trial.unit.has_residual());
        for &component in components {
            self.predict_copy(trial, component);
            if has_residual {
                self.code_residual(trial, component, Quality::Final);
            }
            self.reconstruct(trial, component);
        }
    }

    fn commit_luma(&mut self, trial: &mut Trial) {
        self.code_residual(trial, Component::Y, Quality::Final);
        self.reconstruct(trial, Component::Y);
    }

    fn commit_chroma(&mut self, trial: &mut Trial) {
        let sources = Component::CHROMA.map(|component| self.work.source.block(component, trial.unit.rect()));
        self.work.residual.code_chroma(self.ctu, trial, sources);
        Component::CHROMA.into_iter().for_each(|component| self.reconstruct(trial, component));
    }
}
