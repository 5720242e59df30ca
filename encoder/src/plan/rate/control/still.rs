//! Sharpens a still scene with the bits that it leaves unused (progressive refinement).
//!
//! A residual is worth coding only when its QP is several steps below that of the detail in the references. A small
//! budget cannot pay for such a step in a whole picture, and a smaller step buys nothing. So each picture takes the
//! step in as many CTUs as it can afford, the blurriest first.

use super::estimate::PictureStats;
use crate::plan::rate::{COARSEST_QP, PictureQps};
use crate::sequence::Sequence;

/// The step of QP that a CTU is sharpened by, and the least that is worth a try.
const STEP: f32 = 8.0;
const LEAST_STEP: f32 = 3.0;
/// A CTU is still if, at `STILL_QP`, predicting it costs at most this share of coding it intra.
const STILL_SHARE: f32 = 0.05;
const STILL_QP: f32 = 30.0;
/// A picture is still if its still CTUs account for this share of its intra cost.
const STILL_PICTURE: f32 = 0.75;
/// The least that a step is taken to cost, in bits for each luma sample.
const LEAST_BITS: f32 = 0.02;

/// For each CTU, whether it repeats its reference, and whether the picture as a whole does.
pub fn find_still(sequence: &Sequence, stats: &PictureStats) -> (Vec<bool>, bool) {
    let (mut still_bits, mut all_bits) = (0.0, 0.0);
    let ctus = (0..sequence.ctu_count()).map(|address| {
        let [alone, predicted] = stats.bits.at(address, STILL_QP as i32);
        let is_still = predicted <= STILL_SHARE * alone;
        still_bits += if is_still { alone } else { 0.0 };
        all_bits += alone;
        is_still && !stats.plan.is_intra() && stats.refreshed(sequence, address) == 0.0
    });
    (ctus.collect(), still_bits >= STILL_PICTURE * all_bits)
}

/// For each CTU, the QP of the detail that the references hold.
#[derive(Clone)]
pub struct Detail(Vec<f32>);

/// The QPs of a picture that sharpens some of its CTUs, and the bits that each CTU is expected to take.
pub struct Sharpening {
    pub qps: PictureQps,
    pub bits: Vec<f64>,
    /// The part of all those bits that goes to sharpening.
    pub added: f64,
}

/// The limits within which a picture may sharpen its still CTUs.
pub struct Allowance<'a> {
    pub still: &'a [bool],
    /// The lowest QP of each CTU, by address.
    pub finest: &'a dyn Fn(usize) -> f32,
    pub bits: f64,
    /// The ratios of real to estimated bits: for content that changes, and for added detail.
    pub factors: [f64; 2],
}

impl Detail {
    pub fn new(sequence: &Sequence) -> Self {
        Self(vec![COARSEST_QP; sequence.ctu_count()])
    }

    /// Updates the detail after a picture with these QPs. A still CTU never loses the detail that it had.
    pub fn pass(&mut self, still: &[bool], qps: &[f32]) {
        for ((held, &is_still), &qp) in self.0.iter_mut().zip(still).zip(qps) {
            *held = if is_still { held.min(qp) } else { qp };
        }
    }

    /// Raises each CTU's QP to the one that would explain its measured error. That catches blur which the coded QPs do
    /// not show, such as blurred content that has scrolled in.
    pub fn confirm(&mut self, measured: &[f32]) {
        self.0.iter_mut().zip(measured).for_each(|(held, &measured)| *held = held.max(measured));
    }

    /// The mean QP, with each CTU weighted by its intra cost.
    pub fn mean(&self, stats: &PictureStats) -> f64 {
        let weight = |address| f64::from(stats.bits.at(address, STILL_QP as i32)[0]) + 1.0;
        let weighted = self.0.iter().enumerate().map(|(address, &held)| weight(address) * f64::from(held));
        weighted.sum::<f64>() / (0..self.0.len()).map(weight).sum::<f64>()
    }

    /// Changes the `planned` QPs of a still picture. `None` if they already sharpen all of it, or if what
    /// changes in it needs most of the bits.
    pub fn sharpen(
        &self,
        sequence: &Sequence,
        stats: &PictureStats,
        planned: PictureQps,
        allowance: &Allowance<'_>,
    ) -> Option<Sharpening> {
        let ([own_factor, added_factor], mut qps) = (allowance.factors, planned);
        let still: Vec<_> = (0..self.0.len()).filter(|&address| allowance.still[address]).collect();
        let mean_step =
            still.iter().map(|&ctu| self.0[ctu] - qps.ctus[ctu]).sum::<f32>() / still.len() as f32;
        if still.is_empty() || mean_step >= STEP {
            return None;
        }
        still.iter().for_each(|&ctu| qps.ctus[ctu] = qps.ctus[ctu].max(self.0[ctu]));
        let own = stats.ctu_bits(sequence, &qps, qps.base.into());
        let mut bits: Vec<_> = own.map(|[_, predicted]| own_factor * f64::from(predicted)).collect();
        let budget = allowance.bits - bits.iter().sum::<f64>();
        if budget < allowance.bits / 2.0 {
            return None;
        }

        let cost = |ctu: usize, qp: f32| {
            let alone = |qp: f32| stats.bits.at(ctu, qp.round() as i32)[0];
            let least = LEAST_BITS * sequence.ctu_rect_at(ctu).area() as f32 * (self.0[ctu] - qp) / STEP;
            added_factor * f64::from((alone(qp) - alone(self.0[ctu])).max(least))
        };
        let room = |ctu: usize| self.0[ctu] - (allowance.finest)(ctu).max(0.0);
        let mut blurred: Vec<_> = still.into_iter().filter(|&ctu| room(ctu) >= LEAST_STEP).collect();
        blurred.sort_by(|&a, &b| room(b).total_cmp(&room(a)));
        let mut added = 0.0;
        for ctu in blurred {
            let mut step = room(ctu).min(STEP);
            // Even one CTU can be more than a picture may take.
            while added == 0.0 && step >= LEAST_STEP + 1.0 && cost(ctu, self.0[ctu] - step) > budget {
                step -= 1.0;
            }
            let qp = self.0[ctu] - step;
            if added + cost(ctu, qp) > budget {
                break;
            }
            (qps.ctus[ctu], bits[ctu], added) = (qp, bits[ctu] + cost(ctu, qp), added + cost(ctu, qp));
        }
        Some(Sharpening { qps: qps.with_mean_slice_qp(), bits, added })
    }
}

/// The QP whose quantisation leaves this mean squared error, at 8 bits. Plain rounding leaves a twelfth of the squared
/// step, and the dead zone about doubles that.
pub fn qp_of_error(error: f64) -> f32 {
    (4.0 + 3.0 * libm::log2(6.0 * error.max(1e-3))).clamp(0.0, COARSEST_QP.into()) as f32
}
