//! Portable kernels for the estimates.

use venc_common::geometry::Rect;
use venc_common::picture::Region;

use super::{EstimateKernels, GROUP_COST, LINES, Scale, row_step};

pub(super) const KERNELS: EstimateKernels = EstimateKernels { sse_by_cell, residual, gradients };

fn sse_by_cell(a: &Region, b: &Region, cells: &mut [u32]) -> u32 {
    let mut total = 0;
    for cell in Rect::new(0, 0, a.width(), a.height()).squares(8) {
        let pairs = a.sub(cell).rows().zip(b.sub(cell).rows()).flat_map(|(a, b)| a.iter().zip(b));
        let error = pairs.map(|(a, &b)| u32::from(a.abs_diff(b)).pow(2)).sum();
        cells[cell.y + cell.x / 8] = error;
        total += error;
    }
    total
}

fn residual(coefficients: &[i16], side: usize, scale: Scale) -> [u32; 2] {
    let (mut cost, mut levels) = (0, 0);
    for group in Rect::new(0, 0, side, side).squares(4) {
        let mut gain = 0;
        for (x, y) in group.points() {
            let raised = coefficients[y * side + x].unsigned_abs().min(scale.cap) * scale.up;
            let magnitude = (u32::from(raised) * u32::from(scale.down)) >> 16;
            let dropped = magnitude.min(255).pow(2) >> 4;
            let [a, b, c] = LINES.map(u32::from);
            let coded = (a + (magnitude >> 1)).min(b + (magnitude >> 3)).min(c + (magnitude >> 6));
            cost += dropped.min(coded);
            gain += dropped.saturating_sub(coded);
            levels += u32::from(dropped > coded);
        }
        cost += gain.min(GROUP_COST.into());
    }
    [cost, levels]
}

fn gradients(ringed: &Region, prediction: &Region) -> [i64; 5] {
    let (side, mut sums) = (prediction.width(), [0; 5]);
    for y in (0..side).step_by(row_step(side)) {
        for x in 0..side {
            let at = |dx, dy| i64::from(ringed.at(x + dx, y + dy));
            let (across, down) = (at(2, 1) - at(0, 1), at(1, 2) - at(1, 0));
            let error = at(1, 1) - i64::from(prediction.at(x, y));
            let products = [across * across, across * down, down * down, across * error, down * error];
            sums.iter_mut().zip(products).for_each(|(sum, product)| *sum += product);
        }
    }
    sums
}
