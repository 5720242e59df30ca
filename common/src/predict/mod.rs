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

pub use cclm::{CclmMode, CclmPredictor};
pub use inter::{
    Displaced, GeometricPart, InterPredictor, Reference, RefinedVectors, Refinement, Warped, geometric_part,
    geometric_weights,
};
pub use intra::{IntraMode, IntraPredictor, matrix_mode_count};

/// How many neighbouring samples are coded and usable, in the component's own samples.
///
/// Both count from the block's corner and may exceed what is needed; 0 means that the side is
/// unavailable. The corner itself is available when both sides are.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Neighbours {
    /// Along the row above.
    pub above: usize,
    /// Down the column to the left.
    pub left: usize,
}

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
