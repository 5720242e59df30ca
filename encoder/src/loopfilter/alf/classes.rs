//! Merges ALF's 25 luma classes greedily, into as many filters as pay for their bits.

use std::array::from_fn;

use venc_common::filter::alf::{CLASSES, LumaSet};

use super::moments::{LumaMoments, System, filter_bits};

/// The luma part of an APS.
#[derive(Clone, Debug, Default)]
pub struct LumaFilters {
    pub filters: Vec<[i8; 12]>,
    pub filter_of_class: [u8; CLASSES],
}

impl LumaFilters {
    pub fn set(&self) -> LumaSet {
        self.filter_of_class.map(|filter| self.filters[usize::from(filter)])
    }

    pub fn bits(&self) -> f32 {
        map_bits(self.filters.len()) + self.filters.iter().map(filter_bits).sum::<f32>()
    }
}

/// The bits that signal the number of filters and each class's filter index.
fn map_bits(filters: usize) -> f32 {
    (2 * filters.ilog2() + 2 + CLASSES as u32 * filters.next_power_of_two().ilog2()) as f32
}

/// Classes that share a filter.
struct Group {
    /// A bit for each class.
    members: u32,
    moments: LumaMoments,
    system: System<12>,
    ideal: [f32; 12],
    profit: f32,
}

impl Group {
    fn new(members: u32, moments: LumaMoments) -> Self {
        let system = moments.system();
        let ideal = system.solve();
        Self { members, moments, profit: system.quantise(&ideal, false).profit, system, ideal }
    }

    /// Estimates the gain lost by sharing a filter, from the best one on the line between the two. That needs no
    /// solving.
    fn distance(&self, other: &Self) -> f32 {
        let offset = from_fn(|tap| self.ideal[tap] - other.ideal[tap]);
        let (own, others) = (self.system.loss(&offset), other.system.loss(&offset));
        own * others / (own + others).max(f32::EPSILON)
    }
}

/// Joins the two closest groups again and again, and keeps the best stage.
pub fn merge_classes(classes: &[LumaMoments; CLASSES]) -> LumaFilters {
    let mut groups: Vec<Group> = (0..CLASSES).map(|class| Group::new(1 << class, classes[class])).collect();
    let mut distances = [[0.0; CLASSES]; CLASSES];
    (0..CLASSES).for_each(|a| (0..a).for_each(|b| distances[a][b] = groups[a].distance(&groups[b])));
    let mut alive: Vec<usize> = (0..CLASSES).collect();
    let (mut best, mut most) = (Vec::new(), f32::MIN);
    loop {
        let profit = alive.iter().map(|&group| groups[group].profit).sum::<f32>() - map_bits(alive.len());
        if profit >= most {
            (best, most) = (alive.iter().map(|&group| groups[group].members).collect(), profit);
        }
        let pairs =
            alive.iter().enumerate().flat_map(|(place, &a)| alive[..place].iter().map(move |&b| (a, b)));
        let Some((gone, kept)) = pairs.min_by(|x, y| distances[x.0][x.1].total_cmp(&distances[y.0][y.1]))
        else {
            break;
        };
        let mut moments = groups[kept].moments;
        moments += &groups[gone].moments;
        groups[kept] = Group::new(groups[kept].members | groups[gone].members, moments);
        alive.retain(|&group| group != gone);
        for &other in alive.iter().filter(|&&other| other != kept) {
            distances[other.max(kept)][other.min(kept)] = groups[kept].distance(&groups[other]);
        }
    }
    let group_of =
        |class: usize| best.iter().position(|members| members >> class & 1 == 1).unwrap_or(0) as u8;
    fit_filters(classes, from_fn(group_of))
}

/// The best filters for a given map of classes to filters.
pub fn fit_filters(classes: &[LumaMoments; CLASSES], filter_of_class: [u8; CLASSES]) -> LumaFilters {
    let count = filter_of_class.iter().fold(0, |count, &filter| count.max(usize::from(filter) + 1));
    let mut sums = vec![LumaMoments::default(); count];
    classes.iter().zip(filter_of_class).for_each(|(moments, filter)| sums[usize::from(filter)] += moments);
    LumaFilters { filters: sums.iter().map(|sum| sum.system().design().filter).collect(), filter_of_class }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::loopfilter::alf::moments::tests::undone_by;

    #[test]
    fn classes_that_want_the_same_filter_share_it() {
        let wanted: LumaSet = from_fn(|class| from_fn(|tap| if tap % 3 == class % 3 { 9 } else { -2 }));
        let merged = merge_classes(&wanted.map(undone_by));
        assert_eq!((merged.filters.len(), merged.set()), (3, wanted));
    }
}
