//! Chooses a picture's chroma ALF or CC-ALF filters, and one of them for each CTU. New filters are found by clustering
//! the CTUs, as in k-means.

use super::Scope;
use super::moments::{Moments, Probe, filter_bits};
use super::selection::{Offer, Selection};

/// A set of alternative filters, with each CTU's choice among them.
pub struct ChromaFilters<const TAPS: usize> {
    /// The ID of the earlier APS that holds the filters; `None` if they are new.
    pub earlier: Option<u32>,
    pub filters: Vec<[i8; TAPS]>,
    /// The choices of each component that uses the set.
    pub selections: Vec<Selection>,
    profit: f32,
}

impl<const TAPS: usize> ChromaFilters<TAPS> {
    pub fn is_new(&self) -> bool {
        self.earlier.is_none() && !self.filters.is_empty()
    }

    /// How many filters a component chooses among; none if it is better off without.
    pub fn count(&self, component: usize) -> u32 {
        if self.selections[component].is_idle() { 0 } else { self.filters.len() as u32 }
    }
}

/// The statistics of every CTU of the components that share a set of filters, one component after another.
pub struct Users<'a, const TAPS: usize, const LEN: usize> {
    pub scope: &'a Scope<'a>,
    pub moments: Vec<Moments<TAPS, LEN>>,
}

impl<const TAPS: usize, const LEN: usize> Users<'_, TAPS, LEN> {
    fn gains(&self, filter: &[i8; TAPS]) -> Vec<f32> {
        let probe = Probe::new(filter);
        self.moments.iter().map(|moments| moments.gain(&probe)).collect()
    }

    fn assign(&self, earlier: Option<u32>, filters: Vec<[i8; TAPS]>) -> ChromaFilters<TAPS> {
        let ctus = self.scope.ctus.len();
        let gains: Vec<Vec<f32>> = filters.iter().map(|filter| self.gains(filter)).collect();
        let select = |start: usize| {
            // The index is truncated unary.
            let bits = |index: usize| (index + 1).min(filters.len() - 1) as f32;
            let offers = gains
                .iter()
                .enumerate()
                .map(|(index, gains)| Offer { gains: &gains[start..][..ctus], bits: bits(index) });
            Selection::new(ctus, offers)
        };
        let selections: Vec<Selection> = (0..self.moments.len()).step_by(ctus).map(select).collect();
        let price = match earlier {
            _ if filters.is_empty() => 0.0,
            Some(_) => self.scope.id_bits,
            None => {
                self.scope.id_bits
                    + self.scope.aps_bits
                    + filters.iter().map(|filter| filter_bits(filter) + 2.0).sum::<f32>()
            }
        };
        let profit = selections.iter().map(|selection| selection.profit).sum::<f32>() - price;
        ChromaFilters { earlier, filters, selections, profit }
    }

    /// A filter for each group of CTUs, the largest group's first.
    fn fit(&self, groups: impl Iterator<Item = Option<u8>>, count: usize) -> ChromaFilters<TAPS> {
        let mut sums = vec![(0usize, Moments::<TAPS, LEN>::default()); count];
        for (moments, group) in self.moments.iter().zip(groups) {
            if let Some((size, sum)) = group.map(|group| &mut sums[usize::from(group)]) {
                *size += 1;
                *sum += moments;
            }
        }
        sums.sort_by_key(|(size, _)| std::cmp::Reverse(*size));
        let filters = sums.iter().map(|(_, sum)| sum.system().design().filter);
        self.assign(None, filters.filter(|filter| *filter != [0; TAPS]).collect())
    }

    fn refit(&self, mut set: ChromaFilters<TAPS>) -> ChromaFilters<TAPS> {
        for _ in 0..self.scope.effort.refits.max(1) {
            let refitted = self.fit(picks(&set), set.filters.len());
            if refitted.profit <= set.profit {
                break;
            }
            set = refitted;
        }
        set
    }

    /// Starts one more filter from the CTUs that would rather have a weaker one than they took, or
    /// took none.
    fn grow(&self, set: &ChromaFilters<TAPS>) -> ChromaFilters<TAPS> {
        let probes: Vec<[Probe<LEN>; 2]> =
            set.filters.iter().map(|filter| [Probe::new(filter), Probe::scaled(filter, 0.8)]).collect();
        let fresh = Some(set.filters.len() as u8);
        let groups = picks(set).zip(&self.moments).map(|(pick, moments)| {
            let is_served = |&pick: &u8| {
                let [whole, weaker] = &probes[usize::from(pick)];
                moments.gain(whole) >= moments.gain(weaker)
            };
            pick.filter(is_served).or(fresh)
        });
        self.refit(self.fit(groups, set.filters.len() + 1))
    }

    /// The best of no filters, the sets in `earlier` APSs, and a new set of at most `largest` filters.
    pub fn choose(
        &self,
        earlier: impl Iterator<Item = (u32, Vec<[i8; TAPS]>)>,
        largest: usize,
    ) -> ChromaFilters<TAPS> {
        let mut new = self.refit(self.fit(std::iter::repeat(Some(0)), 1));
        while (1..largest).contains(&new.filters.len()) {
            let grown = self.grow(&new);
            if grown.profit <= new.profit || grown.filters.len() <= new.filters.len() {
                break;
            }
            new = grown;
        }
        let earlier = earlier
            .filter(|(_, filters)| !filters.is_empty())
            .map(|(id, filters)| self.assign(Some(id), filters));
        earlier.chain([new]).fold(self.assign(None, Vec::new()), |best, set| {
            if set.profit > best.profit { set } else { best }
        })
    }
}

fn picks<const TAPS: usize>(set: &ChromaFilters<TAPS>) -> impl Iterator<Item = Option<u8>> {
    set.selections.iter().flat_map(|selection| selection.picks.iter().copied())
}
