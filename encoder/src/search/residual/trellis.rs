//! Dependent quantisation: finds the cheapest path through the four states.
//!
//! Contexts follow each path exactly inside a group. What earlier groups add to them is taken
//! from the path that was cheapest then, which saves keeping whole blocks for each state.

use venc_common::cabac::Rates;
use venc_common::coding::residual::{
    GROUP_SCAN, GroupSet, MAX_LEVELS, Position, Template, TemplateSum, next_state, write_last_position,
};

use super::quantiser::{Quantiser, gain};
use super::rdoq::magnitude_bits;
use crate::search::trial::Levels;

/// Stands for the state before a path's first level.
const UNSTARTED: u8 = 4;

/// For each scan index, a byte of 1 at every index of the group that has it in its template.
const SEEN_BY: [u128; 16] = {
    let mut masks = [0; 16];
    let mut pair = 0;
    while pair < 256 {
        let (level, viewer) = (GROUP_SCAN[pair / 16], GROUP_SCAN[pair % 16]);
        if level.x >= viewer.x
            && level.y >= viewer.y
            && matches!(level.x - viewer.x + level.y - viewer.y, 1 | 2)
        {
            masks[pair / 16] |= 1 << (8 * (pair % 16));
        }
        pair += 1;
    }
    masks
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
    /// The template sums of the group's positions, a byte each.
    sums: [u128; 4],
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
        rates: &Rates,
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
            let flag = rates.both(coded.flag_context(group, block.luma));
            let [empty, filled] =
                if index > 0 { flag.map(|bits| quantiser.lambda * bits) } else { [f32::INFINITY, 0.0] };
            let if_empty = costs.map(|cost| cost + empty);
            if index > 0 && !candidates.has(group) {
                (costs, self.skipped[index]) = (if_empty, 0b1111);
                continue;
            }
            let mut paths =
                Paths { costs: costs.map(|cost| cost + filled), sums: [self.outside_sums(group); 4] };
            let values = block.gather(coefficients, group);
            let end = last_rough.filter(|_| index == last_group).map_or(16, |last| last + 1);
            for inside in (0..end).rev() {
                let step = Step { quantiser, rates, inside, position: group.level(inside) };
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

    fn outside_sums(&self, group: Position) -> u128 {
        u128::from_le_bytes(std::array::from_fn(|inside| self.template.sum(group.level(inside)).0))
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
    rates: &'a Rates,
    inside: usize,
    position: Position,
}

impl Step<'_> {
    /// The largest level whose multiple still fits 16 bits.
    const LARGEST: u32 = i16::MAX as u32 / 2;

    #[inline(always)]
    fn advance(&self, paths: &mut Paths, steps: f32) -> [Link; 4] {
        let (luma, lambda) = (self.quantiser.block.luma, self.quantiser.lambda);
        let (mut costs, mut links) = ([f32::INFINITY; 4], [Link::default(); 4]);
        let mut offer = |from: u8, level: u32, cost: f32| {
            let to = usize::from(next_state(from, level));
            if cost < costs[to] {
                (costs[to], links[to]) = (cost, Link { level: level as u16, from });
            }
        };
        let whole = (steps as i32 as u32).min(2 * Self::LARGEST - 2);
        // Neighbours are about as large as the level itself, which is close enough for its Rice code.
        let rice = || (whole / 2).saturating_sub(2).max(1).ilog2().min(3);
        for state in 0..4u8 {
            let sum = TemplateSum((paths.sums[usize::from(state)] >> (8 * self.inside)) as u8);
            let [zero, significant] = self.rates.both(sum.significance(luma, self.position, state));
            let (before, contexts) =
                (paths.costs[usize::from(state)], sum.magnitude(luma, self.position, false));
            let below = (whole + u32::from(state >> 1)) / 2;
            let mut offer_level = |level: u32| {
                let bits = significant + magnitude_bits(self.rates, contexts, level, rice);
                offer(state, level, before + lambda * bits - gain(steps, multiple(level, state)));
            };
            offer_level(below + 1);
            if below > 0 {
                offer_level(below);
            }
            if below < 2 {
                offer(state, 0, before + lambda * zero);
            }
        }
        if whole > 0 {
            self.offer_starts(whole, steps, rice, &mut costs, &mut links);
        }
        paths.costs = costs;
        paths.sums = links.map(|link| {
            let before = paths.sums.get(usize::from(link.from)).copied().unwrap_or(0);
            before + SEEN_BY[self.inside % 16] * u128::from(TemplateSum::share(link.level.into()))
        });
        links
    }

    /// Offers the paths whose last level in the block is this one.
    #[inline(always)]
    fn offer_starts(
        &self,
        whole: u32,
        steps: f32,
        rice: impl Fn() -> u32,
        costs: &mut [f32; 4],
        links: &mut [Link; 4],
    ) {
        let (block, lambda) = (self.quantiser.block, self.quantiser.lambda);
        let contexts = TemplateSum(0).magnitude(block.luma, self.position, true);
        for level in (whole / 2).max(1)..=whole / 2 + 1 {
            let to = usize::from(next_state(0, level));
            let cost = lambda * magnitude_bits(self.rates, contexts, level, &rice) - gain(steps, 2 * level);
            if cost < costs[to] {
                let cost = cost
                    + lambda * self.rates.count(|counter| write_last_position(counter, self.position, block));
                if cost < costs[to] {
                    (costs[to], links[to]) = (cost, Link { level: level as u16, from: UNSTARTED });
                }
            }
        }
    }
}
