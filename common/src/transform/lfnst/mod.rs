//! The low-frequency non-separable transform (LFNST), a secondary transform of an intra block's lowest
//! frequencies.
//!
//! Its inverse is part of 8.7.4, Transformation process for scaled transform coefficients.

mod tables;
#[cfg(test)]
mod tests;

use super::{MAX_FREQUENCIES, TransformKernels};
use crate::coding::IntraMode;

/// The weights' fractional bits.
pub(super) const SHIFT: u32 = 7;

/// The place in the diagonal scan of each coefficient of a 4x4 block.
const SCAN_POSITIONS: [usize; 16] = [0, 2, 5, 9, 1, 4, 8, 12, 3, 7, 11, 14, 6, 10, 13, 15];

/// For each two neighbouring inputs, their weights in every output.
#[repr(align(32))]
pub(super) struct Matrix<const PAIRS: usize, const OUTPUTS: usize>(pub [[[i16; 2]; OUTPUTS]; PAIRS]);

impl<const PAIRS: usize, const OUTPUTS: usize> Matrix<PAIRS, OUTPUTS> {
    /// Lays out the table's matrices and then their transposes, with inputs and outputs in raster order.
    const fn arrange<const N: usize>(table: &[[i8; N]; 8], forward: bool) -> [Self; 16] {
        let mut matrices = [const { Self([[[0; 2]; OUTPUTS]; PAIRS]) }; 16];
        let primaries = N / 16;
        let mut i = 0;
        while i < 16 * primaries {
            let (matrix, primary) = (i / primaries, i % primaries);
            let (x, y) = place(primary, primaries);
            let column = match (matrix < 8, primaries) {
                (true, _) => primary,
                (false, 16) => 4 * x + y,
                (false, _) if x < 4 => 8 * x + y,
                (false, _) => 16 + 4 * x + y,
            };
            let mut secondary = 0;
            while secondary < 16 {
                let (input, output) = if forward { (primary, secondary) } else { (secondary, primary) };
                let weight = table[matrix % 8][SCAN_POSITIONS[secondary] * primaries + column];
                matrices[matrix].0[input / 2][output][input % 2] = weight as i16;
                secondary += 1;
            }
            i += 1;
        }
        matrices
    }
}

static SMALL_FORWARD: [Matrix<8, 16>; 16] = Matrix::arrange(&tables::SMALL, true);
static SMALL_INVERSE: [Matrix<8, 16>; 16] = Matrix::arrange(&tables::SMALL, false);
static LARGE_FORWARD: [Matrix<24, 16>; 16] = Matrix::arrange(&tables::LARGE, true);
static LARGE_INVERSE: [Matrix<8, 48>; 16] = Matrix::arrange(&tables::LARGE, false);

/// Where the i-th of 16 or 48 coefficients lies: in a 4x4 block, or an 8x8 one without its last quarter.
#[inline]
const fn place(i: usize, count: usize) -> (usize, usize) {
    match (count, i) {
        (16, _) => (i % 4, i / 4),
        (_, ..32) => (i % 8, i / 8),
        _ => (i % 4, i / 4 - 4),
    }
}

type Product<const PAIRS: usize, const OUTPUTS: usize> =
    fn(&Matrix<PAIRS, OUTPUTS>, &[[i16; 2]; PAIRS]) -> [i16; OUTPUTS];

/// Rounded, saturating matrix products.
#[derive(Clone, Copy, Debug)]
pub(super) struct Kernels {
    pub square: Product<8, 16>,
    pub reduce: Product<24, 16>,
    pub expand: Product<8, 48>,
}

impl Kernels {
    pub const SCALAR: Self = Self { square: product, reduce: product, expand: product };
}

fn product<const PAIRS: usize, const OUTPUTS: usize>(
    matrix: &Matrix<PAIRS, OUTPUTS>,
    inputs: &[[i16; 2]; PAIRS],
) -> [i16; OUTPUTS] {
    let mut sums = [1 << (SHIFT - 1); OUTPUTS];
    for (weights, pair) in matrix.0.iter().zip(inputs) {
        for (sum, two) in sums.iter_mut().zip(weights) {
            *sum += i32::from(two[0]) * i32::from(pair[0]) + i32::from(two[1]) * i32::from(pair[1]);
        }
    }
    sums.map(|sum: i32| (sum >> SHIFT).clamp(i16::MIN.into(), i16::MAX.into()) as i16)
}

/// The LFNST of one block.
#[derive(Clone, Copy, Debug)]
pub struct Lfnst {
    matrix: u8,
    columns: u8,
    rows: u8,
}

impl Lfnst {
    /// The transform of lfnst_idx 1 or 2. `mode` is as signalled, before wide-angle mapping.
    #[inline]
    pub fn new(index: u8, mode: IntraMode, log2_width: u32, log2_height: u32) -> Self {
        assert!(matches!(index, 1 | 2) && log2_width >= 2 && log2_height >= 2);
        let mode = mode.widened(log2_width, log2_height);
        let set = match mode {
            0 | 1 => 0,
            13..=23 | 45..=55 => 2,
            24..=44 => 3,
            _ => 1,
        };
        let coded = |log2: u32| MAX_FREQUENCIES.min(1 << log2) as u8;
        Self {
            matrix: 8 * u8::from(mode > 34) + 2 * set + index - 1,
            columns: coded(log2_width),
            rows: coded(log2_height),
        }
    }

    /// Turns the lowest frequencies of `primary` into the first 8 or 16 coefficients of `secondary`
    /// in scan order, and zeroes the others.
    pub fn forward(&self, kernels: &TransformKernels, primary: &[i16], secondary: &mut [i16]) {
        let matrix = usize::from(self.matrix);
        let mut outputs = if self.is_large() {
            (kernels.lfnst.reduce)(&LARGE_FORWARD[matrix], &self.gather(primary))
        } else {
            (kernels.lfnst.square)(&SMALL_FORWARD[matrix], &self.gather(primary))
        };
        if self.columns == self.rows && self.columns <= 8 {
            for (output, position) in outputs.iter_mut().zip(SCAN_POSITIONS) {
                *output &= -i16::from(position < 8);
            }
        }
        secondary[..usize::from(self.columns) * usize::from(self.rows)].fill(0);
        self.scatter(&outputs, secondary);
    }

    /// Turns scaled secondary coefficients into primary ones, and returns the columns and rows that
    /// these may fill. Whatever [`Self::forward`] zeroes must be zero.
    pub fn inverse(&self, kernels: &TransformKernels, coefficients: &mut [i16]) -> (usize, usize) {
        let (matrix, inputs) = (usize::from(self.matrix), self.gather(coefficients));
        if self.is_large() {
            self.scatter(&(kernels.lfnst.expand)(&LARGE_INVERSE[matrix], &inputs), coefficients);
            (8, 8)
        } else {
            self.scatter(&(kernels.lfnst.square)(&SMALL_INVERSE[matrix], &inputs), coefficients);
            (4, 4)
        }
    }

    #[inline]
    fn is_large(&self) -> bool {
        self.columns >= 8 && self.rows >= 8
    }

    /// Where in the block each four of `count` coefficients start.
    #[inline]
    fn starts(&self, count: usize) -> impl Iterator<Item = usize> {
        let stride = usize::from(self.columns);
        (0..count / 4).map(move |i| place(4 * i, count)).map(move |(x, y)| y * stride + x)
    }

    #[inline]
    fn gather<const PAIRS: usize>(&self, block: &[i16]) -> [[i16; 2]; PAIRS] {
        let mut pairs = [[0; 2]; PAIRS];
        for (four, start) in pairs.as_flattened_mut().chunks_exact_mut(4).zip(self.starts(2 * PAIRS)) {
            four.copy_from_slice(&block[start..start + 4]);
        }
        pairs
    }

    #[inline]
    fn scatter<const COUNT: usize>(&self, values: &[i16; COUNT], block: &mut [i16]) {
        for (four, start) in values.chunks_exact(4).zip(self.starts(COUNT)) {
            block[start..start + 4].copy_from_slice(four);
        }
    }
}
