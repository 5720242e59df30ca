//! Kernels that only an encoder needs.

mod distortion;
mod quant;

pub use distortion::DistortionKernels;
pub use quant::{QuantKernels, Rounding};
