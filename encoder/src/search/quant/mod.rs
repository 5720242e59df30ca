//! Residual coding: transforms and quantises a prediction's error to levels, and reconstructs samples from them.

mod joint;
mod prices;
mod quantiser;
mod transform_skip;
mod trellis;

use venc_common::cabac::Element;
use venc_common::coding::residual::{GROUP_SCAN, GroupSet, MAX_LEVELS, TransformBlock};
use venc_common::coding::{CodingUnit, MAX_TRANSFORM, Mode, Tree};
use venc_common::cpu::Cpu;
use venc_common::picture::{Component, Region, RegionMut};
use venc_common::transform::{Basis, Lfnst, Shape, TransformKernels};

use self::prices::{PriceTable, Prices};
use self::quantiser::Quantiser;
use self::trellis::Trellis;
use super::trial::{Levels, Trial};
use super::{Cost, CtuContext};
use crate::kernels::QuantKernels;

/// In a repair, the trellis looks at every coefficient that reaches one step.
const REPAIR_STEPS: f32 = 1.0;

/// The buffers and kernels for transforming and quantising one block at a time.
#[repr(C, align(32))]
pub struct ResidualCoder {
    residual: [i16; MAX_TRANSFORM * MAX_TRANSFORM],
    coefficients: [i16; MAX_LEVELS],
    /// Coefficients before LFNST, or Cr's residual in JCCR.
    spare: [i16; MAX_LEVELS],
    transform: TransformKernels,
    quant: QuantKernels,
    prices: PriceTable,
    trellis: Trellis,
    bit_depth: u32,
    /// The factor on lambda for levels. It is below one while the real-time search repairs a block.
    pub thrift: f32,
}

/// Implicit MTS: DST-VII along sides of up to 16 in intra luma without MIP or LFNST, and otherwise DCT-II.
fn shape(unit: &CodingUnit, block: TransformBlock) -> Shape {
    let is_plain = block.luma && unit.is_intra() && unit.lfnst == 0 && !unit.uses_matrix();
    let basis = |log2| if is_plain && log2 <= 4 { Basis::Dst7 } else { Basis::Dct2 };
    let TransformBlock { log2_width, log2_height, .. } = block;
    Shape { log2_width, log2_height, horizontal: basis(log2_width), vertical: basis(log2_height) }
}

/// The LFNST of a block, if it has one. In a single tree, chroma has none.
fn lfnst_of(unit: &CodingUnit, block: TransformBlock) -> Option<Lfnst> {
    let Mode::Intra(intra) = unit.mode else { return None };
    (unit.lfnst > 0 && (block.luma || unit.tree == Tree::Chroma)).then(|| {
        let mode =
            if block.luma { intra.luma } else { intra.chroma.resolve(intra.luma).unwrap_or(intra.luma) };
        Lfnst::new(unit.lfnst, mode, block.log2_width, block.log2_height)
    })
}

impl ResidualCoder {
    pub fn new(cpu: Cpu, bit_depth: u32) -> Self {
        Self {
            residual: [0; MAX_TRANSFORM * MAX_TRANSFORM],
            coefficients: [0; MAX_LEVELS],
            spare: [0; MAX_LEVELS],
            transform: TransformKernels::new(cpu),
            quant: QuantKernels::new(cpu),
            prices: PriceTable::default(),
            trellis: Trellis::new(cpu),
            bit_depth,
            thrift: 1.0,
        }
    }

    /// Drops the cached bit costs, since each CTU has CABAC rates of its own.
    pub fn forget(&mut self) {
        self.prices = PriceTable::default();
    }

    /// Fills in one component's levels and coded flag; returns the change in cost from none.
    pub fn code(
        &mut self,
        ctu: &CtuContext<'_>,
        trial: &mut Trial,
        component: Component,
        source: Region<'_>,
    ) -> Cost {
        self.subtract(source, trial.prediction.plane(component, trial.unit.rect()));
        self.code_subtracted(ctu, trial, component)
    }

    /// The first half of [`code`](Self::code), for a prediction that the trial does not hold.
    #[inline]
    pub fn subtract(&mut self, source: Region<'_>, prediction: Region<'_>) {
        self.transform.subtract(source, prediction, &mut self.residual);
    }

    /// The second half.
    #[inline]
    pub fn code_subtracted(&mut self, ctu: &CtuContext<'_>, trial: &mut Trial, component: Component) -> Cost {
        let change = match component.is_luma() && ctu.is_screen {
            true => self.quantise_screen_luma(ctu, trial),
            false => self.quantise(ctu, trial, component),
        };
        self.keep_if_cheaper(ctu, trial, component, change)
    }

    /// Like [`code`](Self::code), for inter luma whose residual is already transformed.
    pub fn code_transformed(
        &mut self,
        ctu: &CtuContext<'_>,
        trial: &mut Trial,
        coefficients: &[i16],
    ) -> Cost {
        let count = TransformBlock::new(trial.unit.rect(), Component::Y).len();
        self.coefficients[..count].copy_from_slice(&coefficients[..count]);
        let change = self.quantise_coefficients(ctu, trial, Component::Y);
        self.keep_if_cheaper(ctu, trial, Component::Y, change)
    }

    /// Sets the coded flag if the levels' `change` in cost pays for it.
    #[inline]
    fn keep_if_cheaper(
        &self,
        ctu: &CtuContext<'_>,
        trial: &mut Trial,
        component: Component,
        change: Cost,
    ) -> Cost {
        let [without, with] = ctu.rates.both(match component {
            Component::Y => Element::LumaCoded.at(0),
            Component::Cb => Element::CbCoded.at(0),
            Component::Cr => Element::CrCoded.at(trial.unit.coded[1].into()),
        });
        let is_coded = change < 0.0 && change + self.thrift * ctu.lambda.squared * (with - without) < 0.0;
        trial.unit.coded[component.index()] = is_coded;
        trial.lasts[component.index()] = trial.lasts[component.index()].filter(|_| is_coded);
        trial.changes[component.index()] = if is_coded { change } else { 0.0 };
        trial.changes[component.index()]
    }

    /// Turns `self.residual` into a component's levels. Returns the change in cost, which is
    /// below zero if there are any.
    fn quantise(&mut self, ctu: &CtuContext<'_>, trial: &mut Trial, component: Component) -> Cost {
        self.forward(&trial.unit, TransformBlock::new(trial.unit.rect(), component));
        self.quantise_coefficients(ctu, trial, component)
    }

    /// The same from `self.coefficients`.
    fn quantise_coefficients(
        &mut self,
        ctu: &CtuContext<'_>,
        trial: &mut Trial,
        component: Component,
    ) -> Cost {
        let (unit, levels) = (&trial.unit, &mut trial.levels[component.index()]);
        let mut quantiser = Quantiser::new(ctu, unit, component);
        quantiser.lambda *= self.thrift;
        let block = quantiser.block;
        let coefficients = &self.coefficients[..block.len()];
        levels.groups = GroupSet(self.quant.quantise(
            coefficients,
            block.columns(),
            quantiser.rounding(if self.thrift < 1.0 { REPAIR_STEPS } else { ctu.effort.least_steps }),
            &mut levels.values,
        ));
        levels.groups = quantiser.strong_groups(coefficients, levels.groups, ctu.effort.least_group_steps);
        if levels.groups.0 == 0 {
            return 0.0;
        }
        let prices = Prices { rates: &ctu.rates, table: &self.prices };
        let change = self.trellis.optimise(&quantiser, &prices, coefficients, levels);
        if unit.allows_lfnst(ctu.tools) {
            trial.lasts[component.index()] = block.last_index(&levels.values, levels.groups);
        }
        change * quantiser.unit_cost
    }

    fn forward(&mut self, unit: &CodingUnit, block: TransformBlock) {
        let primary = if unit.lfnst > 0 { &mut self.spare } else { &mut self.coefficients };
        self.transform.forward(&self.residual, shape(unit, block), self.bit_depth, primary);
        if let Some(lfnst) = lfnst_of(unit, block) {
            lfnst.forward(&self.transform, &self.spare, &mut self.coefficients);
        } else if unit.lfnst > 0 {
            // Luma's LFNST can be signalled only if chroma has no levels beyond the same few positions.
            self.coefficients[..block.len()].fill(0);
            for offset in GROUP_SCAN[..block.lfnst_length()].iter().map(|&position| block.offset(position)) {
                self.coefficients[offset] = self.spare[offset];
            }
        }
    }

    /// Writes one component's prediction plus residual to `target`.
    #[inline]
    pub fn reconstruct(
        &mut self,
        ctu: &CtuContext<'_>,
        trial: &Trial,
        component: Component,
        target: RegionMut<'_>,
    ) {
        self.reconstruct_from(
            ctu,
            trial,
            component,
            trial.prediction.plane(component, trial.unit.rect()),
            target,
        );
    }

    /// The same for a prediction that the trial does not hold.
    pub fn reconstruct_from(
        &mut self,
        ctu: &CtuContext<'_>,
        trial: &Trial,
        component: Component,
        prediction: Region<'_>,
        mut target: RegionMut<'_>,
    ) {
        let unit = &trial.unit;
        let is_shared = unit.joint_chroma && !component.is_luma();
        let carrier = if is_shared { joint::carrier(unit) } else { component };
        if !unit.coded[carrier.index()] {
            return target.copy_from(prediction);
        }
        if component.is_luma() && unit.transform_skip {
            self.inverse_transform_skip(ctu, trial);
        } else {
            self.inverse(unit, &Quantiser::new(ctu, unit, carrier), &trial.levels[carrier.index()]);
        }
        if carrier != component {
            joint::derive_other(unit, &mut self.residual[..prediction.width() * prediction.height()]);
        }
        self.transform.add(prediction, &self.residual, self.bit_depth, target);
    }

    fn inverse(&mut self, unit: &CodingUnit, quantiser: &Quantiser, levels: &Levels) {
        let block = quantiser.block;
        self.transform.dequantise(&levels.multiples[..block.len()], quantiser.step, &mut self.coefficients);
        let extent = match lfnst_of(unit, block) {
            Some(lfnst) => lfnst.inverse(&self.transform, &mut self.coefficients),
            None => levels.groups.extent(),
        };
        self.transform.inverse(
            &self.coefficients,
            shape(unit, block),
            extent,
            self.bit_depth,
            &mut self.residual,
        );
    }
}
