//! Keeps a few pictures in flight, between the frames that wait and the packets that are due.

use std::collections::VecDeque;
use std::sync::Arc;

use crossbeam_channel::{Receiver, bounded};
use venc_common::picture::Frame;

use super::ahead::{Ahead, Ready};
use super::{AlfChain, Scheduled, Scheduler, schedule_picture};
use crate::coder::{PictureCoder, Stream};
use crate::rate::picture_qps;
use crate::screen::wants_screen_tools;
use crate::settings::Settings;
use crate::{ConfigError, Packet};

pub struct Pipeline {
    stream: Arc<Stream>,
    scheduler: Scheduler,
    ahead: Ahead,
    references: Vec<Scheduled>,
    alf: AlfChain,
    in_flight: VecDeque<Receiver<Packet>>,
    most_in_flight: usize,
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
            ahead: Ahead::new(Arc::clone(&stream)),
            references: Vec::new(),
            alf: AlfChain::default(),
            in_flight: VecDeque::new(),
            // One more than the threads can fill, so that they go on while a packet is collected.
            most_in_flight: 2 + settings.threads.isqrt(),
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
        !self.is_closed && (self.in_flight.len() < self.most_in_flight || self.ahead.has_room())
    }

    pub fn push(&mut self, frame: Frame) {
        if self.ahead.frames() == 0 && wants_screen_tools(&frame, self.settings()) {
            let settings = Settings { screen_tools: true, ..self.settings().clone() };
            self.stream = Arc::new(Stream::new(settings).expect("the same layout was taken before"));
            self.ahead = Ahead::new(Arc::clone(&self.stream));
        }
        self.ahead.push(frame, self.pictures_started, &self.scheduler);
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
        while self.in_flight.len() < self.most_in_flight
            && let Some(ready) = self.ahead.next(self.pictures_started, self.is_closed, &self.scheduler)
        {
            self.start(ready);
        }
    }

    fn start(&mut self, Ready { plan, source, guidance, input }: Ready) {
        self.references.retain(|picture| plan.kept.contains(&picture.index));
        let find = |index: &u64| {
            self.references.iter().find(|picture| picture.index == *index).expect("it was kept")
        };
        let lists = plan
            .lists
            .each_ref()
            .map(|list| list.iter().map(|index| Arc::clone(&find(index).decoded)).collect());
        let active: Vec<&Scheduled> = plan.lists.iter().flatten().map(find).collect();
        let qps = picture_qps(&self.stream, &plan, &guidance);
        let coder = PictureCoder::new(Arc::clone(&self.stream), plan, source, qps, lists);
        let (sender, receiver) = bounded(1);
        let picture = schedule_picture(
            &self.scheduler,
            coder,
            self.pictures_started,
            &[input],
            &active,
            &mut self.alf,
            sender,
        );
        self.references.push(picture);
        self.in_flight.push_back(receiver);
        self.pictures_started += 1;
    }
}
