//! Chooses the base QP that meets the bit rate over the coming pictures, in one pass (ABR) or in either of two. Then
//! sets the next picture's own QP and size limits, within the VBV.

use std::sync::Arc;

use super::attempt::{Decision, Stillness};
use super::curve::{FINEST, finest};
use super::window::{Ledger, RateWindow, SAFE_LEVEL, Standing};
use super::{Controller, DUE_SECONDS};
use crate::config::Pass;
use crate::plan::rate::PictureQps;

/// One-pass rate control may run ahead of or behind the target by this share of the bits so far. The longer the stream,
/// the more it can save in easy scenes for hard ones.
const LEEWAY: f64 = 0.012;
/// Later pictures can give up `YIELDING` of their bits to make up for a picture that misses its size. A miss below
/// `NEGLIGIBLE` of the whole stream is not worth correcting.
const YIELDING: f64 = 0.12;
const NEGLIGIBLE: f64 = 0.003;
/// How far below the common QP a picture may go, to use bits that a full VBV buffer would lose.
const FURTHEST_FILL: f64 = 9.0;
/// In frames' worth of bits: the room to leave in the buffer of a CBR-like stream, and the overflow that is tolerated
/// without coding the picture again.
const HEADROOM: f64 = 0.4;
const TOLERATED_SPILL: f64 = 0.3;
/// The last pictures may have too few bits to make up for an error at any sane QP. So the stream may miss its rate by
/// these shares, with two passes and with one. All of that is used once the QP has moved `FORGIVEN_STEPS`.
const FORGIVEN_MISS: [f64; 2] = [0.007, 0.02];
const FORGIVEN_STEPS: f64 = 6.0;
/// The range of a first pass's base QP. It predicts best near its own QP, so it avoids the extremes.
const FIRST_PASS_BASES: (f64, f64) = (16.0, 52.0);
/// The most that a first pass's QP moves from one picture to the next. After a jump, a picture's bits tell more about
/// its references than about itself.
const FIRST_PASS_STEP: f64 = 0.4;

impl Controller {
    /// Returns the base QP for the coming pictures, and by how many bits the stream may be off its rate after them.
    pub(super) fn solve(&self, window: &RateWindow) -> (f64, f64) {
        let (target, next, ledger) = (&self.sequence.settings.rate, &window.pictures[0], window.start.ledger);
        let (usual, remembered) = &self.usual;
        let gain = |frames: f64, base| frames * (next.allowance - usual.at(base));
        let mut leeway = 0.0;
        let base = match (&self.second_pass, &target.pass) {
            _ if target.bit_rate.is_none() => self.sequence.settings.qp.into(),
            (Some(second_pass), _) => self.landing(&ledger, |base| {
                let studied = match window.is_low_delay {
                    true => ledger.credit + next.allowance - next.bits(&self.model, base, window.start.held),
                    false => window.credit_before_tail(base),
                };
                studied + second_pass.frames as f64 * next.allowance - second_pass.bits(&self.model, base)
            }),
            // A first pass takes the QP that would have met the rate so far, and does not repay earlier errors.
            (None, Pass::First) => {
                let meeting = finest(FIRST_PASS_BASES.0, |base| {
                    window.credit(base) - ledger.credit + gain(*remembered, base) >= 0.0
                });
                let step = if ledger.frames > 0.0 { FIRST_PASS_STEP } else { f64::INFINITY };
                meeting.min(FIRST_PASS_BASES.1).clamp(self.base - step, self.base + step)
            }
            (None, _) if self.extrapolation.ends => self.landing(&ledger, |base| window.credit(base)),
            (None, _) => {
                let overdue = ledger.allowed - self.frames_in(DUE_SECONDS) * next.allowance;
                leeway = LEEWAY * overdue.max(0.0);
                let within = |credit: f64| finest(FINEST, |base| window.credit(base) >= credit);
                let steady = finest(FINEST, |base| window.credit(base) + gain(*remembered, base) >= 0.0);
                match window.credit(steady) {
                    credit if credit.abs() <= leeway => steady,
                    credit => within(leeway.copysign(credit)),
                }
            }
        };
        (window.fitting(base, self.extrapolation.ends), leeway)
    }

    /// The base QP at which the stream ends close to its target size. `credit` gives the bits left over at a QP.
    fn landing(&self, ledger: &Ledger, credit: impl Fn(f64) -> f64) -> f64 {
        let forgiven = FORGIVEN_MISS[usize::from(self.second_pass.is_none())] * ledger.allowed;
        let strain = |base: f64| ((base - self.settled) / FORGIVEN_STEPS).clamp(-1.0, 1.0);
        finest(FINEST, |base| credit(base) + forgiven * strain(base) >= 0.0)
    }

    /// By how many bits the next picture may miss its size before making up for it harms the others.
    pub(super) fn slack(&self, window: &RateWindow, common: f64, leeway: f64) -> f64 {
        let (target, next, start) = (&self.sequence.settings.rate, &window.pictures[0], window.start);
        if target.bit_rate.is_none() || matches!(target.pass, Pass::First) {
            return f64::INFINITY;
        }
        let ahead = self.second_pass.as_ref().map_or(window.allowance(), |second_pass| {
            (second_pass.frames + self.extrapolation.upcoming.len() as u64 + 1) as f64 * next.allowance
        });
        let others = ahead + start.ledger.credit - next.bits(&self.model, common, start.held);
        YIELDING * others.max(0.0) + NEGLIGIBLE * (start.ledger.allowed + ahead) + leeway
    }

    /// Sets the next picture's base QP and size limits. The QP is the `common` one, unless the picture would then
    /// underflow or overflow the VBV buffer, or exceed the level's limit (MinCR).
    pub(super) fn limit(
        &self,
        window: &RateWindow,
        common: f64,
        slack: f64,
        qps: PictureQps,
        stillness: Stillness,
    ) -> Decision {
        let (picture, Standing { ledger, level, held }) = (&window.pictures[0], window.start);
        let bits = |base| picture.bits(&self.model, base, held);
        let level = picture.cpb.map_or(level, |cpb| level.min(cpb.size));
        // If the VBV rate is about the average rate (CBR), bits lost to a full buffer can never be spent later.
        let narrow = picture.cpb.filter(|cpb| slack.is_finite() && picture.allowance > 0.95 * cpb.inflow);
        let spill = |headroom: f64| {
            narrow.map_or(f64::NEG_INFINITY, |cpb| level + (1.0 + headroom) * cpb.inflow - cpb.size)
        };
        let filling = finest((common - FURTHEST_FILL).max(FINEST), |base| bits(base) <= spill(HEADROOM));
        let min_cr = self.sequence.settings.most_picture_bits(picture.frame == 0);
        let ceiling = window.ceiling(picture, &ledger).min(SAFE_LEVEL * level).min(0.9 * min_cr);
        let floor = match (self.sequence.settings.rate.bit_rate, &stillness.stats) {
            (None, _) => qps.base.into(),
            (_, None) => FINEST,
            (_, Some(_)) => self.finest_at_rest(window),
        };
        let base = finest(common.min(filling).max(floor), |base| bits(base) <= ceiling);

        let (expected, most, affordable) =
            (bits(base), window.even_share(picture).min(min_cr), window.affordable(picture, &ledger));
        let highest = (expected + slack).min(affordable).min(0.95 * most.min(level));
        let highest = highest.min(window.room_before_keys(common).max(1.05 * expected));
        let least = (expected - 2.0 * slack).max(spill(-TOLERATED_SPILL).min(0.7 * expected));
        Decision {
            picture_estimate: Arc::clone(picture),
            target_bits: (expected - slack).max(spill(0.0).min(expected)).min(highest)..=highest,
            tolerated: least..=(expected + 2.0 * slack).min(1.1 * affordable),
            lag: self.pending.len(),
            model: self.model.clone(),
            stillness,
            floor,
            qps,
            held,
            base,
            expected,
            most,
        }
    }
}
