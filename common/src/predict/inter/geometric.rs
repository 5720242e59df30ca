//! Geometric partitioning (GPM): two predictions that fade into each other along a straight line.

use std::sync::OnceLock;

use super::{Displaced, Footprint, InterPredictor, Scratch};
use crate::coding::MAX_TRANSFORM;
use crate::geometry::Rect;
use crate::picture::{Component, Region, RegionMut};

/// angleIdx by partition, in 32nds of a turn.
const ANGLES: [u8; 64] = [
    0, 0, 2, 2, 2, 2, 3, 3, 3, 3, 4, 4, 4, 4, 5, 5, 5, 5, 8, 8, 11, 11, 11, 11, 12, 12, 12, 12, 13, 13, 13,
    13, 14, 14, 14, 14, 16, 16, 18, 18, 18, 19, 19, 19, 20, 20, 20, 21, 21, 21, 24, 24, 27, 27, 27, 28, 28,
    28, 29, 29, 29, 30, 30, 30,
];

/// distanceIdx by partition, in eighths of a side.
const DISTANCES: [u8; 64] = [
    1, 3, 0, 1, 2, 3, 0, 1, 2, 3, 0, 1, 2, 3, 0, 1, 2, 3, 1, 3, 0, 1, 2, 3, 0, 1, 2, 3, 0, 1, 2, 3, 0, 1, 2,
    3, 1, 3, 1, 2, 3, 1, 2, 3, 1, 2, 3, 1, 2, 3, 1, 3, 1, 2, 3, 1, 2, 3, 1, 2, 3, 1, 2, 3,
];

/// disLut: a rough cosine of each angle.
const COSINES: [i8; 32] = [
    8, 8, 8, 8, 4, 4, 2, 1, 0, -1, -2, -4, -4, -8, -8, -8, -8, -8, -8, -8, -4, -4, -2, -1, 0, 1, 2, 4, 4, 8,
    8, 8,
];

/// The side of a mask, which holds the largest block at any distance from its centre.
const MASK_SIZE: usize = MAX_TRANSFORM + 2 * (3 * MAX_TRANSFORM / 8);

/// The line between the two parts of a block.
#[derive(Clone, Copy)]
struct Line {
    /// The direction from the line into the first part.
    normal: usize,
    /// The block's corner, from a point on the line.
    corner: (i32, i32),
}

impl Line {
    #[inline]
    fn new(partition: u8, width: usize, height: usize) -> Self {
        let angle = usize::from(ANGLES[usize::from(partition)]);
        let distance = i32::from(DISTANCES[usize::from(partition)]) * if angle < 16 { 1 } else { -1 };
        let moves_down = angle % 16 == 8 || !angle.is_multiple_of(16) && height >= width;
        let start = |side: usize, moves: bool| side as i32 / 8 * (if moves { distance } else { 0 } - 4);
        let normal = if (13..=27).contains(&angle) { angle ^ 16 } else { angle };
        Self { normal, corner: (start(width, !moves_down), start(height, moves_down)) }
    }

    /// How far into the first part a point is, given in half samples from the point on the line.
    #[inline]
    fn depth(self, x: i32, y: i32) -> i32 {
        x * i32::from(COSINES[self.normal]) + y * i32::from(COSINES[(self.normal + 8) % 32])
    }

    /// The weights around the point on the line.
    fn mask(self) -> Box<[u8]> {
        let centre = |at: usize| 2 * at as i32 + 1 - MASK_SIZE as i32;
        let weight = |(x, y)| ((self.depth(centre(x), centre(y)) + 36) >> 3).clamp(0, 8) as u8;
        Rect::new(0, 0, MASK_SIZE, MASK_SIZE).points().map(weight).collect()
    }
}

/// The weight of the first part, out of 8, in each luma sample. `partition` is merge_gpm_partition_idx.
#[inline]
pub fn geometric_weights(partition: u8, width: usize, height: usize) -> Region<'static, u8> {
    static MASKS: [OnceLock<Box<[u8]>>; 32] = [const { OnceLock::new() }; 32];
    let line = Line::new(partition, width, height);
    let mask = Region::packed(MASKS[line.normal].get_or_init(|| line.mask()), MASK_SIZE, MASK_SIZE);
    let start = |offset: i32| (MASK_SIZE as i32 / 2 + offset) as usize;
    mask.sub(Rect::new(start(line.corner.0), start(line.corner.1), width, height))
}

/// Whose motion a sub-block of a geometric partition stores (sType).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum GeometricPart {
    /// That of the first part.
    First,
    /// That of the second part.
    Second,
    /// Both, if they use different lists, else that of the second.
    Both,
}

/// Whose motion the 4x4 sub-block at a column and row stores.
#[inline]
pub fn geometric_part(
    partition: u8,
    width: usize,
    height: usize,
    column: usize,
    row: usize,
) -> GeometricPart {
    let line = Line::new(partition, width, height);
    let centre = |corner: i32, index: usize| 2 * (corner + 4 * index as i32) + 5;
    match line.depth(centre(line.corner.0, column), centre(line.corner.1, row)) {
        32.. => GeometricPart::First,
        ..=-32 => GeometricPart::Second,
        _ => GeometricPart::Both,
    }
}

impl InterPredictor {
    /// Predicts the first and second part of a geometric partition.
    pub fn geometric(
        &mut self,
        from: [Displaced; 2],
        partition: u8,
        block: Rect,
        component: Component,
        mut dst: RegionMut,
    ) {
        let Scratch { padded, first, second, .. } = &mut *self.scratch;
        let mut parts = [first, second].map(|part| RegionMut::packed(part, dst.width(), dst.height()));
        for (from, part) in from.into_iter().zip(&mut parts) {
            let footprint = Footprint::new(from, block, component);
            (self.kernels.precise)(&footprint.fetch(self.kernels.pad, self.depth, padded), part);
        }
        let weights = geometric_weights(partition, block.width, block.height);
        (self.kernels.blend.masked)(
            parts.each_ref().map(RegionMut::as_region),
            weights,
            self.depth,
            &mut dst,
        );
    }
}
