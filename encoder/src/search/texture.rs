//! The luma gradients of a CTU's source.

use venc_common::coding::MAX_CTU;
use venc_common::geometry::Rect;
use venc_common::picture::Region;

/// The side of the cells that gradients are summed over.
pub const CELL: usize = 8;
const CELLS: usize = MAX_CTU / CELL;

/// Sums of products of the horizontal and the vertical gradient.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tensor {
    pub xx: f32,
    pub xy: f32,
    pub yy: f32,
}

/// A cell's samples in raster order.
type Cell = [i16; CELL * CELL];

#[repr(align(32))]
pub struct Texture {
    /// Differences between the samples on either side: across, and down.
    gradients: [[[Cell; 2]; CELLS]; CELLS],
    tensors: [[Tensor; CELLS]; CELLS],
    origin: (usize, usize),
}

impl Default for Texture {
    fn default() -> Self {
        Self {
            gradients: [[[[0; CELL * CELL]; 2]; CELLS]; CELLS],
            tensors: Default::default(),
            origin: (0, 0),
        }
    }
}

#[inline(always)]
fn dot(a: &Cell, b: &Cell) -> f32 {
    a.iter().zip(b).fold(0i32, |sum, (&a, &b)| sum.wrapping_add(i32::from(a) * i32::from(b))) as f32
}

#[inline(always)]
fn subtract(a: &[u16], b: &[u16], target: &mut Cell, y: usize) {
    let (a, b) = (&a[..CELL], &b[..CELL]);
    target.as_chunks_mut::<CELL>().0[y] = std::array::from_fn(|x| a[x].wrapping_sub(b[x]) as i16);
}

impl Texture {
    pub fn measure(&mut self, plane: Region<'_>, ctu: Rect) {
        self.origin = (ctu.x, ctu.y);
        for (column, row) in Rect::new(0, 0, ctu.width / CELL, ctu.height / CELL).points() {
            let (x, top) = (ctu.x + column * CELL, ctu.y + row * CELL);
            let (left, right) = (x.saturating_sub(1), (x + 1).min(plane.width() - CELL));
            let [across, down] = &mut self.gradients[row][column];
            for y in 0..CELL {
                let line = plane.row(top + y);
                let (above, below) = ((top + y).saturating_sub(1), (top + y + 1).min(plane.height() - 1));
                subtract(&line[right..], &line[left..], across, y);
                subtract(&plane.row(below)[x..], &plane.row(above)[x..], down, y);
            }
            self.tensors[row][column] =
                Tensor { xx: dot(across, across), xy: dot(across, down), yy: dot(down, down) };
        }
    }

    /// The cells that a block touches.
    fn cells(&self, rect: Rect) -> Rect {
        let (column, row) = ((rect.x - self.origin.0) / CELL, (rect.y - self.origin.1) / CELL);
        Rect::new(column, row, rect.width.div_ceil(CELL), rect.height.div_ceil(CELL))
    }

    /// The tensors of a block's cells in raster order.
    pub fn tensors(&self, rect: Rect) -> impl Iterator<Item = Tensor> {
        self.cells(rect).points().map(|(column, row)| self.tensors[row % CELLS][column % CELLS])
    }

    /// A block's tensor for one sample.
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
            let mut error = [0; CELL * CELL];
            (0..CELL).for_each(|y| {
                subtract(&source.row(top + y)[x..], &prediction.row(top + y)[x..], &mut error, y)
            });
            self.gradients[row][column].each_ref().map(|gradient| dot(gradient, &error))
        })
    }
}
