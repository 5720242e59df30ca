//! A copy of the samples that ALF reads for a part of a CTU, padded at the boundaries that it may not cross.

use std::ops::Range;

use crate::geometry::Rect;
use crate::picture::{Component, PlanePart, Sample};

/// Luma rows between the bottom of a CTU and ALF's line-buffer boundary, the virtual boundary that spares a
/// decoder from storing more rows.
const LINE_BUFFER_ROWS: usize = 4;
/// The farthest that any tap or gradient reads.
const REACH: usize = 3;
const ROWS: usize = Window::MAX_SIZE + 2 * REACH;
const ORIGIN: usize = REACH * Window::STRIDE + Window::MARGIN;

/// A part of a CTU that no virtual boundary crosses, in luma samples.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Piece {
    /// The samples to filter. Its sides are multiples of 8.
    pub rect: Rect,
    /// The samples that may be read. Those outside are replaced by the nearest inside.
    pub readable: Rect,
    /// The first row below the CTU's line-buffer boundary.
    pub line_boundary: usize,
}

impl Piece {
    /// Cuts a CTU, given as its part inside the picture, along the vertical and the horizontal
    /// virtual boundaries, and into parts that fit a [`Window`].
    pub fn cut(
        ctu: Rect,
        ctu_log2: u32,
        readable: Rect,
        boundaries: &[Vec<usize>; 2],
    ) -> impl Iterator<Item = Self> {
        let line_boundary = ctu.y + (1 << ctu_log2) - LINE_BUFFER_ROWS;
        spans(readable.y..readable.bottom(), &boundaries[1])
            .flat_map(move |rows| {
                let columns = spans(readable.x..readable.right(), &boundaries[0]);
                columns.map(move |columns| Rect::new(columns.start, rows.start, columns.len(), rows.len()))
            })
            .flat_map(move |readable| {
                ctu.squares(Window::MAX_SIZE).map(move |square| Self {
                    rect: square.intersection(readable),
                    readable,
                    line_boundary,
                })
            })
            .filter(|piece| piece.rect.area() > 0)
    }
}

/// The stretches of `whole` between `cuts`.
fn spans(whole: Range<usize>, cuts: &[usize]) -> impl Iterator<Item = Range<usize>> {
    let from = move |start: usize| {
        start..cuts.iter().copied().filter(|&cut| cut > start).fold(whole.end, usize::min)
    };
    std::iter::successors(Some(from(whole.start)), move |span| Some(from(span.end)))
        .take_while(|span| !span.is_empty())
}

/// One component of a piece with its surroundings.
///
/// From [`origin`](Self::origin), memory is readable for [`MAX_SIZE`](Self::MAX_SIZE) samples each
/// way, 3 more rows above and below, and [`MARGIN`](Self::MARGIN) more columns left and right.
#[repr(C, align(32))]
pub struct Window {
    samples: [Sample; ROWS * Self::STRIDE],
    width: usize,
    height: usize,
    line_boundary: usize,
}

impl Default for Window {
    fn default() -> Self {
        Self { samples: [0; ROWS * Self::STRIDE], width: 0, height: 0, line_boundary: 0 }
    }
}

impl Window {
    /// The longest side of a piece.
    pub const MAX_SIZE: usize = 64;
    /// Columns on each side that vectors may run into.
    pub const MARGIN: usize = 16;
    /// Samples from one row to the next.
    pub const STRIDE: usize = Self::MAX_SIZE + 2 * Self::MARGIN;

    /// Takes a piece from a component's deblocked plane.
    pub fn load(&mut self, plane: PlanePart<'_>, piece: &Piece, component: Component) {
        let shift = component.subsampling();
        let (rect, readable) = (piece.rect.scaled_down(shift), piece.readable.scaled_down(shift));
        assert!([rect.width, rect.height].iter().all(|&side| side <= Self::MAX_SIZE && side % 4 == 0));
        (self.width, self.height) = (rect.width, rect.height);
        self.line_boundary = (piece.line_boundary >> shift) - rect.y;
        let left = REACH.min(rect.x - readable.x);
        let right = REACH.min(readable.right() - rect.right());
        let (start, end) = (Self::MARGIN - left, Self::MARGIN + rect.width + right);
        let read = rect.grown([REACH; 4], readable);
        let plane = plane.sub(read);
        for (y, row) in self.samples.chunks_exact_mut(Self::STRIDE).take(rect.height + 2 * REACH).enumerate()
        {
            let y = (rect.y + y).saturating_sub(REACH).clamp(readable.y, readable.bottom() - 1);
            let samples = plane.row(y - read.y);
            row[start - REACH..start].fill(samples[0]);
            row[start..end].copy_from_slice(samples);
            row[end..end + REACH].fill(samples[samples.len() - 1]);
        }
    }

    /// The piece's width, a multiple of 4.
    #[inline]
    pub fn width(&self) -> usize {
        self.width
    }

    /// The piece's height, a multiple of 4.
    #[inline]
    pub fn height(&self) -> usize {
        self.height
    }

    /// The first row below the line-buffer boundary.
    #[inline]
    pub(super) fn line_boundary(&self) -> usize {
        self.line_boundary
    }

    /// The address of the piece's first sample.
    #[inline]
    pub fn origin(&self) -> *const Sample {
        self.samples.as_ptr().wrapping_add(ORIGIN)
    }

    /// The sample at an offset from a place in the piece.
    #[inline]
    pub fn at(&self, x: usize, y: usize, (right, down): (isize, isize)) -> i32 {
        let place = ORIGIN + y * Self::STRIDE + x;
        self.samples[place.wrapping_add_signed(down * Self::STRIDE as isize + right)].into()
    }

    /// How many rows up and down, 3 at most, the taps of row `y` reach. The line-buffer boundary
    /// shortens both ways alike.
    #[inline]
    pub fn reach(&self, y: usize) -> isize {
        let rows = if y < self.line_boundary { self.line_boundary - 1 - y } else { y - self.line_boundary };
        rows.min(REACH) as isize
    }

    /// The extra right shift of the filters' sum in row `y`, which weakens them next to the line-buffer
    /// boundary.
    #[inline]
    pub fn damping(&self, y: usize) -> i32 {
        if self.reach(y) == 0 { 3 } else { 0 }
    }

    /// The value that one coefficient multiplies: the sum of its two samples' differences from the centre.
    #[inline]
    pub fn pair(&self, x: usize, y: usize, (right, down): (isize, isize)) -> i32 {
        let down = down.min(self.reach(y));
        self.at(x, y, (right, down)) + self.at(x, y, (-right, -down)) - 2 * self.at(x, y, (0, 0))
    }

    /// What a cross-component coefficient multiplies, for the chroma sample at `x`, `y`.
    #[inline]
    pub fn cross(&self, x: usize, y: usize, (right, down): (isize, isize)) -> i32 {
        let reach = self.reach(2 * y);
        self.at(2 * x, 2 * y, (right, down.clamp(-reach, reach))) - self.at(2 * x, 2 * y, (0, 0))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::picture::Region;

    #[test]
    fn boundaries_cut_a_ctu_and_close_its_sides() {
        let (ctu, picture) = (Rect::new(64, 64, 64, 40), Rect::new(0, 0, 256, 104));
        let boundaries = [vec![128, 72], vec![64]];
        let pieces: Vec<_> =
            Piece::cut(ctu, 6, picture, &boundaries).map(|piece| (piece.rect, piece.readable)).collect();
        let right = Rect::new(72, 64, 56, 40);
        assert_eq!(pieces, [(Rect::new(64, 64, 8, 40), Rect::new(0, 64, 72, 40)), (right, right)]);
    }

    #[test]
    fn closed_sides_repeat_the_outermost_samples() {
        let samples: Vec<Sample> = (0..24 * 24).collect();
        let piece =
            Piece { rect: Rect::new(8, 8, 8, 8), readable: Rect::new(8, 0, 16, 16), line_boundary: 28 };
        let mut window = Window::default();
        window.load(Region::packed(&samples, 24, 24).into(), &piece, Component::Y);
        assert_eq!(window.at(0, 0, (-3, -3)), 5 * 24 + 8);
        assert_eq!(window.at(7, 7, (3, 3)), 15 * 24 + 18);
    }
}
