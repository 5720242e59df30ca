//! Rate control: meets an average bit rate (ABR, one or two passes), a VBV and a slice size by moving the base QP.
//!
//! The look-ahead estimates each picture's bits at every QP ([`estimate`]), and a [`model`] learns how far off that is.
//! Before each picture the coming ones are simulated ([`window`]), as in x264's VBV look-ahead, to find the one base QP
//! that meets the rate and fits the buffer ([`choice`]). CTU-level rate control then corrects the QP within the picture
//! ([`ctu`]). If the picture still breaks a limit, it is coded again ([`attempt`]).
//!
//! Several pictures are coded at once. Which of their sizes a decision waits for follows from earlier decisions, never
//! from which happen to be ready. So the bytes depend on neither the threads nor the caller's timing.

mod attempt;
mod choice;
mod ctu;
mod curve;
mod estimate;
mod extrapolation;
mod model;
mod rest;
mod second_pass;
mod still;
mod window;

use std::collections::VecDeque;
use std::sync::Arc;

pub use self::attempt::Attempt;
use self::attempt::{Decision, slice_sizes};
pub use self::ctu::CtuRateControl;
use self::curve::Curve;
use self::estimate::{Cpb, PictureEstimate};
pub use self::estimate::{Estimated, PictureStats};
use self::extrapolation::Extrapolation;
use self::model::{Estimate, Model};
use self::second_pass::SecondPassPlan;
use self::still::{Detail, qp_of_error};
use self::window::{Ledger, RateWindow, Standing};
use super::COARSEST_QP;
use super::hrd::HrdTimer;
use crate::config::{Class, FirstPass, Pass, Record};
use crate::plan::gop::Plan;
use crate::sequence::{Order, Sequence};

/// The most pictures that may be decided while an earlier one's size is unknown.
const LONGEST_LAG: usize = 7;
/// A stream at least this long should meet its bit rate wherever it ends.
const DUE_SECONDS: f64 = 2.0;
/// In low delay, a rate error is repaid over about this long.
const REPAYMENT_SECONDS: f64 = 0.5;
/// The time over which the mean cost of a frame is averaged.
const MEMORY_SECONDS: f64 = 20.0;
/// `Controller::settled` follows the base QP with a time constant of this share of the bits so far.
const SETTLING_SHARE: f64 = 0.04;
/// How full the VBV buffer is when decoding starts, like x264's `vbv-init`.
const FIRST_LEVEL: f64 = 0.9;

/// The real size and QPs of a picture that was accepted.
struct Outcome {
    base: f64,
    bits: f64,
    /// The VBV fullness for the next picture.
    level: f64,
    /// For each CTU: the QP that it was coded at, and the QP that would explain its measured error.
    qps: Vec<f32>,
    measured: Vec<f32>,
    /// The bits, headers aside, at the QPs first decided and without CTU-level corrections.
    first_payload: f64,
}

/// The verdict on a coded picture.
pub enum Review {
    /// It is kept. It may still underflow the VBV or have oversized slices, if no other attempt could do better.
    Accepted { is_late: bool, oversized_slices: usize },
    /// It must be coded again, with these settings.
    Again(Attempt),
}

/// The rate control of one stream. Each picture goes through [`decide`](Self::decide), is coded, and comes back to
/// [`review`](Self::review).
pub struct Controller {
    sequence: Arc<Sequence>,
    model: Model,
    extrapolation: Extrapolation,
    second_pass: Option<SecondPassPlan>,
    /// The last base QP that was planned for the pictures ahead.
    base: f64,
    /// A running mean of the base QP, in which pictures count by their bits.
    settled: f64,
    /// By how many bits the last decided picture could miss its size without harm.
    slack: f64,
    /// The bits for each frame at the current target rate.
    allowance: f64,
    /// The state after the last picture whose real size has been taken into account.
    standing: Standing,
    /// The running mean of those pictures' rate curves, and how many pictures it averages.
    usual: (Curve, f64),
    detail: Detail,
    /// The ratio of real to estimated bits in sharpening a still scene.
    sharpening_factor: f64,
    /// The last frame that was not still.
    last_motion: u64,
    /// The last frame in temporal layer 0.
    last_lasting: u64,
    /// What a key frame with the present detail would take, if nothing has moved since the last.
    key_bits: Option<f64>,
    /// The decisions for the pictures after `standing`, in coding order.
    pending: VecDeque<Arc<Decision>>,
    /// The outcomes of the oldest `pending` pictures, as far as they have been accepted.
    outcomes: VecDeque<Outcome>,
    /// The HRD's timer and the VBV fullness, after the last picture that was accepted.
    buffer: Option<(HrdTimer, f64)>,
    /// How many bits more than expected the last accepted pictures took, the latest first.
    surprises: [f64; LONGEST_LAG],
    records: Vec<Record>,
}

impl Controller {
    /// `None` at constant QP with no VBV and no slice size limit.
    pub fn new(sequence: &Arc<Sequence>) -> Option<Self> {
        let (settings, target) = (&sequence.settings, &sequence.settings.rate);
        let cpb = Cpb::of(sequence, target.bit_rate);
        let level = cpb.map_or(f64::INFINITY, |cpb| (FIRST_LEVEL * cpb.size).max(cpb.inflow));
        target.is_set().then(|| Self {
            sequence: Arc::clone(sequence),
            model: Model::new(target.first_pass().is_some()),
            extrapolation: Extrapolation::default(),
            second_pass: target.first_pass().map(|first| SecondPassPlan::new(first, settings.keyint, cpb)),
            base: settings.qp.into(),
            settled: settings.qp.into(),
            slack: 0.0,
            allowance: 0.0,
            standing: Standing { ledger: Ledger::default(), level, held: 0.0 },
            usual: Default::default(),
            detail: Detail::new(sequence),
            sharpening_factor: 1.0,
            last_motion: 0,
            last_lasting: 0,
            key_bits: None,
            pending: VecDeque::new(),
            outcomes: VecDeque::new(),
            buffer: target.vbv.map(|vbv| (HrdTimer::new(settings, vbv), level)),
            surprises: [0.0; LONGEST_LAG],
            records: Vec::new(),
        })
    }

    /// Roughly the base QP of the coming pictures, for the look-ahead and the estimates to work with.
    pub fn base(&self) -> f32 {
        let settings = &self.sequence.settings;
        if settings.rate.bit_rate.is_some() { self.base.clamp(12.0, 50.0) as f32 } else { settings.qp as f32 }
    }

    /// Announces the next GOP, replacing an earlier announcement of the same one. At least `known` frames follow it, or
    /// exactly that many if the stream `ends`.
    pub fn expect(&mut self, gop: &[&Estimated], known: u64, ends: bool) {
        let estimates: Vec<_> = gop.iter().map(|estimated| self.trimmed(&estimated.picture)).collect();
        if let Some(second_pass) =
            self.second_pass.as_mut().filter(|_| self.extrapolation.upcoming.is_empty())
        {
            estimates.iter().for_each(|picture| second_pass.remove(picture));
        }
        self.follow_rate(
            estimates.iter().max_by_key(|picture| picture.frame).map_or(0.0, |last| last.allowance),
        );
        self.extrapolation.expect(estimates, known, ends);
        self.base = self.solve(&self.window(self.extrapolation.upcoming.iter().cloned().collect())).0;
    }

    /// Takes in the real sizes of earlier pictures until few enough bits are uncertain to decide the next. Returns
    /// false if that needs a picture that has not been accepted yet.
    pub fn is_ready(&mut self) -> bool {
        loop {
            let at_stake: f64 = self.pending.iter().map(|decision| decision.expected).sum();
            let Some(last) = self.pending.back() else { return true };
            let buffer = last.picture_estimate.cpb.map_or(f64::INFINITY, |cpb| cpb.size);
            if self.pending.len() <= LONGEST_LAG && at_stake <= self.slack.min(buffer / 5.0) {
                return true;
            }
            let Some(outcome) = self.outcomes.pop_front() else { return false };
            let decision = self.pending.pop_front().expect("an outcome has its decision");
            self.learn(&decision, &outcome);
        }
    }

    /// Decides the next picture in coding order, once the controller [is ready](Self::is_ready).
    pub fn decide(&mut self, Estimated { stats, qps, picture }: &Estimated) -> Attempt {
        let pictures = self.pictures_from(Arc::new(self.trimmed(picture)));
        let stillness = self.stillness(stats, &pictures[0]);
        let window = self.window(pictures);
        let (common, leeway) = self.solve(&window);
        let slack = self.slack(&window, common, leeway);
        let mut decision = self.limit(&window, common, slack, qps.clone(), stillness);
        let shares = self.sharpen(&window, &mut decision).unwrap_or_else(|| self.shares(stats, &decision));
        let decision = Arc::new(decision);
        (self.base, self.slack) = (common, slack);
        let weight =
            decision.expected / (SETTLING_SHARE * self.standing.ledger.allowed).max(decision.expected);
        self.settled += weight * (common - self.settled);
        self.pending.push_back(Arc::clone(&decision));
        Attempt::first(decision, &self.sequence, shares)
    }

    /// How a picture's bits will be spread over its CTUs.
    fn shares(&self, stats: &PictureStats, decision: &Decision) -> Vec<f64> {
        let Decision { picture_estimate, base, held, qps, .. } = decision;
        let Estimate { own, added } =
            self.model.correct(picture_estimate.class, picture_estimate.estimate(*base, *held));
        let [of_alone, of_predicted] = match picture_estimate.class {
            Class::INTRA => [1.0, 0.0],
            _ => [added / picture_estimate.alone.at(*base), own / picture_estimate.predicted.at(*base)],
        };
        let shares = stats.ctu_bits(&self.sequence, qps, *base);
        let shares = shares
            .map(|[alone, predicted]| of_alone * f64::from(alone) + of_predicted * f64::from(predicted));
        shares.collect()
    }

    /// Checks the access unit of the oldest picture in flight, and adds its HRD timing SEI. Accepts it, or says how to
    /// code it again.
    pub fn review(
        &mut self,
        attempt: &Attempt,
        ctu_control: &CtuRateControl,
        plan: &Plan,
        access_unit: &mut Vec<u8>,
    ) -> Review {
        let cpb = attempt.decision.picture_estimate.cpb;
        let mut buffer = self.buffer;
        if let Some(((timer, level), cpb)) = buffer.as_mut().zip(cpb) {
            let stamped = timer.stamp(access_unit, plan, level.min(cpb.size));
            *level = stamped.expect("a checked configuration gives times in range");
        }
        let (bits, level) = (8.0 * access_unit.len() as f64, buffer.map_or(f64::INFINITY, |buffer| buffer.1));
        let owed = self.surprises.iter().take(attempt.decision.lag).sum();
        if let Some(next) = attempt.review(ctu_control, access_unit, level, owed) {
            return Review::Again(next);
        }
        self.surprises.rotate_right(1);
        self.surprises[0] = bits - attempt.decision.expected;
        let is_late = bits > level;
        let slice_bytes = self.sequence.settings.rate.slice_bytes;
        let oversized_slices =
            slice_bytes.map_or(0, |most| slice_sizes(access_unit).filter(|&size| size > most).count());
        let level = cpb.map_or(level, |cpb| cpb.after(level, bits));
        self.buffer = buffer.map(|(timer, _)| (timer, level));
        let qps = attempt.qps().ctus.into_iter().enumerate();
        self.outcomes.push_back(Outcome {
            base: attempt.base + ctu_control.overall(),
            bits,
            level,
            qps: qps
                .map(|(ctu, qp)| (qp + ctu_control.correction(ctu) as f32).clamp(0.0, COARSEST_QP))
                .collect(),
            measured: (0..self.sequence.ctu_count()).map(|ctu| qp_of_error(ctu_control.error(ctu))).collect(),
            first_payload: attempt.first_payload(ctu_control),
        });
        Review::Accepted { is_late, oversized_slices }
    }

    /// The statistics of a first pass. Every picture must have been accepted.
    pub fn first_pass(&mut self) -> FirstPass {
        while let Some((outcome, decision)) = self.outcomes.pop_front().zip(self.pending.pop_front()) {
            self.learn(&decision, &outcome);
        }
        FirstPass::new(self.sequence.settings.shape(), &self.records)
    }

    /// An estimate with the first pass's correction, if there was one.
    fn trimmed(&self, picture: &PictureEstimate) -> PictureEstimate {
        let trim = self
            .second_pass
            .as_ref()
            .map_or(1.0, |second_pass| second_pass.trim(picture.frame, picture.class));
        PictureEstimate { trim, ..picture.clone() }
    }

    /// When the target rate falls, the bits owed or saved at the old rate shrink in proportion.
    fn follow_rate(&mut self, allowance: f64) {
        let (ledger, before) = (&mut self.standing.ledger, std::mem::replace(&mut self.allowance, allowance));
        if allowance < before {
            ledger.credit *= allowance / before;
            ledger.allowed *= allowance / before;
        }
    }

    fn frames_in(&self, seconds: f64) -> f64 {
        (seconds * self.sequence.settings.format.frame_rate.as_f64()).round().clamp(12.0, 600.0)
    }

    /// The picture to decide, followed by those that the window simulates one by one.
    fn pictures_from(&mut self, picture: Arc<PictureEstimate>) -> Vec<Arc<PictureEstimate>> {
        if matches!(self.sequence.settings.order, Order::Reordered) {
            self.extrapolation.upcoming.pop_front();
            return [picture].into_iter().chain(self.extrapolation.upcoming.iter().cloned()).collect();
        }
        self.follow_rate(picture.allowance);
        let mut frames = self.frames_in(REPAYMENT_SECONDS);
        let left = self.second_pass.as_ref().map_or(u64::MAX, |second_pass| second_pass.frames);
        match &mut self.second_pass {
            Some(second_pass) => second_pass.remove(&picture),
            None => frames = frames.max(self.frames_in(DUE_SECONDS) - picture.frame as f64),
        }
        self.extrapolation.ends = left as f64 <= frames;
        self.extrapolation.following(picture, frames as u64, left, self.sequence.settings.keyint)
    }

    fn window(&self, pictures: Vec<Arc<PictureEstimate>>) -> RateWindow<'_> {
        let (settings, mut start) = (&self.sequence.settings, self.standing);
        self.pending
            .iter()
            .for_each(|decision| start.pass(&decision.picture_estimate, decision.base, decision.expected));
        let (is_low_delay, due_from) =
            (!matches!(settings.order, Order::Reordered), self.frames_in(DUE_SECONDS));
        let until_due = (due_from - start.ledger.frames - pictures.len() as f64).max(0.0) as u64;
        let tail = if self.extrapolation.ends {
            self.extrapolation.known
        } else {
            self.extrapolation.known.max(until_due)
        };
        let is_one_pass = settings.rate.bit_rate.is_some() && matches!(settings.rate.pass, Pass::Only);
        RateWindow {
            model: &self.model,
            tail: if is_low_delay {
                Default::default()
            } else {
                (self.extrapolation.tail(tail, settings), tail as f64)
            },
            next_key: self.extrapolation.key_after_gop(settings),
            due_from: (is_low_delay && is_one_pass).then_some(due_from),
            start,
            pictures,
            is_low_delay,
        }
    }

    fn learn(&mut self, decision: &Decision, outcome: &Outcome) {
        // The model knows nothing of pictures that sharpen just some of their CTUs.
        if decision.stillness.added.is_none() {
            self.learn_cost(&decision.picture_estimate, outcome);
        }
        self.standing.pass(&decision.picture_estimate, outcome.base, outcome.bits);
        self.standing.level = outcome.level;
        self.learn_detail(decision, outcome);
    }

    fn learn_cost(&mut self, picture: &PictureEstimate, &Outcome { base, bits, .. }: &Outcome) {
        let held = self.standing.held;
        let (estimate, payload) = (picture.estimate(base, held), (bits - picture.headers).max(1.0));
        if picture.class == Class::INTRA && picture.predicted.at(base) > 0.8 * picture.alone.at(base) {
            self.model.start_scene();
        }
        // Blame a large overshoot on the picture's own content: the cost of added detail is easier to predict.
        let expected = self.model.correct(picture.class, estimate);
        let added = expected.added * (payload / (expected.own + expected.added)).min(1.5);
        let [trim, added_trim] =
            [((payload - added) / estimate.own).max(0.05), added / estimate.added.max(1.0)];
        self.model.learn(picture.class, estimate, payload, picture.allowance);

        let elsewhere = Curve::new(|other| {
            let estimate = picture.estimate(other, held + other - base);
            trim * estimate.own + added_trim * estimate.added
        });
        let memory = (MEMORY_SECONDS / DUE_SECONDS) * self.frames_in(DUE_SECONDS);
        let (usual, count) = (self.usual.0, (self.usual.1 + 1.0).min(memory));
        self.usual = (
            Curve::new(|base| {
                usual.at(base) + (picture.headers + elsewhere.at(base) - usual.at(base)) / count
            }),
            count,
        );
        if matches!(self.sequence.settings.rate.pass, Pass::First) {
            self.records.push(Record {
                frame: picture.frame,
                class: picture.class,
                per_mille: (1000.0 * trim).ceil() as u64,
                headers: picture.headers as u64,
                bits: elsewhere.0.map(|bits| bits.round() as u64),
            });
        }
    }
}
