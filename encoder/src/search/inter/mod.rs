//! The choice of a leaf's mode in an inter slice.

mod amvp;
mod merge;
mod predict;
mod vectors;

use venc_common::coding::{CodingUnit, Node};
use venc_common::motion::Candidates;
use venc_common::picture::Component;

pub(super) use self::vectors::Seeds;
use super::residual::Quality;
use super::shortlist::Shortlist;
use super::tree::Hints;
use super::trial::Trial;
use super::{Cost, Search};
use crate::tune;

impl Search<'_> {
    pub(super) fn search_inter_or_intra(
        &mut self,
        node: &Node,
        unit: CodingUnit,
        hints: &mut Hints,
    ) -> Box<Trial> {
        let ctu = self.ctu;
        let candidates =
            Candidates::new(&self.work.map.around(node), &self.history, ctu.collocated.as_ref(), ctu.lists);
        let merges = candidates.merge_list(ctu.tools.merge_candidates);
        let merges = &merges[..ctu.tools.merge_candidates];
        let mut best = self.trial(unit);

        let mut shortlist = Shortlist::new(ctu.effort.merge_trials);
        self.rank_merges(unit, merges, &mut shortlist);
        let mut rough = shortlist.best_cost();
        self.code_shortlist(&mut shortlist, rough * tune!(MERGE_SPREAD, 1.15), &mut best);
        if best.unit.is_skipped()
            && best.cost < ctu.lambda.squared * node.rect.area() as f32 * tune!(ESKIP, 0.1)
        {
            return best;
        }

        if let Some(trial) = self.search_amvp(unit, &candidates, merges, &mut hints.seeds) {
            rough = rough.min(trial.cost);
            self.offer(&mut shortlist, trial);
            self.code_shortlist(&mut shortlist, rough * tune!(AMVP_SPREAD, 1.1), &mut best);
        }

        if best.cost.is_infinite() || best.unit.has_residual() {
            let mut intra = self.search_intra_luma(node, unit, rough * tune!(INTRA_LIMIT, 1.1));
            if intra.cost < best.cost {
                self.add_intra_chroma(node, &mut intra);
            }
            self.keep_cheaper(&mut best, intra);
        }
        best
    }

    /// Codes, and empties, the trials whose rough cost is within `limit`.
    fn code_shortlist(&mut self, shortlist: &mut Shortlist, limit: Cost, best: &mut Box<Trial>) {
        while let Some(mut trial) = shortlist.pop() {
            if trial.cost <= limit {
                self.code_inter(&mut trial);
                self.keep_cheaper(best, trial);
            } else {
                self.discard(trial);
            }
        }
    }

    /// Finds the full cost of a trial whose luma is predicted, with or without a residual.
    fn code_inter(&mut self, trial: &mut Trial) {
        self.predict_inter_chroma(trial);
        let errors = Component::ALL.map(|component| self.prediction_error(trial, component));
        let error: Cost = errors.iter().sum();
        trial.cost = error + self.syntax_cost(&trial.unit);
        let mut change = 0.0;
        for (component, error) in Component::ALL.into_iter().zip(errors) {
            let area = (trial.unit.rect().area() >> (2 * component.subsampling())) as f32;
            // Too little error for any coefficient to pay for its bits.
            if error > self.ctu.lambda.squared * (tune!(ZERO_A, 10.0) + tune!(ZERO_B, 0.02) * area) {
                change += self.code_residual(trial, component, Quality::Estimate);
            }
        }
        if trial.unit.has_residual() {
            let cost = error + change + self.syntax_cost(&trial.unit);
            if cost < trial.cost {
                trial.cost = cost;
            } else {
                trial.unit.coded = [false; 3];
            }
        }
    }
}
