//! The ways in which a unit's prediction is signalled.

use super::{ChromaMode, IntraMode, LumaCode, Mv};

/// Intra prediction.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Intra {
    /// The luma mode; in a chroma tree, that of the luma block at the centre.
    pub luma: IntraMode,
    /// How the luma mode is signalled.
    pub luma_code: LumaCode,
    /// Which line of neighbours luma predicts from, 0 being the nearest.
    pub line: u8,
    /// A matrix that predicts luma instead; `luma` is then planar.
    pub matrix: Option<Matrix>,
    /// Luma repeats the edge that its horizontal or vertical mode starts from, and its levels are
    /// differences along that direction (BDPCM).
    pub bdpcm: bool,
    /// The chroma mode.
    pub chroma: ChromaMode,
}

/// A mode of matrix-based intra prediction (MIP).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Matrix {
    /// Which of the matrices for the block's size.
    pub index: u8,
    /// Rows and columns change roles.
    pub transposed: bool,
}

/// Motion taken from a candidate.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Merge {
    /// The candidate as it is.
    Regular {
        /// Its place in the list.
        index: u8,
    },
    /// One of the first two candidates with an offset (MMVD).
    Offset {
        /// Its place in the list.
        base: u8,
        /// Log2 of the offset in quarter samples, 0 to 7.
        distance: u8,
        /// Right, left, down or up.
        direction: u8,
    },
    /// A candidate that moves each sub-block in its own way.
    SubBlock {
        /// Its place in their list.
        index: u8,
    },
    /// Two candidates on either side of a line (GPM).
    Geometric {
        /// Which of the 64 lines.
        partition: u8,
        /// Their places in the list, which differ.
        indices: [u8; 2],
    },
}

/// The unit of a vector difference.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[allow(missing_docs, reason = "in luma samples")]
pub enum Precision {
    #[default]
    Quarter,
    Half,
    Whole,
    Four,
}

impl Precision {
    /// Log2 of the unit in sixteenths of a sample.
    #[inline]
    pub fn shift(self) -> u32 {
        [2, 3, 4, 6][self as usize]
    }
}

/// Motion given as a predictor and a difference for each list in use.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Amvp {
    /// The differences, in units of `precision`.
    pub difference: [Mv; 2],
    /// Which of the two predictors each starts from.
    pub predictor: [u8; 2],
    /// The unit of the differences.
    pub precision: Precision,
}

/// Affine motion given as predictors and differences for the control points of each list in use.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct AffineAmvp {
    /// In quarter samples; those after the first leave out the first.
    pub differences: [[Mv; 3]; 2],
    /// Which of the two predictors each list starts from.
    pub predictor: [u8; 2],
}

/// A copy of an earlier block of the same picture (IBC).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct BlockCopy {
    /// Where it lies, in whole luma samples.
    pub vector: Mv,
    /// The candidate that the vector is or, of the first two, starts from.
    pub index: u8,
    /// What is added to the candidate; `None` to merge.
    pub difference: Option<Mv>,
}

/// How a unit's prediction is signalled.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs, reason = "each holds the type of its name")]
pub enum Mode {
    Intra(Intra),
    Merge(Merge),
    Amvp(Amvp),
    Affine(AffineAmvp),
    Copy(BlockCopy),
}
