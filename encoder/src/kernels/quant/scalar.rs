//! Portable quantisation kernels.

use super::{QuantKernels, Rounding};

pub(super) const KERNELS: QuantKernels = QuantKernels { quantise, squared_error, energy };

fn quantise(coefficients: &[i16], width: usize, rounding: Rounding, levels: &mut [i16]) -> u64 {
    for (level, coefficient) in levels.iter_mut().zip(coefficients) {
        *level = rounding.level(coefficient.unsigned_abs()) * coefficient.signum();
    }
    let mut coded = 0;
    for (y, row) in levels.chunks_exact(width).enumerate() {
        for (column, group) in row.as_chunks::<4>().0.iter().enumerate() {
            coded |= u64::from(*group != [0; 4]) << (y / 4 * 8 + column);
        }
    }
    coded
}

pub(super) fn squared_error(a: &[i16], b: &[i16]) -> u64 {
    a.iter().zip(b).map(|(a, &b)| u64::from(a.abs_diff(b)).pow(2)).sum()
}

pub(super) fn energy(a: &[i16]) -> u64 {
    a.iter().map(|a| u64::from(a.unsigned_abs()).pow(2)).sum()
}
