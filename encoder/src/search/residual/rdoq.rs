//! Rate-distortion optimised quantisation: lowers levels, empties groups and moves the last
//! position wherever that saves more than it loses.

use venc_common::coding::residual::{GroupSet, Position, Template, TransformBlock, rice_parameter};

use super::prices::Prices;
use super::quantiser::{Quantiser, gain};
use crate::search::trial::Levels;

/// A level that survived, and so could be the last.
#[derive(Clone, Copy)]
struct Kept {
    position: Position,
    level: u32,
    /// What goes unspent if it is the last: all before it in coding order, and its own flag.
    saving: f32,
}

#[derive(Default)]
pub struct Rdoq {
    template: Template,
    kept: Vec<Kept>,
}

impl Rdoq {
    /// The contexts as the last call left them.
    pub fn template(&self) -> &Template {
        &self.template
    }

    /// Improves roughly rounded `levels`. Returns their cost against none, in squared steps.
    pub fn optimise(
        &mut self,
        quantiser: &Quantiser,
        prices: &Prices<'_>,
        coefficients: &[i16],
        levels: &mut Levels,
    ) -> f32 {
        let (block, lambda, candidates) = (quantiser.block, quantiser.lambda, levels.groups);
        let groups = block.groups();
        let last_group = groups.iter().rposition(|&group| candidates.has(group)).unwrap_or(0);
        self.template.reset(block.luma, candidates.extent().1);
        self.kept.clear();
        let (mut total, mut coded) = (0.0, GroupSet::default());
        for (index, &group) in groups[..=last_group].iter().enumerate().rev() {
            let is_flagged = index > 0 && index < last_group;
            let [empty, filled] =
                if is_flagged { prices.rates.both(coded.flag_context(group, block.luma)) } else { [0.0; 2] };
            let (if_empty, first_kept) = (total + lambda * empty, self.kept.len());
            if is_flagged && !candidates.has(group) {
                total = if_empty;
                continue;
            }
            let values = Values { coefficients, levels: &mut levels.values };
            total = self.optimise_group(quantiser, prices, values, group, total + lambda * filled);
            if is_flagged && (total >= if_empty || self.kept.len() == first_kept) {
                self.drop_kept(block, &mut levels.values, first_kept..self.kept.len());
                total = if_empty;
            } else {
                coded.insert(group);
            }
        }

        let (cost, dropped) = self.choose_last(quantiser, prices, total);
        self.drop_kept(block, &mut levels.values, 0..dropped);
        levels.groups = GroupSet::default();
        for kept in &self.kept {
            levels.groups.insert(Position { x: kept.position.x / 4, y: kept.position.y / 4 });
        }
        cost
    }

    /// Chooses each level of a group, adding the costs to `total`.
    #[inline]
    fn optimise_group(
        &mut self,
        quantiser: &Quantiser,
        prices: &Prices<'_>,
        Values { coefficients, levels }: Values<'_>,
        group: Position,
        mut total: f32,
    ) -> f32 {
        let (block, lambda) = (quantiser.block, quantiser.lambda);
        let mut zero_bits = 0.0;
        for index in (0..16).rev() {
            let position = group.level(index);
            let offset = block.offset(position);
            let is_last = self.kept.is_empty();
            if levels[offset] == 0 {
                if !is_last {
                    zero_bits += prices.rates.bits(self.template.significance(position, 0), false);
                }
                continue;
            }
            total += lambda * std::mem::take(&mut zero_bits);
            let [zero, significant] = match is_last {
                true => [f32::INFINITY, 0.0],
                false => prices.rates.both(self.template.significance(position, 0)),
            };
            let steps = quantiser.steps(coefficients[offset]);
            let contexts = self.template.magnitude(position, is_last);
            let cost_of = |level: u32| {
                let bits = prices.magnitude(contexts, level, || rice_parameter(levels, block, position, 4));
                lambda * (significant + bits) - gain(steps, level)
            };
            let nearest = ((steps + 0.5) as i32).clamp(1, i16::MAX.into()) as u32;
            let lower = if nearest > 1 { cost_of(nearest - 1) } else { lambda * zero };
            let upper = cost_of(nearest);
            let (level, cost) = if upper < lower { (nearest, upper) } else { (nearest - 1, lower) };
            levels[offset] = level as i16 * coefficients[offset].signum();
            if level > 0 {
                self.template.record(position, level);
                self.kept.push(Kept { position, level, saving: total + lambda * significant });
            }
            total += cost;
        }
        total + lambda * zero_bits
    }

    /// The least cost of the block, and how many kept levels to drop for it.
    fn choose_last(&self, quantiser: &Quantiser, prices: &Prices<'_>, total: f32) -> (f32, usize) {
        let mut best = (0.0, self.kept.len());
        for (index, kept) in self.kept.iter().enumerate() {
            let rest = total - kept.saving;
            if rest < best.0 {
                let bits = prices.last_position(kept.position, quantiser.block);
                let cost = rest + quantiser.lambda * bits;
                if cost < best.0 {
                    best = (cost, index);
                }
            }
            if kept.level > 2 {
                break;
            }
        }
        best
    }

    fn drop_kept(&mut self, block: TransformBlock, levels: &mut [i16], range: std::ops::Range<usize>) {
        for kept in self.kept.drain(range) {
            levels[block.offset(kept.position)] = 0;
            self.template.forget(kept.position, kept.level);
        }
    }
}

struct Values<'a> {
    coefficients: &'a [i16],
    levels: &'a mut [i16],
}
