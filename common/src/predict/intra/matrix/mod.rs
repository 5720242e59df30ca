//! 8.4.5.2.2 Matrix-based intra sample prediction.
//!
//! MIP multiplies the down-sampled edges by a matrix, and up-samples the result to fill the block.

#[cfg(target_arch = "x86_64")]
mod avx2;
mod scalar;
mod tables;

use super::IntraPredictor;
use super::edges::Edges;
use crate::coding::matrix_mode_count;
use crate::cpu::Cpu;
use crate::picture::RegionMut;
use crate::predict::Depth;

/// The weights' fractional bits.
const SHIFT: u32 = 6;

/// The weights of 16 predicted samples, laid out by pair of inputs and then by sample.
#[repr(align(32))]
struct Weights([[[i16; 2]; 16]; 4]);

/// Lays out the table's matrices, each followed by its transpose, in `GROUPS` groups of 16 samples.
const fn arrange<const N: usize, const MATRICES: usize, const GROUPS: usize>(
    table: &[[u8; N]],
) -> [[Weights; GROUPS]; MATRICES] {
    let mut matrices = [const { [const { Weights([[[0; 2]; 16]; 4]) }; GROUPS] }; MATRICES];
    let inputs = N / (16 * GROUPS);
    // Large blocks have no weight for the first input.
    let (side, skipped) = if GROUPS == 1 { (4, 0) } else { (8, 1) };
    let mut i = 0;
    while i < MATRICES * N {
        let (matrix, sample, input) = (i / N, i % N / inputs, i % inputs + skipped);
        let sample = if matrix % 2 == 0 { sample } else { sample % side * side + sample / side };
        matrices[matrix][sample / 16].0[input / 2][sample % 16][input % 2] =
            table[matrix / 2][i % N] as i16 - 32;
        i += 1;
    }
    matrices
}

static SMALL: [[Weights; 1]; 32] = arrange(&tables::SMALL);
static MEDIUM: [[Weights; 1]; 16] = arrange(&tables::MEDIUM);
static LARGE: [[Weights; 4]; 12] = arrange(&tables::LARGE);

/// What a mode means for a block of a given size.
#[derive(Clone, Copy)]
pub(super) struct Matrix {
    weights: &'static [Weights],
    /// Whether the left edge's inputs come first.
    transposed: bool,
}

impl Matrix {
    /// The side of the square of samples that the weights give.
    #[inline]
    fn side(self) -> usize {
        if self.weights.len() == 1 { 4 } else { 8 }
    }
}

pub(super) type Kernel = fn(&Edges, Matrix, Depth, &mut RegionMut);

pub(super) fn kernel(cpu: Cpu) -> Kernel {
    #[cfg(target_arch = "x86_64")]
    if let Some(kernel) = avx2::kernel(cpu) {
        return kernel;
    }
    let _ = cpu;
    scalar::predict
}

impl IntraPredictor {
    /// Predicts the loaded luma block with MIP. It must have been loaded with reference line 0.
    pub fn predict_matrix(&mut self, mode: u8, transposed: bool, mut dst: RegionMut) {
        let shape = self.shape;
        assert!(dst.width() == shape.width && dst.height() == shape.height && shape.height >= 4);
        debug_assert!(shape.luma && shape.line == 0);
        let index = 2 * usize::from(mode) + usize::from(transposed);
        let weights: &[Weights] = match matrix_mode_count(shape.width, shape.height) {
            16 => &SMALL[index],
            8 => &MEDIUM[index],
            _ => &LARGE[index],
        };
        (self.matrix)(&self.plain, Matrix { weights, transposed }, self.depth, &mut dst);
    }
}
