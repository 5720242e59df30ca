//! From a prediction's error to levels, and back to samples.

mod quantiser;
mod rdoq;
mod sign_hiding;

use venc_common::cabac::Element;
use venc_common::coding::residual::{MAX_LEVELS, TransformBlock};
use venc_common::coding::{CodingUnit, MAX_CTU};
use venc_common::cpu::Cpu;
use venc_common::picture::{Component, Region, RegionMut};
use venc_common::transform::{Basis, Shape, TransformKernels};

use self::quantiser::Quantiser;
use self::rdoq::Rdoq;
use super::trial::Trial;
use super::{Cost, CtuContext};
use crate::kernels::QuantKernels;

/// What the levels are wanted for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Quality {
    /// To compare choices: they need not be levels that the slice could carry.
    Estimate,
    /// To be written.
    Final,
}

#[repr(C, align(32))]
pub struct ResidualCoder {
    residual: [i16; MAX_CTU * MAX_CTU],
    coefficients: [i16; MAX_LEVELS],
    transform: TransformKernels,
    quant: QuantKernels,
    rdoq: Rdoq,
    bit_depth: u32,
}

/// The transform that the standard implies: DST-VII along the short sides of intra luma.
fn shape(unit: &CodingUnit, block: TransformBlock) -> Shape {
    let basis = |log2| if unit.is_intra() && block.luma && log2 <= 4 { Basis::Dst7 } else { Basis::Dct2 };
    let TransformBlock { log2_width, log2_height, .. } = block;
    Shape { log2_width, log2_height, horizontal: basis(log2_width), vertical: basis(log2_height) }
}

impl ResidualCoder {
    pub fn new(cpu: Cpu, bit_depth: u32) -> Self {
        Self {
            residual: [0; MAX_CTU * MAX_CTU],
            coefficients: [0; MAX_LEVELS],
            transform: TransformKernels::new(cpu),
            quant: QuantKernels::new(cpu),
            rdoq: Rdoq::default(),
            bit_depth,
        }
    }

    /// Fills in one component's levels and coded flag; returns the change in cost from none.
    pub fn code(
        &mut self,
        ctu: &CtuContext<'_>,
        trial: &mut Trial,
        component: Component,
        source: Region<'_>,
        quality: Quality,
    ) -> Cost {
        let unit = &mut trial.unit;
        let block = TransformBlock::new(unit.rect(), component);
        self.transform.subtract(source, trial.prediction.plane(component, unit.rect()), &mut self.residual);
        self.transform.forward(&self.residual, shape(unit, block), self.bit_depth, &mut self.coefficients);

        let quantiser = Quantiser::new(ctu, unit, component);
        let (coefficients, levels) =
            (&self.coefficients[..block.len()], &mut trial.levels[component.index()]);
        levels.groups.0 =
            self.quant.quantise(coefficients, block.columns(), quantiser.rounding(), &mut levels.values);
        unit.coded[component.index()] = false;
        if levels.groups.0 == 0 {
            return 0.0;
        }
        let change = self.rdoq.optimise(&quantiser, &ctu.rates, coefficients, levels) * quantiser.unit_cost;
        let [without, with] = ctu.rates.both(match component {
            Component::Y => Element::LumaCoded.at(0),
            Component::Cb => Element::CbCoded.at(0),
            Component::Cr => Element::CrCoded.at(unit.coded[1].into()),
        });
        if levels.groups.0 == 0 || change + ctu.lambda.squared * (with - without) >= 0.0 {
            return 0.0;
        }
        if quality == Quality::Final && ctu.tools.sign_hiding {
            sign_hiding::hide_signs(&quantiser, &ctu.rates, self.rdoq.template(), coefficients, levels);
        }
        unit.coded[component.index()] = true;
        change
    }

    /// Writes one component's prediction plus residual to `target`.
    pub fn reconstruct(
        &mut self,
        ctu: &CtuContext<'_>,
        trial: &Trial,
        component: Component,
        mut target: RegionMut<'_>,
    ) {
        let unit = &trial.unit;
        let prediction = trial.prediction.plane(component, unit.rect());
        if !unit.coded[component.index()] {
            return target.copy_from(prediction);
        }
        let (quantiser, levels) = (Quantiser::new(ctu, unit, component), &trial.levels[component.index()]);
        let block = quantiser.block;
        self.transform.dequantise(&levels.values[..block.len()], quantiser.step, &mut self.coefficients);
        let (shape, extent) = (shape(unit, block), levels.groups.extent());
        self.transform.inverse(&self.coefficients, shape, extent, self.bit_depth, &mut self.residual);
        self.transform.add(prediction, &self.residual, self.bit_depth, target);
    }
}
