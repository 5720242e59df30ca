//! The step size and lambda of one transform block.

use venc_common::coding::CodingUnit;
use venc_common::coding::residual::{GroupSet, Position, TransformBlock};
use venc_common::picture::Component;
use venc_common::transform::Step;

use crate::kernels::Rounding;
use crate::search::{Cost, CtuContext};

/// Coefficients are measured in the half-size steps of dependent quantisation, and costs in squared steps.
pub struct Quantiser {
    pub block: TransformBlock,
    pub step: Step,
    /// Steps in one unit of a coefficient.
    pub per_unit: f32,
    /// The cost of an error of one step.
    pub unit_cost: Cost,
    /// Squared steps for one bit.
    pub lambda: f32,
}

#[inline]
fn power_of_two(exponent: i32) -> f32 {
    f32::from_bits(((exponent + 127) as u32) << 23)
}

/// How many times a component's error counts: more than once in JCCR, where its residual serves both Cb and Cr.
#[inline]
fn joint_energy(unit: &CodingUnit, component: Component) -> f32 {
    match unit.coded {
        _ if !unit.joint_chroma || component.is_luma() => 1.0,
        [_, true, true] => 2.0,
        _ => 1.25,
    }
}

impl Quantiser {
    #[inline]
    pub fn new(ctu: &CtuContext<'_>, unit: &CodingUnit, component: Component) -> Self {
        let block = TransformBlock::new(unit.rect(), component);
        let qp = ctu.chroma_qps.of_block(unit, component) + 6 * (ctu.bit_depth as i32 - 8);
        let step = Step::new(qp, block.log2_width, block.log2_height, ctu.bit_depth);
        let size = step.scale as f32 * power_of_two(-(step.shift as i32));
        // The forward transform leaves coefficients at a scale that depends on size and depth.
        let to_samples = power_of_two((block.log2_width + block.log2_height + 2 * ctu.bit_depth) as i32 - 30);
        let unit_cost =
            size * size * to_samples * ctu.lambda.weight(component) * joint_energy(unit, component);
        Self { block, step, per_unit: 1.0 / size, unit_cost, lambda: ctu.lambda.squared / unit_cost }
    }

    /// The rounding of a quick first pass, which marks the coefficients of at least `least_steps` for the trellis.
    #[inline]
    pub fn rounding(&self, least_steps: f32) -> Rounding {
        let exponent = (self.per_unit.to_bits() >> 23) as i32 - 127;
        let shift = (14 - exponent).min(30);
        let scale = self.per_unit * power_of_two(shift) / least_steps;
        Rounding { scale: scale as u32, offset: 0, shift: shift as u32 }
    }

    /// Drops the coefficient groups that are too weak to pay for their flags. A group stays if it is the first, or if
    /// its coefficients together exceed the dead zone by `least_steps`.
    #[inline]
    pub fn strong_groups(&self, coefficients: &[i16], mut groups: GroupSet, least_steps: f32) -> GroupSet {
        const DEAD_ZONE: f32 = 0.8;
        let mut rest = if least_steps > 0.0 { groups.0 & !1 } else { 0 };
        let size = if rest != 0 { 1.0 / self.per_unit } else { return groups };
        let (dead_zone, least) = ((DEAD_ZONE * size) as u16, (least_steps * size) as u32);
        while rest != 0 {
            let bit = rest.trailing_zeros() as u8;
            let mut excess = 0;
            for value in self.block.raster(coefficients, Position { x: bit % 8, y: bit / 8 }) {
                excess += u32::from(value.unsigned_abs().saturating_sub(dead_zone));
            }
            groups.0 ^= u64::from(excess < least) << bit;
            rest &= rest - 1;
        }
        groups
    }
}
