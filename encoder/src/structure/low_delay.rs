//! Pictures in display order, each predicted from the last and from a few better ones before it.

use venc_common::syntax::NalType;

use super::{Plan, Recipe};
use crate::refresh::{Refresh, Wave};

/// Every so many pictures one is an anchor: coded finer, and kept longer.
const ANCHOR_SPACING: u64 = 4;

struct Kept {
    index: u64,
    is_anchor: bool,
    wave: u64,
}

pub struct LowDelay {
    keyint: u64,
    wave: Option<Wave>,
    references: usize,
    /// How many pictures back a reference may lie.
    reach: u64,
    next: u64,
    /// Newest first.
    kept: Vec<Kept>,
}

impl LowDelay {
    pub fn new(keyint: u64, wave: Option<Wave>, references: usize) -> Self {
        Self { keyint, wave, references, reach: u64::MAX, next: 0, kept: Vec::new() }
    }

    pub fn keeping_to(self, recipe: Option<Recipe>) -> Self {
        Self { reach: recipe.map_or(self.reach, |_| Recipe::OLDEST_REFERENCE), ..self }
    }

    pub fn next(&mut self, frames: u64) -> Option<Plan> {
        let index = Some(self.next).filter(|&index| index < frames)?;
        self.next += 1;
        let age = index % self.keyint;
        let plan = if age == 0 {
            self.kept.clear();
            self.key(index)
        } else {
            self.follower(index, age)
        };
        self.kept.insert(0, Kept { index, is_anchor: plan.rank == 0, wave: plan.refresh.wave });
        Some(plan)
    }

    /// A stream with refresh opens with an intra GDR picture that recovers at once. After an IDR
    /// picture, VVdeC would hold back the first wave as if it had joined there.
    fn key(&self, index: u64) -> Plan {
        let opens_refresh = index == 0 && self.wave.is_some();
        Plan { nal_type: if opens_refresh { NalType::Gdr } else { NalType::IdrNLp }, ..Plan::idr(index) }
    }

    fn follower(&mut self, index: u64, age: u64) -> Plan {
        let refresh = self.wave.map_or(Refresh::KEYED, |wave| wave.at(age));
        let starts_wave = self.wave.is_some_and(|wave| wave.starts_at(age));
        // Only dirty blocks may read the last wave.
        let oldest_wave = refresh.wave - u64::from(refresh.front.is_some());
        self.kept.retain(|kept| kept.wave >= oldest_wave && index - kept.index <= self.reach);
        while self.kept.len() > self.references {
            let oldest_plain = self.kept.iter().rposition(|kept| !kept.is_anchor).filter(|&place| place > 0);
            self.kept.remove(oldest_plain.unwrap_or(self.kept.len() - 1));
        }
        let kept: Vec<u64> = self.kept.iter().map(|kept| kept.index).collect();
        let spacing = crate::tune!(ANCHOR, ANCHOR_SPACING as f32) as u64;
        Plan {
            poc: age,
            nal_type: if starts_wave { NalType::Gdr } else { NalType::Trail },
            rank: if age.is_multiple_of(spacing) { 0 } else { 1 + (age % 2) as u8 },
            lists: [kept.clone(), kept.clone()],
            // Whoever joins at a wave has no motion from before it.
            collocated: (!starts_wave && !kept.is_empty()).then_some(0),
            kept,
            refresh,
            ..Plan::idr(index)
        }
    }
}
