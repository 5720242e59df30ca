//! The SIMD kernels that only an encoder needs, each beside the scalar version that it must match.

pub mod alf;
mod distortion;
mod estimate;
pub mod gradients;
#[cfg(target_arch = "x86_64")]
mod lanes;
pub mod lookahead;
mod quant;
pub mod trellis;
mod vectoriser;

pub use distortion::{CellErrors, DistortionKernels};
pub use estimate::{EstimateKernels, Gradients, ResidualEstimate, Scale};
pub use quant::{QuantKernels, Rounding};
pub(crate) use vectoriser::Vectoriser;
