//! Bi-directional optical flow prediction process (BDOF).
//!
//! This file prepares the two predictions that the kernels compare.

use super::SUB_SIZE;
use crate::coding::Mv;
use crate::geometry::Rect;
use crate::picture::{Region, RegionMut, Sample};
use crate::predict::Depth;
use crate::predict::inter::{BIAS, Footprint, InterPredictor, Interpolated, PRECISION};

/// Samples lose this many bits before gradients are taken.
pub const GRADIENT_SHIFT: i32 = 6;
/// Samples lose this many bits before the directions are subtracted.
pub const DIFFERENCE_SHIFT: i32 = 4;
/// The largest flow, either way.
pub const MAX_FLOW: i32 = 15;

/// A sub-block's intermediate prediction, with a border of one sample for its gradients.
#[repr(align(32))]
pub struct Bordered(pub [i16; Self::LEN]);

impl Bordered {
    pub const STRIDE: usize = 2 * SUB_SIZE;
    /// The index of the sub-block's first sample, which keeps rows aligned.
    pub const ORIGIN: usize = Self::STRIDE + SUB_SIZE;
    const LEN: usize = Self::ORIGIN + (SUB_SIZE + 1) * Self::STRIDE;
    pub const EMPTY: Self = Self([0; Self::LEN]);

    /// 8.5.6.3.3 Luma integer sample fetching process.
    ///
    /// Fills the border, without its corners, from the outermost of these whole samples.
    #[inline(always)]
    fn set_border(&mut self, nearest: Region, width: usize, depth: Depth) {
        let (height, scale) = (nearest.height() - 2, 1 << (PRECISION - depth.0));
        let precise = |sample: Sample| (sample as i16).wrapping_mul(scale).wrapping_sub(BIAS as i16);
        for y in [0, height + 1] {
            let row = &mut self.0[Self::ORIGIN - Self::STRIDE + y * Self::STRIDE..][..width];
            row.iter_mut().zip(&nearest.row(y)[1..][..width]).for_each(|(to, &from)| *to = precise(from));
        }
        let sides = nearest.sub(Rect::new(0, 1, width + 2, height));
        let rows = self.0[Self::ORIGIN - 1..].as_chunks_mut::<{ Self::STRIDE }>().0;
        for (y, to) in rows[..height].iter_mut().enumerate() {
            let from = sides.row(y);
            (to[0], to[width + 1]) = (precise(from[0]), precise(from[width + 1]));
        }
    }
}

impl InterPredictor {
    /// Predicts one sub-block.
    pub(super) fn average_with_flow(
        &mut self,
        footprints: [&Footprint; 2],
        mvs: [Mv; 2],
        dst: &mut RegionMut,
    ) {
        let (width, height, depth) = (dst.width(), dst.height(), self.depth);
        let scratch = &mut *self.scratch;
        for ((footprint, mv), bordered) in footprints.into_iter().zip(mvs).zip(&mut scratch.refine.bordered) {
            let Footprint { plane, bounds, block, across, down } = *footprint;
            // A filter's margin holds the border too; a whole-sample direction needs one added.
            let window = block.with_taps(across.len().max(3), down.len().max(3));
            let fetched = scratch.padded.fetch(self.kernels.pad, plane, bounds, window);
            let samples = fetched.sub(block.with_taps(across.len(), down.len()).relative_to(window));
            let mut inner =
                RegionMut::new(&mut bordered.0[Bordered::ORIGIN..], Bordered::STRIDE, width, height);
            (self.kernels.precise)(&Interpolated { samples, across, down, depth }, &mut inner);

            let (ring, round_up) = (block.with_taps(3, 3).relative_to(window), mv.map(|v| v >> 3 & 1));
            let nearest = fetched.sub(Rect {
                x: ring.x + round_up.x as usize,
                y: ring.y + round_up.y as usize,
                ..ring
            });
            match width {
                SUB_SIZE => bordered.set_border(nearest, SUB_SIZE, depth),
                _ => bordered.set_border(nearest, SUB_SIZE / 2, depth),
            }
        }
        (self.kernels.refine.optical_flow)(&scratch.refine.bordered, depth, dst);
    }
}
