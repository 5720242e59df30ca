//! Weighted sample prediction process for geometric partitioning mode (GPM).
//!
//! Two predictions are blended along a straight line.

use std::sync::OnceLock;

use super::{Displaced, Footprint, InterPredictor, Scratch};
use crate::coding::MAX_TRANSFORM;
use crate::geometry::Rect;
use crate::motion::Line;
use crate::picture::{Component, Region, RegionMut};

/// The side of a mask, which holds the largest block at any distance from its centre.
const MASK_SIZE: usize = MAX_TRANSFORM + 2 * (3 * MAX_TRANSFORM / 8);

/// The weights around the point on the line.
fn mask(line: Line) -> Box<[u8]> {
    let centre = |at: usize| 2 * at as i32 + 1 - MASK_SIZE as i32;
    let weight = |(x, y)| ((line.depth(centre(x), centre(y)) + 36) >> 3).clamp(0, 8) as u8;
    Rect::new(0, 0, MASK_SIZE, MASK_SIZE).points().map(weight).collect()
}

/// The weight of the first part, out of 8, in each luma sample. `partition` is merge_gpm_partition_idx.
#[inline]
pub fn geometric_weights(partition: u8, width: usize, height: usize) -> Region<'static, u8> {
    static MASKS: [OnceLock<Box<[u8]>>; 32] = [const { OnceLock::new() }; 32];
    let line = Line::new(partition, width, height);
    let mask = Region::packed(MASKS[line.normal].get_or_init(|| mask(line)), MASK_SIZE, MASK_SIZE);
    let start = |offset: i32| (MASK_SIZE as i32 / 2 + offset) as usize;
    mask.sub(Rect::new(start(line.corner.0), start(line.corner.1), width, height))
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
