//! The reference samples above and to the left of a block, which this module calls its edges.

use super::MAX_SIZE;
use super::mode::Direction;
use crate::coding::Neighbours;
use crate::geometry::Rect;
use crate::picture::{Region, Sample};

/// The index of the corner sample. Negative slopes put samples of the other edge before it.
pub const CORNER: usize = MAX_SIZE + 15;
/// Copies of an edge's last sample, enough for the widest angle on the farthest line.
const PADDING: usize = 40;
/// The length of an edge's buffer, which leaves kernels room to load whole vectors.
pub const EDGE_LEN: usize = CORNER + 1 + 2 * MAX_SIZE + 80;

/// One edge, running away from the corner.
pub type Edge = [Sample; EDGE_LEN];

/// Both edges of one reference line.
#[repr(align(32))]
pub struct Edges {
    pub above: Edge,
    pub left: Edge,
}

impl Edges {
    pub const EMPTY: Self = Self { above: [0; EDGE_LEN], left: [0; EDGE_LEN] };

    /// Reference sample availability marking and substitution processes.
    ///
    /// Copies the available samples and substitutes the others.
    pub fn gather(&mut self, recon: Region, block: Rect, available: Neighbours, line: usize, grey: Sample) {
        let above = available.above.min(2 * block.width);
        let left = available.left.min(2 * block.height);
        let first = CORNER + 1 + line;
        let (x, y) = (block.x.wrapping_sub(1 + line), block.y.wrapping_sub(1 + line));
        if above > 0 {
            self.above[first..][..above].copy_from_slice(&recon.row(y)[block.x..][..above]);
        }
        if left > 0 {
            let column = recon.sub(Rect::new(x, block.y, 1, left));
            for (i, sample) in self.left[first..][..left].iter_mut().enumerate() {
                *sample = column.at(0, i);
            }
        }
        for i in 0..line + 1 {
            (self.above[CORNER + i], self.left[CORNER + i]) = match (above, left) {
                (0, 0) => (grey, grey),
                (0, _) => (self.left[first], self.left[first]),
                (_, 0) => (self.above[first], self.above[first]),
                _ => (recon.at(x + i, y), recon.at(x, y + i)),
            };
        }
        repeat_last(&mut self.above, first + above, first + 2 * block.width + PADDING);
        repeat_last(&mut self.left, first + left, first + 2 * block.height + PADDING);
    }

    /// Reference sample filtering process.
    ///
    /// Fills `self` with the [1 2 1] filtered copy of `plain`, which is reference line 0.
    pub fn smooth(&mut self, plain: &Self, width: usize, height: usize) {
        let corner = (plain.left[CORNER + 1] + 2 * plain.above[CORNER] + plain.above[CORNER + 1] + 2) >> 2;
        for (edge, plain, size) in
            [(&mut self.above, &plain.above, width), (&mut self.left, &plain.left, height)]
        {
            edge[CORNER] = corner;
            let from = |start: usize| &plain[CORNER + start..][..2 * size];
            let near = from(0).iter().zip(from(1)).zip(from(2));
            for (sample, ((&before, &centre), &after)) in edge[CORNER + 1..][..2 * size].iter_mut().zip(near)
            {
                *sample = before.wrapping_add(after).wrapping_add(centre << 1).wrapping_add(2) >> 2;
            }
            // Only whole-sample slopes read this edge, so it needs no padding.
            edge[CORNER + 2 * size] = plain[CORNER + 2 * size];
        }
    }

    /// Continues the main edge backwards with side samples, as far as a negative slope reads.
    #[inline]
    pub fn project_side(&mut self, direction: &Direction, rows: usize) {
        let (main, side) = direction.orient(&mut self.above, &mut self.left);
        let count = direction.position(rows - 1).0.min(0).unsigned_abs();
        let side = &side[CORNER..=CORNER + rows];
        for (i, sample) in main[CORNER - count..CORNER].iter_mut().rev().enumerate() {
            *sample = side[direction.side_offset(i + 1).min(rows)];
        }
    }
}

/// Fills `start..end`, and maybe a little more, with the sample before it.
#[inline]
fn repeat_last(edge: &mut Edge, start: usize, end: usize) {
    let last = edge[start - 1];
    edge[start..end + 15].as_chunks_mut().0.fill([last; 16]);
}
