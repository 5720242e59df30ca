//! Joint coding of chroma residuals (JCCR): one residual serves both Cb and Cr. The two are given opposite signs, as
//! they mostly have.

use venc_common::coding::CodingUnit;
use venc_common::picture::{Component, Region};

use super::ResidualCoder;
use crate::search::trial::Trial;
use crate::search::{Cost, CtuContext};

/// The three JCCR modes: their coded flags, and the weights of the residual in Cb and Cr, in halves.
const PROPORTIONS: [([bool; 2], [i32; 2]); 3] =
    [([true, true], [2, -2]), ([true, false], [2, -1]), ([false, true], [-1, 2])];

/// JCCR is tried only if the joint residual holds at least this share of the energy.
const LEAST_SHARE: f32 = 0.65;

/// The component whose levels hold the shared residual.
pub fn carrier(unit: &CodingUnit) -> Component {
    if unit.coded[1] { Component::Cb } else { Component::Cr }
}

/// Turns the carrier's residual into the other component's.
pub fn derive_other(unit: &CodingUnit, residual: &mut [i16]) {
    let shift = u32::from(!(unit.coded[1] && unit.coded[2]));
    residual.iter_mut().for_each(|value| *value = value.saturating_neg() >> shift);
}

impl ResidualCoder {
    /// Codes one residual in the JCCR mode that captures most energy. Returns the change in cost against no residual,
    /// or `None` if that is no gain.
    pub fn code_joint(
        &mut self,
        ctu: &CtuContext<'_>,
        trial: &mut Trial,
        sources: [Region<'_>; 2],
    ) -> Option<Cost> {
        let rect = trial.unit.rect();
        self.transform.subtract(sources[0], trial.prediction.plane(Component::Cb, rect), &mut self.residual);
        self.transform.subtract(sources[1], trial.prediction.plane(Component::Cr, rect), &mut self.spare);
        let (cb, cr) = (&mut self.residual[..rect.area() / 4], &self.spare[..rect.area() / 4]);
        let dot = |a: &[i16], b: &[i16]| {
            a.iter().zip(b).map(|(&a, &b)| i32::from(a) * i32::from(b)).sum::<i32>() as f32
        };
        let (cb_cb, cb_cr, cr_cr) = (dot(cb, cb), dot(cb, cr), dot(cr, cr));
        let energy = |[b, r]: [i32; 2]| {
            ((b * b) as f32 * cb_cb + (2 * b * r) as f32 * cb_cr + (r * r) as f32 * cr_cr)
                / (b * b + r * r) as f32
        };
        let allowed = &PROPORTIONS[..if trial.unit.is_intra() { 3 } else { 1 }];
        let &(coded, [b, r]) =
            allowed.iter().max_by(|x, y| energy(x.1).total_cmp(&energy(y.1))).expect("there is one");
        if energy([b, r]) < LEAST_SHARE * (cb_cb + cr_cr) {
            return None;
        }
        let (scale, largest) = ((2 << 12) / (b * b + r * r), (1 << self.bit_depth) - 1);
        for (cb, &cr) in cb.iter_mut().zip(cr) {
            *cb = (((b * i32::from(*cb) + r * i32::from(cr)) * scale + (1 << 11)) >> 12)
                .clamp(-largest, largest) as i16;
        }
        trial.unit.joint_chroma = true;
        trial.unit.coded[1..].copy_from_slice(&coded);
        trial.lasts[1..].fill(None);
        Some(self.quantise(ctu, trial, carrier(&trial.unit))).filter(|&change| change < 0.0)
    }
}
