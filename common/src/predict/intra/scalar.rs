//! Portable intra kernels.

use super::edges::{CORNER, Edge, Edges};
use super::mode::Direction;
use super::pdpc_weight;
use crate::picture::{RegionMut, Sample};
use crate::predict::Depth;

/// The sample of the nearest line beside row or column `i`.
fn beside(edge: &Edge, i: usize) -> i32 {
    edge[CORNER + 1 + i].into()
}

/// Writes `surface(x, y)` for each sample, blended with both edges by PDPC.
fn draw(edges: &Edges, pdpc_scale: Option<u32>, dst: &mut RegionMut, surface: impl Fn(usize, usize) -> i32) {
    for (y, row) in dst.rows_mut().enumerate() {
        for (x, sample) in row.iter_mut().enumerate() {
            let value = surface(x, y);
            let pull = pdpc_scale.map_or(0, |scale| {
                pdpc_weight(x, scale) * (beside(&edges.left, y) - value)
                    + pdpc_weight(y, scale) * (beside(&edges.above, x) - value)
            });
            *sample = (value + ((pull + 32) >> 6)) as Sample;
        }
    }
}

/// 8.4.5.2.11 Specification of INTRA_PLANAR intra prediction mode.
pub fn planar(edges: &Edges, pdpc_scale: Option<u32>, dst: &mut RegionMut) {
    let (right, bottom) = (beside(&edges.above, dst.width()), beside(&edges.left, dst.height()));
    let (width, height) = (dst.width() as i32, dst.height() as i32);
    let shift = (width * height).ilog2() + 1;
    let ramp = |from: i32, to: i32, i: usize, size: i32| from * size + (to - from) * (i as i32 + 1);
    draw(edges, pdpc_scale, dst, |x, y| {
        let down = ramp(beside(&edges.above, x), bottom, y, height);
        let across = ramp(beside(&edges.left, y), right, x, width);
        (down * width + across * height + width * height) >> shift
    });
}

pub fn flat(edges: &Edges, value: Sample, pdpc_scale: Option<u32>, dst: &mut RegionMut) {
    draw(edges, pdpc_scale, dst, |_, _| value.into());
}

pub fn angular(edges: &Edges, direction: &Direction, depth: Depth, dst: &mut RegionMut) {
    let (main, side) = direction.orient(&edges.above, &edges.left);
    let (columns, rows) = direction.orient(dst.width(), dst.height());
    for row in 0..rows {
        let (start, phase) = direction.position(row);
        let taps = direction.interpolation.taps(phase);
        let source = &main[CORNER.wrapping_add_signed(start)..][..columns + 3];
        for (column, near) in source.windows(4).enumerate() {
            let sum: i32 = near.iter().zip(taps).map(|(&s, tap)| i32::from(s) * i32::from(tap)).sum();
            let mut value = i32::from(depth.clip((sum + 32) >> 6));
            if let Some(scale) = direction.pdpc_scale.filter(|scale| column < 3 << scale) {
                let base = if direction.slope == 0 { side[CORNER].into() } else { value };
                let pull = beside(side, row + direction.side_offset(column + 1)) - base;
                value += (pull * pdpc_weight(column, scale) + 32) >> 6;
            }
            let (x, y) = direction.orient(column, row);
            dst.row_mut(y)[x] = depth.clip(value);
        }
    }
}
