//! The portable MIP kernel.

use super::{Matrix, SHIFT};
use crate::picture::{RegionMut, Sample};
use crate::predict::Depth;
use crate::predict::intra::MAX_SIZE;
use crate::predict::intra::edges::{CORNER, Edges};

/// The sample that is `step + 1` of `steps` on the way from one to another.
#[inline]
fn between(from: Sample, to: Sample, step: usize, steps: usize) -> Sample {
    let sum = usize::from(from) * (steps - 1 - step) + usize::from(to) * (step + 1);
    ((sum + steps / 2) >> steps.ilog2()) as Sample
}

/// `predMip`: down-samples the edges (8.4.5.2.3) and multiplies them by the matrix.
fn reduced_prediction(above: &[Sample], left: &[Sample], matrix: Matrix, depth: Depth) -> [Sample; 64] {
    let per_edge = if above.len() + left.len() == 8 { 2 } else { 4 };
    let edges = if matrix.transposed { [left, above] } else { [above, left] };
    let mut means = [0; 8];
    for (mean, run) in means.iter_mut().zip(edges.iter().flat_map(|edge| edge.chunks(edge.len() / per_edge)))
    {
        *mean = i32::from((run.iter().sum::<Sample>() + run.len() as Sample / 2) >> run.len().ilog2());
    }
    let mut inputs = means.map(|mean| mean - means[0]);
    inputs[0] = i32::from(depth.grey()) - means[0];
    let mut reduced = [0; 64];
    for (samples, weights) in reduced.chunks_mut(16).zip(matrix.weights) {
        for (i, sample) in samples.iter_mut().enumerate() {
            let sum: i32 =
                (0..8).map(|input| inputs[input] * i32::from(weights.0[input / 2][i][input % 2])).sum();
            *sample = depth.clip(((sum + (1 << (SHIFT - 1))) >> SHIFT) + means[0]);
        }
    }
    reduced
}

pub fn predict(edges: &Edges, matrix: Matrix, depth: Depth, dst: &mut RegionMut) {
    let (width, height, side) = (dst.width(), dst.height(), matrix.side());
    let (above, left) = (&edges.above[CORNER + 1..][..width], &edges.left[CORNER + 1..][..height]);
    let reduced = reduced_prediction(above, left, matrix, depth);
    let (columns, rows) = (width / side, height / side);
    let mut upper = [0; MAX_SIZE];
    upper[..width].copy_from_slice(above);
    for (row, known) in reduced.chunks(side).take(side).enumerate() {
        let (mut lower, mut before) = ([0; MAX_SIZE], left[(row + 1) * rows - 1]);
        for (run, &after) in lower.chunks_mut(columns).zip(known) {
            for (step, sample) in run.iter_mut().enumerate() {
                *sample = between(before, after, step, columns);
            }
            before = after;
        }
        for step in 0..rows {
            for (x, sample) in dst.row_mut(row * rows + step).iter_mut().enumerate() {
                *sample = between(upper[x], lower[x], step, rows);
            }
        }
        upper = lower;
    }
}
