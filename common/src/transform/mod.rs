//! Residuals, their transforms, and the scaling of coded levels.
//!
//! Residuals are packed, width by height. Coefficients are packed in raster order too, without
//! the frequencies past 32 that 64-point transforms drop. A slice may be longer than its block.

#[cfg(target_arch = "x86_64")]
mod avx2;
mod lfnst;
mod matrix;
mod scalar;
mod step;
#[cfg(test)]
mod tests;

pub use lfnst::Lfnst;
pub use step::Step;

use crate::cpu::Cpu;
use crate::picture::{Region, RegionMut};

/// The most frequencies that a block codes in each direction.
const MAX_FREQUENCIES: usize = 32;

/// The shift after the first stage of the inverse transform.
const INVERSE_FIRST_SHIFT: u32 = 7;

/// The shift after the second stage of the inverse transform.
#[inline]
fn inverse_second_shift(bit_depth: u32) -> u32 {
    20 - bit_depth
}

/// A family of basis functions (trType).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Basis {
    /// DCT-II, of 4 to 64 points.
    Dct2,
    /// DST-VII, of 4 to 16 points.
    Dst7,
}

impl Basis {
    /// Whether a transform is halved by the mirror symmetry of its basis functions.
    #[inline]
    fn folds(self, size: usize) -> bool {
        size > 16 || size == 16 && self == Self::Dct2
    }
}

/// The size of a transform block and its basis in each direction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shape {
    /// 2 to 6.
    pub log2_width: u32,
    /// 2 to 6.
    pub log2_height: u32,
    /// The transform of the rows.
    pub horizontal: Basis,
    /// The transform of the columns.
    pub vertical: Basis,
}

impl Shape {
    /// The width and height of the residual.
    #[inline]
    pub fn size(self) -> (usize, usize) {
        (1 << self.log2_width, 1 << self.log2_height)
    }

    /// The columns and rows of coefficients.
    #[inline]
    pub fn coded_size(self) -> (usize, usize) {
        let (width, height) = self.size();
        (width.min(MAX_FREQUENCIES), height.min(MAX_FREQUENCIES))
    }

    /// The shifts after the two forward stages. The first leaves a spare bit, so that the second
    /// can add mirrored values in 16 bits.
    #[inline]
    fn forward_shifts(self, bit_depth: u32) -> (u32, u32) {
        (self.log2_width + bit_depth - 8, self.log2_height + 5)
    }
}

type Forward = fn(&[i16], Shape, u32, &mut [i16]);
type Inverse = fn(&[i16], Shape, (usize, usize), u32, &mut [i16]);

/// The kernels between samples and coefficients.
#[derive(Clone, Copy, Debug)]
pub struct TransformKernels {
    subtract: fn(Region, Region, &mut [i16]),
    /// By log2 of the width and of the height, from 2.
    forward: [[Forward; 5]; 5],
    inverse: [[Inverse; 5]; 5],
    add: fn(Region, &[i16], u32, RegionMut),
    dequantise: fn(&[i16], Step, &mut [i16]),
    lfnst: lfnst::Kernels,
}

impl TransformKernels {
    /// The fastest kernels that `cpu` allows.
    #[cfg_attr(not(target_arch = "x86_64"), expect(unused_variables))]
    pub fn new(cpu: Cpu) -> Self {
        #[cfg(target_arch = "x86_64")]
        if let Some(kernels) = avx2::kernels(cpu) {
            return kernels;
        }
        scalar::KERNELS
    }

    /// Writes `source - prediction`.
    #[inline]
    pub fn subtract(&self, source: Region, prediction: Region, residual: &mut [i16]) {
        debug_assert!(source.width() == prediction.width() && source.height() == prediction.height());
        (self.subtract)(source, prediction, residual);
    }

    /// Transforms a residual, saturating. The gain over an orthonormal transform is
    /// `2^(15 - bit_depth) / sqrt(width * height)`, which [`Self::inverse`] undoes.
    #[inline]
    pub fn forward(&self, residual: &[i16], shape: Shape, bit_depth: u32, coefficients: &mut [i16]) {
        let kernel = self.forward[shape.log2_width as usize - 2][shape.log2_height as usize - 2];
        kernel(residual, shape, bit_depth, coefficients);
    }

    /// 8.7.4 Transformation process for scaled transform coefficients.
    ///
    /// This is the inverse transform. Every coefficient outside the first `extent` columns and rows must be
    /// zero.
    #[inline]
    pub fn inverse(
        &self,
        coefficients: &[i16],
        shape: Shape,
        extent: (usize, usize),
        bit_depth: u32,
        residual: &mut [i16],
    ) {
        let kernel = self.inverse[shape.log2_width as usize - 2][shape.log2_height as usize - 2];
        kernel(coefficients, shape, extent, bit_depth, residual);
    }

    /// Writes `prediction + residual`, clipped to the range of samples.
    #[inline]
    pub fn add(&self, prediction: Region, residual: &[i16], bit_depth: u32, dst: RegionMut) {
        debug_assert!(dst.width() == prediction.width() && dst.height() == prediction.height());
        (self.add)(prediction, residual, bit_depth, dst);
    }

    /// 8.7.3 Scaling process for transform coefficients.
    ///
    /// Dequantises all of `levels`, with no scaling list.
    #[inline]
    pub fn dequantise(&self, levels: &[i16], step: Step, coefficients: &mut [i16]) {
        debug_assert!(i16::try_from(step.scale).is_ok() && step.shift <= 15);
        (self.dequantise)(levels, step, &mut coefficients[..levels.len()]);
    }
}
