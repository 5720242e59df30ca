//! The DPB of a decoder that keeps the output times (clauses C.3 and C.4). Times are in seconds.

use venc_common::syntax::{PictureTimingSei, TimingHrd};

use super::Rule;
use super::cpb::SLACK;
use super::picture::Current;
use super::references::Lists;
use super::report::{Findings, require};

/// Four times the largest DPB. More pictures than that are not followed.
const MOST_WAITING: usize = 64;

#[derive(Default)]
pub(super) struct Output {
    /// In order of output time.
    waiting: Vec<Shown>,
    /// For each choice of the highest sublayer, the last picture that was output.
    last: [Option<Shown>; 7],
    sequence: usize,
}

/// A picture with an output time.
#[derive(Clone, Copy)]
struct Shown {
    index: usize,
    /// Its sequence and POC, which give the output order.
    order: (usize, i32),
    temporal_id: u8,
    top_sublayer: u8,
    time: f64,
    tick: f64,
    /// For each sublayer with a fixed picture rate: the ticks until the next picture, and whether that holds
    /// into the next sequence.
    durations: [Option<(u32, bool)>; 7],
}

impl Output {
    /// Takes a picture that is decoded at the time `now`.
    pub fn add(
        &mut self,
        current: &Current<'_>,
        lists: &Lists,
        hrd: &TimingHrd,
        now: f64,
        timing: PictureTimingSei,
        found: &mut Findings,
    ) {
        while self.waiting.first().is_some_and(|first| first.time <= now + SLACK)
            || self.waiting.len() > MOST_WAITING
        {
            let first = self.waiting.remove(0);
            self.show(first, false, found);
        }
        self.sequence += usize::from(current.is_first);
        if current.drops_prior_pictures() {
            (self.waiting, self.last) = Default::default();
        }

        let held = lists.kept.len() + self.waiting.iter().filter(|own| !lists.keeps(own.index)).count();
        let room = current.dpb_parameters(current.top_sublayer()).max_dec_pic_buffering_minus1 as usize;
        // Too many references are reported whatever the times are.
        require!(
            found,
            Dpb,
            held <= room || lists.kept.len() > room,
            "the output times keep {held} pictures in the DPB, above dpb_max_dec_pic_buffering_minus1 of {room}"
        );
        if current.is_output {
            self.queue(Shown::new(current, self.sequence, hrd, now, timing), found);
        } else {
            // The rate is not kept across a picture that is not shown.
            self.last.iter_mut().flatten().chain(&mut self.waiting).for_each(|own| own.durations = [None; 7]);
        }
    }

    pub fn finish(mut self, found: &mut Findings) {
        for picture in std::mem::take(&mut self.waiting) {
            self.show(picture, true, found);
        }
    }

    fn queue(&mut self, new: Shown, found: &mut Findings) {
        let is_out_of_order = |other: &&Shown| match new.order > other.order {
            true => new.time <= other.time + SLACK,
            false => new.time >= other.time - SLACK,
        };
        if let Some(other) = self.waiting.iter().chain(self.last.iter().flatten()).find(is_out_of_order) {
            let message = format!(
                "its output time and that of POC {} are not in the order of their POCs",
                other.order.1
            );
            found.add(Rule::OutputTiming, message);
        }
        let place = self.waiting.partition_point(|other| other.time <= new.time);
        self.waiting.insert(place, new);
    }

    /// `is_after_end` says that the stream has ended, perhaps without the pictures that would fill a gap.
    fn show(&mut self, next: Shown, is_after_end: bool, found: &mut Findings) {
        let mut has_failed = false;
        for sublayer in (usize::from(next.temporal_id)..self.last.len()).rev() {
            let Some(last) = self.last[sublayer].replace(next) else { continue };
            let Some((expected, is_general)) = last.durations[sublayer] else { continue };
            let ticks = (next.time - last.time) / last.tick;
            let may_have_gap = is_after_end && i64::from(next.order.1) - i64::from(last.order.1) > 1;
            let is_kept =
                (ticks - f64::from(expected)).abs() < 1e-3 || (may_have_gap && ticks > expected.into());
            let is_promised =
                last.order.0 == next.order.0 || (is_general && next.durations[sublayer].is_some());
            if is_promised && !is_kept && !has_failed {
                has_failed = true;
                let is_top = sublayer == usize::from(last.top_sublayer);
                let scope = if is_top { String::new() } else { format!("up to sublayer {sublayer}, ") };
                let message = format!(
                    "{scope}the picture is output {ticks:.0} ticks after POC {}, but the fixed picture rate says {expected}",
                    last.order.1
                );
                found.add_at((next.index, Some(next.order.1)), Rule::OutputTiming, message);
            }
        }
    }
}

impl Shown {
    fn new(
        current: &Current<'_>,
        sequence: usize,
        hrd: &TimingHrd,
        removal: f64,
        timing: PictureTimingSei,
    ) -> Self {
        let tick = f64::from(hrd.num_units_in_tick) / f64::from(hrd.time_scale);
        let duration = |sublayer: usize| {
            let stated = hrd.sublayers.get(sublayer).or(hrd.sublayers.last())?;
            let ticks =
                (stated.elemental_duration_in_tc_minus1 + 1) * (timing.display_elemental_periods_minus1 + 1);
            let is_fixed = stated.fixed_pic_rate_within_cvs && sublayer <= current.top_sublayer().into();
            is_fixed.then_some((ticks, stated.fixed_pic_rate_general))
        };
        Self {
            index: current.index,
            order: (sequence, current.poc),
            temporal_id: current.temporal_id(),
            top_sublayer: current.top_sublayer(),
            time: removal + tick * f64::from(timing.dpb_output_delay),
            tick,
            durations: std::array::from_fn(duration),
        }
    }
}
