//! Kernels that only an encoder needs.

mod distortion;
#[cfg(target_arch = "x86_64")]
mod lanes;
pub mod lookahead;
mod quant;
pub mod trellis;

pub use distortion::{CellErrors, DistortionKernels};
pub use quant::{QuantKernels, Rounding};

pub use crate::alf::statistics::kernels as alf;
