//! Codes the tree that the search chose, for real.

use venc_common::coding::{CodingUnit, Mode, Node, Split, SplitSyntax, Tree, UnitContexts};
use venc_common::picture::Component;

use super::residual::Quality;
use super::trial::Trial;
use super::{DecidedCtu, Search, Step};

impl Search<'_> {
    pub(super) fn commit_tree(&mut self, root: &Node, result: &mut DecidedCtu) {
        let steps = std::mem::take(&mut self.work.steps);
        self.commit_node(root, &mut steps.iter(), result);
        self.work.steps = steps;
        result.history = self.history;
    }

    fn commit_node(&mut self, node: &Node, steps: &mut std::slice::Iter<'_, Step>, result: &mut DecidedCtu) {
        let allowed = node.allowed(self.ctu.limits(node.tree), self.ctu.picture);
        let syntax = SplitSyntax::new(node, allowed, &self.work.map.around(node));
        match *steps.next().expect("the search left a step for each node") {
            Step::Split(split) => {
                result.coded.push_split(syntax, split);
                node.children(split, self.ctu.picture)
                    .for_each(|child| self.commit_node(&child, steps, result));
            }
            Step::Leaf(id) => {
                result.coded.push_split(syntax, Split::None);
                self.commit_unit(node, *self.work.map.unit(id), result);
            }
        }
    }

    fn commit_unit(&mut self, node: &Node, mut unit: CodingUnit, result: &mut DecidedCtu) {
        // A neighbour may have lost its residual since the search, and with it become skipped.
        unit.contexts = UnitContexts::new(&self.work.map.around(node));
        let mut trial = self.trial(unit);
        match unit.mode {
            Mode::Intra(_) => self.commit_intra(node, &mut trial),
            _ => self.commit_inter(&mut trial, result),
        }
        if unit.tree != Tree::Chroma {
            if trial.unit.has_residual() {
                result.last_qp = self.ctu.qp;
            }
            trial.unit.qp = result.last_qp as i8;
        }
        let id = self.work.map.add(trial.unit);
        self.work.map.place(id);
        result.coded.push_unit(trial.unit, trial.levels.each_ref().map(|levels| &levels.values[..]));
        self.discard(trial);
    }

    fn commit_intra(&mut self, node: &Node, trial: &mut Trial) {
        if node.tree != Tree::Chroma {
            self.predict_intra_luma(node, trial);
            self.code_residual(trial, Component::Y, Quality::Final);
            self.reconstruct(trial, Component::Y);
        }
        if node.tree != Tree::Luma {
            self.predict_intra_chroma(node, trial);
            self.commit_chroma(trial);
        }
    }

    fn commit_inter(&mut self, trial: &mut Trial, result: &mut DecidedCtu) {
        let unit = trial.unit;
        if let Some(motion) = &mut result.motion {
            motion.store(unit.rect(), &unit.motion, self.ctu.lists);
        }
        // With no residual, what the search put on the canvas is final.
        if unit.has_residual() {
            self.predict_inter_luma(trial);
            self.predict_inter_chroma(trial);
            self.code_residual(trial, Component::Y, Quality::Final);
            self.reconstruct(trial, Component::Y);
            self.commit_chroma(trial);
        }
    }

    fn commit_chroma(&mut self, trial: &mut Trial) {
        for component in Component::CHROMA {
            self.code_residual(trial, component, Quality::Final);
            self.reconstruct(trial, component);
        }
    }
}
