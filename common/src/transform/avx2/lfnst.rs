//! The matrix product of LFNST.

use std::arch::x86_64::*;

use super::{Descale, multiply_add};
use crate::transform::lfnst::{Matrix, SHIFT};

#[target_feature(enable = "avx2")]
pub fn product<const PAIRS: usize, const OUTPUTS: usize>(
    matrix: &Matrix<PAIRS, OUTPUTS>,
    inputs: &[[i16; 2]; PAIRS],
) -> [i16; OUTPUTS] {
    let (descale, mut outputs) = (Descale::new(SHIFT), [0; OUTPUTS]);
    for (i, sixteen) in outputs.as_chunks_mut::<16>().0.iter_mut().enumerate() {
        let (mut low, mut high) = (descale.offset, descale.offset);
        for (weights, pair) in matrix.0.iter().zip(inputs) {
            let weights = weights[16 * i..][..16].as_ptr().cast::<__m256i>();
            // SAFETY: a pair has 32 bits, and 16 pairs of weights fill two vectors.
            unsafe {
                let pair = _mm256_set1_epi32(pair.as_ptr().cast::<i32>().read_unaligned());
                low = multiply_add(low, pair, _mm256_loadu_si256(weights));
                high = multiply_add(high, pair, _mm256_loadu_si256(weights.add(1)));
            }
        }
        // SAFETY: 16 outputs fill a vector.
        unsafe { _mm256_storeu_si256(sixteen.as_mut_ptr().cast(), descale.rows(low, high)) };
    }
    outputs
}
