//! Chooses a picture's luma filter sets, and one of them for each CTU.

use std::sync::LazyLock;

use venc_common::filter::alf::{CLASSES, FIXED_SETS, LumaSet, fixed_set};

use super::classes::{LumaFilters, fit_filters, merge_classes};
use super::moments::{LumaMoments, Probe};
use super::selection::{Offer, Selection};
use super::statistics::CtuStatistics;
use super::{Measured, Scope};

/// The most APSs that a slice can list.
const MAX_LISTED: usize = 7;
const FIXED_INDEX_BITS: f32 = FIXED_SETS.ilog2() as f32;
/// The price of the flag that turns to a fixed set where most CTUs take an APS.
const FIXED_FLAG_BITS: f32 = 2.5;
pub const FIXED_SET_BITS: f32 = FIXED_INDEX_BITS + FIXED_FLAG_BITS;

/// A luma filter set as one [`Probe`] for each class, to estimate its gain in a CTU.
pub struct SetProbe(Box<[Probe<96>; CLASSES]>);

impl SetProbe {
    pub fn new(set: &LumaSet) -> Self {
        Self(Box::new(set.each_ref().map(Probe::new)))
    }

    pub fn gain(&self, ctu: &CtuStatistics) -> f32 {
        ctu.luma.iter().map(|(class, moments)| moments.gain(&self.0[*class])).sum()
    }
}

/// The fixed set that gains most in a CTU, and its gain.
pub fn best_fixed_set(ctu: &CtuStatistics) -> (u8, f32) {
    static PROBES: LazyLock<[SetProbe; FIXED_SETS]> =
        LazyLock::new(|| std::array::from_fn(|set| SetProbe::new(&fixed_set(set))));
    let gains = PROBES.iter().enumerate().map(|(set, probe)| (set as u8, probe.gain(ctu)));
    gains.fold((0, f32::MIN), |best, set| if set.1 > best.1 { set } else { best })
}

/// A picture's luma filter sets. `selection` indexes the listed APSs first, then the new one, and last the CTU's fixed
/// set.
pub struct LumaPlan {
    /// The IDs of earlier APSs.
    pub listed: Vec<u32>,
    pub new: Option<LumaFilters>,
    pub selection: Selection,
}

/// The gain in each CTU of the sets that a decoder has already.
struct Known<'a> {
    scope: &'a Scope<'a>,
    earlier: Vec<(u32, Vec<f32>)>,
    fixed: Vec<f32>,
}

impl Known<'_> {
    fn select(&self, listed: &[usize], new: Option<&[f32]>) -> Selection {
        let count = listed.len() + usize::from(new.is_some());
        let bits = libm::log2f(count.max(1) as f32);
        let fixed = Offer {
            gains: &self.fixed,
            bits: FIXED_INDEX_BITS + if count > 0 { FIXED_FLAG_BITS } else { 0.0 },
        };
        let sets = listed.iter().map(|&index| self.earlier[index].1.as_slice()).chain(new);
        let mut selection =
            Selection::new(self.fixed.len(), sets.map(|gains| Offer { gains, bits }).chain([fixed]));
        selection.profit -= count as f32 * self.scope.id_bits;
        selection
    }

    /// Lists earlier APSs, best first, for as long as one more pays.
    fn plan(&self, new: Option<(LumaFilters, &[f32])>) -> LumaPlan {
        let (new, gains) = new.unzip();
        let (mut listed, mut selection) = (Vec::new(), self.select(&[], gains));
        while listed.len() + usize::from(new.is_some()) < MAX_LISTED {
            let unlisted = (0..self.earlier.len()).filter(|index| !listed.contains(index));
            let trials =
                unlisted.map(|index| (index, self.select(&[listed.as_slice(), &[index]].concat(), gains)));
            let best = trials.max_by(|a, b| a.1.profit.total_cmp(&b.1.profit));
            let Some((index, better)) = best.filter(|(_, trial)| trial.profit > selection.profit) else {
                break;
            };
            listed.push(index);
            selection = better;
        }
        selection.profit -= new.as_ref().map_or(0.0, |new| new.bits() + self.scope.aps_bits);
        LumaPlan { listed: listed.iter().map(|&index| self.earlier[index].0).collect(), new, selection }
    }
}

fn class_sums<'a>(ctus: impl Iterator<Item = &'a Measured>) -> Box<[LumaMoments; CLASSES]> {
    let mut sums = Box::new([LumaMoments::default(); CLASSES]);
    ctus.flat_map(|ctu| &ctu.statistics.luma).for_each(|(class, moments)| sums[*class] += moments);
    sums
}

pub fn plan_luma(scope: &Scope<'_>) -> LumaPlan {
    let ctus = scope.ctus;
    let column = |id: u32| (id, ctus.iter().map(|ctu| ctu.earlier_gains[id as usize]).collect());
    let known = Known {
        scope,
        earlier: scope
            .aps_cache
            .usable()
            .filter(|aps| aps.luma.is_some())
            .map(|aps| column(aps.id))
            .collect(),
        fixed: ctus.iter().map(|ctu| ctu.fixed.map_or(f32::MIN, |(_, gain)| gain)).collect(),
    };
    let with_new = |filters: LumaFilters| {
        let probe = SetProbe::new(&filters.set());
        let gains: Vec<f32> = ctus.iter().map(|ctu| probe.gain(&ctu.statistics)).collect();
        known.plan(Some((filters, &gains)))
    };
    let mut best = with_new(merge_classes(&class_sums(ctus.iter().copied())));
    for round in 0..scope.effort.refits {
        let Some(filters) = &best.new else { break };
        let takers = ctus
            .iter()
            .zip(&best.selection.picks)
            .filter(|(_, pick)| **pick == Some(best.listed.len() as u8));
        let sums = class_sums(takers.map(|(ctu, _)| *ctu));
        let refitted = with_new(if round % 2 == 1 {
            merge_classes(&sums)
        } else {
            fit_filters(&sums, filters.filter_of_class)
        });
        if refitted.selection.profit <= best.selection.profit {
            break;
        }
        best = refitted;
    }
    let without = known.plan(None);
    if best.selection.profit > without.selection.profit { best } else { without }
}
