//! Random-access GOPs with hierarchical B pictures, like x264's B-pyramid but deeper. A GOP's last picture is coded
//! first, then the middle one, then the middles of both halves, and so on. Key frames and scene cuts end a GOP early.

use std::ops::Range;

use venc_common::syntax::NalType;

use super::Plan;
use crate::config::MAX_LAYER;
use crate::sequence::MergeRules;

/// The longest interruption of a scene that is a flash, not two cuts.
pub const FLASH_FRAMES: u64 = 3;

/// The most pictures in a GOP.
const MAX_GOP: u64 = 1 << MAX_LAYER;

/// A picture that the span being planned may refer to.
#[derive(Clone, Copy)]
struct Coded {
    index: u64,
    temporal_id: u8,
}

/// A group of pictures that are planned together: what x264 calls a mini-GOP, not a key-frame interval.
pub struct Gop {
    /// In coding order.
    pub plans: Vec<Plan>,
    /// The frame that the GOP starts from: the last of the previous GOP, or its own IDR picture.
    pub base: u64,
    /// The GOP's last frame in display order.
    pub end: u64,
    /// How many later frames are likely to depend on `end`: those up to the next key frame or scene cut.
    pub heirs: u64,
    /// Whether the stream ends within the frames that were looked at.
    pub is_near_end: bool,
    /// The first frame beyond the look-ahead window.
    unseen: u64,
}

impl Gop {
    /// The nearest reference on each side of a picture, for CU-tree. A key frame at the GOP's end gets the one that it
    /// would have had as an inter picture, since that tells how well later pictures will predict from it.
    pub fn nearest(&self, plan: &Plan) -> Vec<u64> {
        let mut nearest: Vec<u64> = plan.lists.iter().filter_map(|list| list.first().copied()).collect();
        nearest.dedup();
        nearest.extend((plan.is_intra() && plan.index != self.base).then_some(self.base));
        nearest
    }

    /// How many frames after the GOP are in the look-ahead window.
    pub fn followers(&self) -> u64 {
        self.unseen - self.end - 1
    }

    /// The frames in and just after the GOP that belong to the same scene, with no cut or IDR picture between.
    pub fn scene(&self) -> Range<u64> {
        self.base..self.unseen.min(self.end + self.heirs + 1)
    }
}

/// Plans a random-access stream one GOP at a time.
pub struct Hierarchy {
    keyint: u64,
    closed_gop: bool,
    references: usize,
    longest_gop: u64,
    merge_rules: Option<MergeRules>,
    next: u64,
    last_key: u64,
    last_idr: u64,
    /// The last pictures of recent GOPs, then the pictures that enclose the span being planned.
    coded: Vec<Coded>,
}

impl Hierarchy {
    /// How many frames beyond a full GOP the look-ahead must have before the GOP is planned.
    pub const MARGIN: u64 = 8;

    pub fn new(keyint: u64, closed_gop: bool, references: usize) -> Self {
        Self {
            keyint,
            closed_gop,
            references,
            longest_gop: MAX_GOP,
            merge_rules: None,
            next: 0,
            last_key: 0,
            last_idr: 0,
            coded: Vec::new(),
        }
    }

    pub fn keeping_to(self, merge_rules: Option<MergeRules>) -> Self {
        Self { merge_rules, ..self }
    }

    /// Shorter GOPs make the look-ahead hold fewer frames.
    pub fn with_longest_gop(self, pictures: Option<u64>) -> Self {
        Self { longest_gop: pictures.unwrap_or(MAX_GOP), ..self }
    }

    fn full_gop(&self) -> u64 {
        self.merge_rules.map_or(self.longest_gop, |merge_rules| merge_rules.group.into())
    }

    fn is_for_switching(&self) -> bool {
        self.merge_rules.is_some_and(|merge_rules| merge_rules.is_for_switching)
    }

    fn next_key(&self) -> u64 {
        let delay = if self.is_for_switching() && self.last_key == 0 { self.full_gop() } else { 0 };
        self.last_key + self.keyint + delay
    }

    /// The look-ahead depth: how many frames, from a GOP's first, must be there before it is planned.
    pub fn window(&self) -> u64 {
        self.full_gop().min(self.keyint) + Self::MARGIN
    }

    /// Plans the next GOP, given that `frames` frames have been sent. Returns `None` if it needs more, which it never
    /// does after the `last` frame.
    ///
    /// `is_cut` says whether a scene starts at a frame, and may look [`FLASH_FRAMES`] further. A key frame that
    /// `is_forced` counts as a cut. Frames beyond the window have no effect, so that the result does not depend on how
    /// early they are sent.
    pub fn next(
        &mut self,
        frames: u64,
        last: bool,
        is_forced: impl Fn(u64) -> bool,
        is_cut: impl Fn(u64) -> bool,
    ) -> Option<Gop> {
        let heeds_cuts = self.merge_rules.is_none();
        let is_cut = |index| is_forced(index) || heeds_cuts && is_cut(index);
        let joins = self.next == 0 && self.merge_rules.is_some_and(|rules| rules.joins);
        let first = self.next + u64::from(joins);
        let is_ending = frames < first + self.window();
        if frames <= first || is_ending && !last {
            return None;
        }
        let unseen = frames.min(first + self.window());
        let judged = if is_ending { unseen } else { unseen - FLASH_FRAMES };

        let mut plans = Vec::new();
        if joins {
            self.coded = vec![Coded { index: 0, temporal_id: 0 }];
        } else if first == 0 || first == self.next_key() || is_cut(first) {
            (self.last_key, self.last_idr) = (first, first);
            self.coded = vec![Coded { index: first, temporal_id: 0 }];
            plans.push(Plan::idr(first));
        }
        let base = if plans.is_empty() { first - 1 } else { first };
        let next_key = self.next_key();
        let scene_end = (base + 1..judged).find(|&index| is_cut(index)).or(is_ending.then_some(frames));
        let scene_end = scene_end.unwrap_or(u64::MAX);
        // A key frame without leading pictures gains nothing from an open GOP, so it becomes an IDR picture.
        let next_idr = if self.closed_gop || next_key == base + 1 { next_key } else { u64::MAX };
        let end = (base + self.full_gop()).min(next_key).min(scene_end.min(next_idr) - 1);
        if end > base {
            let is_key =
                joins || end == next_key || (self.is_for_switching() && base + self.full_gop() == next_key);
            self.plan_span(base, end, is_key, &mut plans);
        }
        self.release_unused(&mut plans);
        self.next = end + 1;
        // In a mergeable stream, a key frame's leading pictures refer only to it, and not to earlier GOPs.
        let leading = self.merge_rules.map_or(0, |merge_rules| u64::from(merge_rules.group) - 1);
        let heirs = scene_end.min(self.next_key() - leading).saturating_sub(self.next);
        Some(Gop { plans, base, end, heirs, is_near_end: is_ending, unseen })
    }

    /// Drops each reference after its last use. The DPB needs the room for pictures that wait to be output.
    fn release_unused(&self, plans: &mut [Plan]) {
        let mut used: Vec<u64> = self.coded.iter().map(|other| other.index).collect();
        for plan in plans.iter_mut().rev() {
            used.extend(plan.lists.iter().flatten());
            plan.kept.retain(|index| used.contains(index));
        }
    }

    /// Plans the pictures after `base`, up to `end`.
    fn plan_span(&mut self, base: u64, end: u64, is_key: bool, plans: &mut Vec<Plan>) {
        let mut anchor = self.plan(end, 0, NalType::Trail);
        let mut nal_type = if is_key { NalType::Rasl } else { NalType::Trail };
        if is_key && self.merge_rules.is_some() {
            // A merged stream may switch to this one here, and will then have none of its earlier pictures.
            (nal_type, anchor.kept, self.coded) = (NalType::Radl, Vec::new(), Vec::new());
        }
        if is_key {
            self.last_key = end;
            anchor = Plan { nal_type: NalType::Cra, lists: Default::default(), collocated: None, ..anchor };
        }
        plans.push(anchor);
        self.coded.push(Coded { index: end, temporal_id: 0 });
        self.halve(base, end, 1, nal_type, plans);
        // Nothing after a key frame's leading pictures may reach back past it, even in another subpicture.
        let kept_ends = if is_key || self.merge_rules.is_some() { 1 } else { self.references };
        self.coded.drain(..self.coded.len().saturating_sub(kept_ends));
    }

    /// Plans the pictures strictly between two coded ones.
    fn halve(&mut self, before: u64, after: u64, temporal_id: u8, nal_type: NalType, plans: &mut Vec<Plan>) {
        let span = after - before;
        if span < 2 {
            return;
        }
        let middle = before + span.div_ceil(2);
        let layer = MAX_LAYER + 1 - span.next_power_of_two().ilog2() as u8;
        plans.push(Plan { layer, is_reference: span > 2, ..self.plan(middle, temporal_id, nal_type) });
        self.coded.push(Coded { index: middle, temporal_id });
        self.halve(before, middle, temporal_id + 1, nal_type, plans);
        self.halve(middle, after, temporal_id + 1, nal_type, plans);
        self.coded.pop();
    }

    fn plan(&self, index: u64, temporal_id: u8, nal_type: NalType) -> Plan {
        // Each list takes the nearest on its own side first.
        let lists = [true, false].map(|past| {
            let mut list = self.coded.clone();
            list.sort_by_key(|other| ((other.index < index) != past, other.index.abs_diff(index)));
            list.truncate(self.references);
            list
        });
        let poc_step = self.merge_rules.map_or(1, MergeRules::poc_step);
        Plan {
            poc: (index - self.last_idr) * u64::from(poc_step),
            poc_step,
            nal_type,
            temporal_id,
            // Take TMVP's collocated picture from the deeper layer: its motion spans less time, and scales better.
            collocated: Some(usize::from(lists[1][0].temporal_id >= lists[0][0].temporal_id)),
            lists: lists.map(|list| list.iter().map(|other| other.index).collect()),
            kept: self.coded.iter().map(|other| other.index).collect(),
            ..Plan::idr(index)
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn gops(frames: u64, keyint: u64, closed_gop: bool, cuts: &[u64]) -> Vec<Gop> {
        let mut planner = Hierarchy::new(keyint, closed_gop, 2);
        std::iter::from_fn(|| planner.next(frames, true, |_| false, |index| cuts.contains(&index))).collect()
    }

    fn keys(gops: &[Gop]) -> Vec<(u64, NalType)> {
        let plans = gops.iter().flat_map(|group| &group.plans);
        plans.filter(|plan| plan.is_intra()).map(|plan| (plan.index, plan.nal_type)).collect()
    }

    #[test]
    fn every_frame_is_planned_once_from_pictures_still_held() {
        let cases = [(1, 64), (2, 1), (9, 2), (33, 64), (100, 7), (100, 33), (150, 64)];
        let variants: [(bool, &[u64]); 3] = [(false, &[]), (true, &[]), (false, &[1, 5, 37, 38, 71])];
        for ((frames, keyint), (closed_gop, cuts)) in
            cases.into_iter().flat_map(|case| variants.map(|variant| (case, variant)))
        {
            let (mut held, mut indices) = (Vec::new(), Vec::new());
            for plan in gops(frames, keyint, closed_gop, cuts).into_iter().flat_map(|group| group.plans) {
                assert!(plan.kept.iter().all(|index| held.contains(index)) && plan.kept.len() <= 7);
                assert!(plan.lists.iter().flatten().all(|index| plan.kept.contains(index)));
                let scene_start = cuts.iter().rfind(|&&cut| cut <= plan.index).unwrap_or(&0);
                assert_eq!(plan.is_intra(), (plan.index - scene_start) % keyint == 0);
                held = plan.kept.iter().copied().chain(plan.is_reference.then_some(plan.index)).collect();
                indices.push(plan.index);
            }
            indices.sort_unstable();
            assert!(indices.into_iter().eq(0..frames));
        }
    }

    /// A picture is output at its frame index plus the reordering delay, which is log2 of the GOP size.
    #[test]
    fn references_and_pictures_that_wait_fit_the_dpb() {
        let recipes = [1, 2, 4, 8, 16, 32]
            .map(|group| Some(MergeRules { group, is_for_switching: false, joins: false }));
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..3000 {
            let (references, merge_rules) =
                (rng.usize(1..=2), rng.choice(recipes).flatten().filter(|_| rng.bool()));
            let group = merge_rules.map_or(MAX_GOP, |merge_rules| merge_rules.group.into());
            let keyint = merge_rules.map_or(rng.u64(1..140), |_| group * rng.u64(1..5));
            let (frames, cuts, delay) = (rng.u64(1..200), [rng.u64(..300), rng.u64(..300)], group.ilog2());
            let mut planner = Hierarchy::new(keyint, merge_rules.is_none() && rng.bool(), references)
                .keeping_to(merge_rules);
            let gops =
                std::iter::from_fn(|| planner.next(frames, true, |_| false, |index| cuts.contains(&index)));
            let mut held: Vec<u64> = Vec::new();
            for (time, plan) in (0..).zip(gops.flat_map(|group| group.plans)) {
                held.retain(|index| plan.kept.contains(index) || index + u64::from(delay) > time);
                assert!(held.len() <= references + delay as usize, "{held:?} before {plan:?}");
                assert!(
                    plan.index + u64::from(delay) >= time
                        && plan.kept.iter().all(|index| held.contains(index))
                );
                held.push(plan.index);
            }
        }
    }

    #[test]
    fn cuts_and_closed_groups_start_with_idr_pictures() {
        let (idr, cra) = (NalType::IdrNLp, NalType::Cra);
        assert_eq!(keys(&gops(100, 40, false, &[50])), [(0, idr), (40, cra), (50, idr), (90, cra)]);
        assert_eq!(keys(&gops(100, 40, true, &[50])), [(0, idr), (40, idr), (50, idr), (90, idr)]);
    }

    #[test]
    fn groups_are_the_same_however_early_frames_come() {
        let outline = |group: &Gop| (group.base, group.end, group.heirs, group.scene());
        for frames in 70..90 {
            let (mut planner, mut late) = (Hierarchy::new(200, false, 2), Vec::new());
            for (sent, last) in (0..=frames).map(|sent| (sent, false)).chain([(frames, true)]) {
                let is_cut = |index| {
                    assert!(last || index + FLASH_FRAMES < sent);
                    index == 36
                };
                late.extend(std::iter::from_fn(|| planner.next(sent, last, |_| false, is_cut)));
            }
            assert!(late.iter().map(outline).eq(gops(frames, 200, false, &[36]).iter().map(outline)));
        }
    }
}
