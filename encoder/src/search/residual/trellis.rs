//! Dependent quantisation: finds the cheapest path through the four states.
//!
//! Contexts follow each path exactly inside a group. What earlier groups add to them is taken
//! from the path that was cheapest then, which saves keeping whole blocks for each state.

use venc_common::coding::residual::{
    GROUP_SCAN, GroupSet, MAX_LEVELS, Position, Template, TemplateSum, next_state,
};

use super::prices::{Prices, class};
use super::quantiser::{Quantiser, gain};
use crate::search::trial::Levels;

/// Stands for the state before a path's first level.
const UNSTARTED: u8 = 4;

/// The template sums of a group's positions, in scan order.
type Sums = [u8; 16];

/// What a level adds to its group's sums, by its scan index and class.
static SHARES: [[Sums; 8]; 16] = {
    let mut shares = [[[0; 16]; 8]; 16];
    let mut entry = 0;
    while entry < 16 * 8 * 16 {
        let (index, class, viewer) = (entry / 128, entry / 16 % 8, entry % 16);
        let (at, from) = (GROUP_SCAN[index], GROUP_SCAN[viewer]);
        if at.x >= from.x && at.y >= from.y && matches!(at.x - from.x + at.y - from.y, 1 | 2) {
            shares[index][class][viewer] = TemplateSum::share(class as u32);
        }
        entry += 1;
    }
    shares
};

/// How the cheapest path into a state got there.
#[derive(Clone, Copy, Default)]
struct Link {
    level: u16,
    from: u8,
}

/// The cheapest path into each state, while a group is under way.
#[derive(Clone, Copy)]
struct Paths {
    costs: [f32; 4],
    /// By state. The entries for [`UNSTARTED`] and above stay zero.
    sums: [Sums; 8],
}

pub struct Trellis {
    template: Template,
    /// By scan position in the block.
    links: [[Link; 4]; MAX_LEVELS],
    /// For each group, a bit for each state whose path leaves it empty.
    skipped: [u8; MAX_LEVELS / 16],
}

impl Default for Trellis {
    fn default() -> Self {
        Self {
            template: Template::default(),
            links: [[Link::default(); 4]; MAX_LEVELS],
            skipped: [0; MAX_LEVELS / 16],
        }
    }
}

fn cheapest(costs: &[f32; 4]) -> u8 {
    (1..4).fold(0, |best, state| if costs[state] < costs[best] { state } else { best }) as u8
}

impl Trellis {
    /// Replaces rough `levels`, which mark the coefficients worth a look, with the best path's.
    /// Returns its cost against no levels, in squared steps.
    pub fn optimise(
        &mut self,
        quantiser: &Quantiser,
        prices: &Prices<'_>,
        coefficients: &[i16],
        levels: &mut Levels,
    ) -> f32 {
        let (block, candidates) = (quantiser.block, levels.groups);
        let groups = block.groups();
        let last_group = groups.iter().rposition(|&group| candidates.has(group)).unwrap_or(0);
        let last_rough =
            block.gather(&levels.values, groups[last_group]).iter().rposition(|&level| level != 0);
        self.template.reset(block.luma, candidates.extent().1);
        let (mut costs, mut coded) = ([f32::INFINITY; 4], GroupSet::default());
        for (index, &group) in groups[..=last_group].iter().enumerate().rev() {
            let flag = prices.rates.both(coded.flag_context(group, block.luma));
            let [empty, filled] =
                if index > 0 { flag.map(|bits| quantiser.lambda * bits) } else { [f32::INFINITY, 0.0] };
            let if_empty = costs.map(|cost| cost + empty);
            if index > 0 && !candidates.has(group) {
                (costs, self.skipped[index]) = (if_empty, 0b1111);
                continue;
            }
            let mut paths = Paths { costs: costs.map(|cost| cost + filled), sums: [[0; 16]; 8] };
            paths.sums[..4].fill(self.outside_sums(group));
            let values = block.gather(coefficients, group);
            let end = last_rough.filter(|_| index == last_group).map_or(16, |last| last + 1);
            for inside in (0..end).rev() {
                let step = Step { quantiser, prices, inside, position: group.level(inside) };
                self.links[16 * index + inside] = step.advance(&mut paths, quantiser.steps(values[inside]));
            }
            // Sixteen zeros lead each state back to itself.
            self.skipped[index] =
                (0..4).map(|state| u8::from(if_empty[state] <= paths.costs[state]) << state).sum();
            costs = std::array::from_fn(|state| if_empty[state].min(paths.costs[state]));
            if index > 0 {
                self.remember(index, group, cheapest(&costs), &mut coded);
            }
        }
        let state = cheapest(&costs);
        self.trace(
            quantiser,
            coefficients,
            if costs[usize::from(state)] < 0.0 { state } else { UNSTARTED },
            levels,
        );
        costs[usize::from(state)].min(0.0)
    }

    #[inline]
    fn outside_sums(&self, group: Position) -> Sums {
        let mut sums = [0; 16];
        sums.iter_mut().enumerate().for_each(|(inside, sum)| *sum = self.template.sum(group.level(inside)).0);
        sums
    }

    /// Walks one group of the path that ends it in `state`, and returns the state before it.
    #[inline]
    fn walk(links: &[[Link; 4]], mut state: u8, mut visit: impl FnMut(usize, Link)) -> u8 {
        for (inside, links) in links[..16].iter().enumerate() {
            let Some(&link) = links.get(usize::from(state)) else { break };
            if link.level > 0 {
                visit(inside, link);
            }
            state = link.from;
        }
        state
    }

    /// Lets one path's levels in a group stand for all in the contexts of the groups to come.
    fn remember(&mut self, index: usize, group: Position, state: u8, coded: &mut GroupSet) {
        if self.skipped[index] >> state & 1 == 0 {
            Self::walk(&self.links[16 * index..], state, |inside, link| {
                self.template.record(group.level(inside), link.level.into());
                coded.insert(group);
            });
        }
    }

    fn trace(&self, quantiser: &Quantiser, coefficients: &[i16], mut state: u8, levels: &mut Levels) {
        let block = quantiser.block;
        levels.values[..block.len()].fill(0);
        levels.multiples[..block.len()].fill(0);
        levels.groups = GroupSet::default();
        for (index, &group) in block.groups().iter().enumerate() {
            if state == UNSTARTED {
                break;
            }
            if self.skipped[index] >> state & 1 == 0 {
                state = Self::walk(&self.links[16 * index..], state, |inside, link| {
                    let offset = block.offset(group.level(inside));
                    let sign = if coefficients[offset] < 0 { -1 } else { 1 };
                    levels.values[offset] = sign * link.level as i16;
                    levels.multiples[offset] = sign * multiple(link.level.into(), link.from) as i16;
                    levels.groups.insert(group);
                });
            }
        }
    }
}

/// The steps that a level stands for: even in states 0 and 1, odd in 2 and 3.
#[inline(always)]
fn multiple(level: u32, state: u8) -> u32 {
    (2 * level).saturating_sub(u32::from(state >> 1 & 1))
}

/// One coefficient's stage of the trellis.
struct Step<'a> {
    quantiser: &'a Quantiser,
    prices: &'a Prices<'a>,
    inside: usize,
    position: Position,
}

/// A level that one of the two quantisers could give the coefficient.
#[derive(Clone, Copy)]
struct Choice {
    level: u32,
    /// All that does not depend on contexts.
    cost: f32,
}

#[inline(always)]
fn cheaper(a: (f32, Link), b: (f32, Link)) -> (f32, Link) {
    // Which wins is close to random, so a branch would be mispredicted.
    (if b.0 < a.0 { b.0 } else { a.0 }, std::hint::select_unpredictable(b.0 < a.0, b.1, a.1))
}

impl Step<'_> {
    /// The most whole steps whose levels' multiples still fit 16 bits.
    const MOST_STEPS: u32 = i16::MAX as u32 - 3;

    /// The nearest even and the nearest odd level in a state.
    #[inline(always)]
    fn choices(&self, steps: f32, whole: u32, state: u8) -> [Choice; 2] {
        // Neighbours are about as large as the level itself, which is close enough for its Rice code.
        let rice = || (whole / 2).saturating_sub(2).max(1).ilog2().min(3);
        let choice = |level: u32| {
            let cost = self.quantiser.lambda * self.prices.remainder(level, rice)
                - gain(steps, multiple(level, state));
            Choice { level, cost }
        };
        let below = (whole + u32::from(state >> 1)) / 2;
        [choice((below + 1) & !1), choice(below | 1)]
    }

    /// The best way on from a state with an even level, and with an odd one.
    #[inline(always)]
    fn leave(&self, paths: &Paths, from: u8, [even, odd]: [Choice; 2]) -> [(f32, Link); 2] {
        let (luma, lambda) = (self.quantiser.block.luma, self.quantiser.lambda);
        let (before, sum) =
            (paths.costs[usize::from(from)], TemplateSum(paths.sums[usize::from(from)][self.inside % 16]));
        let [zero, significant] = self.prices.rates.both(sum.significance(luma, self.position, from));
        let magnitudes = self.prices.magnitudes(sum.magnitude(luma, self.position, false));
        let take = |Choice { level, cost }: Choice| {
            (
                before + cost + lambda * (significant + magnitudes[class(level)]),
                Link { level: level as u16, from },
            )
        };
        let even = if even.level == 0 { (f32::INFINITY, Link::default()) } else { take(even) };
        [cheaper((before + lambda * zero, Link { level: 0, from }), even), take(odd)]
    }

    #[inline(always)]
    fn advance(&self, paths: &mut Paths, steps: f32) -> [Link; 4] {
        let whole = (steps as i32 as u32).min(Self::MOST_STEPS);
        let (first, second) = (self.choices(steps, whole, 0), self.choices(steps, whole, 2));
        let ([even_0, odd_0], [even_1, odd_1]) = (self.leave(paths, 0, first), self.leave(paths, 1, first));
        let ([even_2, odd_2], [even_3, odd_3]) = (self.leave(paths, 2, second), self.leave(paths, 3, second));
        // As `next_state` has it.
        let mut best =
            [cheaper(even_0, odd_1), cheaper(even_2, odd_3), cheaper(odd_0, even_1), cheaper(odd_2, even_3)];
        if whole > 0 {
            self.offer_starts(first, &mut best);
        }
        let (before, mut links) = (paths.sums, [Link::default(); 4]);
        for (state, (cost, link)) in best.into_iter().enumerate() {
            (paths.costs[state], links[state]) = (cost, link);
            let (sums, shares) =
                (&before[usize::from(link.from % 8)], &SHARES[self.inside % 16][class(link.level.into())]);
            for (sum, (before, share)) in paths.sums[state].iter_mut().zip(sums.iter().zip(shares)) {
                *sum = before.wrapping_add(*share);
            }
        }
        links
    }

    /// Offers the paths whose last level in the block is this one.
    #[inline(always)]
    fn offer_starts(&self, choices: [Choice; 2], best: &mut [(f32, Link); 4]) {
        let (block, lambda) = (self.quantiser.block, self.quantiser.lambda);
        let magnitudes = self.prices.magnitudes(TemplateSum(0).magnitude(block.luma, self.position, true));
        for Choice { level, cost } in choices {
            let best = &mut best[usize::from(next_state(0, level))];
            if level > 0 && cost < best.0 {
                let cost = cost
                    + lambda * (magnitudes[class(level)] + self.prices.last_position(self.position, block));
                *best = cheaper(*best, (cost, Link { level: level as u16, from: UNSTARTED }));
            }
        }
    }
}
