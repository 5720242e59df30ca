//! Intra mode decision: many modes are ranked by SATD, and a few go on to full RDO. LFNST is tried on the winner.

mod chroma;
mod luma;

use venc_common::coding::{CodingUnit, Intra, Mode, Node};
use venc_common::picture::Component;

use super::Search;
use super::trial::Trial;

fn intra_of(unit: &CodingUnit) -> Intra {
    if let Mode::Intra(intra) = unit.mode { intra } else { unreachable!("the unit is intra") }
}

impl Search<'_> {
    pub(super) fn load_edges(&mut self, node: &Node, component: Component, line: u8) {
        let buffer = &self.work.reconstruction;
        let (plane, block) = (buffer.plane(component), buffer.locate(component, node.rect));
        self.work.intra.load(plane, block, node.neighbours_of(component), component.is_luma(), line.into());
    }

    /// Sets a trial's cost to that of these components and of all its syntax.
    fn code_intra(&mut self, trial: &mut Trial, components: &[Component]) {
        trial.cost = 0.0;
        for &component in components {
            trial.cost += self.prediction_error(trial, component) + self.code_residual(trial, component);
        }
        trial.cost += self.syntax_cost(trial);
    }

    /// Tries both kernels of the low-frequency non-separable transform (LFNST) on the best prediction of luma, or of a
    /// chroma tree.
    pub(super) fn try_lfnst(&mut self, best: &mut Box<Trial>) {
        let (unit, rect) = (best.unit, best.unit.rect());
        let components: &[_] =
            if unit.tree.components()[0].is_luma() { &[Component::Y] } else { &Component::CHROMA };
        for lfnst in 1..=2 {
            let mut trial = self.trial(&unit);
            trial.unit.lfnst = lfnst;
            for &component in components {
                trial.prediction.plane_mut(component, rect).copy_from(best.prediction.plane(component, rect));
            }
            self.code_intra(&mut trial, components);
            self.keep_cheaper(best, trial);
        }
    }
}
