//! Makes the parity of each group's levels tell the sign that the syntax leaves out.

use venc_common::coding::residual::{Template, hides_sign, rice_parameter, significance_mask};

use super::prices::Prices;
use super::quantiser::{Quantiser, gain};
use crate::search::trial::Levels;

/// Changes by one the level that costs least, in each group whose parity is wrong.
pub fn hide_signs(
    quantiser: &Quantiser,
    prices: &Prices<'_>,
    template: &Template,
    coefficients: &[i16],
    levels: &mut Levels,
) {
    let (block, coded) = (quantiser.block, levels.groups);
    for (rank, &group) in block.groups().iter().rev().filter(|&&group| coded.has(group)).enumerate() {
        let values = block.gather(&levels.values, group);
        let mask = significance_mask(&values);
        let first = mask.trailing_zeros() as usize;
        let is_odd = values.iter().fold(0, |parity, level| parity ^ level) & 1 == 1;
        if !hides_sign(mask) || is_odd == (values[first] < 0) {
            continue;
        }
        let end = if rank == 0 { mask.ilog2() as usize + 1 } else { 16 };
        let mut best = (f32::INFINITY, 0, 0);
        for (index, value) in values[..end].iter().enumerate() {
            let position = group.level(index);
            let (coefficient, level) =
                (coefficients[block.offset(position)], u32::from(value.unsigned_abs()));
            // A new first level must have the sign that the new parity tells.
            if index < first && (coefficient < 0) != (values[first] < 0) {
                continue;
            }
            let steps = quantiser.steps(coefficient);
            let [zero, significant] = prices.rates.both(template.significance(position, 0));
            let contexts = template.magnitude(position, false);
            let rice = || rice_parameter(&levels.values, block, position, 4);
            let cost_of = |level: u32| match level {
                0 => quantiser.lambda * zero,
                _ => {
                    quantiser.lambda * (significant + prices.magnitude(contexts, level, rice))
                        - gain(steps, level)
                }
            };
            let present = cost_of(level);
            let lower = level.checked_sub(1).filter(|&lower| lower > 0 || index != first);
            let higher = Some(level + 1).filter(|&higher| higher <= i16::MAX as u32);
            for other in [lower, higher].into_iter().flatten() {
                let change = cost_of(other) - present;
                if change < best.0 {
                    best = (
                        change,
                        block.offset(position),
                        if coefficient < 0 { -(other as i16) } else { other as i16 },
                    );
                }
            }
        }
        levels.values[best.1] = best.2;
    }
}
