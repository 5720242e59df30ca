//! A shortlist of the trials with the lowest rough (SATD) cost, which go on to full RDO with their predictions.

use super::trial::Trial;
use super::{Cost, Search};

const CAPACITY: usize = 6;

pub(super) struct Shortlist {
    /// Cheapest first.
    trials: [Option<Box<Trial>>; CAPACITY],
    length: usize,
}

impl Shortlist {
    pub fn new(length: usize) -> Self {
        Self { trials: [const { None }; CAPACITY], length: length.min(CAPACITY) }
    }

    pub fn best(&self) -> Option<&Trial> {
        self.trials.iter().find_map(Option::as_deref)
    }

    pub fn best_cost(&self) -> Cost {
        self.best().map_or(Cost::INFINITY, |trial| trial.cost)
    }

    /// Takes out the cheapest.
    pub fn pop(&mut self) -> Option<Box<Trial>> {
        self.trials.iter_mut().find_map(Option::take)
    }
}

impl Search<'_> {
    /// Adds a trial, and discards the costliest if that makes too many.
    #[inline]
    pub(super) fn offer(&mut self, shortlist: &mut Shortlist, mut trial: Box<Trial>) {
        for slot in &mut shortlist.trials[..shortlist.length] {
            match slot {
                Some(held) if trial.cost < held.cost => std::mem::swap(held, &mut trial),
                Some(_) => {}
                None => return *slot = Some(trial),
            }
        }
        self.discard(trial);
    }
}
