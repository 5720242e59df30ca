use venc_common::coding::residual::TemplateSum;

use super::{FlagRates, Group, NEVER, VIEWERS, Way};

pub(super) fn advance(group: &Group<'_>, costs: &mut [i32; 4], ways: &mut [[Way; 4]; 16]) {
    let mut sums = group.outside.map(|sum| [sum; 4]);
    for index in (0..group.count).rev() {
        let stage = group.stage(index);
        let (choices, rates) = (stage.choices, stage.rates);
        let fixed_cost = |choice: usize| {
            let multiple = choices.multiples[choice];
            let error = multiple * group.scale * (multiple - (stage.steps + stage.steps));
            (error as i32 & !3) + choices.bypass_costs[choice]
        };
        let flags =
            |choice: usize, entry: usize| rates.magnitudes[usize::from(choices.classes[choice])][entry];
        let cost_of = |state: usize, way: Way| {
            let from = way.origin(state);
            if way == Way::START {
                let flags =
                    if state % 2 == 1 { NEVER } else { 4 * i32::from(flags(state, FlagRates::AS_LAST)) };
                return fixed_cost(state) + stage.last_cost + flags;
            }
            let sum = TemplateSum(sums[stage.place][from]);
            let significance = rates.significance.map(|row| row[4 * from.saturating_sub(1) + sum.busyness()]);
            if way == Way::ZERO {
                return costs[from] + 4 * i32::from(significance[0]);
            }
            let choice = state % 2 + if way == Way::ODD { 2 } else { 0 };
            costs[from]
                + fixed_cost(choice)
                + 4 * i32::from(significance[1].saturating_add(flags(choice, sum.excess())))
        };
        let best: [i32; 4] = std::array::from_fn(|state| {
            (0..4).map(|way| cost_of(state, Way(way)) + i32::from(way)).fold(i32::MAX, i32::min)
        });
        (*costs, ways[index]) = (best.map(|best| best & !3), best.map(|best| Way(best as u8 & 3)));
        for (sums, viewers) in sums.iter_mut().zip(&VIEWERS[index]) {
            *sums = std::array::from_fn(|state| {
                let way = ways[index][state];
                let share = choices.shares[4 * state + usize::from(way.0)] & viewers[state];
                sums.get(way.origin(state)).unwrap_or(&0).wrapping_add(share)
            });
        }
    }
}
