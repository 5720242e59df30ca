//! What an intra mode means for a block of a given shape.

use crate::coding::{IntraMode, Neighbours};
use crate::predict::taps;

impl IntraMode {
    /// How far along each edge samples can influence the prediction.
    ///
    /// Never less than 1, because a side's first sample stands in for an unavailable other side.
    pub fn reach(self, width: usize, height: usize, luma: bool, line: usize) -> Neighbours {
        let shape = Shape { width, height, luma, line };
        match self {
            Self::PLANAR => {
                let extra = 1 + usize::from(shape.has_smoothed_edges());
                Neighbours { above: width + extra, left: height + extra }
            }
            Self::DC => {
                let both = shape.pdpc_scale().is_some();
                Neighbours {
                    above: if both || width >= height { width } else { 1 },
                    left: if both || height >= width { height } else { 1 },
                }
            }
            _ => Direction::new(self, shape).reach(shape),
        }
    }
}

/// Everything but the mode and the samples that prediction depends on.
#[derive(Clone, Copy, Debug)]
pub(super) struct Shape {
    pub width: usize,
    pub height: usize,
    pub luma: bool,
    pub line: usize,
}

impl Shape {
    /// Whether planar and the whole-sample slopes read smoothed edges.
    #[inline]
    pub fn has_smoothed_edges(self) -> bool {
        self.luma && self.line == 0 && self.width * self.height > 32
    }

    /// PDPC's nScale for planar, DC, horizontal and vertical, if the block has PDPC at all.
    #[inline]
    pub fn pdpc_scale(self) -> Option<u32> {
        let applies = self.width >= 4 && self.height >= 4 && self.line == 0;
        applies.then(|| ((self.width * self.height).ilog2() - 2) >> 2)
    }
}

/// How an angular mode interpolates between edge samples.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Interpolation {
    /// The slope meets whole samples only.
    Whole,
    Linear,
    Cubic,
    Gauss,
}

impl Interpolation {
    /// Weights of the four samples around a position, which sum to 64.
    #[inline]
    pub fn taps(self, phase: usize) -> [i16; 4] {
        match self {
            Self::Whole | Self::Linear => [0, 64 - 2 * phase as i16, 2 * phase as i16, 0],
            Self::Cubic => taps::CUBIC[phase],
            Self::Gauss => taps::GAUSS[phase],
        }
    }
}

/// intraPredAngle by distance from the horizontal or vertical mode.
const SLOPES: [i32; 31] = [
    0, 1, 2, 3, 4, 6, 8, 10, 12, 14, 16, 18, 20, 23, 26, 29, 32, 35, 39, 45, 51, 57, 64, 73, 86, 102, 128,
    171, 256, 341, 512,
];

/// The magnitude of invAngle for each of `SLOPES`.
const INVERSE_SLOPES: [u16; 31] = {
    let mut table = [0; 31];
    let mut i = 1;
    while i < 31 {
        table[i] = ((512 * 32 + SLOPES[i] / 2) / SLOPES[i]) as u16;
        i += 1;
    }
    table
};

/// 8.4.5.2.13 Specification of INTRA_ANGULAR2..INTRA_ANGULAR66 intra prediction modes.
///
/// Every angular mode is treated as a vertical one: rows are predicted from a main edge above them, and the
/// side edge is to their left.
#[derive(Clone, Copy, Debug)]
pub(super) struct Direction {
    /// The main edge is the left one, and those rows are the block's columns.
    pub transposed: bool,
    /// The shift along the main edge per row, in 1/32 samples.
    pub slope: i32,
    /// The shift along the side edge per column, in 1/512 samples.
    pub inverse_slope: usize,
    pub interpolation: Interpolation,
    pub smoothed: bool,
    pub pdpc_scale: Option<u32>,
    pub line: usize,
}

impl Direction {
    #[inline(always)]
    pub fn new(mode: IntraMode, shape: Shape) -> Self {
        assert!(mode > IntraMode::DC && mode <= IntraMode::LAST);
        let (log2_width, log2_height) = (shape.width.ilog2(), shape.height.ilog2());
        let mode = mode.widened(log2_width, log2_height);
        // The numbering of wide angles skips planar and DC.
        let mode = if mode < 0 { mode + 2 } else { mode };
        let transposed = mode < 34;
        let steps = if transposed { 18 - mode } else { mode - 50 };
        let distance = steps.unsigned_abs() as usize;
        let slope = SLOPES[distance] * steps.signum();
        let inverse_slope = usize::from(INVERSE_SLOPES[distance]);

        let sharp_distance = [24, 24, 24, 14, 2, 0, 0][(log2_width + log2_height) as usize / 2];
        let interpolation = if slope % 32 == 0 {
            Interpolation::Whole
        } else if !shape.luma {
            Interpolation::Linear
        } else if shape.line == 0 && distance > sharp_distance {
            Interpolation::Gauss
        } else {
            Interpolation::Cubic
        };
        let smoothed = slope != 0 && slope % 32 == 0 && shape.has_smoothed_edges();
        let pdpc_scale = shape.pdpc_scale().and_then(|straight| match slope {
            ..0 => None,
            0 => Some(straight),
            _ => {
                let log2_rows = if transposed { log2_width } else { log2_height };
                (log2_rows + 8).checked_sub((3 * inverse_slope - 2).ilog2()).map(|scale| scale.min(2))
            }
        });
        Self { transposed, slope, inverse_slope, interpolation, smoothed, pdpc_scale, line: shape.line }
    }

    /// Turns (x, y) into (column, row), and back.
    #[inline]
    pub fn orient<T>(&self, x: T, y: T) -> (T, T) {
        if self.transposed { (y, x) } else { (x, y) }
    }

    /// The first tap of a row's first sample, counted from the main edge's corner, and the row's phase.
    #[inline]
    pub fn position(&self, row: usize) -> (isize, usize) {
        let shift = (row + 1 + self.line) as isize * self.slope as isize;
        ((shift >> 5) + self.line as isize, (shift & 31) as usize)
    }

    /// How far along the side edge a ray gets while it crosses `columns`.
    #[inline]
    pub fn side_offset(&self, columns: usize) -> usize {
        (columns * self.inverse_slope + 256) >> 9
    }

    /// The first and last taps of non-zero weight for a row's first sample.
    fn span(&self, row: usize) -> (isize, isize) {
        let (start, phase) = self.position(row);
        let taps = self.interpolation.taps(phase);
        let first = isize::from(taps[0] == 0);
        let last = if taps[3] != 0 { 3 } else { 1 + isize::from(taps[2] != 0) };
        (start + first, start + last)
    }

    fn reach(&self, shape: Shape) -> Neighbours {
        let (columns, rows) = self.orient(shape.width, shape.height);
        // The outermost row may have fewer taps than its neighbour.
        let outermost = if self.slope < 0 { 0 } else { rows - 2 };
        let last_tap = self.span(outermost).1.max(self.span(outermost + 1).1);
        let main = (columns - 1).saturating_add_signed(last_tap - self.line as isize);
        let side = if let Some(scale) = self.pdpc_scale {
            rows + self.side_offset(columns.min(3 << scale))
        } else {
            let first_tap = self.span(rows - 2).0.min(self.span(rows - 1).0);
            self.side_offset(first_tap.min(0).unsigned_abs()).min(rows).saturating_sub(self.line)
        };
        let limit = |reach: usize, size: usize| (reach + usize::from(self.smoothed)).clamp(1, 2 * size);
        let (above, left) = self.orient(limit(main, columns), limit(side, rows));
        Neighbours { above, left }
    }
}
