//! The deblocking filter.

mod edges;
mod kernels;
mod scalar;
mod taps;
mod thresholds;

pub use edges::{Band, DEBLOCK_REACH, Deblocker};
pub use kernels::{DeblockKernels, Direction, Edge};
pub use thresholds::Thresholds;
