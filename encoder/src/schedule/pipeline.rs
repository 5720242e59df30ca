//! Keeps a few pictures in flight, between the frames that wait and the packets that are due.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use crossbeam_channel::{Receiver, bounded};
use venc_common::picture::Frame;

use super::{Priority, Scheduled, Scheduler, Task, schedule_picture};
use crate::coder::{PictureCoder, Source, Stream};
use crate::screen::wants_screen_tools;
use crate::settings::Settings;
use crate::structure::{Plan, Planner};
use crate::{ConfigError, Packet};

pub struct Pipeline {
    stream: Arc<Stream>,
    scheduler: Scheduler,
    planner: Planner,
    /// Frames not yet started, each with the task that loads it.
    sources: BTreeMap<u64, (Arc<Source>, Task)>,
    plans: VecDeque<Plan>,
    references: Vec<Scheduled>,
    in_flight: VecDeque<Receiver<Packet>>,
    most_in_flight: usize,
    frames_sent: u64,
    pictures_started: u64,
    is_closed: bool,
}

impl Pipeline {
    pub fn new(settings: Settings) -> Result<Self, ConfigError> {
        let stream = Arc::new(Stream::new(settings)?);
        let settings = &stream.settings;
        Ok(Self {
            scheduler: Scheduler::new(settings.threads)
                .map_err(|error| ConfigError::Threads(error.to_string()))?,
            planner: Planner::new(settings),
            sources: BTreeMap::new(),
            plans: VecDeque::new(),
            references: Vec::new(),
            in_flight: VecDeque::new(),
            // One more than the threads can fill, so that they go on while a packet is collected.
            most_in_flight: 2 + settings.threads.isqrt(),
            frames_sent: 0,
            pictures_started: 0,
            is_closed: false,
            stream,
        })
    }

    pub fn settings(&self) -> &Settings {
        &self.stream.settings
    }

    pub fn is_closed(&self) -> bool {
        self.is_closed
    }

    pub fn has_room(&self) -> bool {
        !self.is_closed && self.in_flight.len() < self.most_in_flight
    }

    pub fn push(&mut self, frame: Frame) {
        if self.frames_sent == 0 && wants_screen_tools(&frame, self.settings()) {
            let settings = Settings { screen_tools: true, ..self.settings().clone() };
            self.stream = Arc::new(Stream::new(settings).expect("the same layout was taken before"));
        }
        let source = Arc::new(Source::default());
        let (loaded, stream) = (Arc::clone(&source), Arc::clone(&self.stream));
        let priority = Priority { picture: self.pictures_started, step: 0 };
        let task = self.scheduler.add(priority, [], move || loaded.load(frame, &stream.settings));
        self.sources.insert(self.frames_sent, (source, task));
        self.frames_sent += 1;
        self.top_up();
    }

    pub fn close(&mut self) {
        self.is_closed = true;
        self.top_up();
    }

    pub fn pop(&mut self) -> Option<Packet> {
        let packet = self.in_flight.pop_front()?.recv().unwrap_or_else(|_| self.scheduler.resume_panic());
        self.top_up();
        Some(packet)
    }

    fn top_up(&mut self) {
        while self.in_flight.len() < self.most_in_flight {
            if self.plans.is_empty() {
                self.plans.extend(self.planner.next(self.frames_sent, self.is_closed));
            }
            let Some(plan) = self.plans.pop_front() else { return };
            self.start(plan);
        }
    }

    fn start(&mut self, plan: Plan) {
        self.references.retain(|picture| plan.kept.contains(&picture.index));
        let find = |index: &u64| {
            self.references.iter().find(|picture| picture.index == *index).expect("it was kept")
        };
        let lists = plan
            .lists
            .each_ref()
            .map(|list| list.iter().map(|index| Arc::clone(&find(index).decoded)).collect());
        let active: Vec<&Scheduled> = plan.lists.iter().flatten().map(find).collect();
        let (source, loaded) =
            self.sources.remove(&plan.index).expect("a frame is planned once, after it is sent");
        let coder = PictureCoder::new(Arc::clone(&self.stream), plan, source, lists);
        let (sender, receiver) = bounded(1);
        let picture =
            schedule_picture(&self.scheduler, coder, self.pictures_started, &[loaded], &active, sender);
        self.references.push(picture);
        self.in_flight.push_back(receiver);
        self.pictures_started += 1;
    }
}
