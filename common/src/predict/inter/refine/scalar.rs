//! Portable DMVR and BDOF kernels.

use std::array::from_fn;

use super::SUB_SIZE;
use super::bdof::{Bordered, DIFFERENCE_SHIFT, GRADIENT_SHIFT, MAX_FLOW};
use super::dmvr::{Costs, RANGE, SEARCH_DEPTH};
use crate::picture::{Region, RegionMut, Sample};
use crate::predict::Depth;
use crate::predict::inter::{BIAS, PRECISION};

pub fn bilinear(source: Region, phase: (i16, i16), depth: Depth, dst: &mut RegionMut) {
    let (right, below) = (usize::from(phase.0 != 0), usize::from(phase.1 != 0));
    let mix = |a: i32, b: i32, phase: i16| a + (((b - a) * i32::from(phase) + 8) >> 4);
    let scaled = |sample: Sample| i32::from(sample) << (SEARCH_DEPTH - depth.0);
    let across = |row: &[Sample], x: usize| mix(scaled(row[x]), scaled(row[x + right]), phase.0);
    for (y, row) in dst.rows_mut().enumerate() {
        let (upper, lower) = (source.row(y), source.row(y + below));
        for (x, sample) in row.iter_mut().enumerate() {
            *sample = mix(across(upper, x), across(lower, x), phase.1) as Sample;
        }
    }
}

/// The cost with the sub-block at (x, y) in the first area, and mirrored in the second.
pub fn cost([first, second]: [Region; 2], x: usize, y: usize) -> u32 {
    let (width, height) = (first.width() - 2 * RANGE, first.height() - 2 * RANGE);
    let row_cost = |row: usize| -> u32 {
        let (a, b) = (&first.row(y + row)[x..][..width], &second.row(2 * RANGE - y + row)[2 * RANGE - x..]);
        a.iter().zip(b).map(|(&a, &b)| u32::from(a.abs_diff(b))).sum()
    };
    (0..height).step_by(2).map(row_cost).sum()
}

pub fn costs(areas: [Region; 2]) -> Costs {
    from_fn(|x| from_fn(|y| cost(areas, x, y)))
}

/// One direction's sample and its gradients.
#[derive(Clone, Copy)]
struct Point {
    value: i32,
    across: i32,
    down: i32,
}

impl Point {
    fn new(prediction: &Bordered, x: usize, y: usize) -> Self {
        let at = Bordered::ORIGIN + y * Bordered::STRIDE + x;
        let coarse = |i: usize| i32::from(prediction.0[i]) >> GRADIENT_SHIFT;
        let gradient = |step: usize| coarse(at + step) - coarse(at - step);
        Self { value: prediction.0[at].into(), across: gradient(1), down: gradient(Bordered::STRIDE) }
    }
}

/// The flow that best explains the difference between the directions at these points.
fn flow(window: impl Iterator<Item = [Point; 2]>) -> (i32, i32) {
    let (mut strength_x, mut strength_y, mut coupling, mut drift_x, mut drift_y) = (0, 0, 0, 0, 0);
    for [a, b] in window {
        let (across, down) = ((a.across + b.across) >> 1, (a.down + b.down) >> 1);
        let difference = (b.value >> DIFFERENCE_SHIFT) - (a.value >> DIFFERENCE_SHIFT);
        strength_x += across.abs();
        strength_y += down.abs();
        coupling += across * down.signum();
        drift_x += difference * across.signum();
        drift_y += difference * down.signum();
    }
    // Without gradients there is no drift either, so the flow is 0.
    let divide = |drift: i32, strength: i32| (drift >> strength.max(1).ilog2()).clamp(-MAX_FLOW, MAX_FLOW);
    let x = divide(4 * drift_x, strength_x);
    (x, divide(4 * drift_y - ((x * coupling) >> 1), strength_y))
}

pub fn optical_flow(predictions: &[Bordered; 2], depth: Depth, dst: &mut RegionMut) {
    let (width, height) = (dst.width(), dst.height());
    let points: [[[Point; 2]; SUB_SIZE]; SUB_SIZE] =
        from_fn(|y| from_fn(|x| predictions.each_ref().map(|prediction| Point::new(prediction, x, y))));
    let around = |start: usize, size: usize| (start..start + 6).map(move |i| i.clamp(1, size) - 1);
    let shift = PRECISION + 1 - depth.0;
    for top in (0..height).step_by(4) {
        for left in (0..width).step_by(4) {
            let rows = around(top, height).map(|y| &points[y]);
            let flow = flow(rows.flat_map(|row| around(left, width).map(|x| row[x])));
            for (y, row) in points.iter().enumerate().skip(top).take(4) {
                for (sample, [a, b]) in dst.row_mut(y)[left..left + 4].iter_mut().zip(&row[left..]) {
                    let correction = flow.0 * (a.across - b.across) + flow.1 * (a.down - b.down);
                    *sample =
                        depth.clip((a.value + b.value + 2 * BIAS + correction + (1 << (shift - 1))) >> shift);
                }
            }
        }
    }
}
