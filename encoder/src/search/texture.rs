//! The luma gradients of a CTU's source, for the pruning features and the affine motion search.

use venc_common::coding::MAX_CTU;
use venc_common::cpu::Cpu;
use venc_common::geometry::Rect;
use venc_common::picture::Region;

pub use crate::kernels::gradients::CELL;
use crate::kernels::gradients::{GradientKernel, Pair, kernel};

const CELLS: usize = MAX_CTU / CELL;

/// A structure tensor: the sums of products of the horizontal and the vertical gradient.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tensor {
    pub xx: f32,
    pub xy: f32,
    pub yy: f32,
}

/// The gradients and structure tensors of one CTU, by cell.
pub struct Texture {
    kernel: GradientKernel,
    pairs: [[Pair; CELLS / 2]; CELLS],
    origin: (usize, usize),
}

impl Texture {
    pub fn new(cpu: Cpu) -> Self {
        Self { kernel: kernel(cpu), pairs: Default::default(), origin: (0, 0) }
    }

    /// `samples` starts one row above and one column left of the CTU, and has room for the largest.
    pub fn measure(&mut self, samples: Region<'_>, ctu: Rect) {
        self.origin = (ctu.x, ctu.y);
        for (row, pairs) in self.pairs.iter_mut().enumerate().take(ctu.height / CELL) {
            let ringed = samples.sub(Rect::new(0, row * CELL, MAX_CTU + 2, CELL + 2));
            (self.kernel)(ringed, &mut pairs[..ctu.width.div_ceil(2 * CELL)]);
        }
    }

    /// The cells that a block touches.
    fn cells(&self, rect: Rect) -> Rect {
        let (column, row) = ((rect.x - self.origin.0) / CELL, (rect.y - self.origin.1) / CELL);
        Rect::new(column, row, rect.width.div_ceil(CELL), rect.height.div_ceil(CELL))
    }

    /// The tensors of a block's cells in raster order.
    pub fn tensors(&self, rect: Rect) -> impl Iterator<Item = Tensor> {
        self.cells(rect).points().map(|(column, row)| {
            let [xx, xy, yy, _] = self.pairs[row % CELLS][column % CELLS / 2].products[column % 2];
            Tensor { xx: xx as f32, xy: xy as f32, yy: yy as f32 }
        })
    }

    /// A block's mean tensor per sample.
    pub fn mean(&self, rect: Rect) -> Tensor {
        let share = 1.0 / (self.cells(rect).area() * CELL * CELL) as f32;
        self.tensors(rect).fold(Tensor::default(), |sum, cell| Tensor {
            xx: sum.xx + share * cell.xx,
            xy: sum.xy + share * cell.xy,
            yy: sum.yy + share * cell.yy,
        })
    }

    /// For each cell of a block, the prediction's error times each gradient, summed.
    pub fn mismatches(
        &self,
        rect: Rect,
        source: Region<'_>,
        prediction: Region<'_>,
    ) -> impl Iterator<Item = [f32; 2]> {
        let cells = self.cells(rect);
        cells.points().map(move |(column, row)| {
            let (x, top) = ((column - cells.x) * CELL, (row - cells.y) * CELL);
            let mut sums = [[0; CELL]; 2];
            for (y, gradients) in self.pairs[row][column / 2].gradients.iter().enumerate() {
                let [own, predicted] = [source, prediction].map(|plane| &plane.row(top + y)[x..][..CELL]);
                for (sums, gradient) in sums.iter_mut().zip(gradients) {
                    let gradient = &gradient.as_chunks::<CELL>().0[column % 2];
                    let error = |i: usize| own[i].wrapping_sub(predicted[i]) as i16;
                    *sums = std::array::from_fn(|i| sums[i] + i32::from(error(i)) * i32::from(gradient[i]));
                }
            }
            sums.map(|sums| sums.iter().sum::<i32>() as f32)
        })
    }
}
