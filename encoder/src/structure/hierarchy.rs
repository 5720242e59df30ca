//! Groups of pictures: the last is coded first, then the span is halved again and again.

use venc_common::syntax::NalType;

use super::Plan;

/// The deepest temporal layer.
pub const MAX_LAYER: u8 = 5;
/// The most pictures in a group.
const MAX_GROUP: u64 = 1 << MAX_LAYER;

/// A picture that the span being planned may refer to.
#[derive(Clone, Copy)]
struct Coded {
    index: u64,
    layer: u8,
}

pub struct Hierarchy {
    keyint: u64,
    references: usize,
    next: u64,
    last_key: u64,
    last_idr: u64,
    /// The ends of the last groups, then the pictures that enclose the span being planned.
    coded: Vec<Coded>,
}

impl Hierarchy {
    pub fn new(keyint: u64, references: usize) -> Self {
        Self { keyint, references, next: 0, last_key: 0, last_idr: 0, coded: Vec::new() }
    }

    pub fn next(&mut self, frames: u64, last: bool) -> Vec<Plan> {
        let next_key = if self.next == 0 { 0 } else { self.last_key + self.keyint };
        let wanted = next_key.min(self.next + MAX_GROUP - 1);
        if frames <= self.next || frames <= wanted && !last {
            return Vec::new();
        }
        let (first, end) = (self.next, wanted.min(frames - 1));
        self.next = end + 1;
        let is_key = end == next_key;
        if is_key {
            self.last_key = end;
        }
        if is_key && first == end {
            self.last_idr = end;
            self.coded = vec![Coded { index: end, layer: 0 }];
            return vec![Plan::idr(end)];
        }

        let mut anchor = self.plan(end, 0, NalType::Trail);
        if is_key {
            anchor = Plan { nal_type: NalType::Cra, lists: Default::default(), collocated: None, ..anchor };
        }
        let mut plans = vec![anchor];
        self.coded.push(Coded { index: end, layer: 0 });
        self.halve(first - 1, end, 1, if is_key { NalType::Rasl } else { NalType::Trail }, &mut plans);
        // Nothing after a key frame's leading pictures may reach back past it.
        let kept_ends = if is_key { 1 } else { self.references };
        self.coded.drain(..self.coded.len().saturating_sub(kept_ends));
        plans
    }

    /// Plans the pictures strictly between two coded ones.
    fn halve(&mut self, before: u64, after: u64, layer: u8, nal_type: NalType, plans: &mut Vec<Plan>) {
        let span = after - before;
        if span < 2 {
            return;
        }
        let middle = before + span.div_ceil(2);
        let rank = MAX_LAYER + 1 - span.next_power_of_two().ilog2() as u8;
        plans.push(Plan { rank, is_reference: span > 2, ..self.plan(middle, layer, nal_type) });
        self.coded.push(Coded { index: middle, layer });
        self.halve(before, middle, layer + 1, nal_type, plans);
        self.halve(middle, after, layer + 1, nal_type, plans);
        self.coded.pop();
    }

    fn plan(&self, index: u64, layer: u8, nal_type: NalType) -> Plan {
        // Each list takes the nearest on its own side first.
        let lists = [true, false].map(|past| {
            let mut list = self.coded.clone();
            list.sort_by_key(|other| ((other.index < index) != past, other.index.abs_diff(index)));
            list.truncate(self.references);
            list
        });
        Plan {
            poc: index - self.last_idr,
            nal_type,
            temporal_id: layer,
            // The deeper picture's motion spans less time, and scales better.
            collocated: Some(usize::from(lists[1][0].layer >= lists[0][0].layer)),
            lists: lists.map(|list| list.iter().map(|other| other.index).collect()),
            kept: self.coded.iter().map(|other| other.index).collect(),
            ..Plan::idr(index)
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_frame_is_planned_once_from_pictures_still_held() {
        for (frames, keyint) in [(1, 64), (2, 1), (33, 64), (100, 7), (100, 33), (150, 64)] {
            let mut planner = Hierarchy::new(keyint, 2);
            let groups =
                std::iter::from_fn(|| Some(planner.next(frames, true)).filter(|plans| !plans.is_empty()));
            let (mut held, mut indices) = (Vec::new(), Vec::new());
            for plan in groups.flatten() {
                assert!(plan.kept.iter().all(|index| held.contains(index)) && plan.kept.len() <= 7);
                assert!(plan.lists.iter().flatten().all(|index| plan.kept.contains(index)));
                assert_eq!(plan.is_intra(), plan.index % keyint == 0);
                held = plan.kept.iter().copied().chain(plan.is_reference.then_some(plan.index)).collect();
                indices.push(plan.index);
            }
            indices.sort_unstable();
            assert!(indices.into_iter().eq(0..frames));
        }
    }
}
