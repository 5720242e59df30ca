//! Re-encoding: checks a coded picture against the rate, the VBV and the slice size, and if it breaks one of them,
//! picks the QP and the slices for another attempt.

use std::ops::RangeInclusive;
use std::sync::Arc;

use venc_common::geometry::Rect;
use venc_common::syntax::{NalHeader, split_annex_b};

use super::ctu::CtuRateControl;
use super::curve::{COARSEST, FINEST, finest};
use super::estimate::{PictureEstimate, PictureStats};
use super::model::Model;
use crate::config::Class;
use crate::plan::rate::{COARSEST_QP, PictureQps};
use crate::sequence::Sequence;

/// A picture is coded again for the rate's sake this often at most. For the buffer there is no limit.
const RATE_RETRIES: u32 = 2;
/// If CTU-level rate control spreads a key frame's QPs further than this, the frame is coded again.
const MOST_KEY_SPREAD: f64 = 6.0;
/// The least and the most QP steps that are assumed to halve a picture's bits.
const FASTEST_HALVING: f64 = 3.0;
const SLOWEST_HALVING: f64 = 8.0;
/// The bytes of a slice's headers, roughly.
const SLICE_HEADER: f64 = 12.0;
/// The share of the slice size limit to aim for: on the first attempt, and on later ones, which know the real sizes.
const SLICE_FILL: [f64; 2] = [0.7, 0.85];

/// The base QP and the size limits that rate control has set for one picture. Sizes are in bits and include headers.
///
/// `held` is the QP of the detail in its references, and `expected` its predicted size at `base`.
pub struct Decision {
    pub picture_estimate: Arc<PictureEstimate>,
    /// The QPs at the base QP that the estimate was made for. They still have to be moved to `base`.
    pub qps: PictureQps,
    pub model: Model,
    pub held: f64,
    pub base: f64,
    /// The lowest base QP that any attempt may use.
    pub floor: f64,
    pub expected: f64,
    /// While the picture heads for a size in this range, CTU-level rate control leaves its QPs alone.
    pub target_bits: RangeInclusive<f64>,
    /// A picture whose size is outside this range is coded again, to protect the bit rate.
    pub tolerated: RangeInclusive<f64>,
    /// A hard limit on the size, however full the VBV buffer is.
    pub most: f64,
    /// How many earlier pictures were still being coded when this was decided.
    pub lag: usize,
    pub stillness: Stillness,
}

/// What a decision knows about a [still scene](super::still).
#[derive(Default)]
pub struct Stillness {
    /// For each CTU, whether it repeats its reference. Empty unless the picture is in temporal layer 0.
    pub ctus: Vec<bool>,
    pub is_still: bool,
    /// The picture's look-ahead statistics, kept only once the scene has been still for some frames.
    pub stats: Option<PictureStats>,
    /// The bits that sharpening is expected to add, if the picture sharpens some of its CTUs.
    pub added: Option<f64>,
}

impl Decision {
    /// The picture's bits at base QP `to`, divided by those at `from`. Bits are assumed to halve at least every
    /// [`SLOWEST_HALVING`] steps: a flatter estimate means that the look-ahead has missed something.
    fn ratio(&self, from: f64, to: f64) -> f64 {
        let payload =
            |base| self.picture_estimate.bits(&self.model, base, self.held) - self.picture_estimate.headers;
        let (estimated, usual) = (payload(to) / payload(from), libm::exp2((from - to) / SLOWEST_HALVING));
        if to > from { estimated.min(usual) } else { estimated.max(usual) }
    }
}

/// One try at coding a picture: its base QP, its slices, and the bits expected of each CTU.
#[derive(Clone)]
pub struct Attempt {
    pub decision: Arc<Decision>,
    pub base: f64,
    /// The sequence, with the slices as they are cut for this attempt.
    pub sequence: Arc<Sequence>,
    /// The expected bits of each CTU.
    expected: Vec<f64>,
    target_bits: RangeInclusive<f64>,
    /// The base QP of the last attempt that took too few bits.
    too_coarse: Option<f64>,
    number: u32,
    /// The bits that the first attempt would have taken without CTU-level corrections. `None` in the first attempt.
    first_payload: Option<f64>,
}

impl Attempt {
    /// `shares` says how the bits will be spread over the CTUs.
    pub fn first(decision: Arc<Decision>, sequence: &Arc<Sequence>, shares: Vec<f64>) -> Self {
        let mut attempt = Self {
            base: decision.base,
            sequence: Arc::clone(sequence),
            expected: scaled(shares, decision.expected - decision.picture_estimate.headers),
            target_bits: decision.target_bits.clone(),
            too_coarse: None,
            number: 0,
            first_payload: None,
            decision,
        };
        attempt.cut_slices(&[]);
        attempt
    }

    pub fn qps(&self) -> PictureQps {
        self.decision.qps.moved_to(self.base as f32)
    }

    /// The bits, headers aside, that the picture takes at the QPs first decided, without CTU-level corrections.
    pub fn first_payload(&self, ctu_control: &CtuRateControl) -> f64 {
        self.first_payload
            .unwrap_or_else(|| (0..self.expected.len()).map(|ctu| ctu_control.uncorrected(ctu)).sum())
    }

    pub fn ctu_control(&self) -> CtuRateControl {
        let Decision { picture_estimate, floor, .. } = &*self.decision;
        let halving = 4.0 / libm::log2(self.decision.ratio(self.base + 3.0, self.base - 1.0));
        let least =
            if self.base > *floor { self.target_bits.start() - picture_estimate.headers } else { 0.0 };
        let allowed = least..=self.target_bits.end() - picture_estimate.headers;
        CtuRateControl::new(&self.sequence, self.expected.clone(), allowed, halving.max(FASTEST_HALVING))
    }

    /// Checks the coded picture, and returns another attempt if it breaks a limit and another could do better.
    ///
    /// `level` is the VBV fullness before the picture. `owed` is how many bits more than expected the pictures took
    /// that were still being coded when this one was decided.
    pub fn review(
        &self,
        ctu_control: &CtuRateControl,
        access_unit: &[u8],
        level: f64,
        owed: f64,
    ) -> Option<Self> {
        let (decision, bits) = (&*self.decision, 8.0 * access_unit.len() as f64);
        let (qps, most) = (self.qps().ctus, decision.most.min(level));
        let can_rise = self.base < COARSEST && qps.iter().any(|&qp| qp < COARSEST_QP);
        let can_fall = self.base > decision.floor.max(FINEST) && qps.iter().any(|&qp| qp > 0.0);
        let less_owed = |range: &RangeInclusive<f64>| {
            let least = decision.picture_estimate.headers + decision.expected / 2.0;
            range.start() - owed..=(range.end() - owed).max(range.end().min(least))
        };
        let (target_bits, tolerated) = (less_owed(&decision.target_bits), less_owed(&decision.tolerated));
        let may_retry = self.number < RATE_RETRIES;
        // Undershooting does less harm than overshooting, so a retry that overshoots may always go back.
        let way_back = self.too_coarse.filter(|&base| base > self.base);
        let is_large =
            can_rise && (bits > most || (may_retry || way_back.is_some()) && bits > *tolerated.end());
        let is_small = can_fall && may_retry && bits < tolerated.start().min(0.7 * most);
        let sizes = slice_sizes(access_unit);
        let layout = &self.sequence.settings.layout;
        let overfull = layout.slices.iter().zip(sizes).filter(|&(&slice, size)| {
            self.sequence.settings.rate.slice_bytes.is_some_and(|most| size > most)
                && layout.is_divisible(slice)
        });
        let overfull: Vec<Rect> = overfull.map(|(&slice, _)| slice).collect();
        // Later pictures predict from a key frame, so one whose bottom is much coarser than its top is coded again.
        let is_uneven = decision.picture_estimate.class == Class::INTRA
            && self.number == 0
            && ctu_control.spread() > MOST_KEY_SPREAD;
        if !is_large && !is_small && !is_uneven && overfull.is_empty() {
            return None;
        }

        let first_payload = Some(self.first_payload(ctu_control));
        let mut next = Self { number: self.number + 1, first_payload, ..self.clone() };
        let ctus = 0..self.expected.len();
        let spent: f64 = ctus.clone().map(|ctu| ctu_control.spent(ctu) + 0.5).sum();
        let (headers, coded_at) = ((bits - spent).max(0.0), self.base + ctu_control.overall());
        let payload = |base| spent * decision.ratio(coded_at, base);
        let highest = target_bits.end().min(0.93 * most);
        next.target_bits = target_bits.start().min(0.85 * highest)..=highest;
        let aim = bits.max(*next.target_bits.start()).min(0.96 * highest);
        next.base = finest(decision.floor, |base| headers + payload(base) <= aim);
        next.too_coarse = if is_small { Some(self.base) } else { self.too_coarse };
        next.base = match (is_large, is_small, way_back) {
            // Still video costs almost nothing down to some QP and then a lot. No estimate shows where, so bisect.
            (true, _, Some(coarse)) if self.number <= RATE_RETRIES => self.base.midpoint(coarse),
            (true, _, Some(coarse)) => coarse,
            // The step grows with each attempt, so that retries end even where the estimate is useless.
            (true, ..) => {
                next.base.max(self.base.max(coded_at) + f64::from(self.number.pow(2)) + 0.5).min(COARSEST)
            }
            (_, true, _) => next.base.max(self.base - 8.0),
            _ => coded_at.clamp(self.base, COARSEST),
        };
        next.expected = scaled(ctus.map(|ctu| ctu_control.uncorrected(ctu)).collect(), payload(next.base));
        next.cut_slices(if is_large { &[] } else { &overfull });
        Some(next)
    }

    /// Splits the slices that are expected to exceed the slice size limit, and the `overfull` ones, which did.
    fn cut_slices(&mut self, overfull: &[Rect]) {
        let (sequence, layout) = (&*self.sequence, &self.sequence.settings.layout);
        let Some(most) = sequence.settings.rate.slice_bytes else { return };
        let size =
            |ctus: Rect| ctus.points().map(|(x, y)| self.expected[sequence.address(x, y)]).sum::<f64>() / 8.0;
        let room = SLICE_FILL[usize::from(self.number > 0)] * (most as f64 - SLICE_HEADER);
        let slices = layout.slices.iter().flat_map(|&slice| {
            layout.cut(
                slice,
                &size,
                if overfull.contains(&slice) { room.min(0.9 * size(slice)) } else { room },
            )
        });
        let slices = layout.with_short_last_slices(slices);
        if slices != layout.slices {
            self.sequence = Arc::new(sequence.with_slices(slices));
        }
    }
}

/// The bytes of each slice's NAL unit.
pub fn slice_sizes(access_unit: &[u8]) -> impl Iterator<Item = usize> {
    split_annex_b(access_unit)
        .map(|unit| &access_unit[unit])
        .filter(|nal| NalHeader::parse(nal).is_ok_and(|header| header.nal_type.is_slice()))
        .map(<[u8]>::len)
}

fn scaled(shares: Vec<f64>, total: f64) -> Vec<f64> {
    let factor = total.max(1.0) / shares.iter().sum::<f64>();
    shares.into_iter().map(|share| share * factor).collect()
}
