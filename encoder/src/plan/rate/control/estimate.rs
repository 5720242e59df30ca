//! Predicts a picture's bits at every QP from the look-ahead's coefficient histograms, where x264 uses SATD. The model
//! of the VBV buffer, [`Cpb`], is here too.

use std::sync::Arc;

use super::curve::Curve;
use super::model::{Estimate, Model};
use crate::config::{Class, KNOTS};
use crate::plan::gop::{PictureKind, Plan};
use crate::plan::lookahead::CtuBits;
use crate::plan::rate::cascade::newly_refreshed;
use crate::plan::rate::{COARSEST_QP, Guidance, PictureQps, picture_qps};
use crate::sequence::Sequence;

/// The least bits of a CTU.
const CTU_BITS: f32 = 1.0;
/// The share of a block that is taken to need coding even where the look-ahead finds a perfect match.
const MISSED: f32 = 0.003;

/// A picture that takes this share of its estimated bits is assumed to have reached the quality of its QP.
const PAID: f64 = 0.8;

/// What rate control is told about a picture before it is coded: its plan and the look-ahead's statistics.
#[derive(Clone)]
pub struct PictureStats {
    pub plan: Plan,
    pub bits: Arc<CtuBits>,
    /// The rate that was asked for when its frame was sent.
    pub bit_rate: Option<u64>,
}

/// The VBV buffer, which the standard calls the coded picture buffer (CPB): a leaky bucket, in bits.
#[derive(Clone, Copy, Debug)]
pub struct Cpb {
    pub size: f64,
    /// The bits that arrive between two pictures.
    pub inflow: f64,
}

impl Cpb {
    /// The fullness for the next picture, after one of `bits` is removed at fullness `level`.
    pub fn after(&self, level: f64, bits: f64) -> f64 {
        ((level.min(self.size) - bits).max(0.0) + self.inflow).min(self.size)
    }

    /// The buffer while the target is `bit_rate`. If that is below the initial target, it shrinks in proportion.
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

/// A picture's rate curves before the model corrects them, with the budget and the VBV that apply to it.
#[derive(Clone)]
pub struct PictureEstimate {
    pub frame: u64,
    pub class: Class,
    /// Bits by base QP: `alone` if it is coded intra, `predicted` if from references without coding error.
    pub alone: Curve,
    pub predicted: Curve,
    /// The factor by which a first pass found those curves to be off; 1 without a first pass.
    pub trim: f64,
    /// Its mean QP minus the base QP.
    pub offset: f64,
    /// The bits that do not depend on the QP.
    pub headers: f64,
    /// Whether it is in temporal layer 0, so that its quality carries over to all later pictures.
    pub is_lasting: bool,
    /// The bits for each frame at the target bit rate, or at the VBV rate if there is no target.
    pub allowance: f64,
    pub cpb: Option<Cpb>,
}

/// A picture's QPs at some base QP, and the rate curves that follow from their offsets. This is the part of a decision
/// that grows with the picture. It needs no earlier picture's size, so it can be made while those are coded.
pub struct Estimated {
    pub(super) stats: PictureStats,
    pub(super) qps: PictureQps,
    pub(super) picture: PictureEstimate,
}

impl Estimated {
    pub fn new(sequence: &Sequence, stats: PictureStats, guidance: &Guidance, base: f32) -> Self {
        let qps = picture_qps(sequence, &stats.plan, guidance, base);
        Self { picture: PictureEstimate::new(sequence, &stats, &qps), stats, qps }
    }
}

impl PictureEstimate {
    fn new(sequence: &Sequence, stats: &PictureStats, qps: &PictureQps) -> Self {
        let (settings, plan) = (&sequence.settings, &stats.plan);
        let mut sums = [[0.0; KNOTS]; 2];
        let shifts = Curve::bases().map(|base| base as f32 - qps.base);
        for (ctu, qp) in stats.ctus(sequence).zip(&qps.ctus) {
            for (knot, shift) in shifts.iter().enumerate() {
                sums.iter_mut().zip(ctu(qp + shift)).for_each(|(sums, bits)| sums[knot] += f64::from(bits));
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

    /// The curve that applies while the references are at least as good as the picture.
    pub fn steady(&self) -> &Curve {
        if self.class == Class::INTRA { &self.alone } else { &self.predicted }
    }

    /// The estimate at a base QP, if the references hold the detail of QP `held`.
    pub fn estimate(&self, base: f64, held: f64) -> Estimate {
        let (own, alone) = (self.steady().at(base), self.alone.at(base));
        let lacking = (alone - self.alone.at(held - self.offset)).max(0.0);
        Estimate { own: self.trim * own, added: lacking * (1.0 - own / alone).max(0.0) }
    }

    pub fn bits(&self, model: &Model, base: f64, held: f64) -> f64 {
        let Estimate { own, added } = model.correct(self.class, self.estimate(base, held));
        self.headers + own + added
    }

    /// The QP of the detail that the references hold after this picture has taken `bits`.
    ///
    /// A coarser picture keeps the detail of whatever it predicts. A finer one adds only as much as it spent bits on,
    /// since a small step of QP often codes no residual at all.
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
    /// The estimated bits of each CTU, intra and predicted, once `qps` are moved to another base QP.
    pub fn ctu_bits(
        &self,
        sequence: &Sequence,
        qps: &PictureQps,
        base: f64,
    ) -> impl Iterator<Item = [f32; 2]> {
        let shift = base as f32 - qps.base;
        self.ctus(sequence).zip(&qps.ctus).map(move |(ctu, qp)| ctu(qp + shift))
    }

    /// For each CTU, its estimated bits as a function of its QP.
    fn ctus(&self, sequence: &Sequence) -> impl Iterator<Item = impl Fn(f32) -> [f32; 2]> {
        self.bits.ctus().enumerate().map(move |(address, [alone, predicted])| {
            let band = self.refreshed(sequence, address).max(MISSED);
            move |qp: f32| {
                let qp = (qp.clamp(0.0, COARSEST_QP) + 0.5) as u8 as usize;
                [alone[qp] + CTU_BITS, predicted[qp] + band * (alone[qp] - predicted[qp]) + CTU_BITS]
            }
        })
    }

    /// The share of a CTU that the refresh wave reaches in this picture.
    pub fn refreshed(&self, sequence: &Sequence, address: usize) -> f32 {
        let (x, y) = sequence.position(address);
        newly_refreshed(&self.plan, sequence.ctu_rect(x, y), sequence.place(x, y).refresh_turn)
    }
}

/// A rough size of the picture's headers. The model corrects what this misses.
fn header_bits(sequence: &Sequence, plan: &Plan) -> f64 {
    let settings = &sequence.settings;
    let parts = [
        (true, 3 + 10 * sequence.partition().slices.len() + 2 * sequence.substreams.len()),
        (plan.kind() != PictureKind::Inter, sequence.sets.bytes.len()),
        (settings.rate.vbv.is_some(), if plan.kind() == PictureKind::Inter { 12 } else { 33 }),
        (settings.rate.slice_bytes.is_some(), 28),
        (settings.picture_hash, 59),
    ];
    8.0 * parts.into_iter().filter(|part| part.0).map(|part| part.1).sum::<usize>() as f64
}
