//! A trial is one candidate way of coding a block. This module has the steps that all modes share to find its cost.

use venc_common::coding::CodingUnit;
use venc_common::coding::residual::{GroupSet, MAX_LEVELS};
use venc_common::motion::{Motion, Mv};
use venc_common::picture::Component;
use venc_common::predict::RefinedVectors;

use super::{Cost, Samples, Search};

/// The largest side of the sub-blocks that DMVR refines.
pub const REFINED_SIDE: usize = 16;

/// A transform block's quantised coefficients.
#[repr(C, align(32))]
pub struct Levels {
    pub values: [i16; MAX_LEVELS],
    /// The levels as multiples of the quantiser step. They differ from `values` under dependent quantisation and BDPCM.
    pub multiples: [i16; MAX_LEVELS],
    /// The 4x4 coefficient groups that hold a nonzero level.
    pub groups: GroupSet,
}

impl Levels {
    /// Copies the first `count` levels.
    pub fn copy_from(&mut self, other: &Self, count: usize) {
        self.values[..count].copy_from_slice(&other.values[..count]);
        self.multiples[..count].copy_from_slice(&other.multiples[..count]);
        self.groups = other.groups;
    }
}

/// One candidate coding of a block: its mode, prediction and levels. `cost` is the rough cost until the trial is coded,
/// and the RD cost from then on.
pub struct Trial {
    pub unit: CodingUnit,
    pub cost: Cost,
    pub prediction: Samples,
    pub levels: [Levels; 3],
    /// How each component's residual changes the cost.
    pub changes: [Cost; 3],
    /// The scan index of each component's last level, where the signalling of LFNST depends on it.
    pub lasts: [Option<usize>; 3],
    /// The motion of each 8x8 block with SbTMVP, or of the two parts with GPM.
    pub parts: Vec<Motion>,
    /// The vectors of each sub-block after DMVR.
    pub refined: RefinedVectors,
    /// The luma prediction is yet to be made, or still lacks DMVR or BDOF.
    pub lacks_prediction: bool,
    /// Each component's prediction error, if coding the residual was put off until the splits have been tried.
    pub put_off: Option<[Cost; 3]>,
}

impl Trial {
    pub fn refined_vectors(&self) -> &[[Mv; 2]] {
        &self.refined[..self.unit.width().div_ceil(REFINED_SIDE) * self.unit.height().div_ceil(REFINED_SIDE)]
    }
}

impl Search<'_> {
    /// Buffers for trying `unit`, at no known cost. Give them back with [`Self::discard`].
    #[inline]
    pub(super) fn trial(&mut self, unit: &CodingUnit) -> Box<Trial> {
        let mut trial = self.work.spare_trials.pop().unwrap_or_else(|| allocate(unit));
        (trial.unit, trial.cost, trial.lasts, trial.lacks_prediction) =
            (*unit, Cost::INFINITY, [None; 3], false);
        (trial.changes, trial.put_off) = ([0.0; 3], None);
        trial
    }

    #[inline]
    pub(super) fn discard(&mut self, trial: Box<Trial>) {
        self.work.spare_trials.push(trial);
    }

    /// Leaves the cheaper of the two in `best`.
    #[inline]
    pub(super) fn keep_cheaper(&mut self, best: &mut Box<Trial>, mut other: Box<Trial>) {
        if other.cost < best.cost {
            std::mem::swap(best, &mut other);
        }
        self.discard(other);
    }

    /// The SATD of one component's prediction.
    #[inline]
    pub(super) fn satd(&self, trial: &Trial, component: Component) -> Cost {
        let rect = trial.unit.rect();
        let source = self.work.source.block(component, rect);
        let (kernels, prediction) = (&self.work.distortion, trial.prediction.plane(component, rect));
        let satd = kernels.satd(source, prediction);
        // With transform skip a few sharp errors are cheap, which SAD shows better than SATD.
        (if self.ctu.is_screen { satd.min(2 * kernels.sad(source, prediction)) } else { satd }) as Cost
    }

    /// The weighted squared error of one component's prediction.
    #[inline]
    pub(super) fn prediction_error(&self, trial: &Trial, component: Component) -> Cost {
        let rect = trial.unit.rect();
        let source = self.work.source.block(component, rect);
        let error = self.work.distortion.sse(source, trial.prediction.plane(component, rect));
        error as i64 as Cost * self.ctu.lambda.weight(component)
    }

    /// Quantises one component's residual and sets its coded flag. Returns how that changes the
    /// cost from coding none, which is never above zero.
    #[inline]
    pub(super) fn code_residual(&mut self, trial: &mut Trial, component: Component) -> Cost {
        let source = self.work.source.block(component, trial.unit.rect());
        self.work.residual.code(self.ctu, trial, component, source)
    }

    /// Tries joint Cb-Cr coding (JCCR) on a trial that has a chroma residual, and keeps it if it is cheaper.
    pub(super) fn try_joint_chroma(&mut self, best: &mut Trial) {
        let rect = best.unit.rect();
        let mut shared = self.trial(&best.unit);
        shared.lasts = best.lasts;
        for component in Component::CHROMA {
            shared.prediction.plane_mut(component, rect).copy_from(best.prediction.plane(component, rect));
        }
        let sources = Component::CHROMA.map(|component| self.work.source.block(component, rect));
        if let Some(change) = self.work.residual.code_joint(self.ctu, &mut shared, sources) {
            let apart = best.changes[1] + best.changes[2] + self.syntax_cost(best);
            let cost = best.cost - apart + change + self.syntax_cost(&shared);
            if cost < best.cost {
                (best.unit, best.cost, best.lasts) = (shared.unit, cost, shared.lasts);
                (1..3).for_each(|index| best.levels[index].copy_from(&shared.levels[index], rect.area() / 4));
            }
        }
        self.discard(shared);
    }

    /// The cost of a trial's syntax, residuals aside; infinite if it cannot be written.
    #[inline]
    pub(super) fn syntax_cost(&self, trial: &Trial) -> Cost {
        let (unit, tools) = (&trial.unit, self.ctu.tools);
        let signals_lfnst = unit.is_intra() && unit.signals_lfnst(tools, trial.lasts);
        if unit.lfnst > 0 && !signals_lfnst {
            return Cost::INFINITY;
        }
        let bits = self.ctu.rates.count(|counter| {
            unit.write_prediction(counter, tools);
            unit.write_coded_flags(counter);
            unit.write_joint_flag(counter, tools);
            if signals_lfnst {
                unit.write_lfnst(counter);
            }
        });
        self.ctu.lambda.squared * bits
    }

    /// Writes one component's prediction plus residual to the reconstruction buffer.
    #[inline]
    pub(super) fn reconstruct(&mut self, trial: &Trial, component: Component) {
        let target = self.work.reconstruction.block_mut(component, trial.unit.rect());
        self.work.residual.reconstruct(self.ctu, trial, component, target);
    }

    /// The same for every component of the trial's tree.
    #[inline]
    pub(super) fn reconstruct_all(&mut self, trial: &Trial) {
        trial.unit.tree.components().iter().for_each(|&component| self.reconstruct(trial, component));
    }
}

#[cold]
fn allocate(unit: &CodingUnit) -> Box<Trial> {
    let levels =
        || Levels { values: [0; MAX_LEVELS], multiples: [0; MAX_LEVELS], groups: GroupSet::default() };
    Box::new(Trial {
        unit: *unit,
        cost: Cost::INFINITY,
        prediction: Samples::default(),
        levels: [levels(), levels(), levels()],
        changes: [0.0; 3],
        lasts: [None; 3],
        parts: Vec::new(),
        refined: [[Mv::ZERO; 2]; _],
        lacks_prediction: false,
        put_off: None,
    })
}
