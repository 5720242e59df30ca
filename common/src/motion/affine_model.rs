//! 8.5.5.9 Derivation process for motion vector arrays from affine control point motion vectors.
//!
//! An affine model is motion that varies linearly across a block.

use crate::coding::Mv;

/// The affine motion of one block towards one reference picture.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct AffineModel {
    /// The vector of each sample, starting at the block's top-left corner.
    samples: Lattice,
    half_width: u8,
    half_height: u8,
    /// `fallbackModeTriggered` for uni- and for bi-prediction: the sub-blocks would read too large an area,
    /// so they all take one vector.
    falls_back: [bool; 2],
}

/// A grid of vectors that change linearly, before they are rounded.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Lattice {
    pub first: Mv,
    /// The change from one column to the next.
    pub across: Mv,
    /// The change from one row to the next.
    pub down: Mv,
}

impl Lattice {
    /// The extra fractional bits of the fields.
    pub const PRECISION: u32 = 7;

    /// The same lattice, counted from another point.
    #[inline]
    pub fn from(self, column: i32, row: i32) -> Self {
        Self {
            first: self.first + self.across.map(|part| part * column) + self.down.map(|part| part * row),
            ..self
        }
    }

    /// The rounded and clipped vector of a point.
    #[inline]
    pub fn at(self, column: i32, row: i32) -> Mv {
        self.from(column, row).first.rounded_shift(Self::PRECISION).clipped()
    }

    /// Whether all points have the same vector.
    #[inline]
    pub fn is_uniform(self) -> bool {
        self.across == Mv::ZERO && self.down == Mv::ZERO
    }
}

impl AffineModel {
    /// From the vectors at the top-left, top-right and, with six parameters, bottom-left corners.
    #[inline]
    pub fn new(points: [Mv; 3], six_parameter: bool, width: usize, height: usize) -> Self {
        let slope =
            |to: Mv, side: usize| (to - points[0]).map(|part| part << (Lattice::PRECISION - side.ilog2()));
        let across = slope(points[1], width);
        let down = if six_parameter { slope(points[2], height) } else { Mv::new(-across.y, across.x) };

        // What the top and left sides of a sub-block become in the reference picture.
        let bits = Lattice::PRECISION + Mv::FRACTION_BITS;
        let (top, left) = (across + Mv::new(1 << bits, 0), down + Mv::new(0, 1 << bits));
        let read = |x: i32, y: i32| (((4 * x) >> bits) + 9) * (((4 * y) >> bits) + 9);
        let (top, left) = (top.map(i32::abs), left.map(i32::abs));
        let falls_back = [
            read(top.x, top.y) > 165 || read(left.x, left.y) > 165,
            read(top.x + left.x, top.y + left.y) > 225,
        ];
        let samples = Lattice { first: points[0].map(|part| part << Lattice::PRECISION), across, down };
        Self { samples, half_width: (width / 2) as u8, half_height: (height / 2) as u8, falls_back }
    }

    /// The vector at an offset from the block's corner, of up to 128 luma samples in any direction.
    #[inline]
    pub fn at(&self, dx: i32, dy: i32) -> Mv {
        self.samples.at(dx, dy)
    }

    /// The vector of a 4x4 luma sub-block. `bi` tells whether the block uses both lists.
    #[inline]
    pub fn sub_block(&self, column: usize, row: usize, bi: bool) -> Mv {
        self.sub_blocks(bi).at(column as i32, row as i32)
    }

    /// The vectors of all 4x4 luma sub-blocks.
    #[inline]
    pub(crate) fn sub_blocks(&self, bi: bool) -> Lattice {
        let falls_back = self.falls_back[usize::from(bi)];
        let (x, y, step) = if falls_back { (self.half_width, self.half_height, 0) } else { (2, 2, 4) };
        let Lattice { first, across, down } = self.samples.from(x.into(), y.into());
        Lattice { first, across: across.map(|part| part * step), down: down.map(|part| part * step) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn passes_through_its_control_points() {
        let points = [Mv::new(5, -9), Mv::new(21, -1), Mv::new(-3, 40)];
        let model = AffineModel::new(points, true, 16, 64);
        assert_eq!([model.at(0, 0), model.at(16, 0), model.at(0, 64)], points);
        assert_eq!(AffineModel::new(points, false, 16, 64).at(0, -16), Mv::new(13, -25));
    }

    #[test]
    fn falls_back_to_the_centre_when_sub_blocks_spread() {
        let first_x = |right: i32, below: Mv| {
            let model = AffineModel::new([Mv::ZERO, Mv::new(right, 0), below], true, 16, 16);
            [false, true].map(|bi| model.sub_block(0, 0, bi).x)
        };
        // One side reads 18 by 9 samples, then 19 by 9, which is too many.
        assert_eq!(first_x(320, Mv::new(0, -128)), [40, 40]);
        assert_eq!(first_x(384, Mv::new(0, -128)), [192, 48]);
        // Both sides together read 17 by 17.
        assert_eq!(first_x(256, Mv::new(0, 256)), [32, 128]);
    }
}
