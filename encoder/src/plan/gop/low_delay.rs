//! The low-delay structure: pictures are coded in display order, each predicted from the previous one and from a few
//! earlier anchors. It also schedules the waves of gradual decoding refresh (GDR), x264's periodic intra refresh.

use venc_common::syntax::NalType;

use super::Plan;
use crate::sequence::{MergeRules, Refresh, Wave};

/// Every so many pictures one is an anchor: coded finer, and kept longer.
pub const ANCHOR_SPACING: u64 = 4;

/// A reference picture in the DPB, with the number of the refresh wave that it was coded in.
struct Kept {
    index: u64,
    is_anchor: bool,
    wave: u64,
}

/// Plans a low-delay stream one picture at a time.
pub struct LowDelay {
    keyint: u64,
    /// The configured refresh schedule. `wave` departs from it when a wave is requested, or hurried by a key frame.
    regular_wave: Option<Wave>,
    wave: Option<Wave>,
    references: usize,
    /// How many pictures back a reference may lie.
    reach: u64,
    opens_stream: bool,
    next: u64,
    last_key: u64,
    wave_age: u64,
    follows_cut_wave: bool,
    /// The reference pictures, newest first.
    kept: Vec<Kept>,
}

impl LowDelay {
    pub fn new(keyint: u64, wave: Option<Wave>, references: usize) -> Self {
        Self {
            keyint,
            regular_wave: wave,
            wave,
            references,
            reach: u64::MAX,
            opens_stream: true,
            next: 0,
            last_key: 0,
            wave_age: 0,
            follows_cut_wave: false,
            kept: Vec::new(),
        }
    }

    pub fn keeping_to(self, merge_rules: Option<MergeRules>) -> Self {
        Self { reach: merge_rules.map_or(self.reach, |_| MergeRules::OLDEST_REFERENCE), ..self }
    }

    pub fn opening_stream(self, opens_stream: bool) -> Self {
        Self { opens_stream, ..self }
    }

    /// Plans the next frame. The caller may force a `key` frame, or ask to start a `refresh` wave.
    pub fn next(&mut self, key: bool, refresh: bool) -> Plan {
        let (index, age) = (self.next, self.next - self.last_key);
        self.next += 1;
        let plan = if key || age.is_multiple_of(self.keyint) {
            self.kept.clear();
            self.wave = self.regular_wave;
            (self.last_key, self.wave_age, self.follows_cut_wave) = (index, 0, false);
            self.key(index)
        } else {
            self.advance_wave(refresh, self.keyint - age);
            self.follower(index, age)
        };
        self.kept.insert(0, Kept { index, is_anchor: plan.layer == 0, wave: plan.refresh.wave });
        plan
    }

    /// Moves the refresh on by one picture. A wave that starts now must finish within `pictures_to_key`: a key frame
    /// resets the POC, so a decoder would never see a recovery point after it.
    fn advance_wave(&mut self, restarts: bool, pictures_to_key: u64) {
        let Some(wave) = self.wave else { return };
        let last_age = self.wave_age;
        self.wave_age = (last_age + 1).next_multiple_of(if restarts { wave.period() } else { 1 });
        if wave.starts_at(self.wave_age) {
            self.follows_cut_wave = wave.at(last_age).front.is_some();
            self.wave = Some(
                wave.restarted_after(last_age).done_within(wave.at(self.wave_age).wave, pictures_to_key),
            );
        }
    }

    /// A stream with refresh opens with an intra GDR picture that recovers at once. After an IDR
    /// picture, VVdeC would hold back the first wave as if it had joined there.
    fn key(&self, index: u64) -> Plan {
        let opens_refresh = index == 0 && self.opens_stream && self.wave.is_some();
        Plan { nal_type: if opens_refresh { NalType::Gdr } else { NalType::IdrNLp }, ..Plan::idr(index) }
    }

    fn follower(&mut self, index: u64, age: u64) -> Plan {
        let refresh = self.wave.map_or(Refresh::KEYED, |wave| wave.at(self.wave_age));
        let starts_wave = self.wave.is_some_and(|wave| wave.starts_at(self.wave_age));
        // Only dirty blocks may refer to the previous wave's pictures, so those go once this wave is complete.
        let oldest_wave = refresh.wave - u64::from(refresh.front.is_some());
        self.kept.retain(|kept| kept.wave >= oldest_wave && index - kept.index <= self.reach);
        if starts_wave {
            // VTM cannot join at a picture that lists POC 0: it takes that for "no picture is missing".
            self.kept.retain(|kept| kept.index != self.last_key);
        }
        while self.kept.len() > self.references {
            let oldest_plain = self.kept.iter().rposition(|kept| !kept.is_anchor).filter(|&place| place > 0);
            self.kept.remove(oldest_plain.unwrap_or(self.kept.len() - 1));
        }
        let kept: Vec<u64> = self.kept.iter().map(|kept| kept.index).collect();
        Plan {
            poc: age,
            nal_type: if starts_wave { NalType::Gdr } else { NalType::Trail },
            layer: if age.is_multiple_of(ANCHOR_SPACING) { 0 } else { 1 + (age % 2) as u8 },
            // With a single reference, P slices do all that B slices would in fewer bits.
            lists: [kept.clone(), if self.references > 1 { kept.clone() } else { Vec::new() }],
            // A decoder that joins at this GDR picture has no earlier motion for TMVP.
            collocated: (!starts_wave && !kept.is_empty()).then_some(0),
            kept,
            refresh,
            wave: self.wave,
            wave_age: self.wave_age,
            follows_cut_wave: self.follows_cut_wave,
            ..Plan::idr(index)
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sequence::Sweep;

    #[test]
    fn every_recovery_count_is_true_whenever_waves_and_key_frames_are_asked_for() {
        for (extent, period) in [(16, 7), (136, 2), (136, 9), (1920, 12)] {
            let events = (1..30).flat_map(|first| (first..30).map(move |second| [first, second]));
            for ([first, second], second_is_key) in events.flat_map(|at| [(at, false), (at, true)]) {
                let mut planner = LowDelay::new(u64::MAX, Some(Wave::new(Sweep::Columns, extent, period)), 4);
                let plan = |at| planner.next(at == second && second_is_key, at == first || at == second);
                let plans: Vec<_> = (0..60).map(plan).collect();
                assert!([first, second].iter().all(|&at| plans[at].nal_type != NalType::Trail));
                for (at, plan) in
                    plans[..45].iter().enumerate().filter(|(_, plan)| plan.nal_type == NalType::Gdr)
                {
                    let until_recovery = &plans[at..=at + plan.recovery_count() as usize];
                    let is_true = until_recovery.iter().any(|plan| plan.refresh.front.is_none());
                    assert!(
                        is_true,
                        "picture {at}, after requests at {first} and {second} in periods of {period}"
                    );
                    assert!(!plan.kept.contains(&(plan.index - plan.poc)), "picture {at} lists POC 0");
                }
            }
        }
    }

    #[test]
    fn a_wave_recovers_before_the_next_regular_key_frame() {
        let mut planner = LowDelay::new(19, Some(Wave::new(Sweep::Columns, 1920, 8)), 2);
        let plans = (0..40).map(|_| planner.next(false, false));
        let waves = plans
            .filter(|plan| plan.nal_type == NalType::Gdr)
            .map(|plan| (plan.index, plan.recovery_count()));
        assert_eq!(Vec::from_iter(waves), [(0, 0), (8, 7), (16, 2), (27, 7), (35, 2)]);
    }
}
