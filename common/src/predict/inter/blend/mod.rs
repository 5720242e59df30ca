//! Combines two intermediate predictions into output samples: by their average, or by GPM's weights.

#[cfg(target_arch = "x86_64")]
mod avx2;

use super::{BIAS, PRECISION};
use crate::cpu::Cpu;
use crate::picture::{Region, RegionMut};
use crate::predict::Depth;

/// Weights sum to two to this power.
const WEIGHT_BITS: u32 = 3;

#[derive(Clone, Copy)]
pub(super) struct Kernels {
    pub mean: fn([Region<i16>; 2], Depth, &mut RegionMut),
    /// Blends by a mask of the first prediction's weights. The mask has luma resolution, also for chroma.
    pub masked: fn([Region<i16>; 2], Region<u8>, Depth, &mut RegionMut),
}

impl Kernels {
    pub(super) fn new(cpu: Cpu) -> Self {
        #[cfg(target_arch = "x86_64")]
        if let Some(kernels) = avx2::kernels(cpu) {
            return kernels;
        }
        let _ = cpu;
        Self {
            mean: |parts, depth, dst| blend(parts, depth, dst, |_, _| 1 << (WEIGHT_BITS - 1)),
            masked: |parts, weights, depth, dst| {
                let step = weights.width() / dst.width();
                blend(parts, depth, dst, |x, y| weights.at(x * step, y * step).into());
            },
        }
    }
}

/// What to add to a weighted sum, and how far to shift it down then.
#[inline]
fn rounding(depth: Depth) -> (i32, u32) {
    let shift = PRECISION + WEIGHT_BITS - depth.0;
    ((BIAS << WEIGHT_BITS) + (1 << (shift - 1)), shift)
}

fn blend(parts: [Region<i16>; 2], depth: Depth, dst: &mut RegionMut, weight: impl Fn(usize, usize) -> i32) {
    let (bias, shift) = rounding(depth);
    for (y, row) in dst.rows_mut().enumerate() {
        for (x, sample) in row.iter_mut().enumerate() {
            let [first, second] = parts.map(|part| i32::from(part.at(x, y)));
            *sample = depth.clip(((second << WEIGHT_BITS) + (first - second) * weight(x, y) + bias) >> shift);
        }
    }
}
