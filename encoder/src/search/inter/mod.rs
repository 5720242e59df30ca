//! Inter mode decision: merge, AMVP, affine and GPM. Each ranks its trials by SATD, and those close to the best so far
//! go on to full RDO.

mod affine;
mod affine_fit;
mod amvp;
mod gpm;
mod memo;
mod merge;
mod motion_search;
mod predict;

use venc_common::coding::{CodingUnit, Mode};
use venc_common::motion::{Candidates, MAX_MERGE_CANDIDATES, Motion};
use venc_common::picture::Component;
use venc_common::predict::Refinement;

pub(super) use self::memo::{ErrorMemo, Key};
pub(super) use self::motion_search::{Found, Seeds, VectorSearch, difference_bits, nearest_predictor};
use super::leaf::Lead;
use super::shortlist::Shortlist;
use super::trial::Trial;
use super::{Cost, Search};
use crate::plan::gdr::BlockAccess;

/// No residual is tried if the error is worth fewer bits than this, plus so many for each sample.
const LEAST_ERROR_BITS: f32 = 12.0;
const LEAST_ERROR_BITS_A_SAMPLE: f32 = 0.03;

/// The state of one block's inter search.
pub(super) struct InterSearch<'a> {
    unit: &'a CodingUnit,
    candidates: &'a Candidates<'a>,
    access: BlockAccess<'a>,
    merges: [Motion; MAX_MERGE_CANDIDATES],
    /// The rough cost of each merge candidate; infinite for one that is a duplicate or not allowed.
    merge_costs: [Cost; MAX_MERGE_CANDIDATES],
    merge_count: usize,
    /// The best motion that AMVP found, from which the affine search starts.
    pub explicit: Option<Motion>,
    pub lead: Lead,
}

impl<'a> InterSearch<'a> {
    pub fn new<'c: 'a>(
        search: &Search<'c>,
        unit: &'a CodingUnit,
        candidates: &'a Candidates<'a>,
        lead: Lead,
    ) -> Self {
        let merge_count = search.ctu.tools.merge_candidates;
        Self {
            unit,
            candidates,
            access: search.ctu.access.block(unit.rect()),
            merges: candidates.merge_list(merge_count),
            merge_costs: [Cost::INFINITY; MAX_MERGE_CANDIDATES],
            merge_count,
            explicit: None,
            lead,
        }
    }

    pub fn merges(&self) -> &[Motion] {
        &self.merges[..self.merge_count]
    }
}

impl Search<'_> {
    #[inline]
    fn inter_trial(&mut self, unit: &CodingUnit, mode: Mode, motion: Motion) -> Box<Trial> {
        let mut trial = self.trial(unit);
        (trial.unit.mode, trial.unit.motion) = (mode, motion);
        trial
    }

    #[inline]
    pub(super) fn motion_cost(&self, unit: &CodingUnit) -> Cost {
        self.ctu.lambda.absolute * self.ctu.rates.count(|counter| unit.write_motion(counter, self.ctu.tools))
    }

    /// Gives a trial its rough cost. If the SATD is cached, no prediction is made and `lacks_prediction` is set.
    fn rough_inter(&mut self, mut trial: Box<Trial>, refined: bool) -> Box<Trial> {
        let (unit, rect) = (&trial.unit, trial.unit.rect());
        let refined = refined && self.ctu.refinement(unit) != Refinement::default();
        let error = if refined || unit.has_field() || self.ctu.is_screen {
            self.predict_inter_luma(&mut trial, refined);
            self.satd(&trial, Component::Y)
        } else {
            let key = Key::new(&unit.motion, self.ctu.lists);
            trial.lacks_prediction = true;
            self.work.memo.recall(key, rect).unwrap_or_else(|| {
                self.predict_inter_luma(&mut trial, false);
                let pair =
                    [self.work.source.block(Component::Y, rect), trial.prediction.plane(Component::Y, rect)];
                self.work.memo.measure(key, rect, &self.work.distortion, pair)
            })
        };
        trial.cost = error + self.motion_cost(&trial.unit);
        trial
    }

    pub(super) fn code_shortlist(&mut self, mut shortlist: Shortlist, lead: &mut Lead) {
        while let Some(trial) = shortlist.pop() {
            self.code_if_close(trial, lead);
        }
    }

    fn code_if_close(&mut self, mut trial: Box<Trial>, lead: &mut Lead) {
        lead.rough = lead.rough.min(trial.cost);
        if trial.cost.is_finite() && trial.cost <= lead.rough * self.ctu.effort.inter_spread {
            self.code_inter(&mut trial);
            self.keep_cheaper(&mut lead.best, trial);
        } else {
            self.discard(trial);
        }
    }

    /// Finds the full cost of a trial whose luma is predicted, with or without a residual.
    pub(super) fn code_inter(&mut self, trial: &mut Trial) {
        let errors = self.code_bare(trial);
        self.add_residual(trial, errors);
    }

    /// Gives a trial its cost with no residual. Returns each component's error.
    fn code_bare(&mut self, trial: &mut Trial) -> [Cost; 3] {
        if trial.lacks_prediction {
            self.predict_inter_luma(trial, true);
        }
        let components = trial.unit.tree.components();
        if trial.unit.is_inter() {
            self.predict_inter_chroma(trial);
        } else {
            components[1..].iter().for_each(|&component| self.predict_ibc(trial, component));
        }
        let mut errors = [0.0; 3];
        errors
            .iter_mut()
            .zip(components)
            .for_each(|(error, &component)| *error = self.prediction_error(trial, component));
        trial.cost = errors.iter().sum::<Cost>() + self.syntax_cost(trial);
        errors
    }

    /// The components with so much error that some coefficient may pay for its bits.
    fn needy_components(
        &self,
        unit: &CodingUnit,
        errors: [Cost; 3],
    ) -> impl Iterator<Item = Component> + use<> {
        let (lambda, area) = (self.ctu.lambda.squared, unit.rect().area());
        let components = if unit.is_oversized() { &[] } else { unit.tree.components() };
        components.iter().copied().filter(move |component| {
            let samples = (area >> (2 * component.subsampling())) as f32;
            errors[component.index()] > lambda * (LEAST_ERROR_BITS + LEAST_ERROR_BITS_A_SAMPLE * samples)
        })
    }

    /// Follows [`Self::code_bare`], and keeps the residual if it lowers the cost.
    pub(super) fn add_residual(&mut self, trial: &mut Trial, errors: [Cost; 3]) {
        let error: Cost = errors.iter().sum();
        let change: Cost = self
            .needy_components(&trial.unit, errors)
            .map(|component| self.code_residual(trial, component))
            .sum();
        if trial.unit.has_residual() {
            let cost = error + change + self.syntax_cost(trial);
            if cost < trial.cost {
                trial.cost = cost;
            } else {
                trial.unit.coded = [false; 3];
            }
        }
    }
}
