//! Gives pictures their decoding and presentation times.

use std::collections::VecDeque;

use super::sample::Role;
use crate::syntax::{CodedPicture, Sps};

/// What decoders assume of a stream without timing.
const DEFAULT_RATE: [u64; 2] = [25, 1];
/// The most pictures that are held back. Groups of pictures are far shorter.
const MOST_HELD: usize = 255;
/// Keeps the offsets of that many pictures within 32 bits.
const LONGEST_PICTURE: u64 = 1 << 22;
/// Ticks at least this fine can also count other frame rates that follow.
const FINE_TIMESCALE: u64 = 10_000;

/// A track's unit of time.
#[derive(Clone, Copy, Debug)]
pub(super) struct Clock {
    pub timescale: u64,
}

impl Clock {
    /// A clock in which a picture lasts a whole number of ticks, where 32 bits allow that.
    pub fn suiting(sps: &Sps) -> Self {
        let rate = frame_rate(sps);
        let mut clock = Self { timescale: rate[0] };
        while clock.timescale < FINE_TIMESCALE {
            clock.timescale *= 2;
        }
        while clock.timescale > 1
            && (clock.timescale > i32::MAX as u64 || clock.ticks(rate) > LONGEST_PICTURE)
        {
            clock.timescale /= 2;
        }
        clock
    }

    fn ticks(self, [pictures, seconds]: [u64; 2]) -> u64 {
        let [timescale, pictures, seconds] = [self.timescale, pictures, seconds].map(u128::from);
        ((timescale * seconds + pictures / 2) / pictures).try_into().unwrap_or(u64::MAX)
    }

    pub fn frame_duration(self, sps: &Sps) -> u32 {
        self.ticks(frame_rate(sps)).clamp(1, LONGEST_PICTURE) as u32
    }

    pub fn timing(self, picture: &CodedPicture) -> Timing {
        let buffer = picture.sps.dpb_parameters.last();
        Timing {
            timescale: self.timescale as u32,
            duration: self.frame_duration(&picture.sps),
            poc: picture.poc,
            starts_sequence: picture.starts_sequence,
            reorder: buffer.map_or(15, |buffer| buffer.max_num_reorder_pics),
        }
    }
}

fn frame_rate(sps: &Sps) -> [u64; 2] {
    sps.frame_rate().filter(|rate| !rate.contains(&0)).unwrap_or(DEFAULT_RATE)
}

/// What a picture's headers say about its time.
#[derive(Clone, Copy, Debug)]
pub(super) struct Timing {
    /// Ticks in a second.
    pub timescale: u32,
    /// In ticks.
    pub duration: u32,
    poc: i32,
    starts_sequence: bool,
    /// The most pictures that can precede one in decoding order and follow it on screen.
    pub reorder: u32,
}

/// A picture with its times, in ticks from the first picture in the same order.
#[derive(Debug)]
pub(super) struct Timed<T> {
    pub item: T,
    pub role: Role,
    pub duration: u32,
    pub decoded: u64,
    pub shown: u64,
}

impl<T> Timed<T> {
    /// The composition offset, when all pictures are shown `delay` later.
    pub fn offset(&self, delay: u64) -> i64 {
        (self.shown + delay) as i64 - self.decoded as i64
    }
}

/// Derives presentation times by reordering pictures as a decoder does, so that POCs may start anywhere and
/// have any step. Yields the pictures in decoding order, as their times become known.
#[derive(Debug)]
pub(super) struct Timeline<T> {
    /// Each with its POC, for as long as it waits to be shown.
    held: VecDeque<(Timed<T>, Option<i32>)>,
    decoded: u64,
    shown: u64,
    start: Option<u64>,
}

impl<T> Default for Timeline<T> {
    fn default() -> Self {
        Self { held: VecDeque::new(), decoded: 0, shown: 0, start: None }
    }
}

impl<T> Timeline<T> {
    pub fn push(&mut self, item: T, role: Role, timing: Timing) {
        if timing.starts_sequence || self.held.len() >= MOST_HELD {
            self.flush();
        }
        let Timing { duration, poc, reorder, .. } = timing;
        self.held.push_back((Timed { item, role, duration, decoded: self.decoded, shown: 0 }, Some(poc)));
        self.decoded += u64::from(duration);
        self.show_all_but(reorder as usize);
    }

    /// Starts at that time, as the continuation of a track that plays from 0.
    pub fn continuing_at(time: u64) -> Self {
        Self { decoded: time, shown: time, start: Some(0), ..Self::default() }
    }

    /// Settles the times of all pictures so far.
    pub fn flush(&mut self) {
        self.show_all_but(0);
    }

    /// When the first picture that can be decoded is shown: RASL pictures at the start cannot.
    pub fn start(&self) -> u64 {
        self.start.unwrap_or(0)
    }

    fn show_all_but(&mut self, kept: usize) {
        let mut waiting: Vec<_> = self.held.iter_mut().filter(|(_, poc)| poc.is_some()).collect();
        waiting.sort_by_key(|(_, poc)| *poc);
        waiting.truncate(waiting.len().saturating_sub(kept));
        for (picture, poc) in waiting {
            (picture.shown, *poc) = (self.shown, None);
            self.start = self.start.or((picture.role != Role::Rasl).then_some(self.shown));
            self.shown += u64::from(picture.duration);
        }
    }
}

impl<T> Iterator for Timeline<T> {
    type Item = Timed<T>;

    fn next(&mut self) -> Option<Timed<T>> {
        self.held.front().filter(|(_, poc)| poc.is_none())?;
        self.held.pop_front().map(|(picture, _)| picture)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn timing(poc: i32, starts_sequence: bool, reorder: u32) -> Timing {
        Timing { timescale: 1, duration: 1, poc, starts_sequence, reorder }
    }

    #[test]
    fn times_follow_the_order_of_pocs_and_not_their_values() {
        let mut timeline = Timeline::default();
        for (index, poc) in [10, 50, 30, 20, 40, 4, 0, 2].into_iter().enumerate() {
            timeline.push((), Role::Trailing, timing(poc, index % 5 == 0, 2));
        }
        timeline.flush();
        assert_eq!(timeline.map(|picture| picture.shown).collect::<Vec<_>>(), [0, 4, 2, 1, 3, 7, 5, 6]);
    }

    #[test]
    fn a_picture_that_is_never_due_does_not_hold_the_others_for_ever() {
        let mut timeline = Timeline::default();
        for poc in [i32::MAX].into_iter().chain(0..2000) {
            timeline.push((), Role::Trailing, timing(poc, false, 1));
            timeline.by_ref().for_each(drop);
            assert!(timeline.held.len() <= MOST_HELD);
        }
    }
}
