//! The deblocking filter.

mod kernels;
mod scalar;
mod taps;
mod thresholds;

pub use kernels::{DeblockKernels, Direction, Edge};
pub use thresholds::Thresholds;
