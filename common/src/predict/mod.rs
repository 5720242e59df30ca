//! Sample prediction: from neighbours (intra), from luma (CCLM) and from other pictures (inter).

mod cclm;
mod inter;
mod intra;
#[cfg(target_arch = "x86_64")]
mod lanes;
mod taps;
#[cfg(test)]
mod tests;

use crate::picture::Sample;

pub use cclm::CclmPredictor;
pub use inter::{
    Displaced, InterPredictor, Reference, RefinedVectors, Refinement, Warped, geometric_weights,
};
pub use intra::IntraPredictor;

pub use crate::coding::{CclmMode, IntraMode, Neighbours, matrix_mode_count};
pub use crate::motion::{GeometricPart, geometric_part};

/// A bit depth for which the kernels' 16-bit arithmetic is exact.
#[derive(Clone, Copy, Debug)]
struct Depth(u32);

impl Depth {
    fn new(bits: u32) -> Self {
        assert!((8..=10).contains(&bits), "prediction supports 8 to 10 bits");
        Self(bits)
    }

    #[inline]
    fn max(self) -> i32 {
        (1 << self.0) - 1
    }

    #[inline]
    fn grey(self) -> Sample {
        1 << (self.0 - 1)
    }

    #[inline]
    fn clip(self, value: i32) -> Sample {
        value.max(0).min(self.max()) as _
    }
}
