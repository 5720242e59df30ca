//! Slice data: coding trees, coding units and residuals, and how they are written.

mod chroma_qps;
mod ctu;
mod intra_modes;
mod map;
pub mod residual;
mod split;
mod tools;
mod tree;
mod unit;
mod write;

pub use chroma_qps::ChromaQps;
pub use ctu::CodedCtu;
pub use intra_modes::{ChromaMode, LumaCode, ProbableModes};
pub use map::{Around, UnitId, UnitMap};
pub use split::SplitSyntax;
pub use tools::SliceTools;
pub use tree::{AllowedSplits, Node, Split, SplitLimits, Tree};
pub use unit::{Amvp, CodingUnit, Intra, Merge, Mode, Precision, UnitContexts};
pub use write::{write_chroma_mode, write_luma_mode, write_mvd};

/// The side of the largest CTU that this crate handles, in luma samples.
pub const MAX_CTU: usize = 64;
