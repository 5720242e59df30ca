//! Whether a GDR picture's recovery point can be true.
//!
//! Only decoding can prove it. Headers show that it is false when a later picture still reaches behind the
//! GDR picture, or when the virtual boundary that guards the refreshed area has not crossed the picture.

use venc_common::syntax::VirtualBoundaries;

use super::Rule;
use super::picture::Current;
use super::references::Lists;
use super::report::{Findings, require};

/// A stream may start a wave in every picture. No more than this many are followed at once.
const MOST_WAVES: usize = 256;

#[derive(Default)]
pub(super) struct Recovery {
    /// The GDR pictures whose recovery point has not been passed.
    waves: Vec<Wave>,
    /// The index and POC of the last GDR picture whose recovery point has.
    recovered: Option<(usize, i32)>,
    /// The virtual boundaries in the header of the picture before.
    lines: VirtualBoundaries,
    /// The greatest POC so far of a picture that is output.
    last_shown: Option<i64>,
}

struct Wave {
    index: usize,
    poc: i32,
    recovery_poc: i64,
    /// The boundaries that were there before the wave, and stayed.
    fixed: VirtualBoundaries,
    /// Where the wave was in the last picture, for as long as the headers show it.
    front: Option<Front>,
    /// A later GDR picture took the front back to the start.
    is_abandoned: bool,
}

/// The one boundary that moves: its axis and its place.
type Front = (usize, u32);

fn front(lines: &VirtualBoundaries, fixed: &VirtualBoundaries) -> Option<Front> {
    let axes = [(&lines.pos_x_minus1, &fixed.pos_x_minus1), (&lines.pos_y_minus1, &fixed.pos_y_minus1)];
    let mut moving = axes.into_iter().enumerate().flat_map(|(axis, (all, fixed))| {
        all.iter().filter(|place| !fixed.contains(place)).map(move |&place| (axis, place))
    });
    moving.next().filter(|_| moving.next().is_none())
}

impl Recovery {
    pub fn check(&mut self, current: &Current<'_>, lists: &Lists, found: &mut Findings) {
        if current.is_first {
            *self = Self::default();
        }
        let poc = i64::from(current.poc);
        let lines = current.header.virtual_boundaries.clone().unwrap_or_default();
        self.waves.retain_mut(|wave| {
            let is_in_order = poc != wave.recovery_poc || self.last_shown < Some(poc);
            require!(found, Recovery, is_in_order, "the recovery point is output before an earlier picture");
            let is_true = wave.follow(current, &lines, found);
            if poc > wave.recovery_poc {
                self.recovered = self.recovered.max(Some((wave.index, wave.poc)));
            }
            is_true && poc <= wave.recovery_poc
        });
        if let Some((index, start)) = self.recovered {
            for entry in lists.entries.iter().filter(|entry| entry.is_active) {
                require!(
                    found,
                    Recovery,
                    entry.picture.index >= Some(index),
                    "POC {} is an active reference after the recovery point of the later GDR picture of POC {start}",
                    entry.picture.poc
                );
            }
        }

        if current.header.gdr_pic && self.waves.len() < MOST_WAVES {
            let common = |now: &[u32], before: &[u32]| {
                now.iter().filter(|line| before.contains(line)).copied().collect()
            };
            let mut fixed = VirtualBoundaries {
                pos_x_minus1: common(&lines.pos_x_minus1, &self.lines.pos_x_minus1),
                pos_y_minus1: common(&lines.pos_y_minus1, &self.lines.pos_y_minus1),
            };
            if fixed == lines {
                fixed = VirtualBoundaries::default();
            }
            self.waves.push(Wave {
                index: current.index,
                poc: current.poc,
                recovery_poc: poc + i64::from(current.header.recovery_poc_cnt),
                front: front(&lines, &fixed),
                fixed,
                is_abandoned: false,
            });
        }
        self.lines = lines;
        if current.header.pic_output {
            self.last_shown = self.last_shown.max(Some(poc));
        }
    }
}

impl Wave {
    /// Moves the front to the next picture. False if that shows the recovery point to be untrue.
    fn follow(&mut self, current: &Current<'_>, lines: &VirtualBoundaries, found: &mut Findings) -> bool {
        let (poc, recovery_poc) = (i64::from(current.poc), self.recovery_poc);
        let before = self.front;
        self.front = front(lines, &self.fixed).filter(|now| before.is_some_and(|before| before.0 == now.0));
        let Some((before, now)) = before.zip(self.front) else { return true };
        self.is_abandoned |= current.header.gdr_pic && now < before && poc <= recovery_poc;
        let reason = if self.is_abandoned && poc >= recovery_poc {
            "a later GDR picture started the refresh again before that"
        } else if !current.header.gdr_pic && poc > recovery_poc && now > before {
            "its virtual boundary is still moving after that"
        } else {
            return true;
        };
        let message =
            format!("ph_recovery_poc_cnt promises exact pictures from POC {recovery_poc}, but {reason}");
        found.add_at((self.index, Some(self.poc)), Rule::Recovery, message);
        false
    }
}
