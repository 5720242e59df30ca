//! Inter prediction with explicit vectors (AMVP): chooses the references, uni- or bi-prediction, and the vector
//! resolution (AMVR). The search in each reference is in [`motion_search`](super::motion_search).

use venc_common::coding::{Amvp, CodingUnit, Mode, Precision};
use venc_common::motion::{Candidates, Motion, Mv};
use venc_common::picture::Component;

use super::InterSearch;
use super::motion_search::{Found, Seeds, VectorSearch, nearest_predictor};
use crate::search::trial::Trial;
use crate::search::{Cost, Search};

/// AMVR is tried if the quarter-sample vectors come within this factor of the lowest rough cost.
const ROUNDED_WITHIN: f32 = 1.15;

/// The next coarser resolution is tried if the last came within this factor of the best.
const COARSER_WITHIN: f32 = 1.1;

impl Search<'_> {
    pub(in crate::search) fn try_amvp(&mut self, inter: &mut InterSearch<'_>, seeds: &mut Seeds) {
        let unit = inter.unit;
        let [Some(mut first), second] =
            self.best_two_references(unit, inter.candidates, inter.merges(), seeds)
        else {
            return;
        };
        let mut scratch = self.trial(unit);
        self.refine(&mut first, None, &mut scratch);
        seeds.set(&first);
        let mut best = self.signal(unit, &[first]);

        let wants_bi =
            self.ctu.tools.is_bipredictive() && unit.rect().area() >= self.ctu.effort.smallest_bi_search;
        if let Some(mut second) = second.filter(|_| wants_bi) {
            if second.list == first.list {
                second.move_to_other_list(inter.candidates);
            }
            let mut target = self.trial(unit);
            self.predict_inter_luma(&mut best, false);
            self.remainder_after(&best, &mut target);
            self.refine(&mut second, Some(&target), &mut scratch);
            self.discard(target);
            let both = self.signal(unit, &[first, second]);
            self.keep_cheaper(&mut best, both);
        }
        self.discard(scratch);
        inter.explicit = Some(best.unit.motion);
        if self.ctu.tools.amvr && best.cost < inter.lead.rough * ROUNDED_WITHIN {
            self.try_precisions(inter, &mut best);
        }
        self.code_if_close(best, &mut inter.lead);
    }

    /// AMVR: tries the best vectors rounded to coarser units, whose differences take fewer bits.
    fn try_precisions(&mut self, inter: &InterSearch<'_>, best: &mut Box<Trial>) {
        let (fine, fine_cost) = (best.unit.motion, self.motion_cost(&best.unit));
        for precision in [Precision::Half, Precision::Whole, Precision::Four] {
            let (mut motion, mut amvp) = (Motion::NONE, Amvp { precision, ..Amvp::default() });
            for (list, reference, vector) in fine.parts() {
                let vector = vector.rounded(precision.shift());
                let predictors = inter.candidates.predictors(list, reference, precision);
                let (predictor, difference) = nearest_predictor(vector, predictors, precision.shift());
                (amvp.predictor[list], amvp.difference[list]) = (predictor as u8, difference);
                motion = motion.with(list, reference, vector);
            }
            motion.alt_half = precision == Precision::Half;
            let mut unit = *inter.unit;
            (unit.mode, unit.motion) = (Mode::Amvp(amvp), motion);
            // With no difference at all, the syntax has no way to name a precision.
            if amvp.difference == [Mv::ZERO; 2]
                || precision != Precision::Half && self.motion_cost(&unit) >= fine_cost
            {
                continue;
            }
            if self.try_explicit(inter, amvp, motion, best) > best.cost * COARSER_WITHIN {
                break;
            }
        }
    }

    /// Returns the rough cost, and keeps the trial if it is the best.
    fn try_explicit(
        &mut self,
        inter: &InterSearch<'_>,
        amvp: Amvp,
        motion: Motion,
        best: &mut Box<Trial>,
    ) -> Cost {
        if !inter.access.allows_motion(&motion) {
            return Cost::INFINITY;
        }
        let trial = self.inter_trial(inter.unit, Mode::Amvp(amvp), motion);
        let trial = self.rough_inter(trial, false);
        let cost = trial.cost;
        self.keep_cheaper(best, trial);
        cost
    }

    /// Whole-sample searches in each reference. Returns the best, and the best that can go in
    /// the other list.
    fn best_two_references(
        &mut self,
        unit: &CodingUnit,
        candidates: &Candidates<'_>,
        merges: &[Motion],
        seeds: &mut Seeds,
    ) -> [Option<Found>; 2] {
        let ctu = self.ctu;
        let twin_lists = ctu.lists.list(0) == ctu.lists.list(1);
        let mut best: [Option<Found>; 2] = [None; 2];
        let cost = |found: &Option<Found>| found.map_or(Cost::INFINITY, |found| found.cost);
        for list in 0..if twin_lists { 1 } else { 2 } {
            for reference in 0..ctu.lists.list(list).len().min(ctu.effort.searched_references) {
                let predictors = candidates.predictors(list, reference, Precision::Quarter);
                let distance = ctu.lists.distance(list, reference);
                let merged = merges.iter().flat_map(Motion::parts);
                let merged = merged.filter(|&(list, other, _)| ctu.lists.distance(list, other) == distance);
                let nearer = best[0].map(|found| {
                    found.vector.scaled(ctu.lists.distance(found.list, found.reference), distance)
                });
                let hint = ctu.hints.and_then(|hints| hints.at(unit.rect(), distance));
                let starts = merged
                    .map(|(_, _, vector)| vector)
                    .chain(seeds.get(list, reference))
                    .chain(nearer)
                    .chain(hint);
                let start = Found::new(list, reference, predictors);
                let source = self.work.source.block(Component::Y, unit.rect());
                let mut search =
                    VectorSearch::new(ctu, &mut self.work.inter, &self.work.distortion, source, unit.rect());
                let is_lost = seeds.get(list, reference).is_none() && (hint.is_none() || ctu.is_screen);
                let found = search.whole_samples(start, starts, is_lost);
                found.iter().for_each(|found| seeds.set(found));
                let slot = if twin_lists { 1 } else { list };
                if cost(&found) < cost(&best[slot]) {
                    best[slot] = found;
                }
                if twin_lists && cost(&best[1]) < cost(&best[0]) {
                    best.swap(0, 1);
                }
            }
        }
        if cost(&best[1]) < cost(&best[0]) {
            best.swap(0, 1);
        }
        if twin_lists && best[1].is_none() {
            best[1] = best[0];
        }
        best
    }

    /// Refines a vector to quarter samples against the source, or else against `target`.
    fn refine(&mut self, found: &mut Found, target: Option<&Trial>, scratch: &mut Trial) {
        let rect = scratch.unit.rect();
        let wanted = match target {
            Some(target) => target.prediction.plane(Component::Y, rect),
            None => self.work.source.block(Component::Y, rect),
        };
        let mut search =
            VectorSearch::new(self.ctu, &mut self.work.inter, &self.work.distortion, wanted, rect);
        let memo = target.is_none().then_some(&mut self.work.memo);
        search.quarter_samples(found, memo, scratch.prediction.plane_mut(Component::Y, rect));
    }

    /// The target of the second search in bi-prediction: twice the source minus `first`.
    fn remainder_after(&self, first: &Trial, target: &mut Trial) {
        let rect = first.unit.rect();
        let max = (1 << self.ctu.bit_depth) - 1;
        let (source, first) =
            (self.work.source.block(Component::Y, rect), first.prediction.plane(Component::Y, rect));
        let mut target = target.prediction.plane_mut(Component::Y, rect);
        for y in 0..rect.height {
            let rows = source.row(y).as_chunks::<8>().0.iter().zip(first.row(y).as_chunks::<8>().0);
            for (target, (source, first)) in target.row_mut(y).as_chunks_mut::<8>().0.iter_mut().zip(rows) {
                *target =
                    std::array::from_fn(|x| (2 * source[x] as i16 - first[x] as i16).clamp(0, max) as u16);
            }
        }
    }

    /// Builds the AMVP trial for the vectors found, at its rough cost.
    fn signal(&mut self, unit: &CodingUnit, parts: &[Found]) -> Box<Trial> {
        let (mut motion, mut amvp) = (Motion::NONE, Amvp::default());
        for found in parts {
            let (predictor, difference) = found.nearest_predictor();
            motion = motion.with(found.list, found.reference, found.vector);
            amvp.predictor[found.list] = predictor as u8;
            amvp.difference[found.list] = difference;
        }
        let trial = self.inter_trial(unit, Mode::Amvp(amvp), motion);
        self.rough_inter(trial, false)
    }
}
