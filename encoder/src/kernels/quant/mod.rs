//! Quantisation, and distortion among coefficients.

#[cfg(target_arch = "x86_64")]
mod avx2;
mod scalar;
#[cfg(test)]
mod tests;

use venc_common::cpu::Cpu;

/// How a magnitude becomes a level: `min(32767, (magnitude * scale + offset) >> shift)`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Rounding {
    /// Below 2^15.
    pub scale: u32,
    /// Below `1 << shift`.
    pub offset: u32,
    /// 30 at most.
    pub shift: u32,
}

impl Rounding {
    #[inline]
    fn level(self, magnitude: u16) -> i16 {
        ((u32::from(magnitude) * self.scale + self.offset) >> self.shift).min(i16::MAX as u32) as i16
    }
}

/// The kernels that work on packed coefficients.
#[derive(Clone, Copy, Debug)]
pub struct QuantKernels {
    quantise: fn(&[i16], usize, Rounding, &mut [i16]) -> u64,
    squared_error: fn(&[i16], &[i16]) -> u64,
    energy: fn(&[i16]) -> u64,
}

impl QuantKernels {
    /// The fastest kernels that `cpu` allows.
    #[cfg_attr(not(target_arch = "x86_64"), expect(unused_variables))]
    pub fn new(cpu: Cpu) -> Self {
        #[cfg(target_arch = "x86_64")]
        if let Some(kernels) = avx2::kernels(cpu) {
            return kernels;
        }
        scalar::KERNELS
    }

    /// Quantises all of `coefficients`, a block whose sides are 4, 8, 16 or 32. Returns the 4x4
    /// sub-blocks that hold a level other than zero, as bits `y / 4 * 8 + x / 4`.
    #[inline]
    pub fn quantise(
        &self,
        coefficients: &[i16],
        width: usize,
        rounding: Rounding,
        levels: &mut [i16],
    ) -> u64 {
        debug_assert!(
            rounding.scale < 1 << 15 && rounding.shift <= 30 && rounding.offset < 1 << rounding.shift
        );
        debug_assert!(coefficients.len().is_multiple_of(4 * width) && coefficients.len() <= 32 * width);
        (self.quantise)(coefficients, width, rounding, &mut levels[..coefficients.len()])
    }

    /// The sum of squared differences between all of `a` and the start of `b`.
    #[inline]
    pub fn squared_error(&self, a: &[i16], b: &[i16]) -> u64 {
        (self.squared_error)(a, &b[..a.len()])
    }

    /// The sum of squares.
    #[inline]
    pub fn energy(&self, a: &[i16]) -> u64 {
        (self.energy)(a)
    }
}
