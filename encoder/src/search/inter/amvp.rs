//! Chooses references and vectors to signal explicitly.

use venc_common::coding::{Amvp, CodingUnit, Mode, Precision};
use venc_common::motion::{Candidates, Motion, Mv};
use venc_common::picture::Component;

use super::vectors::{Found, Seeds, VectorSearch};
use crate::search::trial::Trial;
use crate::search::{Cost, Search};

impl Search<'_> {
    /// The explicit motion of least rough cost, with its luma predicted.
    pub(super) fn search_amvp(
        &mut self,
        unit: CodingUnit,
        candidates: &Candidates<'_>,
        merges: &[Motion],
        seeds: &mut Seeds,
    ) -> Option<Box<Trial>> {
        let [mut first, second] = self.best_two_references(unit, candidates, merges, seeds);
        let first = first.as_mut()?;
        let mut scratch = self.trial(unit);
        self.refine(first, None, &mut scratch);
        seeds.set(first);
        let mut best = self.signal(unit, candidates, &[*first]);

        let wants_bi =
            self.ctu.tools.is_bipredictive() && unit.rect().area() >= self.ctu.effort.smallest_bi_search;
        if let Some(mut second) = second.filter(|_| wants_bi) {
            if second.list == first.list {
                second.move_to_other_list(candidates);
            }
            let mut target = self.trial(unit);
            self.remainder_after(&best, &mut target);
            self.refine(&mut second, Some(&target), &mut scratch);
            self.discard(target);
            let both = self.signal(unit, candidates, &[*first, second]);
            self.keep_cheaper(&mut best, both);
        }
        self.discard(scratch);
        Some(best)
    }

    /// Whole-sample searches in each reference. Returns the best, and the best that can go in
    /// the other list.
    fn best_two_references(
        &mut self,
        unit: CodingUnit,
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
                let starts =
                    merged.map(|(_, _, vector)| vector).chain(seeds.get(list, reference)).chain(nearer);
                let start = Found::new(list, reference, predictors);
                let source = self.work.source.block(Component::Y, unit.rect());
                let mut search =
                    VectorSearch::new(ctu, &mut self.work.inter, &self.work.distortion, source, unit.rect());
                let found = search.whole_samples(start, starts, seeds.get(list, reference).is_none());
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
        let weight = if target.is_some() { 0.5 } else { 1.0 };
        search.quarter_samples(found, weight, scratch.prediction.plane_mut(Component::Y, rect));
    }

    /// What a second prediction must be for its average with `first` to equal the source.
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

    /// A trial of the vectors found, in the syntax that says them.
    fn signal(&mut self, unit: CodingUnit, _candidates: &Candidates<'_>, parts: &[Found]) -> Box<Trial> {
        let (mut motion, mut amvp) = (Motion::NONE, Amvp::default());
        for found in parts {
            let (predictor, difference): (usize, Mv) = found.nearest_predictor();
            motion = motion.with(found.list, found.reference, found.vector);
            amvp.predictor[found.list] = predictor as u8;
            amvp.difference[found.list] = difference;
        }
        self.rough_inter(unit, Mode::Amvp(amvp), motion)
    }
}
