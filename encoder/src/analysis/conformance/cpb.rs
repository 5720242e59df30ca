//! The coded picture buffer under one delivery schedule (clauses C.2 and C.4). Times are in seconds.

use std::collections::VecDeque;

use venc_common::syntax::InitialRemoval;

use super::report::{Findings, require};

/// The clock of initial removal delays, in Hz.
const CLOCK: f64 = 90_000.0;
/// Times that differ by less are equal. It is far below a tick of any clock, and above rounding errors.
pub(super) const SLACK: f64 = 1e-8;
/// Beyond this many pictures in the buffer, neighbours are taken as one.
const MOST_QUEUED: usize = 1 << 12;

/// What the SPS says of a schedule.
#[derive(Clone, Copy, Debug)]
pub(super) struct Schedule {
    /// `NAL` or `VCL`.
    pub kind: &'static str,
    pub bit_rate: f64,
    pub size: f64,
    pub is_constant_rate: bool,
    /// A picture that has not arrived in time may be decoded late.
    pub is_low_delay: bool,
    pub tick: f64,
}

/// What the SEI says of an access unit.
pub(super) struct Delivery {
    pub bits: f64,
    /// Set if it starts a buffering period.
    pub initial: Option<InitialRemoval>,
    pub removal: Removal,
    /// It is in sublayer 0 and no leading picture, so no thinning of the stream drops it.
    pub is_essential: bool,
}

/// An access unit's nominal removal time, in ticks.
#[derive(Clone, Copy)]
pub(super) enum Removal {
    /// After that of the first access unit of the last buffering period.
    AfterPeriodStart(u64),
    /// At a splice: after that of the last essential picture, or later if the bits need it.
    AfterSplice(u64),
}

#[derive(Default)]
pub(super) struct Cpb {
    /// The buffering period in force; `None` before the first.
    initial: Option<InitialRemoval>,
    /// The nominal removal times of the period's first, the last essential, and the last access unit.
    period_start: f64,
    last_essential: f64,
    last_removal: f64,
    /// When the last bit so far arrived.
    last_arrival: f64,
    /// The removal time and bits of each access unit in the buffer, and the sum of those bits.
    queue: VecDeque<(f64, f64)>,
    fullness: f64,
}

impl Cpb {
    /// Delivers an access unit. Returns its nominal and its actual removal time.
    pub fn add(&mut self, schedule: Schedule, unit: &Delivery, found: &mut Findings) -> [f64; 2] {
        let Schedule { kind, bit_rate, tick, .. } = schedule;
        let is_start = self.initial.is_none();
        let initial = unit.initial.or(self.initial).unwrap_or_default();
        self.initial = Some(initial);
        let [delay, offset] = [initial.delay, initial.offset].map(|ticks| f64::from(ticks) / CLOCK);
        let whole_ticks = |seconds: f64| tick * ((seconds - SLACK) / tick).ceil();
        let nominal = match unit.removal {
            _ if is_start => delay,
            Removal::AfterPeriodStart(ticks) => self.period_start + tick * ticks as f64,
            Removal::AfterSplice(ticks) => (self.last_essential + tick * ticks as f64)
                .max(self.last_removal + whole_ticks(delay + self.last_arrival - self.last_removal)),
        };
        if unit.initial.is_some() {
            check_initial_delay(
                schedule,
                initial.delay,
                (!is_start).then_some(nominal - self.last_arrival),
                found,
            );
            self.period_start = nominal;
        }

        let earliest = nominal - delay - if unit.initial.is_some() { 0.0 } else { offset };
        let first_bit =
            if schedule.is_constant_rate { self.last_arrival } else { self.last_arrival.max(earliest) };
        let last_bit = first_bit + unit.bits / bit_rate;
        let lateness = last_bit - nominal;
        require!(
            found,
            Cpb,
            lateness <= SLACK || schedule.is_low_delay,
            "the {kind} CPB underflows: {:.0} of the picture's {} bits have not arrived when it is due",
            (lateness * bit_rate).min(unit.bits).ceil(),
            unit.bits
        );
        let removal = if schedule.is_low_delay { nominal + whole_ticks(lateness).max(0.0) } else { nominal };

        let peak = self.fill(unit.bits, [first_bit, last_bit], removal);
        let size = schedule.size;
        require!(
            found,
            Cpb,
            peak <= size + SLACK * bit_rate,
            "the {kind} CPB overflows: it holds {peak:.0} bits of {size}"
        );
        (self.last_removal, self.last_arrival) = (nominal, last_bit);
        if unit.is_essential {
            self.last_essential = nominal;
        }
        [nominal, removal]
    }

    /// Lets bits arrive at an even rate, and returns the most that the buffer holds meanwhile.
    fn fill(&mut self, bits: f64, [first_bit, last_bit]: [f64; 2], removal: f64) -> f64 {
        let mut peak = 0.0f64;
        while let Some(&(time, leaving)) = self.queue.front().filter(|(time, _)| *time <= last_bit) {
            if time > first_bit {
                peak = peak.max(self.fullness + bits * (time - first_bit) / (last_bit - first_bit));
            }
            self.fullness -= leaving;
            self.queue.pop_front();
        }
        self.fullness += bits;
        match self.queue.len() {
            MOST_QUEUED => self.queue[MOST_QUEUED - 1].1 += bits,
            _ => self.queue.push_back((removal, bits)),
        }
        peak.max(self.fullness)
    }
}

/// `available` is the time from the arrival of the picture before to this one's removal.
fn check_initial_delay(schedule: Schedule, delay: u32, available: Option<f64>, found: &mut Findings) {
    let (kind, delay) = (schedule.kind, f64::from(delay));
    let longest = CLOCK * schedule.size / schedule.bit_rate;
    require!(
        found,
        Cpb,
        (1.0..=longest + SLACK).contains(&delay),
        "the initial removal delay of the {kind} CPB is {delay}, outside 1 to {}",
        longest.floor()
    );
    if let Some(available) = available {
        let (least, most) = ((CLOCK * (available - SLACK)).floor(), (CLOCK * (available + SLACK)).ceil());
        require!(
            found,
            Cpb,
            delay <= most && (delay >= least || !schedule.is_constant_rate),
            "the initial removal delay of the {kind} CPB is {delay}, but the pictures before make it {most}"
        );
    }
}
