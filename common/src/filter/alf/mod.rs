//! The adaptive loop filter (ALF) and its cross-component part (CC-ALF), without clipping.

#[cfg(target_arch = "x86_64")]
mod avx2;
mod fixed;
mod kernels;
mod scalar;
mod shape;
mod syntax;
mod window;

pub use fixed::{FIXED_SETS, fixed_set};
pub use kernels::{AlfKernels, BlockClass, CLASSES, Classes, LumaSet, LumaTable};
pub use shape::{CROSS_TAPS, TRANSPOSITIONS, diamond};
pub use syntax::{CtuFilters, FilterCounts, LumaChoice};
pub use window::{Piece, Window};
