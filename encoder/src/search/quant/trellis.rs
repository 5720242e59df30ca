//! Trellis quantisation: a Viterbi search through the four states of dependent quantisation (DQ). Like x264's trellis,
//! it is also the encoder's RDOQ.
//!
//! Inside a 4x4 coefficient group, contexts follow each path exactly. What earlier groups add to them is taken from the
//! path that was cheapest then, which saves keeping a whole block for each state.

use std::array::from_fn;

use venc_common::coding::residual::{GROUP_SCAN, GroupSet, MAX_LEVELS, Position, Template};
use venc_common::cpu::Cpu;

use super::prices::Prices;
use super::quantiser::Quantiser;
use crate::kernels::trellis::{
    FRACTION_BITS, Group, MOST_SCALE, NEVER, PER_BIT, STEP_LIMIT, TrellisKernel, UNSTARTED, Way, kernel,
};
use crate::search::trial::Levels;

const GROUPS: usize = MAX_LEVELS / 16;
/// The largest magnitude, in steps, whose reconstruction still fits 16 bits.
const MOST_STEPS: u32 = i16::MAX as u32 - 3;

/// The buffers of the search. `ways` holds the survivor of each state at each coefficient, for tracing back.
pub struct Trellis {
    kernel: TrellisKernel,
    template: Template,
    /// This and the fields below are indexed by coefficient group, in scan order.
    magnitudes: [[u32; 16]; GROUPS],
    ways: [[[Way; 4]; 16]; GROUPS],
    /// Whether each state's path leaves the group empty.
    skipped: [[bool; 4]; GROUPS],
}

fn cheapest(costs: &[i32; 4]) -> usize {
    (0..4).map(|state| costs[state] + state as i32).fold(i32::MAX, i32::min) as usize % 4
}

#[inline]
fn cost_of(bits: f32) -> i32 {
    (bits * PER_BIT) as i32 & !3
}

/// Folds a large magnitude into the kernel's range. The choices of level repeat every four steps, so the path stays the
/// same.
#[inline(always)]
fn folded(magnitude: u32) -> u16 {
    const PERIOD: i32 = 4 << FRACTION_BITS;
    (magnitude as i32)
        .min((((STEP_LIMIT as i32) << FRACTION_BITS) - PERIOD) | (magnitude as i32 & (PERIOD - 1))) as u16
}

impl Trellis {
    pub fn new(cpu: Cpu) -> Self {
        Self {
            kernel: kernel(cpu),
            template: Template::default(),
            magnitudes: [[0; 16]; GROUPS],
            ways: [Default::default(); GROUPS],
            skipped: [[false; 4]; GROUPS],
        }
    }

    /// Replaces the first pass's `levels`, which only mark the candidates, with those of the best path. Returns the
    /// change in cost against no levels, in squared steps.
    pub fn optimise(
        &mut self,
        quantiser: &Quantiser,
        prices: &Prices<'_>,
        coefficients: &[i16],
        levels: &mut Levels,
    ) -> f32 {
        let (block, candidates) = (quantiser.block, levels.groups);
        let last = block.last_index(&levels.values, candidates).unwrap_or(0);
        let scale = (PER_BIT / quantiser.lambda).min(MOST_SCALE);
        let per_unit = quantiser.per_unit * (1 << FRACTION_BITS) as f32;
        self.template.reset(block.luma, candidates.extent().1);
        let (mut costs, mut coded) = ([NEVER; 4], GroupSet::default());
        for (index, &place) in block.groups()[..=last / 16].iter().enumerate().rev() {
            let flag = prices.rates.both(coded.flag_context(place, block.luma));
            let [empty, filled] = if index > 0 { flag.map(cost_of) } else { [NEVER, 0] };
            let if_empty = costs.map(|cost| cost + empty);
            if index > 0 && !candidates.has(place) {
                (costs, self.skipped[index]) = (if_empty, [true; 4]);
                continue;
            }
            let mut magnitudes = [0; 16];
            let both = self.magnitudes[index].iter_mut().zip(&mut magnitudes);
            for ((whole, small), coefficient) in both.zip(block.raster(coefficients, place)) {
                *whole = magnitude(coefficient, per_unit);
                *small = folded(*whole);
            }
            let group = Group {
                magnitudes,
                count: (last + 1 - 16 * index).min(16),
                scale,
                outside: self.template.group(place),
                last_costs: [prices.last_costs(0, place.x, block), prices.last_costs(1, place.y, block)],
                diagonal: 4 * usize::from(place.x + place.y),
                rates: prices.flag_rates(block.luma),
            };
            costs = costs.map(|cost| cost + filled);
            (self.kernel)(&group, &mut costs, &mut self.ways[index]);
            // Sixteen zeros lead each state back to itself.
            self.skipped[index] = from_fn(|state| index > 0 && if_empty[state] <= costs[state]);
            if index > 0 {
                costs = from_fn(|state| if_empty[state].min(costs[state]));
                self.remember(index, place, cheapest(&costs), &mut coded);
            }
        }
        let state = cheapest(&costs);
        levels.groups = GroupSet::default();
        if costs[state] >= 0 {
            return 0.0;
        }
        costs[state] as f32 / scale + self.trace(quantiser, coefficients, state, levels)
    }

    /// Shows `visit` the scan index, magnitude, level and multiple of each level in one group of
    /// the path that ends it in `state`. Returns the state before the group.
    #[inline(always)]
    fn walk(
        ways: &[[Way; 4]; 16],
        magnitudes: &[u32; 16],
        mut state: usize,
        mut visit: impl FnMut(usize, u32, (u32, u32)),
    ) -> usize {
        // Where the levels lie is close to random, so they are found first without a branch.
        let (mut states, mut significant) = ([0; 16], 0u32);
        for (inside, ways) in ways.iter().enumerate() {
            let way = ways[state % 4];
            (states[inside], state) = (state as u8, way.origin(state));
            significant |= u32::from(!way.is_zero()) << inside;
            if state == UNSTARTED {
                break;
            }
        }
        while significant != 0 {
            let inside = significant.trailing_zeros() as usize % 16;
            let (at, state) = (GROUP_SCAN[inside], usize::from(states[inside] % 4));
            let magnitude = magnitudes[usize::from(4 * at.y + at.x) % 16];
            visit(inside, magnitude, ways[inside][state].level(state, magnitude >> FRACTION_BITS));
            significant &= significant - 1;
        }
        state
    }

    /// Records one path's levels in a group, which all paths then use for the contexts of later groups.
    fn remember(&mut self, index: usize, group: Position, state: usize, coded: &mut GroupSet) {
        if !self.skipped[index][state] {
            Self::walk(&self.ways[index], &self.magnitudes[index], state, |inside, _, (level, _)| {
                self.template.record(group.level(inside), level);
                coded.insert(group);
            });
        }
    }

    /// Writes out a path's levels, and returns the cost that folding hid from the kernel.
    fn trace(
        &self,
        quantiser: &Quantiser,
        coefficients: &[i16],
        mut state: usize,
        levels: &mut Levels,
    ) -> f32 {
        let (block, mut hidden) = (quantiser.block, 0.0);
        levels.values[..block.len()].fill(0);
        levels.multiples[..block.len()].fill(0);
        for (index, &group) in block.groups().iter().enumerate() {
            if self.skipped[index][state % 4] {
                continue;
            }
            let visit = |inside, magnitude: u32, (level, multiple): (u32, u32)| {
                let offset = block.offset(group.level(inside));
                let sign = if coefficients[offset] < 0 { -1 } else { 1 };
                (levels.values[offset], levels.multiples[offset]) =
                    (sign * level as i16, sign * multiple as i16);
                levels.groups.insert(group);
                if magnitude >> FRACTION_BITS >= STEP_LIMIT as u32 {
                    let [real, seen] =
                        [magnitude, folded(magnitude).into()].map(|m| m as f32 / (1 << FRACTION_BITS) as f32);
                    hidden +=
                        seen * seen - real * real + quantiser.lambda * (2 * (level / 16).ilog2()) as f32;
                }
            };
            state = Self::walk(&self.ways[index], &self.magnitudes[index], state, visit);
            if state == UNSTARTED {
                break;
            }
        }
        hidden
    }
}

/// A coefficient in fractions of a step.
#[inline(always)]
fn magnitude(coefficient: i16, per_unit: f32) -> u32 {
    // Adding 2^23 leaves the nearest whole number in the low bits, and unlike a cast it vectorises.
    const BIAS: f32 = (1 << 23) as f32;
    const MOST: f32 = (MOST_STEPS << FRACTION_BITS) as f32;
    let magnitude = f32::from(coefficient.unsigned_abs()) * per_unit;
    (if magnitude < MOST { magnitude } else { MOST } + BIAS).to_bits() - BIAS.to_bits()
}
