//! Checks the stream against the level that it signals.

use venc_common::syntax::level::{AccessUnit, LevelName, Meter, TierLevel};

use super::Rule;
use super::picture::Current;
use super::report::{Findings, require};

#[derive(Default)]
pub(super) struct LevelCheck {
    stated: Option<TierLevel>,
    /// `None` once the level is broken, since the meter keeps only the first breach.
    meter: Option<Meter>,
}

impl LevelCheck {
    /// `removal_interval` is the time since the picture before, if the HRD gives it.
    pub fn check(&mut self, current: &Current<'_>, removal_interval: Option<f64>, found: &mut Findings) {
        let profile = &current.sps.profile_tier_level;
        let stated = TierLevel::of(profile);
        if self.stated.replace(stated) != Some(stated) {
            self.meter = stated.limits().map(|_| Meter::default());
            let TierLevel { idc, tier } = stated;
            let name = LevelName(idc);
            require!(
                found,
                Level,
                stated.exists(),
                "general_level_idc {idc} ({name}) is no level of the {tier} tier"
            );
        }
        let Some(meter) = &mut self.meter else { return };

        let mut unit = AccessUnit { bytes: current.stream_bytes, ..AccessUnit::of(current) };
        // A clock tick alone does not say how often pictures come.
        let top = current.sps.timing_hrd.as_ref().and_then(|timing| timing.sublayers.last());
        let is_fixed = top.is_some_and(|top| top.fixed_pic_rate_within_cvs);
        unit.interval = removal_interval.or(unit.interval.filter(|_| is_fixed));
        if unit.interval.is_none() && !current.is_first {
            found.note("the stream states no picture rate, so the level's limits on rates are not checked");
        }
        if profile.profile_name().is_none_or(|name| name.contains("4:4:4")) {
            found.note("the level's limits on bits are checked only for the 4:2:0 profiles of up to 10 bits");
            unit = AccessUnit { bytes: 0, nal_bytes: 0, vcl_bytes: 0, schedules: Default::default(), ..unit };
        }
        meter.add(&unit);
        if let Some(breach) = meter.breach(stated) {
            found.add(Rule::Level, format!("{} in the {} tier", breach.exceeded, breach.tier));
            self.meter = None;
        }
    }
}
