//! The deblocking filter.

#[cfg(target_arch = "x86_64")]
mod avx2;
mod edges;
mod kernels;
mod scalar;
mod taps;
#[cfg(test)]
mod tests;
mod thresholds;

pub use edges::{Band, DEBLOCK_REACH, Deblocker};
pub use kernels::{DeblockKernels, Direction, Edge};
pub use thresholds::Thresholds;
