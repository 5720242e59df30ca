//! Transform skip and BDPCM residuals in luma, for screen content.

use venc_common::cabac::{BinWriter, Element};
use venc_common::coding::CodingUnit;
use venc_common::coding::residual::{GroupSet, TransformBlock, write_transform_skip};
use venc_common::picture::Component;
use venc_common::predict::IntraMode;
use venc_common::transform::Step;

use super::ResidualCoder;
use crate::kernels::Rounding;
use crate::search::trial::Trial;
use crate::search::{Cost, CtuContext};

/// The rounding offset. It is below a half, since the smaller of two levels takes fewer bits.
const ROUNDING: f32 = 0.36;

fn step(ctu: &CtuContext<'_>, unit: &CodingUnit) -> Step {
    Step::transform_skip(i32::from(unit.qp) + 6 * (ctu.bit_depth as i32 - 8))
}

impl ResidualCoder {
    /// Like `quantise`, and also chooses whether to skip the transform.
    pub(super) fn quantise_screen_luma(&mut self, ctu: &CtuContext<'_>, trial: &mut Trial) -> Cost {
        let unit = &mut trial.unit;
        if unit.uses_bdpcm() {
            unit.transform_skip = true;
            return self.quantise_transform_skip(ctu, trial);
        }
        unit.transform_skip = false;
        let may_skip = unit.lfnst == 0
            && ctu.tools.allows_transform_skip(TransformBlock::new(unit.rect(), Component::Y));
        if !may_skip {
            return self.quantise(ctu, trial, Component::Y);
        }
        let skipped = self.quantise_transform_skip(ctu, trial);
        let flag = ctu.lambda.squared * ctu.rates.bits(Element::TransformSkip.at(0), false);
        let transformed = self.quantise(ctu, trial, Component::Y) + flag;
        if transformed <= skipped {
            return transformed;
        }
        trial.unit.transform_skip = true;
        self.round_transform_skip(ctu, trial);
        skipped
    }

    /// Fills in the levels.
    fn round_transform_skip(&mut self, ctu: &CtuContext<'_>, trial: &mut Trial) {
        const SHIFT: u32 = 14;
        let (unit, levels) = (&trial.unit, &mut trial.levels[0]);
        let (block, step) = (TransformBlock::new(unit.rect(), Component::Y), step(ctu, unit));
        let (residual, steps) = (&self.residual[..block.len()], &mut levels.multiples[..block.len()]);
        let size_bits = (step.scale >> step.shift).max(1).ilog2();
        let scale = ((1u64 << (SHIFT + size_bits + step.shift)) / step.scale as u64) as u32;
        let shift = SHIFT + size_bits;
        let rounding = Rounding { scale, offset: (ROUNDING * (1u32 << shift) as f32) as u32, shift };
        levels.groups = GroupSet(self.quant.quantise(residual, block.columns(), rounding, steps));
        trial.lasts[0] = None;
        levels.values[..block.len()].copy_from_slice(steps);
        if unit.uses_bdpcm() {
            let back = if unit.luma_mode() == IntraMode::VERTICAL { block.columns() } else { 1 };
            for index in (back..block.len()).filter(|index| back > 1 || index % block.columns() > 0) {
                levels.values[index] -= steps[index - back];
            }
        }
    }

    fn quantise_transform_skip(&mut self, ctu: &CtuContext<'_>, trial: &mut Trial) -> Cost {
        self.round_transform_skip(ctu, trial);
        let (unit, levels) = (&trial.unit, &trial.levels[0]);
        if levels.groups.0 == 0 {
            return 0.0;
        }
        let block = TransformBlock::new(unit.rect(), Component::Y);
        self.transform.dequantise(&levels.multiples[..block.len()], step(ctu, unit), &mut self.coefficients);
        let residual = &self.residual[..block.len()];
        let gain = self.quant.energy(residual) as i64
            - self.quant.squared_error(residual, &self.coefficients[..block.len()]) as i64;
        let bits = ctu.rates.count(|counter| {
            if !unit.uses_bdpcm() {
                counter.bin(Element::TransformSkip.at(0), true);
            }
            write_transform_skip(counter, &levels.values, block, unit.uses_bdpcm());
        });
        ctu.lambda.squared * bits - gain as Cost
    }

    pub(super) fn inverse_transform_skip(&mut self, ctu: &CtuContext<'_>, trial: &Trial) {
        let steps = &trial.levels[0].multiples[..trial.unit.rect().area()];
        self.transform.dequantise(steps, step(ctu, &trial.unit), &mut self.residual);
    }
}
