//! The ways in which a unit's prediction is signalled.

use super::{ChromaMode, IntraMode, LumaCode, Mv};

/// Intra prediction.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Intra {
    /// The luma mode; in a chroma tree, that of the luma block at the centre.
    pub luma: IntraMode,
    /// How the luma mode is signalled.
    pub luma_code: LumaCode,
    /// The reference line of luma (MRL, `intra_luma_ref_idx`). 0 is the nearest.
    pub line: u8,
    /// The MIP mode, if luma uses MIP. `luma` is then planar.
    pub matrix: Option<Matrix>,
    /// Block DPCM (BDPCM): luma is predicted horizontally or vertically, and its levels are coded as
    /// differences along that direction.
    pub bdpcm: bool,
    /// The chroma mode.
    pub chroma: ChromaMode,
}

/// A mode of matrix-based intra prediction (MIP).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Matrix {
    /// Which of the matrices for the block's size.
    pub index: u8,
    /// `intra_mip_transposed_flag`.
    pub transposed: bool,
}

/// The merge modes (`merge_data()`), in which motion comes from a candidate.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Merge {
    /// Regular merge: the candidate as it is.
    Regular {
        /// Its place in the list.
        index: u8,
    },
    /// MMVD: one of the first two candidates, plus an offset.
    Offset {
        /// Its place in the list.
        base: u8,
        /// Log2 of the offset in quarter samples, 0 to 7.
        distance: u8,
        /// Right, left, down or up.
        direction: u8,
    },
    /// Sub-block merge: SbTMVP or an affine candidate.
    SubBlock {
        /// Its place in the sub-block merge list.
        index: u8,
    },
    /// GPM: two candidates, one on each side of a straight line.
    Geometric {
        /// Which of the 64 lines.
        partition: u8,
        /// Their places in the list, which differ.
        indices: [u8; 2],
    },
}

/// The unit of a motion vector difference (AMVR).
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

/// AMVP: a predictor and a motion vector difference (MVD) for each list in use.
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
    /// In quarter samples. The second and third are relative to the first.
    pub differences: [[Mv; 3]; 2],
    /// Which of the two predictors each list starts from.
    pub predictor: [u8; 2],
}

/// Intra block copy (IBC): prediction from an earlier block of the same picture.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct BlockCopy {
    /// The block vector, in whole luma samples.
    pub vector: Mv,
    /// The index of the merge candidate, or of the predictor (0 or 1) if there is a difference.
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
