//! AVX2 gradients. Each half of a vector is a row of one cell.

#![allow(unsafe_code, reason = "SIMD kernels load and store through pointers")]

use std::arch::x86_64::*;

use venc_common::cpu::Cpu;
use venc_common::picture::Region;

use super::{CELL, GradientKernel, Pair};
use crate::kernels::lanes::{load, store};

pub(super) fn kernel(cpu: Cpu) -> Option<GradientKernel> {
    // SAFETY: the processor has AVX2.
    cpu.uses_avx2().then_some(|samples, pairs| unsafe { gradients(samples, pairs) })
}

#[target_feature(enable = "avx2")]
fn gradients(samples: Region, pairs: &mut [Pair]) {
    let zero = _mm256_setzero_si256();
    for (index, pair) in pairs.iter_mut().enumerate() {
        let at = |x: usize, y: usize| {
            load(samples.row(y)[2 * CELL * index + x..].first_chunk().expect("the ring is there"))
        };
        let (mut xx, mut xy, mut yy) = (zero, zero, zero);
        for (y, row) in pair.gradients.iter_mut().enumerate() {
            let across = _mm256_sub_epi16(at(2, y + 1), at(0, y + 1));
            let down = _mm256_sub_epi16(at(1, y + 2), at(1, y));
            store(&mut row[0], across);
            store(&mut row[1], down);
            xx = _mm256_add_epi32(xx, _mm256_madd_epi16(across, across));
            xy = _mm256_add_epi32(xy, _mm256_madd_epi16(across, down));
            yy = _mm256_add_epi32(yy, _mm256_madd_epi16(down, down));
        }
        let sums = _mm256_hadd_epi32(_mm256_hadd_epi32(xx, xy), _mm256_hadd_epi32(yy, zero));
        // SAFETY: the array is 32 bytes long.
        unsafe { _mm256_storeu_si256(pair.products.as_mut_ptr().cast(), sums) };
    }
}
