//! The merge search: regular merge and skip, merge with vector differences (MMVD), and sub-block merge (SbTMVP and
//! affine). Skip is VVC's merge without a residual, and plays the part of H.264's P-skip and direct modes.

use venc_common::coding::{Merge, Mode};
use venc_common::motion::{AffineCandidate, MAX_SUB_BLOCK_CANDIDATES, Motion};

use super::InterSearch;
use crate::search::leaf::Site;
use crate::search::pruning::{Action, Pruner};
use crate::search::shortlist::Shortlist;
use crate::search::{Cost, Search};

/// MMVD starts from each of the first two candidates whose rough cost is within this factor of the better one's.
const OFFSET_WITHIN: f32 = 1.1;

impl Search<'_> {
    /// Ranks the regular merge candidates by rough cost, and codes the best as skip and with a residual.
    pub(in crate::search) fn try_merges(
        &mut self,
        inter: &mut InterSearch<'_>,
        site: &Site<'_>,
        pruner: &mut Pruner,
    ) {
        let effort = self.ctu.effort;
        let mut shortlist = Shortlist::new(effort.merge_trials);
        let good_enough = effort.merge_patience * self.ctu.lambda.absolute * inter.unit.rect().area() as Cost;
        for index in 0..inter.merge_count {
            let motion = inter.merges[index];
            let is_new = !inter.merges[..index].contains(&motion);
            if is_new && inter.access.allows_motion(&motion) && shortlist.best_cost() > good_enough {
                let trial =
                    self.inter_trial(inter.unit, Mode::Merge(Merge::Regular { index: index as u8 }), motion);
                let trial = self.rough_inter(trial, effort.refined_ranking);
                inter.merge_costs[index] = trial.cost;
                self.offer(&mut shortlist, trial);
            }
        }
        let Some(mut best) = shortlist.pop() else { return };
        inter.lead.rough = best.cost;
        let errors = self.code_bare(&mut best);
        self.keep_cheaper(&mut inter.lead.best, best);
        let (best, bare_cost) = (&inter.lead.best, inter.lead.best.cost);
        // A block that will almost surely be split need not have its residual coded yet.
        let is_in_doubt = site.may_split && self.needy_components(&best.unit, errors).next().is_some();
        if is_in_doubt && !pruner.wants(Action::Residual, self, site, best) {
            inter.lead.best.put_off = Some(errors);
            return std::iter::from_fn(|| shortlist.pop()).for_each(|trial| self.discard(trial));
        }
        self.add_residual(&mut inter.lead.best, errors);
        self.code_shortlist(shortlist, &mut inter.lead);
        pruner.note(Action::Residual, bare_cost, inter.lead.best.cost);
    }

    /// MMVD: tries the smallest offset in each direction, then larger ones in the best direction while they gain.
    pub(in crate::search) fn try_mmvd(&mut self, inter: &mut InterSearch<'_>) {
        const DISTANCES: u8 = 8;
        let mut shortlist = Shortlist::new(1);
        let least = inter.merge_costs[0].min(inter.merge_costs[1]);
        for base in (0..2).filter(|&base| inter.merge_costs[base] < least * OFFSET_WITHIN) {
            let mut rank = |distance: u8, direction: u8| {
                let motion = inter.candidates.offset(&inter.merges[base], distance, direction);
                if !inter.access.allows_motion(&motion) {
                    return Cost::INFINITY;
                }
                let mode = Mode::Merge(Merge::Offset { base: base as u8, distance, direction });
                let trial = self.inter_trial(inter.unit, mode, motion);
                let trial = self.rough_inter(trial, false);
                let cost = trial.cost;
                self.offer(&mut shortlist, trial);
                cost
            };
            let costs = [0, 1, 2, 3].map(|direction| rank(0, direction));
            let direction =
                (1..4).fold(0, |best, other| if costs[other] < costs[best] { other } else { best });
            let mut cost = costs[direction];
            for distance in 1..DISTANCES {
                let further = rank(distance, direction as u8);
                if further >= cost {
                    break;
                }
                cost = further;
            }
        }
        self.code_shortlist(shortlist, &mut inter.lead);
    }

    /// Sub-block merge: the SbTMVP candidate and the affine ones.
    pub(in crate::search) fn try_subblock_merge(&mut self, inter: &mut InterSearch<'_>) {
        let (tools, rect) = (self.ctu.tools, inter.unit.rect());
        let mut shortlist = Shortlist::new(self.ctu.effort.merge_trials.div_ceil(2));
        let mode = |index: usize| Mode::Merge(Merge::SubBlock { index: index as u8 });
        let mut first_affine = 0;
        if let Some(field) = inter.candidates.temporal_field().filter(|_| tools.sub_block_temporal) {
            first_affine = 1;
            let mut trial = self.inter_trial(inter.unit, mode(0), Motion::NONE);
            trial.parts.clear();
            trial.parts.extend(field);
            if trial.parts.iter().all(|motion| inter.access.allows_motion(motion)) {
                let trial = self.rough_inter(trial, false);
                self.offer(&mut shortlist, trial);
            } else {
                self.discard(trial);
            }
        }
        let mut seen = [None; MAX_SUB_BLOCK_CANDIDATES];
        let places = if tools.affine { first_affine..tools.sub_block_candidates } else { 0..0 };
        for (index, candidate) in places.zip(inter.candidates.affine_merges(tools.ctu_log2)) {
            let AffineCandidate { motion, warp } = candidate;
            let is_allowed =
                |(list, reference, _)| inter.access.allows_model(list, reference, &warp.model(list, rect));
            // A candidate that only translates is already in the regular merge list, or nearly so.
            let is_warped = warp
                .points
                .iter()
                .any(|points| points[..2 + usize::from(warp.six_parameter)].iter().any(|&p| p != points[0]));
            if is_warped && !seen.contains(&Some(candidate)) && motion.parts().all(is_allowed) {
                seen[index] = Some(candidate);
                let mut trial = self.inter_trial(inter.unit, mode(index), motion);
                trial.unit.warp = Some(warp);
                let trial = self.rough_inter(trial, false);
                self.offer(&mut shortlist, trial);
            }
        }
        self.code_shortlist(shortlist, &mut inter.lead);
    }
}
