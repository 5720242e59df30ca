//! Checks the VBV: runs the hypothetical reference decoder (HRD) from buffering period and picture timing SEI.

use venc_common::syntax::level::AccessUnit;
use venc_common::syntax::{BufferingPeriodSei, CpbParameters, InitialRemoval, PictureTimingSei, TimingHrd};

use super::Rule;
use super::cpb::{Cpb, Delivery, Removal, SLACK, Schedule};
use super::output::Output;
use super::picture::Current;
use super::references::Lists;
use super::report::{Findings, require};
use super::sei::TimingPayloads;

/// `None` until a buffering period starts the HRD, and after an error from which it cannot go on.
#[derive(Default)]
pub(super) struct Hrd(Option<Running>);

#[derive(Default)]
struct Running {
    period: BufferingPeriodSei,
    /// One for each schedule of the NAL HRD, then of the VCL HRD.
    buffers: Vec<Cpb>,
    /// The removal delay of the period's last essential picture, from which a delay that wraps is read.
    last_delay: u64,
    last_removal: Option<f64>,
    output: Output,
}

impl Hrd {
    /// Returns the time since the picture before was removed from the CPB, if that is known.
    pub fn check(
        &mut self,
        current: &Current<'_>,
        sei: &TimingPayloads,
        lists: &Lists,
        found: &mut Findings,
    ) -> Option<f64> {
        let has_buffers = |hrd: &&TimingHrd| hrd.nal_hrd_params_present || hrd.vcl_hrd_params_present;
        let Some(hrd) = current.sps.timing_hrd.as_ref().filter(has_buffers) else {
            require!(
                found,
                Sei,
                sei.buffering_period.is_none(),
                "there is a buffering period, but the SPS has no HRD"
            );
            self.finish(found);
            return None;
        };
        let result = self.advance(current, hrd, sei, lists, found);
        result.unwrap_or_else(|(rule, message)| {
            found.add(rule, message);
            self.0 = None;
            None
        })
    }

    /// Outputs the pictures that still wait.
    pub fn finish(&mut self, found: &mut Findings) {
        if let Some(running) = self.0.take() {
            running.output.finish(found);
        }
    }

    fn advance(
        &mut self,
        current: &Current<'_>,
        hrd: &TimingHrd,
        sei: &TimingPayloads,
        lists: &Lists,
        found: &mut Findings,
    ) -> Result<Option<f64>, (Rule, String)> {
        let schedules = schedules(hrd);
        if let Some(payload) = &sei.buffering_period {
            let period =
                BufferingPeriodSei::parse(payload).map_err(|error| (Rule::Sei, error.to_string()))?;
            self.start_period(period, current, found);
        }
        let Some(running) = &mut self.0 else {
            found.note("pictures before a buffering period are not checked against the HRD");
            return Ok(None);
        };
        if running.period.schedules.each_ref().map(Vec::len) != schedules.each_ref().map(Vec::len) {
            return Err((Rule::Sei, "the buffering period and the SPS differ in their HRD schedules".into()));
        }
        let payload =
            sei.picture_timing.as_ref().ok_or((Rule::Sei, "the picture timing is missing".into()))?;
        let timing = PictureTimingSei::parse(payload, &running.period, current.temporal_id());
        let timing = timing.map_err(|error| (Rule::Sei, error.to_string()))?;

        let starts_period = sei.buffering_period.is_some();
        let [nominal, removal] = running.deliver(current, &schedules, timing, starts_period, found);
        let interval = running.last_removal.replace(nominal).map(|last| nominal - last);
        if let Some(interval) = interval.filter(|&interval| interval <= SLACK) {
            let message = format!(
                "the picture is due {:.3} s before the one before it in decoding order",
                interval.abs()
            );
            return Err((Rule::Cpb, message));
        }
        running.output.add(current, lists, hrd, removal, timing, found);
        Ok(interval)
    }

    fn start_period(&mut self, period: BufferingPeriodSei, current: &Current<'_>, found: &mut Findings) {
        require!(
            found,
            Sei,
            is_essential(current),
            "a buffering period must start in sublayer 0, and not at a leading picture"
        );
        let sums = |period: &BufferingPeriodSei| -> Vec<u64> {
            let sum = |initial: &InitialRemoval| u64::from(initial.delay) + u64::from(initial.offset);
            period.schedules.iter().flatten().map(sum).collect()
        };
        if let Some(running) = self.0.as_ref().filter(|_| !current.is_first) {
            let is_same = sums(&running.period) == sums(&period);
            require!(
                found,
                Cpb,
                is_same,
                "the sum of the initial removal delay and offset changes within a sequence"
            );
        }
        let running = self.0.get_or_insert_default();
        running.buffers.resize_with(period.schedules.iter().map(Vec::len).sum(), Cpb::default);
        running.period = period;
    }
}

impl Running {
    /// Runs each CPB. Returns the nominal and the actual removal time under the first schedule.
    fn deliver(
        &mut self,
        current: &Current<'_>,
        schedules: &[Vec<Schedule>; 2],
        timing: PictureTimingSei,
        starts_period: bool,
        found: &mut Findings,
    ) -> [f64; 2] {
        let (period, is_essential) = (&self.period, is_essential(current));
        let cycle = 1u64 << period.removal_delay_bits;
        let ahead = u64::from(timing.cpb_removal_delay_minus1).wrapping_sub(self.last_delay) % cycle;
        let delay = self.last_delay.saturating_add(ahead + 1);
        if starts_period || is_essential {
            self.last_delay = if starts_period { 0 } else { delay };
        }
        let removal = match starts_period && period.concatenation {
            true => Removal::AfterSplice(u64::from(period.cpb_removal_delay_delta_minus1) + 1),
            false => Removal::AfterPeriodStart(delay),
        };

        let bytes = [current.stream_bytes, AccessUnit::of(current).vcl_bytes];
        let each = (0..2).flat_map(|kind| {
            schedules[kind]
                .iter()
                .zip(&period.schedules[kind])
                .map(move |pair| (pair, 8.0 * bytes[kind] as f64))
        });
        let mut first_times = None;
        for (((&schedule, &initial), bits), buffer) in each.zip(&mut self.buffers) {
            let unit = Delivery { bits, initial: starts_period.then_some(initial), removal, is_essential };
            first_times.get_or_insert(buffer.add(schedule, &unit, found));
        }
        first_times.unwrap_or_default()
    }
}

fn is_essential(current: &Current<'_>) -> bool {
    current.temporal_id() == 0 && !current.is_leading()
}

/// The schedules of the NAL and of the VCL HRD, for the stream with all of its sublayers.
fn schedules(hrd: &TimingHrd) -> [Vec<Schedule>; 2] {
    let Some(top) = hrd.sublayers.last() else { return Default::default() };
    let scaled = |minus1: u32, shift: u32| (f64::from(minus1) + 1.0) * f64::from(1u32 << shift);
    [("NAL", &top.nal_cpbs), ("VCL", &top.vcl_cpbs)].map(|(kind, cpbs)| {
        let schedule = |cpb: &CpbParameters| Schedule {
            kind,
            bit_rate: scaled(cpb.bit_rate_value_minus1, 6 + hrd.bit_rate_scale),
            size: scaled(cpb.cpb_size_value_minus1, 4 + hrd.cpb_size_scale),
            is_constant_rate: cpb.cbr,
            is_low_delay: top.low_delay_hrd,
            tick: f64::from(hrd.num_units_in_tick) / f64::from(hrd.time_scale),
        };
        cpbs.iter().map(schedule).collect()
    })
}
