//! Rate control for a scene at rest, such as a slide or a desktop. It decides how many bits go to
//! [sharpening](super::still), and stops before the next key frame would be a visible drop in quality.

use super::attempt::{Decision, Stillness};
use super::curve::{FINEST, finest};
use super::estimate::{PictureEstimate, PictureStats};
use super::model::Estimate;
use super::still::{Allowance, find_still};
use super::window::{RESERVE, RateWindow, SAFE_LEVEL};
use super::{Controller, Outcome};
use crate::config::{Class, Pass};

/// A scene is at rest after this many still frames. Fewer may just be the repeated frames of a slower source.
const FRAMES_TO_REST: u64 = 6;
/// The share of the bits saved so far that one picture may spend.
const SAVINGS_SPENT: f64 = 0.25;
/// A scene may get this many QP steps finer than the VBV will let the next key frame be, plus `LEAD_PER_SECOND` for
/// each second until that key frame.
const LEAD: f64 = 1.0;
const LEAD_PER_SECOND: f64 = 1.5;
/// A key frame above this QP looks blurred anyway, so each step above it allows `LEAD_PER_STEP` more.
const FAIR_KEY_QP: f64 = 28.0;
const LEAD_PER_STEP: f64 = 1.5;
/// A scene counts as sharp at this QP and below.
const SHARP_QP: f64 = 22.0;
/// Detail that is added in steps takes this many times the bits of a key frame that has it at once.
const COST_OF_STEPS: f64 = 1.2;
/// With an intra refresh period up to this long, the refresh sharpens a scene soon enough by itself.
const SHORT_WAVE_SECONDS: f64 = 2.0;

impl Controller {
    pub(super) fn stillness(&mut self, stats: &PictureStats, picture: &PictureEstimate) -> Stillness {
        let (settings, target) = (&self.sequence.settings, &self.sequence.settings.rate);
        // A first pass measures each picture as a whole, and a slice size alone sets no budget.
        let has_budget =
            (target.bit_rate.is_some() || target.vbv.is_some()) && !matches!(target.pass, Pass::First);
        let is_swept =
            settings.wave().is_some_and(|wave| wave.period() as f64 <= self.frames_in(SHORT_WAVE_SECONDS));
        if !has_budget || is_swept {
            return Stillness::default();
        }
        let (ctus, is_still) = find_still(&self.sequence, stats);
        if !is_still && picture.is_lasting {
            self.last_motion = picture.frame;
        }
        let is_at_rest =
            is_still && picture.frame.max(self.last_lasting) >= self.last_motion + FRAMES_TO_REST;
        if picture.is_lasting {
            self.last_lasting = picture.frame;
        }
        let ctus = if picture.is_lasting { ctus } else { Vec::new() };
        Stillness { ctus, is_still, stats: is_at_rest.then(|| stats.clone()), added: None }
    }

    /// The lowest base QP for the next picture of a scene at rest. A lower one would either spend bits that the next
    /// key frame needs, or add detail that the VBV will not let that key frame keep.
    pub(super) fn finest_at_rest(&self, window: &RateWindow) -> f64 {
        let (settings, picture) = (&self.sequence.settings, &window.pictures[0]);
        let left = self.second_pass.as_ref().map(|second_pass| second_pass.frames);
        let next_key = self.extrapolation.key_after(picture.frame, left, settings);
        let Some((key, frames)) = next_key.filter(|_| picture.class != Class::INTRA) else { return FINEST };
        let cost = |base| {
            let estimate = Estimate { own: picture.alone.at(base), added: 0.0 };
            key.headers + self.model.correct(Class::INTRA, estimate).own
        };
        let reach = |bits: f64| finest(FINEST, |base| cost(base) <= bits);
        let (most, seconds) =
            (0.9 * window.even_share(key), frames as f64 / settings.format.frame_rate.as_f64());
        let beyond_fair = (reach(most) + picture.offset - FAIR_KEY_QP).max(0.0);
        let by_buffer = match picture.is_lasting {
            true => reach(most) - LEAD - LEAD_PER_SECOND * seconds - LEAD_PER_STEP * beyond_fair,
            // Detail that the next GOP does not inherit would flicker, which pays only in a blurry scene.
            false => window.start.held.min(SHARP_QP) - picture.offset,
        };
        let saved = window.start.ledger.credit + frames as f64 * (picture.allowance - picture.headers);
        let is_short = saved < most && settings.rate.bit_rate.is_some() && left.is_none();
        let by_rate = if is_short { reach(saved) } else { FINEST };
        // A QP far above the references' saves no more bits, and its lambda stops blocks from picking the better one.
        by_buffer.max(by_rate).min(window.start.held + LEAD - picture.offset).max(FINEST)
    }

    /// Changes a decision to sharpen some CTUs, if that spends its bits better. Returns each CTU's expected bits if so.
    pub(super) fn sharpen(&self, window: &RateWindow, decision: &mut Decision) -> Option<Vec<f64>> {
        let (stats, picture) = (decision.stillness.stats.as_ref()?, &decision.picture_estimate);
        let has_band = (0..self.sequence.ctu_count()).any(|ctu| stats.refreshed(&self.sequence, ctu) > 0.0);
        if !picture.is_lasting || has_band {
            return None;
        }
        let mut detail = self.detail.clone();
        for earlier in &self.pending {
            detail.pass(&earlier.stillness.ctus, &earlier.qps.moved_to(earlier.base as f32).ctus);
        }
        let budget = decision.expected.max(self.spare_bits(window));
        let own_factor = self.model.correct(picture.class, Estimate { own: picture.trim, added: 0.0 }).own;
        let allowance = Allowance {
            still: &decision.stillness.ctus,
            finest: &|ctu| decision.qps.ctus[ctu] - decision.qps.base + decision.floor as f32,
            bits: budget - picture.headers,
            factors: [own_factor, self.sharpening_factor],
        };
        let planned = decision.qps.moved_to(decision.base as f32);
        let sharpening = detail.sharpen(&self.sequence, stats, planned, &allowance)?;
        decision.expected = picture.headers + sharpening.bits.iter().sum::<f64>();
        // Undershooting is harmless here, and must not make rate control lower the QP everywhere.
        let highest = decision.target_bits.end().max(budget);
        (decision.target_bits, decision.tolerated) =
            (0.0..=highest, 0.0..=decision.tolerated.end().max(1.2 * highest));
        (decision.qps, decision.stillness.added) = (sharpening.qps, Some(sharpening.added));
        Some(sharpening.bits)
    }

    /// The most bits that the next picture can take without later pictures having to repay them.
    fn spare_bits(&self, window: &RateWindow) -> f64 {
        let (picture, start) = (&window.pictures[0], window.start);
        let by_rate = match self.sequence.settings.rate.bit_rate {
            None => f64::INFINITY,
            Some(_) if window.is_low_delay && self.second_pass.is_none() => {
                picture.allowance + SAVINGS_SPENT * start.ledger.credit
            }
            // With a look-ahead or a first pass, the base QP already spends the savings.
            _ => 0.0,
        };
        let by_buffer = picture.cpb.map_or(f64::INFINITY, |cpb| {
            (start.level + cpb.inflow - RESERVE * cpb.size).min(SAFE_LEVEL * start.level)
        });
        by_rate.min(by_buffer).min(window.ceiling(picture, &start.ledger))
    }

    pub(super) fn learn_detail(&mut self, decision: &Decision, outcome: &Outcome) {
        let (picture, Stillness { ctus, is_still, stats, added }) =
            (&decision.picture_estimate, &decision.stillness);
        if ctus.is_empty() {
            return;
        }
        self.detail.pass(ctus, &outcome.qps);
        self.detail.confirm(&outcome.measured);
        let payload = (outcome.bits - picture.headers).max(0.0);
        self.key_bits = match picture.class {
            Class::INTRA => Some(payload),
            _ => {
                let own = self.model.correct(picture.class, picture.estimate(outcome.base, 0.0)).own;
                self.key_bits
                    .filter(|_| *is_still)
                    .map(|bits| bits + (payload - own).max(0.0) / COST_OF_STEPS)
            }
        };
        if let Some(stats) = stats {
            self.standing.held = self.detail.mean(stats);
            // The bits that this scene has really taken are the best guide to the cost of the next key frame.
            let estimate = picture.alone.at(self.standing.held - picture.offset);
            if let Some(bits) = self.key_bits {
                self.model.set_intra_factor(bits / estimate);
            }
        }
        if let Some(added) = added.filter(|&added| added > 0.0) {
            let own = decision.expected - decision.picture_estimate.headers - added;
            let surprise = ((outcome.first_payload - own) / added).clamp(0.5, 4.0);
            self.sharpening_factor = (self.sharpening_factor * surprise.sqrt()).clamp(0.1, 10.0);
        }
    }
}
