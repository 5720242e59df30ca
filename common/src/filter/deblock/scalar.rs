//! Portable deblocking kernels.

use super::kernels::{chroma_reach, luma_reach};
use super::taps::{middle_weights, ramp};
use super::{DeblockKernels, Direction, Edge, Thresholds};
use crate::picture::{RegionMut, Sample};

pub(super) const KERNELS: DeblockKernels = DeblockKernels { luma, chroma };

/// The samples on one side of the edge, nearest first.
type Side = [i32; 8];

/// The P and Q sides of a line across the edge.
type Line = [Side; 2];

/// Runs `filter` on each group of `N` lines, and stores the groups that it says it changed.
fn for_each_segment<const N: usize>(
    plane: &mut RegionMut,
    edge: Edge,
    reach: [usize; 2],
    filter: impl Fn(&mut [Line; N]) -> bool,
) {
    let place = |along: usize, side: usize, i: usize| {
        let across = |start: usize| if side == 0 { start - 1 - i } else { start + i };
        match edge.direction {
            Direction::Vertical => (across(edge.x), edge.y + along),
            Direction::Horizontal => (edge.x + along, across(edge.y)),
        }
    };
    for start in (0..edge.length).step_by(N) {
        let mut lines = [[[0; 8]; 2]; N];
        for (n, line) in lines.iter_mut().enumerate() {
            for side in 0..2 {
                for (i, sample) in line[side][..reach[side]].iter_mut().enumerate() {
                    let (x, y) = place(start + n, side, i);
                    *sample = plane.row_mut(y)[x].into();
                }
            }
        }
        if !filter(&mut lines) {
            continue;
        }
        for (n, line) in lines.iter().enumerate() {
            for side in 0..2 {
                for (i, &sample) in line[side][..reach[side] - 1].iter().enumerate() {
                    let (x, y) = place(start + n, side, i);
                    plane.row_mut(y)[x] = sample as Sample;
                }
            }
        }
    }
}

fn curvature(samples: &[i32]) -> i32 {
    (samples[0] - 2 * samples[1] + samples[2]).abs()
}

fn move_towards(sample: i32, target: i32, limit: i32) -> i32 {
    target.clamp(sample - limit, sample + limit)
}

/// dSam for the strong filters. Where it holds on both lines, their curvature is below beta too.
fn suits_strong([p, q]: &Line, thresholds: Thresholds) -> bool {
    let beta = i32::from(thresholds.beta);
    2 * (curvature(p) + curvature(q)) < beta >> 2
        && (p[3] - p[0]).abs() + (q[3] - q[0]).abs() < beta >> 3
        && (p[0] - q[0]).abs() < thresholds.step_limit().into()
}

/// dSam for the long filters.
fn suits_long([p, q]: &Line, lengths: [usize; 2], thresholds: Thresholds) -> bool {
    let measure = |side: &Side, length: usize| {
        let (bend, slope) = (curvature(side), (side[3] - side[0]).abs());
        if length == 3 {
            return (bend, slope);
        }
        let tail = if length == 7 { (side[4] - side[5] - side[6] + side[7]).abs() } else { 0 };
        ((bend + curvature(&side[3..]) + 1) >> 1, (slope + tail + (side[3] - side[length]).abs() + 1) >> 1)
    };
    let ((bend_p, slope_p), (bend_q, slope_q)) = (measure(p, lengths[0]), measure(q, lengths[1]));
    let beta = i32::from(thresholds.beta);
    2 * (bend_p + bend_q) < beta >> 4
        && slope_p + slope_q < (3 * beta) >> 5
        && (p[0] - q[0]).abs() < thresholds.step_limit().into()
}

fn filter_long(line: &mut Line, lengths: [usize; 2], tc: i32) {
    let weigh = |side: usize| -> i32 {
        let weights = middle_weights(lengths[side], lengths[1 - side]);
        weights.iter().zip(line[side]).map(|(&weight, sample)| i32::from(weight) * sample).sum()
    };
    let middle = (weigh(0) + weigh(1) + 8) >> 4;
    for (side, length) in line.iter_mut().zip(lengths) {
        let end = (side[length] + side[length - 1] + 1) >> 1;
        for (sample, &(share, limit)) in side.iter_mut().zip(ramp(length)) {
            let target = end + (((middle - end) * i32::from(share) + 32) >> 6);
            *sample = move_towards(*sample, target, (tc * i32::from(limit)) >> 1);
        }
    }
}

fn strong_luma_side(mut near: Side, far: Side, tc: i32) -> Side {
    let [a, b, c, d, ..] = near;
    near[0] = move_towards(a, (c + 2 * (b + a + far[0]) + far[1] + 4) >> 3, 3 * tc);
    near[1] = move_towards(b, (c + b + a + far[0] + 2) >> 2, 2 * tc);
    near[2] = move_towards(c, (2 * d + 3 * c + b + a + far[0] + 4) >> 3, tc);
    near
}

fn filter_weak(line: &mut Line, second_samples: [bool; 2], tc: i32, max: i32) {
    let [p, q] = *line;
    let delta = (9 * (q[0] - p[0]) - 3 * (q[1] - p[1]) + 8) >> 4;
    if delta.abs() >= 10 * tc {
        return;
    }
    let delta = delta.clamp(-tc, tc);
    for ((side, delta), second) in line.iter_mut().zip([delta, -delta]).zip(second_samples) {
        if second {
            let change = (((side[2] + side[0] + 1) >> 1) - side[1] + delta) >> 1;
            side[1] = move_towards(side[1], side[1] + change, tc >> 1).clamp(0, max);
        }
        side[0] = (side[0] + delta).clamp(0, max);
    }
}

fn luma(plane: &mut RegionMut, edge: Edge, bit_depth: u32) {
    let Edge { thresholds, max_p, max_q, .. } = edge;
    let (tc, max) = (i32::from(thresholds.tc), (1 << bit_depth) - 1);
    let lengths = [max_p, max_q].map(|length| usize::from(length.max(3)));
    let shorter = max_p.min(max_q);
    for_each_segment(plane, edge, [max_p, max_q].map(luma_reach), |lines: &mut [Line; 4]| {
        let outer = [&lines[0], &lines[3]];
        if lengths != [3, 3] && outer.iter().all(|line| suits_long(line, lengths, thresholds)) {
            lines.iter_mut().for_each(|line| filter_long(line, lengths, tc));
            return true;
        }
        let bends = [0, 1].map(|side| curvature(&outer[0][side]) + curvature(&outer[1][side]));
        if bends[0] + bends[1] >= thresholds.beta.into() {
            return false;
        }
        if shorter > 2 && outer.iter().all(|line| suits_strong(line, thresholds)) {
            *lines = lines.map(|[p, q]| [strong_luma_side(p, q, tc), strong_luma_side(q, p, tc)]);
        } else {
            let second_samples = bends.map(|bend| shorter > 1 && bend < thresholds.side_limit().into());
            lines.iter_mut().for_each(|line| filter_weak(line, second_samples, tc, max));
        }
        true
    });
}

fn strong_chroma_side(mut near: Side, far: Side, tc: i32) -> Side {
    let [a, b, c, d, ..] = near;
    let shared = a + b + c + d + far[0] + 4;
    near[0] = move_towards(a, (shared + a + far[1] + far[2]) >> 3, tc);
    near[1] = move_towards(b, (shared + b + d + far[1]) >> 3, tc);
    near[2] = move_towards(c, (shared + c + 2 * d) >> 3, tc);
    near
}

fn chroma(plane: &mut RegionMut, edge: Edge, bit_depth: u32) {
    let Edge { thresholds, max_p, max_q, .. } = edge;
    let (tc, max) = (i32::from(thresholds.tc), (1 << bit_depth) - 1);
    for_each_segment(plane, edge, [max_p, max_q].map(chroma_reach), |lines: &mut [Line; 2]| {
        if max_p == 1 {
            // Above a CTU, the second sample stands in for those beyond it.
            lines.iter_mut().for_each(|[p, _]| (p[2], p[3]) = (p[1], p[1]));
        }
        if max_q > 1 && lines.iter().all(|line| suits_strong(line, thresholds)) {
            *lines = lines.map(|[p, q]| [strong_chroma_side(p, q, tc), strong_chroma_side(q, p, tc)]);
            return true;
        }
        for [p, q] in lines {
            let delta = ((4 * (q[0] - p[0]) + p[1] - q[1] + 4) >> 3).clamp(-tc, tc);
            (p[0], q[0]) = ((p[0] + delta).clamp(0, max), (q[0] - delta).clamp(0, max));
        }
        true
    });
}
