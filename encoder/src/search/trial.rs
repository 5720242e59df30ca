//! One way of coding a block, with what it costs.

use venc_common::coding::residual::{GroupSet, MAX_LEVELS};
use venc_common::coding::{CodingUnit, Node, UnitContexts};
use venc_common::picture::Component;

use super::residual::Quality;
use super::{Cost, Samples, Search};

/// A transform block's quantised coefficients.
#[repr(align(32))]
pub struct Levels {
    pub values: [i16; MAX_LEVELS],
    /// The groups that hold a level.
    pub groups: GroupSet,
}

pub struct Trial {
    pub unit: CodingUnit,
    pub cost: Cost,
    pub prediction: Samples,
    pub levels: [Levels; 3],
}

impl Search<'_> {
    /// Buffers for trying `unit`, at no known cost. Give them back with [`Self::discard`].
    #[inline]
    pub(super) fn trial(&mut self, unit: CodingUnit) -> Box<Trial> {
        let mut trial = self.work.spare_trials.pop().unwrap_or_else(|| allocate(unit));
        (trial.unit, trial.cost) = (unit, Cost::INFINITY);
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

    /// The unit that every trial of a node starts from.
    #[inline]
    pub(super) fn blank_unit(&self, node: &Node) -> CodingUnit {
        let mut unit = CodingUnit::new(node, UnitContexts::new(&self.work.map.around(node)));
        unit.qp = self.ctu.qp as i8;
        unit
    }

    /// The Hadamard error of one component's prediction.
    #[inline]
    pub(super) fn satd(&self, trial: &Trial, component: Component) -> Cost {
        let rect = trial.unit.rect();
        let source = self.work.source.block(component, rect);
        self.work.distortion.satd(source, trial.prediction.plane(component, rect)) as Cost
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
    pub(super) fn code_residual(
        &mut self,
        trial: &mut Trial,
        component: Component,
        quality: Quality,
    ) -> Cost {
        let source = self.work.source.block(component, trial.unit.rect());
        self.work.residual.code(self.ctu, trial, component, source, quality)
    }

    /// The cost of the unit's syntax, residuals aside.
    #[inline]
    pub(super) fn syntax_cost(&self, unit: &CodingUnit) -> Cost {
        let bits = self.ctu.rates.count(|counter| {
            unit.write_prediction(counter, self.ctu.tools);
            unit.write_coded_flags(counter);
            unit.write_joint_flag(counter, self.ctu.tools);
        });
        self.ctu.lambda.squared * bits
    }

    /// Puts one component's prediction plus residual on the canvas.
    #[inline]
    pub(super) fn reconstruct(&mut self, trial: &Trial, component: Component) {
        let target = self.work.reconstruction.block_mut(component, trial.unit.rect());
        self.work.residual.reconstruct(self.ctu, trial, component, target);
    }
}

#[cold]
fn allocate(unit: CodingUnit) -> Box<Trial> {
    let levels = [(); 3].map(|()| Levels { values: [0; MAX_LEVELS], groups: GroupSet::default() });
    Box::new(Trial { unit, cost: Cost::INFINITY, prediction: Samples::default(), levels })
}
