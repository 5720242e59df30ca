//! Frame-level parallelism, like x264's frame threads: keeps a few pictures in flight between the look-ahead and the
//! output, and restarts them when rate control rejects one.

use std::collections::VecDeque;
use std::sync::Arc;

use crossbeam_channel::{Receiver, Select, unbounded};

use super::lookahead::{Lookahead, QpSource, Ready, Request};
use super::picture::{Input, PictureCoder, Workspaces, Written};
use super::scheduler::Scheduler;
use super::tasks::{AlfChain, Scheduled, schedule_picture};
use super::trace::{self, Mark};
use super::{Output, Packet, Slice};
use crate::config::{ConfigError, FirstPass};
use crate::plan::rate::{Attempt, Controller, CtuRateControl, Review, picture_qps};
use crate::sequence::{Order, Sequence, Settings};

/// The state that passes from one picture to the next in coding order: references, ALF decision and picture count.
#[derive(Clone, Default)]
struct Chain {
    references: Vec<Scheduled>,
    alf: AlfChain,
    pictures: u64,
}

/// What is needed to code a picture again if rate control rejects it, or a picture before it.
struct Try {
    ready: Ready,
    attempt: Attempt,
    ctu_control: Arc<CtuRateControl>,
    before: Chain,
    started: Scheduled,
}

/// A picture that has been started, and whose packet has not been collected.
struct Flight {
    written: Receiver<(Written, Mark)>,
    frame_index: u64,
    timestamp: i64,
    /// Only under rate control.
    tried: Option<Try>,
}

/// One more picture than the threads can fill, so that they go on while a packet is collected. In low delay each picture
/// follows the last, and GDR's band of intra blocks draws it out, so it keeps fewer threads busy.
fn most_in_flight(settings: &Settings) -> usize {
    const MOST: usize = 18;
    match settings.order {
        Order::LowDelay(_) => MOST.min(2 + settings.threads / 2),
        Order::Reordered => 2 + settings.threads.isqrt(),
    }
}

/// The encoder behind the public API: the look-ahead, rate control and the pictures in flight.
pub struct Pipeline {
    sequence: Arc<Sequence>,
    scheduler: Scheduler,
    workspaces: Workspaces,
    ahead: Lookahead,
    controller: Option<Controller>,
    /// The next picture, while the controller waits for the size of an earlier one.
    waiting: Option<Ready>,
    chain: Chain,
    in_flight: VecDeque<Flight>,
    /// The slices and the packet of a picture that rate control has accepted.
    accepted: VecDeque<Output>,
    most_in_flight: usize,
    is_closed: bool,
}

impl Pipeline {
    pub fn new(settings: Settings) -> Result<Self, ConfigError> {
        let sequence = Arc::new(Sequence::new(settings)?);
        let settings = &sequence.settings;
        Ok(Self {
            scheduler: Scheduler::new(settings.threads)
                .map_err(|error| ConfigError::Threads(error.to_string()))?,
            workspaces: Workspaces::new(settings.threads),
            ahead: Lookahead::new(Arc::clone(&sequence)),
            controller: Controller::new(&sequence),
            waiting: None,
            chain: Chain::default(),
            in_flight: VecDeque::new(),
            accepted: VecDeque::new(),
            most_in_flight: most_in_flight(settings),
            is_closed: false,
            sequence,
        })
    }

    pub fn settings(&self) -> &Settings {
        &self.sequence.settings
    }

    /// How many frames have been sent.
    pub fn frames(&self) -> u64 {
        self.ahead.frames()
    }

    pub fn is_closed(&self) -> bool {
        self.is_closed
    }

    pub fn has_room(&self) -> bool {
        let can_start = self.in_flight.len() < self.most_in_flight && self.waiting.is_none();
        !self.is_closed && (can_start || self.ahead.has_room())
    }

    pub fn push(&mut self, input: Input, request: Request) {
        if self.frames() == 0
            && let Some(settings) = input.screen_settings(self.settings())
        {
            self.sequence =
                Arc::new(Sequence::new(settings.clone()).expect("the same tiles were taken before"));
            self.ahead = Lookahead::new(Arc::clone(&self.sequence));
            self.controller = Controller::new(&self.sequence);
        }
        self.ahead.push(input, request, self.chain.pictures, &self.scheduler);
        self.top_up();
    }

    pub fn close(&mut self) {
        self.is_closed = true;
        self.top_up();
    }

    /// Waits for the next packet, or for the next slice too if it `wants_slices`.
    pub fn pop(&mut self, wants_slices: bool) -> Option<Output> {
        loop {
            let output = match self.accepted.pop_front() {
                Some(output) => Some(output),
                None if self.in_flight.is_empty() => return None,
                None => self.collect(wants_slices),
            };
            if matches!(output, Some(Output::Packet(_))) || wants_slices && output.is_some() {
                return output;
            }
        }
    }

    /// Waits until the oldest picture has written something or `other` has a message, and says whether the picture has.
    /// It returns false at once if no picture is in flight.
    pub fn wait_for_output_or<T>(&self, other: &Receiver<T>) -> bool {
        let Some(oldest) = self.in_flight.front().filter(|_| self.accepted.is_empty()) else {
            return !self.accepted.is_empty();
        };
        let mut select = Select::new_biased();
        let (_, own) = (select.recv(other), select.recv(&oldest.written));
        select.ready() == own
    }

    /// Takes what the oldest picture writes next. That is nothing to hand over yet if rate control has a say in it.
    fn collect(&mut self, wants_slices: bool) -> Option<Output> {
        let Flight { ref written, frame_index, timestamp, .. } = *self.in_flight.front()?;
        let (written, mark) = written.recv().unwrap_or_else(|_| self.scheduler.resume_panic());
        trace::follow([mark]);
        let mut packet = match written {
            Written::Slice(data, is_last) => {
                return Some(Output::Slice(Slice { data, frame_index, timestamp, is_last }));
            }
            Written::Packet(packet) => Packet { timestamp, ..packet },
        };
        if let Some((controller, tried)) = self.controller.as_mut().zip(self.in_flight.pop_front()?.tried) {
            match controller.review(&tried.attempt, &tried.ctu_control, &tried.ready.plan, &mut packet.data) {
                Review::Again(attempt) => {
                    self.start_again(Try { attempt, ..tried });
                    return None;
                }
                Review::Accepted { is_late, oversized_slices } => {
                    (packet.is_late, packet.oversized_slices) = (is_late, oversized_slices);
                }
            }
            if wants_slices {
                self.accepted.extend(Slice::all_of(&packet).map(Output::Slice));
            }
        }
        self.accepted.push_back(Output::Packet(packet));
        self.top_up();
        None
    }

    /// The first pass's statistics, once the last packet is out.
    pub fn first_pass(&mut self) -> Option<FirstPass> {
        let is_complete =
            self.is_closed && self.in_flight.is_empty() && self.accepted.is_empty() && self.frames() > 0;
        self.controller.as_mut().filter(|_| is_complete).map(Controller::first_pass)
    }

    fn top_up(&mut self) {
        while self.in_flight.len() < self.most_in_flight
            && let Some(ready) = self.waiting.take().or_else(|| {
                self.ahead.next(
                    self.chain.pictures,
                    self.is_closed,
                    &self.scheduler,
                    self.controller.as_mut(),
                )
            })
        {
            if self.controller.as_mut().is_some_and(|controller| !controller.is_ready()) {
                self.waiting = Some(ready);
                return;
            }
            let attempt = match (&mut self.controller, &ready.qps) {
                (Some(controller), QpSource::RateControl(estimate)) => {
                    Some(controller.decide(estimate.wait(&self.scheduler)))
                }
                _ => None,
            };
            self.start(ready, attempt);
        }
    }

    /// Codes the oldest picture again, and with it all others in flight, which may have read it. Those keep their rate
    /// control decisions, which never depend on the size of a picture still in flight.
    fn start_again(&mut self, first: Try) {
        let later: Vec<_> = self.in_flight.drain(..).filter_map(|flight| flight.tried).collect();
        // Abandon the newest first, so that no picture reads the result of a step that its reference skipped.
        later.iter().rev().for_each(|tried| tried.started.abandon());
        self.chain = first.before.clone();
        for tried in [first].into_iter().chain(later) {
            self.start(tried.ready, Some(tried.attempt));
        }
    }

    fn start(&mut self, ready: Ready, attempt: Option<Attempt>) {
        let Ready { plan, source, input, .. } = &ready;
        self.chain.references.retain(|picture| plan.kept.contains(&picture.index));
        let before = self.chain.clone();
        let find = |index: &u64| {
            before.references.iter().find(|picture| picture.index == *index).expect("it was kept")
        };
        let lists = plan
            .lists
            .each_ref()
            .map(|list| list.iter().map(|index| Arc::clone(&find(index).decoded)).collect());
        let active: Vec<&Scheduled> = plan.lists.iter().flatten().map(find).collect();
        let (sequence, qps) = match (&attempt, &ready.qps) {
            (Some(attempt), _) => (&attempt.sequence, attempt.qps()),
            (None, QpSource::Constant(guidance)) => {
                (&self.sequence, picture_qps(&self.sequence, plan, guidance, self.settings().qp as f32))
            }
            (None, QpSource::RateControl(_)) => unreachable!("rate control has decided on an attempt"),
        };
        let (sender, written) = unbounded();
        let mut coder = PictureCoder::new(
            Arc::clone(sequence),
            self.workspaces.clone(),
            plan.clone(),
            Arc::clone(source),
            qps,
            lists,
            sender,
        );
        let ctu_control = attempt.as_ref().map(|attempt| Arc::new(attempt.ctu_control()));
        coder.ctu_control.clone_from(&ctu_control);
        let started =
            schedule_picture(&self.scheduler, coder, before.pictures, input, &active, &mut self.chain.alf);
        self.chain.references.push(started.clone());
        self.chain.pictures += 1;
        let (frame_index, timestamp) = (plan.index, ready.timestamp);
        let tried = attempt.zip(ctu_control).map(|(attempt, ctu_control)| Try {
            ready,
            attempt,
            ctu_control,
            before,
            started,
        });
        self.in_flight.push_back(Flight { written, frame_index, timestamp, tried });
    }
}
