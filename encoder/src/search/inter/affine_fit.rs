//! Least squares for the control points of affine motion, from the source's gradients.

use venc_common::geometry::Rect;
use venc_common::motion::Mv;

use crate::search::texture::{CELL, Tensor};

/// x and y of each of three control points.
const UNKNOWNS: usize = 6;
type Row = [f32; UNKNOWNS];

/// The normal equations of one block. They depend on the source alone, so each step of the fit
/// only has a new right-hand side.
pub struct AffineFit {
    rect: Rect,
    six_parameter: bool,
    matrix: [Row; UNKNOWNS],
}

impl AffineFit {
    pub fn new(rect: Rect, six_parameter: bool, tensors: impl Iterator<Item = Tensor>) -> Self {
        let mut fit = Self { rect, six_parameter, matrix: [[0.0; UNKNOWNS]; UNKNOWNS] };
        for ([x, y], Tensor { xx, xy, yy }) in fit.shares().zip(tensors) {
            for (i, row) in fit.matrix.iter_mut().enumerate() {
                let (along_x, along_y) = (x[i] * xx + y[i] * xy, x[i] * xy + y[i] * yy);
                row.iter_mut().enumerate().for_each(|(j, entry)| *entry += along_x * x[j] + along_y * y[j]);
            }
        }
        // A little damping keeps flat blocks and straight edges solvable.
        let damping = 1.0 + 0.002 * (0..UNKNOWNS).map(|i| fit.matrix[i][i]).sum::<f32>();
        (0..UNKNOWNS).for_each(|i| fit.matrix[i][i] += damping);
        fit
    }

    /// For each cell in raster order: how much each unknown moves it horizontally and vertically.
    fn shares(&self) -> impl Iterator<Item = [Row; 2]> + use<> {
        let (Rect { width, height, .. }, six_parameter) = (self.rect, self.six_parameter);
        Rect::new(0, 0, width / CELL, height / CELL).points().map(move |(column, row)| {
            let [x, y] = [column, row].map(|cell| (cell as f32 + 0.5) * CELL as f32);
            let u = x / width as f32;
            if six_parameter {
                let v = y / height as f32;
                [[1.0 - u - v, 0.0, u, 0.0, v, 0.0], [0.0, 1.0 - u - v, 0.0, u, 0.0, v]]
            } else {
                let t = y / width as f32;
                [[1.0 - u, t, u, -t, 0.0, 0.0], [-t, 1.0 - u, t, u, 0.0, 0.0]]
            }
        })
    }

    /// How to move the control points, given each cell's error times gradient.
    pub fn step(&self, mismatches: impl Iterator<Item = [f32; 2]>) -> [Mv; 3] {
        let (mut matrix, mut values) = (self.matrix, [0.0; UNKNOWNS]);
        for ([x, y], [across, down]) in self.shares().zip(mismatches) {
            values.iter_mut().enumerate().for_each(|(i, value)| *value += x[i] * across + y[i] * down);
        }
        // Gauss-Jordan needs no pivoting here, as the matrix is positive definite.
        for i in 0..UNKNOWNS {
            let pivot = matrix[i];
            for other in (0..UNKNOWNS).filter(|&other| other != i) {
                let factor = matrix[other][i] / pivot[i];
                matrix[other].iter_mut().zip(pivot).for_each(|(entry, above)| *entry -= factor * above);
                values[other] -= factor * values[i];
            }
        }
        // Gradients span two samples and vectors count sixteenths, hence 32. The linear model holds only for a few
        // samples, hence the clamp.
        let moved = |i: usize| (32.0 * values[i] / matrix[i][i]).clamp(-128.0, 128.0) as i32;
        [0, 2, 4].map(|i| Mv::new(moved(i), moved(i + 1)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_a_zoom() {
        let (rect, tensor) = (Rect::new(0, 0, 32, 32), Tensor { xx: 4e4, xy: 0.0, yy: 4e4 });
        // The right and bottom edges move out by one sample.
        let cells = || {
            Rect::new(0, 0, 4, 4).points().map(|(x, y)| [x, y].map(|cell| (cell as f32 + 0.5) / 4.0 * 2e4))
        };
        for six_parameter in [false, true] {
            let [origin, right, _] =
                AffineFit::new(rect, six_parameter, std::iter::repeat(tensor)).step(cells());
            assert_eq!([origin, right].map(|point| point.rounded(2)), [Mv::ZERO, Mv::new(16, 0)]);
        }
    }
}
