//! `slice_data()`: coding trees, coding units and residuals, and how they are written.
//!
//! A "unit" is a coding unit (CU), a "cell" is 4x4 luma samples, and a "level" is a quantised coefficient.
//! Some names differ from the standard's:
//!
//! | Here | The standard's |
//! |---|---|
//! | [`Matrix`] | Matrix-based intra prediction (MIP) |
//! | [`Intra::line`] | Multiple reference lines (MRL) |
//! | [`Warp`] | The control point motion vectors (CPMVs) of affine motion |
//! | [`Merge::Offset`] | Merge with motion vector difference (MMVD) |
//! | [`Merge::Geometric`] | Geometric partitioning mode (GPM) |
//! | [`Precision`] | Adaptive motion vector resolution (AMVR) |
//! | [`BlockCopy`], "copy" | Intra block copy (IBC) |
//! | "joint chroma" | Joint Cb-Cr residual coding (JCCR) |
//! | "group" | A 4x4 sub-block of coefficients, or coefficient group |

mod chroma_qps;
mod ctu;
mod intra_mode;
mod map;
mod mode;
mod motion;
mod mpm;
pub mod residual;
mod split;
mod store;
mod tools;
mod tree;
mod unit;
mod vector;
mod write;
mod write_motion;

pub use chroma_qps::ChromaQps;
pub use ctu::CodedCtu;
pub use intra_mode::{CclmMode, IntraMode, Neighbours, matrix_mode_count};
pub use map::{Around, Beside, UnitMap};
pub use mode::{AffineAmvp, Amvp, BlockCopy, Intra, Matrix, Merge, Mode, Precision};
pub use motion::{COPY_CANDIDATES, Motion, Warp};
pub use mpm::{ChromaMode, LumaCode, ProbableModes};
pub use split::SplitSyntax;
pub use store::{Stored, UnitId};
pub use tools::SliceTools;
pub use tree::{AllowedSplits, Node, Split, SplitLimits, Tree};
pub use unit::{CodingUnit, UnitContexts};
pub use vector::Mv;
pub use write::write_chroma_mode;

/// The side of the largest CTU, in luma samples.
pub const MAX_CTU: usize = 128;
/// The side of the largest transform. A larger CU is always inter, and this crate gives it no residual.
pub const MAX_TRANSFORM: usize = 64;
