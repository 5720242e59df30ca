//! What a picture is expected to cost, before it is coded.

use std::sync::Arc;

use super::curve::Curve;
use super::model::{Estimate, Model};
use crate::config::{Class, KNOTS};
use crate::plan::gop::{PictureKind, Plan};
use crate::plan::lookahead::CoefficientHistograms;
use crate::plan::rate::cascade::newly_refreshed;
use crate::plan::rate::{COARSEST_QP, PictureQps};
use crate::sequence::Sequence;

/// The least bits of a CTU.
const CTU_BITS: f32 = 1.0;
/// The share of a block that is taken to need coding even where the look-ahead finds a perfect match.
const MISSED: f32 = 0.003;

/// A picture has all the detail of its QP once it takes this share of its estimate.
const PAID: f64 = 0.8;

/// What is known of a picture that is yet to be coded.
#[derive(Clone)]
pub struct PictureStats {
    pub plan: Plan,
    pub histograms: Arc<CoefficientHistograms>,
    /// The rate that was asked for when its frame was sent.
    pub bit_rate: Option<u64>,
}

/// A leaky bucket, in bits.
#[derive(Clone, Copy, Debug)]
pub struct Cpb {
    pub size: f64,
    /// What arrives between two pictures.
    pub inflow: f64,
}

impl Cpb {
    /// The level for the next picture.
    pub fn after(&self, level: f64, bits: f64) -> f64 {
        ((level.min(self.size) - bits).max(0.0) + self.inflow).min(self.size)
    }

    /// That of a stream while its rate is `bit_rate`. Below the first rate it shrinks in proportion.
    pub fn of(sequence: &Sequence, bit_rate: Option<u64>) -> Option<Self> {
        let (settings, target) = (&sequence.settings, &sequence.settings.rate);
        let share =
            bit_rate.zip(target.bit_rate).map_or(1.0, |(now, first)| (now as f64 / first as f64).min(1.0));
        target.vbv.map(|vbv| Self {
            size: share * vbv.buffer as f64,
            inflow: share * vbv.rate as f64 / settings.format.frame_rate.as_f64(),
        })
    }
}

#[derive(Clone)]
pub struct PictureEstimate {
    pub frame: u64,
    pub class: Class,
    /// The estimates for coding it alone, and from references without error.
    pub alone: Curve,
    pub predicted: Curve,
    /// What a first pass found those to be short by.
    pub trim: f64,
    /// Its mean QP less the base QP.
    pub offset: f64,
    /// The bits that do not depend on the QP.
    pub headers: f64,
    /// Whether all later pictures build on it.
    pub is_lasting: bool,
    /// Its frame's share of the bit rate, or else of the link's.
    pub allowance: f64,
    pub cpb: Option<Cpb>,
}

impl PictureEstimate {
    pub fn new(sequence: &Sequence, stats: &PictureStats, qps: &PictureQps) -> Self {
        let (settings, plan) = (&sequence.settings, &stats.plan);
        let mut sums = [[0.0; KNOTS]; 2];
        for (knot, base) in Curve::bases().into_iter().enumerate() {
            for bits in stats.ctu_bits(sequence, qps, base) {
                sums.iter_mut().zip(bits).for_each(|(sums, bits)| sums[knot] += f64::from(bits));
            }
        }
        let mean = qps.ctus.iter().map(|&qp| f64::from(qp)).sum::<f64>() / qps.ctus.len() as f64;
        let rate = stats.bit_rate.or(settings.rate.vbv.map(|vbv| vbv.rate));
        Self {
            frame: plan.index,
            class: Class::of(plan),
            alone: Curve(sums[0]),
            predicted: Curve(sums[1]),
            trim: 1.0,
            offset: mean - f64::from(qps.base),
            headers: header_bits(sequence, plan),
            is_lasting: plan.temporal_id == 0,
            allowance: rate.unwrap_or(0) as f64 / settings.format.frame_rate.as_f64(),
            cpb: Cpb::of(sequence, stats.bit_rate),
        }
    }

    /// The estimate with references that are no coarser than the picture.
    pub fn steady(&self) -> &Curve {
        if self.class == Class::INTRA { &self.alone } else { &self.predicted }
    }

    /// The estimate with references whose detail is that of QP `held`.
    pub fn estimate(&self, base: f64, held: f64) -> Estimate {
        let (own, alone) = (self.steady().at(base), self.alone.at(base));
        let lacking = (alone - self.alone.at(held - self.offset)).max(0.0);
        Estimate { own: self.trim * own, added: lacking * (1.0 - own / alone).max(0.0) }
    }

    pub fn bits(&self, model: &Model, base: f64, held: f64) -> f64 {
        let Estimate { own, added } = model.correct(self.class, self.estimate(base, held));
        self.headers + own + added
    }

    /// The detail that it leaves to later pictures, having taken `bits`. A coarse picture keeps what it
    /// predicts, and a fine one adds only what it pays for: a small step of QP is not worth a residual.
    pub fn held_after(&self, base: f64, held: f64, bits: f64) -> f64 {
        let (qp, Estimate { own, added }) = (base + self.offset, self.estimate(base, held));
        let share = match self.class {
            _ if !self.is_lasting => 0.0,
            Class::INTRA => 1.0,
            _ if qp < held => (bits - self.headers) / (PAID * (own + added)),
            _ => self.predicted.at(held - self.offset) / self.alone.at(held - self.offset),
        };
        held + share.clamp(0.0, 1.0) * (qp.clamp(0.0, COARSEST_QP.into()) - held)
    }
}

impl PictureStats {
    /// For each CTU, the estimates for coding it alone and for predicting it, once `qps` are moved to
    /// another base.
    pub fn ctu_bits(
        &self,
        sequence: &Sequence,
        qps: &PictureQps,
        base: f64,
    ) -> impl Iterator<Item = [f32; 2]> {
        let shift = base as f32 - qps.base;
        qps.ctus.iter().enumerate().map(move |(address, qp)| {
            let [alone, predicted] =
                self.histograms.bits(address, (qp + shift).clamp(0.0, COARSEST_QP).round() as i32);
            let band = self.refreshed(sequence, address);
            [alone, predicted + band.max(MISSED) * (alone - predicted)].map(|bits| bits + CTU_BITS)
        })
    }

    /// The share of a CTU that the refresh wave reaches in this picture.
    pub fn refreshed(&self, sequence: &Sequence, address: usize) -> f32 {
        let (x, y) = sequence.position(address);
        newly_refreshed(&self.plan, sequence.ctu_rect(x, y), sequence.place(x, y).refresh_turn)
    }
}

/// Roughly: the model makes up for the rest.
fn header_bits(sequence: &Sequence, plan: &Plan) -> f64 {
    let settings = &sequence.settings;
    let parts = [
        (true, 3 + 10 * sequence.partition().slices.len() + 2 * sequence.segments.len()),
        (plan.kind() != PictureKind::Inter, sequence.sets.bytes.len()),
        (settings.rate.vbv.is_some(), if plan.kind() == PictureKind::Inter { 12 } else { 33 }),
        (settings.rate.slice_bytes.is_some(), 28),
        (settings.picture_hash, 59),
    ];
    8.0 * parts.into_iter().filter(|part| part.0).map(|part| part.1).sum::<usize>() as f64
}
