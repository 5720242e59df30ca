//! Portable affine kernels.

use super::{FLOW_LIMIT, Field, Filter, GRADIENT_SHIFT, Patch, Positions, SUB_SIZE};
use crate::coding::Mv;
use crate::geometry::Rect;
use crate::picture::{Region, RegionMut};
use crate::predict::inter::scalar::precise;
use crate::predict::inter::{BIAS, Interpolated, PRECISION};
use crate::predict::{Depth, taps};

pub fn locate(field: &Field, (columns, rows): (usize, usize), positions: &mut Positions) -> [Mv; 2] {
    let (lattice, step) = (field.lattice, (SUB_SIZE as i32) << Filter::new(field.luma).fraction_bits);
    let (mut least, mut most) = (Mv::new(i32::MAX, i32::MAX), Mv::new(i32::MIN, i32::MIN));
    for (column, row) in Rect::new(0, 0, columns, rows).points() {
        let (x, y) = (column as i32, row as i32);
        let mv = if field.luma {
            lattice.at(x, y)
        } else {
            (lattice.at(2 * x, 2 * y) + lattice.at(2 * x + 1, 2 * y + 1)).rounded_shift(1)
        };
        let (x, y) = (x * step + mv.x, y * step + mv.y);
        positions[row][column] = [x, y];
        (least, most) = (Mv::new(least.x.min(x), least.y.min(y)), Mv::new(most.x.max(x), most.y.max(y)));
    }
    [least, most]
}

pub fn warp(field: &Field, patch: &Patch, dst: &mut RegionMut<i16>) {
    let (filter, flow) = (Filter::new(field.luma), field.prof.then(|| field.flow()));
    for (column, row) in Rect::new(0, 0, dst.width() / SUB_SIZE, dst.height() / SUB_SIZE).points() {
        let position = patch.positions[row][column];
        let [x, y] = position.map(|part| part >> filter.fraction_bits);
        let phases = position.map(|part| part as usize % (1 << filter.fraction_bits));
        let [across, down] =
            phases.map(|phase| if field.luma { &taps::AFFINE[phase][1..7] } else { &taps::CUBIC[phase][..] });
        let (x, y) = ((x - patch.origin.x) as usize, (y - patch.origin.y) as usize);
        let samples = patch.samples.sub(Rect::new(x, y, filter.rows(), filter.rows()));
        let mut sub = dst.sub_mut(Rect::new(column * SUB_SIZE, row * SUB_SIZE, SUB_SIZE, SUB_SIZE));
        precise(&Interpolated { samples, across, down, depth: patch.depth }, &mut sub);
        if let Some(flow) = &flow {
            let nearest = Rect::new(1 + phases[0] / 8, 1 + phases[1] / 8, SUB_SIZE + 2, SUB_SIZE + 2);
            refine(samples.sub(nearest), flow, patch.depth, &mut sub);
        }
    }
}

/// Moves each sample along its gradient. The nearest whole samples stand in around the sub-block.
fn refine(nearest: Region, flow: &[[i16; 16]; 2], depth: Depth, sub: &mut RegionMut<i16>) {
    let mut coarse = [[0; SUB_SIZE + 2]; SUB_SIZE + 2];
    let inner = Rect::new(1, 1, SUB_SIZE, SUB_SIZE);
    for (x, y) in Rect::new(0, 0, SUB_SIZE + 2, SUB_SIZE + 2).points() {
        let value = if inner.contains(x, y) {
            i32::from(sub.as_region().at(x - 1, y - 1)) + BIAS
        } else {
            i32::from(nearest.at(x, y)) << (PRECISION - depth.0)
        };
        coarse[y][x] = value >> GRADIENT_SHIFT;
    }
    for (i, (x, y)) in inner.points().enumerate() {
        let change = (coarse[y][x + 1] - coarse[y][x - 1]) * i32::from(flow[0][i])
            + (coarse[y + 1][x] - coarse[y - 1][x]) * i32::from(flow[1][i]);
        sub.row_mut(y - 1)[x - 1] += change.clamp((-FLOW_LIMIT).into(), (FLOW_LIMIT - 1).into()) as i16;
    }
}
