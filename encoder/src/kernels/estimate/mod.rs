//! The measurements from which the real-time search estimates what a block would cost, without coding it.

#[cfg(target_arch = "x86_64")]
mod avx2;
mod scalar;
#[cfg(test)]
mod tests;

use venc_common::cpu::Cpu;
use venc_common::picture::Region;

use super::CellErrors;

/// Magnitudes and costs are in sixteenths. The unit of a cost is the bit, and that of a magnitude is the square root of
/// lambda, so that an error of one unit costs one bit.
const SIXTEENTHS: f32 = 16.0;

/// A coefficient that is dropped costs its square. One that gets a level costs about the logarithm of its magnitude,
/// which is taken as the lowest of three lines. These are their heights at zero; their slopes are 1/2, 1/8 and 1/64.
const LINES: [u16; 3] = [56, 110, 190];
/// What a 4x4 coefficient group costs to open. A group that gains less is left out.
const GROUP_COST: u16 = 90;

/// Turns a coefficient into a magnitude: `(min(|coefficient|, cap) * up * down) >> 16`.
#[derive(Clone, Copy, Debug)]
pub struct Scale {
    cap: u16,
    up: u16,
    down: u16,
}

impl Scale {
    /// For coefficients of which one unit is `factor` times the square root of lambda.
    pub fn new(factor: f32) -> Self {
        let up = (SIXTEENTHS * factor) as u16 + 1;
        let down = (65536.0 * SIXTEENTHS * factor / f32::from(up)) as u16;
        Self { cap: u16::MAX / up, up, down }
    }
}

/// What a residual would cost, in bits. Distortion counts as the bits that it is worth.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ResidualEstimate {
    /// The distortion and the rate, once the coefficients are quantised.
    pub cost: f32,
    /// How many coefficients would get a level.
    pub levels: u32,
}

/// Sums of products of a block's horizontal gradient, its vertical gradient and its prediction error. Each gradient is
/// the difference between the samples on either side.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Gradients {
    pub xx: f32,
    pub xy: f32,
    pub yy: f32,
    pub x_error: f32,
    pub y_error: f32,
}

/// The kernels. They take squares of 8 to 64 samples of up to 10 bits.
#[derive(Clone, Copy, Debug)]
pub struct EstimateKernels {
    sse_by_cell: fn(&Region, &Region, &mut [u32]) -> u32,
    residual: fn(&[i16], usize, Scale) -> [u32; 2],
    gradients: fn(&Region, &Region) -> [i64; 5],
}

impl EstimateKernels {
    /// The fastest kernels that `cpu` allows.
    #[cfg_attr(not(target_arch = "x86_64"), expect(unused_variables))]
    pub fn new(cpu: Cpu) -> Self {
        #[cfg(target_arch = "x86_64")]
        if let Some(kernels) = avx2::kernels(cpu) {
            return kernels;
        }
        scalar::KERNELS
    }

    /// The sum of squared differences. It also stores each 8x8 cell's share in `cells`, starting at `corner`.
    #[inline]
    pub fn sse_by_cell(&self, a: Region, b: Region, cells: &mut CellErrors, corner: (usize, usize)) -> u32 {
        (self.sse_by_cell)(&a, &b, &mut cells.as_flattened_mut()[8 * corner.1 + corner.0..])
    }

    /// Estimates the RD cost of a square of 4 to 32 coefficients a side.
    #[inline]
    pub fn residual(&self, coefficients: &[i16], side: usize, scale: Scale) -> ResidualEstimate {
        let [cost, levels] = (self.residual)(&coefficients[..side * side], side, scale);
        ResidualEstimate { cost: cost as f32 / SIXTEENTHS, levels }
    }

    /// `ringed` is the block's source with one more sample on every side. Blocks above 8x8 are measured on every
    /// other row.
    #[inline]
    pub fn gradients(&self, ringed: Region, prediction: Region) -> Gradients {
        let rows = row_step(prediction.width()) as f32;
        let [xx, xy, yy, x_error, y_error] =
            (self.gradients)(&ringed, &prediction).map(|sum| sum as f32 * rows);
        Gradients { xx, xy, yy, x_error, y_error }
    }
}

#[inline]
fn row_step(side: usize) -> usize {
    if side > 8 { 2 } else { 1 }
}
