//! Meets a bit rate, a buffer and a slice size by moving the base QP.
//!
//! The look-ahead estimates each picture's bits at every QP, and a model learns how far off that is.
//! Before each picture the coming ones are played through, to find the one base QP that meets the rate
//! and fits the buffer. The QP is then corrected within the picture, and if the picture still breaks a
//! limit it is coded again.
//!
//! Which earlier sizes a decision waits for follows from the decisions before it, never from which
//! happen to be ready. So the bytes depend on neither the threads nor the caller.

mod attempt;
mod choice;
mod curve;
mod future;
mod horizon;
mod model;
mod outlook;
mod passes;
mod remainder;
mod rest;
mod steering;
mod still;

use std::collections::VecDeque;
use std::sync::Arc;

pub use self::attempt::Attempt;
use self::attempt::{Decision, slice_sizes};
use self::curve::Curve;
use self::future::Future;
use self::horizon::{Horizon, Ledger, Standing};
use self::model::{Class, Estimate, Model};
pub use self::outlook::Prospect;
use self::outlook::{Bucket, Outlook};
pub use self::passes::FirstPass;
use self::passes::Record;
use self::remainder::Remainder;
pub use self::steering::Steering;
use self::still::{Detail, qp_of_error};
use super::{COARSEST_QP, Guidance, PictureQps, picture_qps};
use crate::coder::Stream;
use crate::headers::Timekeeper;
use crate::settings::Order;
use crate::structure::Plan;
use crate::{Packet, Pass};

/// The most pictures that may be decided while an earlier one's size is unknown.
const LONGEST_LAG: usize = 7;
/// From this length on, a stream is at its rate wherever it ends.
const DUE_SECONDS: f64 = 2.0;
/// Without reordering, an error is made up for over about this long.
const REPAYMENT_SECONDS: f64 = 0.5;
/// How long the cost of the video is remembered.
const MEMORY_SECONDS: f64 = 20.0;
/// A base QP is settled once this share of the stream so far has been coded at it.
const SETTLING_SHARE: f64 = 0.04;
/// How full the buffer is when decoding starts.
const FIRST_LEVEL: f64 = 0.9;

/// How a picture turned out.
struct Outcome {
    base: f64,
    bits: f64,
    /// The buffer's, for the next picture.
    level: f64,
    /// For each CTU, the QP that it was coded at, and the one that its error amounts to.
    qps: Vec<f32>,
    measured: Vec<f32>,
    /// What the decision's own QPs took, headers aside.
    first_payload: f64,
}

pub struct Controller {
    stream: Arc<Stream>,
    model: Model,
    future: Future,
    remainder: Option<Remainder>,
    /// The last base QP that was planned for the pictures ahead.
    base: f64,
    /// That of the last pictures whose bits mattered to the rate.
    settled: f64,
    /// The error that the rate could take with the last.
    slack: f64,
    /// The latest frame's share of the rate.
    allowance: f64,
    /// After the pictures that have been learned from.
    standing: Standing,
    /// The mean cost of those, and how many count.
    usual: (Curve, f64),
    detail: Detail,
    /// The real bits of sharpening for each one that is estimated.
    sharpening_factor: f64,
    /// The last frame that was not still.
    last_motion: u64,
    /// The last frame that later ones build on.
    last_lasting: u64,
    /// What a key frame with the present detail would take, if nothing has moved since the last.
    key_bits: Option<f64>,
    /// Decided since then, in coding order.
    pending: VecDeque<Arc<Decision>>,
    /// Of the first of those.
    outcomes: VecDeque<Outcome>,
    /// The buffer after the last picture that was accepted.
    buffer: Option<(Timekeeper, f64)>,
    /// How many bits more than expected the last accepted pictures took, the latest first.
    surprises: [f64; LONGEST_LAG],
    records: Vec<Record>,
}

impl Controller {
    /// `None` if sizes do not matter.
    pub fn new(stream: &Arc<Stream>) -> Option<Self> {
        let (settings, target) = (&stream.settings, &stream.settings.rate);
        let bucket = Bucket::of(stream, target.bit_rate);
        let level = bucket.map_or(f64::INFINITY, |bucket| (FIRST_LEVEL * bucket.size).max(bucket.inflow));
        target.is_set().then(|| Self {
            stream: Arc::clone(stream),
            model: Model::new(target.first_pass().is_some()),
            future: Future::default(),
            remainder: target.first_pass().map(|first| Remainder::new(first, settings.keyint, bucket)),
            base: settings.qp.into(),
            settled: settings.qp.into(),
            slack: 0.0,
            allowance: 0.0,
            standing: Standing { ledger: Ledger::default(), level, held: 0.0 },
            usual: Default::default(),
            detail: Detail::new(stream),
            sharpening_factor: 1.0,
            last_motion: 0,
            last_lasting: 0,
            key_bits: None,
            pending: VecDeque::new(),
            outcomes: VecDeque::new(),
            buffer: target.link.map(|link| (Timekeeper::new(settings, link), level)),
            surprises: [0.0; LONGEST_LAG],
            records: Vec::new(),
        })
    }

    /// About the base QP of the coming pictures.
    pub fn base(&self) -> f32 {
        let settings = &self.stream.settings;
        if settings.rate.bit_rate.is_some() { self.base.clamp(12.0, 50.0) as f32 } else { settings.qp as f32 }
    }

    /// Takes the next group of reordered pictures, in place of any that it was just given. After it at
    /// least `known` frames follow, or just that many if the stream `ends`.
    pub fn expect(&mut self, group: &[(&Prospect, &Guidance)], known: u64, ends: bool) {
        let outlooks = group.iter().map(|(prospect, guidance)| self.outlook(prospect, guidance).0);
        let outlooks: Vec<_> = outlooks.collect();
        if let Some(remainder) = self.remainder.as_mut().filter(|_| self.future.upcoming.is_empty()) {
            outlooks.iter().for_each(|picture| remainder.remove(picture));
        }
        self.follow_rate(
            outlooks.iter().max_by_key(|picture| picture.frame).map_or(0.0, |last| last.allowance),
        );
        self.future.expect(outlooks, known, ends);
        self.base = self.solve(&self.horizon(self.future.upcoming.iter().cloned().collect())).0;
    }

    /// Learns from the earlier pictures that the next decision cannot do without. False if one of them
    /// has not been accepted yet.
    pub fn is_ready(&mut self) -> bool {
        loop {
            let at_stake: f64 = self.pending.iter().map(|decision| decision.expected).sum();
            let Some(last) = self.pending.back() else { return true };
            let buffer = last.outlook.bucket.map_or(f64::INFINITY, |bucket| bucket.size);
            if self.pending.len() <= LONGEST_LAG && at_stake <= self.slack.min(buffer / 5.0) {
                return true;
            }
            let Some(outcome) = self.outcomes.pop_front() else { return false };
            let decision = self.pending.pop_front().expect("an outcome has its decision");
            self.learn(&decision, &outcome);
        }
    }

    /// Decides the next picture in coding order, once the controller [is ready](Self::is_ready).
    pub fn decide(&mut self, prospect: &Prospect, guidance: &Guidance) -> Attempt {
        let (picture, qps) = self.outlook(prospect, guidance);
        let pictures = self.pictures_from(Arc::new(picture));
        let stillness = self.stillness(prospect, &pictures[0]);
        let horizon = self.horizon(pictures);
        let (common, leeway) = self.solve(&horizon);
        let slack = self.slack(&horizon, common, leeway);
        let mut decision = self.limit(&horizon, common, slack, qps, stillness);
        let shares =
            self.sharpen(&horizon, &mut decision).unwrap_or_else(|| self.shares(prospect, &decision));
        let decision = Arc::new(decision);
        (self.base, self.slack) = (common, slack);
        let weight =
            decision.expected / (SETTLING_SHARE * self.standing.ledger.allowed).max(decision.expected);
        self.settled += weight * (common - self.settled);
        self.pending.push_back(Arc::clone(&decision));
        Attempt::first(decision, &self.stream, shares)
    }

    /// How a picture's bits will be spread over its CTUs.
    fn shares(&self, prospect: &Prospect, decision: &Decision) -> Vec<f64> {
        let Decision { outlook, base, held, qps, .. } = decision;
        let Estimate { own, added } = self.model.correct(outlook.class, outlook.estimate(*base, *held));
        let [of_alone, of_predicted] = match outlook.class {
            Class::INTRA => [1.0, 0.0],
            _ => [added / outlook.alone.at(*base), own / outlook.predicted.at(*base)],
        };
        let shares = prospect.ctu_bits(&self.stream, qps, *base);
        let shares = shares
            .map(|[alone, predicted]| of_alone * f64::from(alone) + of_predicted * f64::from(predicted));
        shares.collect()
    }

    /// Takes the packet of the oldest picture that is out. Completes it, or says how to code it again.
    pub fn review(
        &mut self,
        attempt: &Attempt,
        steering: &Steering,
        plan: &Plan,
        packet: &mut Packet,
    ) -> Option<Attempt> {
        let bucket = attempt.decision.outlook.bucket;
        let mut buffer = self.buffer;
        if let Some(((timekeeper, level), bucket)) = buffer.as_mut().zip(bucket) {
            let stamped = timekeeper.stamp(&mut packet.data, plan, level.min(bucket.size));
            *level = stamped.expect("a checked configuration gives times in range");
        }
        let (bits, level) = (8.0 * packet.data.len() as f64, buffer.map_or(f64::INFINITY, |buffer| buffer.1));
        let owed = self.surprises.iter().take(attempt.decision.lag).sum();
        if let Some(next) = attempt.review(steering, packet, level, owed) {
            return Some(next);
        }
        self.surprises.rotate_right(1);
        self.surprises[0] = bits - attempt.decision.expected;
        packet.is_late = bits > level;
        if let Some(most) = self.stream.settings.rate.slice_bytes {
            packet.oversized_slices = slice_sizes(packet).filter(|&size| size > most).count();
        }
        let level = bucket.map_or(level, |bucket| bucket.after(level, bits));
        self.buffer = buffer.map(|(timekeeper, _)| (timekeeper, level));
        let qps = attempt.qps().ctus.into_iter().enumerate();
        self.outcomes.push_back(Outcome {
            base: attempt.base + steering.overall(),
            bits,
            level,
            qps: qps
                .map(|(ctu, qp)| (qp + steering.correction(ctu) as f32).clamp(0.0, COARSEST_QP))
                .collect(),
            measured: (0..self.stream.ctu_count()).map(|ctu| qp_of_error(steering.error(ctu))).collect(),
            first_payload: attempt.first_payload(steering),
        });
        None
    }

    /// What a first pass has found, once every picture has been accepted.
    pub fn first_pass(&mut self) -> FirstPass {
        while let Some((outcome, decision)) = self.outcomes.pop_front().zip(self.pending.pop_front()) {
            self.learn(&decision, &outcome);
        }
        FirstPass::new(&self.stream.settings, &self.records)
    }

    fn outlook(&self, prospect: &Prospect, guidance: &Guidance) -> (Outlook, PictureQps) {
        let qps = picture_qps(&self.stream, &prospect.plan, guidance, self.base());
        let mut outlook = Outlook::new(&self.stream, prospect, &qps);
        outlook.trim =
            self.remainder.as_ref().map_or(1.0, |remainder| remainder.trim(outlook.frame, outlook.class));
        (outlook, qps)
    }

    /// When the rate falls, what was owed or saved at the old one shrinks with it.
    fn follow_rate(&mut self, allowance: f64) {
        let (ledger, before) = (&mut self.standing.ledger, std::mem::replace(&mut self.allowance, allowance));
        if allowance < before {
            ledger.credit *= allowance / before;
            ledger.allowed *= allowance / before;
        }
    }

    fn frames_in(&self, seconds: f64) -> f64 {
        (seconds * self.stream.settings.format.frame_rate.as_f64()).round().clamp(12.0, 600.0)
    }

    /// The picture to decide, and those after it that are played through one by one.
    fn pictures_from(&mut self, picture: Arc<Outlook>) -> Vec<Arc<Outlook>> {
        if matches!(self.stream.settings.order, Order::Reordered) {
            self.future.upcoming.pop_front();
            return [picture].into_iter().chain(self.future.upcoming.iter().cloned()).collect();
        }
        self.follow_rate(picture.allowance);
        let mut frames = self.frames_in(REPAYMENT_SECONDS);
        let left = self.remainder.as_ref().map_or(u64::MAX, |remainder| remainder.frames);
        match &mut self.remainder {
            Some(remainder) => remainder.remove(&picture),
            None => frames = frames.max(self.frames_in(DUE_SECONDS) - picture.frame as f64),
        }
        self.future.ends = left as f64 <= frames;
        self.future.following(picture, frames as u64, left, self.stream.settings.keyint)
    }

    fn horizon(&self, pictures: Vec<Arc<Outlook>>) -> Horizon<'_> {
        let (settings, mut start) = (&self.stream.settings, self.standing);
        self.pending
            .iter()
            .for_each(|decision| start.pass(&decision.outlook, decision.base, decision.expected));
        let (is_low_delay, due_from) =
            (!matches!(settings.order, Order::Reordered), self.frames_in(DUE_SECONDS));
        let until_due = (due_from - start.ledger.frames - pictures.len() as f64).max(0.0) as u64;
        let tail = if self.future.ends { self.future.known } else { self.future.known.max(until_due) };
        let is_one_pass = settings.rate.bit_rate.is_some() && matches!(settings.rate.pass, Pass::Only);
        Horizon {
            model: &self.model,
            tail: if is_low_delay {
                Default::default()
            } else {
                (self.future.tail(tail, settings), tail as f64)
            },
            next_key: self.future.key_after_group(settings),
            due_from: (is_low_delay && is_one_pass).then_some(due_from),
            start,
            pictures,
            is_low_delay,
        }
    }

    fn learn(&mut self, decision: &Decision, outcome: &Outcome) {
        // The model knows nothing of pictures that sharpen just some of their CTUs.
        if decision.stillness.added.is_none() {
            self.learn_cost(&decision.outlook, outcome);
        }
        self.standing.pass(&decision.outlook, outcome.base, outcome.bits);
        self.standing.level = outcome.level;
        self.learn_detail(decision, outcome);
    }

    fn learn_cost(&mut self, picture: &Outlook, &Outcome { base, bits, .. }: &Outcome) {
        let held = self.standing.held;
        let (estimate, payload) = (picture.estimate(base, held), (bits - picture.headers).max(1.0));
        if picture.class == Class::INTRA && picture.predicted.at(base) > 0.8 * picture.alone.at(base) {
            self.model.start_scene();
        }
        // Of the two parts of a picture, its own is the one that can be far more than expected.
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
        if matches!(self.stream.settings.rate.pass, Pass::First) {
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
