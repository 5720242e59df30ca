//! Frame-level parallelism, like x264's frame threads: keeps a few pictures in flight between the look-ahead and the
//! output, and restarts them when rate control rejects one.

use std::collections::VecDeque;
use std::sync::Arc;

use crossbeam_channel::{Receiver, bounded};
use venc_common::picture::Frame;

use super::lookahead::{Lookahead, Ready, Request};
use super::picture::{PictureCoder, Workspaces};
use super::{AlfChain, Packet, Scheduled, Scheduler, Task, schedule_picture};
use crate::config::{ConfigError, FirstPass};
use crate::plan::rate::{Attempt, Controller, CtuRateControl, Review, picture_qps};
use crate::sequence::{Sequence, Settings, screen_settings};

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
    packet: Receiver<Packet>,
    finished: Task,
    timestamp: i64,
    /// Only under rate control.
    tried: Option<Try>,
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
            // One more than the threads can fill, so that they go on while a packet is collected.
            most_in_flight: 2 + settings.threads.isqrt(),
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

    pub fn push(&mut self, frame: Frame, request: Request) {
        if self.frames() == 0
            && let Some(settings) = screen_settings(&frame, self.settings())
        {
            self.sequence =
                Arc::new(Sequence::new(settings.clone()).expect("the same tiles were taken before"));
            self.ahead = Lookahead::new(Arc::clone(&self.sequence));
            self.controller = Controller::new(&self.sequence);
        }
        self.ahead.push(frame, request, self.chain.pictures, &self.scheduler);
        self.top_up();
    }

    pub fn close(&mut self) {
        self.is_closed = true;
        self.top_up();
    }

    pub fn pop(&mut self) -> Option<Packet> {
        loop {
            let Flight { packet, finished, timestamp, tried } = self.in_flight.pop_front()?;
            self.scheduler.wait(&finished);
            let mut packet = packet.recv().expect("a finished picture has sent its packet");
            if let Some((controller, tried)) = self.controller.as_mut().zip(tried) {
                match controller.review(
                    &tried.attempt,
                    &tried.ctu_control,
                    &tried.ready.plan,
                    &mut packet.data,
                ) {
                    Review::Again(attempt) => {
                        self.start_again(Try { attempt, ..tried });
                        continue;
                    }
                    Review::Accepted { is_late, oversized_slices } => {
                        (packet.is_late, packet.oversized_slices) = (is_late, oversized_slices);
                    }
                }
            }
            self.top_up();
            return Some(Packet { timestamp, ..packet });
        }
    }

    /// The first pass's statistics, once the last packet is out.
    pub fn first_pass(&mut self) -> Option<FirstPass> {
        let is_complete = self.is_closed && self.in_flight.is_empty() && self.frames() > 0;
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
            let attempt = self.controller.as_mut().zip(ready.stats.as_ref());
            let attempt = attempt.map(|(controller, stats)| controller.decide(stats, &ready.guidance));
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
        let Ready { plan, source, guidance, input, .. } = &ready;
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
        let (sequence, qps) = match &attempt {
            Some(attempt) => (&attempt.sequence, attempt.qps()),
            None => (&self.sequence, picture_qps(&self.sequence, plan, guidance, self.settings().qp as f32)),
        };
        let mut coder = PictureCoder::new(
            Arc::clone(sequence),
            self.workspaces.clone(),
            plan.clone(),
            Arc::clone(source),
            qps,
            lists,
        );
        let ctu_control = attempt.as_ref().map(|attempt| Arc::new(attempt.ctu_control()));
        coder.ctu_control.clone_from(&ctu_control);
        let (sender, packet) = bounded(1);
        let started = schedule_picture(
            &self.scheduler,
            coder,
            before.pictures,
            std::slice::from_ref(input),
            &active,
            &mut self.chain.alf,
            sender,
        );
        let finished = started.finished.clone();
        self.chain.references.push(started.clone());
        self.chain.pictures += 1;
        let timestamp = ready.timestamp;
        let tried = attempt.zip(ctu_control).map(|(attempt, ctu_control)| Try {
            ready,
            attempt,
            ctu_control,
            before,
            started,
        });
        self.in_flight.push_back(Flight { packet, finished, timestamp, tried });
    }
}
