//! Downscaled copies of a frame's luma, like x264's lowres planes, and a hierarchical motion search in them.

use venc_common::geometry::Rect;
use venc_common::motion::Mv;
use venc_common::picture::{Plane, Region, Sample};
use venc_common::predict::{InterPredictor, Reference};

use super::Tools;

/// The side of a block in any level.
pub const BLOCK: usize = 8;
/// Log2 of the factor by which the finest level is scaled down.
const FINEST_LOG2: u32 = 2;
/// Log2 of the side of a cell: the luma samples that a block of the finest level stands for.
pub const CELL_LOG2: u32 = FINEST_LOG2 + BLOCK.ilog2();
/// How far the coarsest level is searched at most, in its own samples.
const WIDEST_SEARCH: u64 = 6;
/// The most steps of a diamond search.
const MOST_MOVES: usize = 8;

/// Luma at a quarter, an eighth and a sixteenth of its size, each padded to whole blocks.
pub struct Pyramid {
    levels: [Plane; 3],
}

impl Pyramid {
    pub fn new(luma: Region) -> Self {
        let quarter = shrunk::<{ 1 << FINEST_LOG2 }>(luma);
        let eighth = shrunk::<2>(quarter.region());
        let sixteenth = shrunk::<2>(eighth.region());
        Self { levels: [quarter, eighth, sixteenth] }
    }

    pub(super) fn finest(&self) -> Region<'_> {
        self.levels[0].region()
    }

    /// The pyramid of a frame, from those of its bands.
    pub fn stacked(bands: &[Self]) -> Self {
        Self {
            levels: std::array::from_fn(|level| {
                Plane::stacked(bands.iter().map(move |band| &band.levels[level]))
            }),
        }
    }

    /// Finds the vector of each cell in some whole bands into `other`, which is `distance` frames away, from the
    /// coarsest level to the finest.
    pub fn motion_to(&self, other: &Self, distance: u64, bands: Rect, tools: &Tools) -> VectorField {
        let mut predictor = InterPredictor::new(tools.cpu, tools.bit_depth);
        let mut coarser: Option<VectorField> = None;
        for (level, (own, other)) in self.levels.iter().zip(&other.levels).enumerate().rev() {
            let reference = luma_reference(other.region());
            let blocks = blocks_in(own.region(), bands, CELL_LOG2 + level as u32);
            let mut field = VectorField { vectors: Plane::new(blocks.width, blocks.height), top: blocks.y };
            for (x, y) in blocks.points() {
                let rect = Rect::new(x * BLOCK, y * BLOCK, BLOCK, BLOCK);
                let block = own.region().sub(rect);
                let mut search = Descent::new(|mv: Mv| {
                    tools.distortion.sad(block, predictor.displaced_luma(&reference, rect, mv.x, mv.y))
                });
                match &coarser {
                    Some(coarser) => coarser.around(x, y).into_iter().for_each(|mv| search.offer(mv + mv)),
                    None => search.offer_square((1 + distance).min(WIDEST_SEARCH) as i32),
                }
                let earlier = [(x.saturating_sub(1), y), (x, y.saturating_sub(1))];
                earlier.into_iter().for_each(|(x, y)| search.offer(field.at(x, y)));
                field.vectors.region_mut().row_mut(y - blocks.y)[x] = search.descend();
            }
            coarser = Some(field);
        }
        let mut field = coarser.expect("there are levels");
        field
            .vectors
            .data_mut()
            .iter_mut()
            .for_each(|mv| *mv = mv.map(|part| part << (FINEST_LOG2 + Mv::FRACTION_BITS)));
        field
    }
}

/// The blocks of a level that lie in some bands of the frame. Each stands for `1 << log2` luma samples each way.
pub(super) fn blocks_in(level: Region, bands: Rect, log2: u32) -> Rect {
    let (top, bottom) = (bands.y >> log2, bands.bottom().div_ceil(1 << log2).min(level.height() / BLOCK));
    Rect::new(0, top, level.width() / BLOCK, bottom - top)
}

/// A plane to read with clamped coordinates.
pub(super) fn luma_reference(plane: Region<'_>) -> Reference<'_> {
    Reference {
        planes: [plane.into(); 3],
        bounds: Rect::new(0, 0, plane.width(), plane.height()),
        wraps: false,
    }
}

/// Scales a plane down by `FACTOR` with a box filter, and pads it to whole blocks by repeating its edges.
fn shrunk<const FACTOR: usize>(from: Region) -> Plane {
    let (width, height) = (from.width() / FACTOR, from.height() / FACTOR);
    let mut plane = Plane::new(width.next_multiple_of(BLOCK), height.next_multiple_of(BLOCK));
    let mut columns: Vec<Sample> = vec![0; from.width()];
    let count = (FACTOR * FACTOR) as Sample;
    for (y, row) in plane.region_mut().rows_mut().enumerate() {
        let top = y.min(height - 1) * FACTOR;
        columns.copy_from_slice(from.row(top));
        for line in top + 1..top + FACTOR {
            columns.iter_mut().zip(from.row(line)).for_each(|(sum, sample)| *sum += sample);
        }
        for (mean, square) in row.iter_mut().zip(columns.as_chunks::<FACTOR>().0) {
            *mean = (square.iter().sum::<Sample>() + count / 2) / count;
        }
        let last = row[width - 1];
        row[width..].fill(last);
    }
    plane
}

/// One vector for each cell in some rows of a picture.
pub struct VectorField {
    vectors: Plane<Mv>,
    top: usize,
}

impl VectorField {
    /// The vector of the nearest cell that it has.
    pub(super) fn at(&self, x: usize, y: usize) -> Mv {
        let (last_column, last_row) = (self.vectors.width() - 1, self.vectors.height() - 1);
        self.vectors.region().at(x.min(last_column), y.saturating_sub(self.top).min(last_row))
    }

    /// The vectors nearest to a block of a grid that is twice as fine.
    pub(super) fn around(&self, x: usize, y: usize) -> [Mv; 3] {
        let beside = |at: usize| if at % 2 == 1 { at / 2 + 1 } else { (at / 2).saturating_sub(1) };
        [self.at(x / 2, y / 2), self.at(beside(x), y / 2), self.at(x / 2, beside(y))]
    }
}

/// A whole-sample diamond search. Of equal costs, the vector that was offered first wins.
pub(super) struct Descent<F> {
    cost: F,
    best: (Mv, u32),
    /// The last few vectors tried. Neighbours mostly offer the same ones, which need no second try.
    recent: [Mv; 4],
}

impl<F: FnMut(Mv) -> u32> Descent<F> {
    pub fn new(mut cost: F) -> Self {
        Self { best: (Mv::ZERO, cost(Mv::ZERO)), cost, recent: [Mv::ZERO; 4] }
    }

    #[inline]
    pub fn offer(&mut self, mv: Mv) {
        if self.best.1 == 0 || mv == self.best.0 || self.recent.contains(&mv) {
            return;
        }
        self.recent = [mv, self.recent[0], self.recent[1], self.recent[2]];
        let cost = (self.cost)(mv);
        if cost < self.best.1 {
            self.best = (mv, cost);
        }
    }

    fn offer_square(&mut self, reach: i32) {
        (-reach..=reach).for_each(|y| (-reach..=reach).for_each(|x| self.offer(Mv::new(x, y))));
    }

    /// Moves a small diamond from the best vector so far until no neighbour is better.
    pub fn descend(mut self) -> Mv {
        for _ in 0..MOST_MOVES {
            let centre = self.best.0;
            for (x, y) in [(-1, 0), (1, 0), (0, -1), (0, 1)] {
                self.offer(centre + Mv::new(x, y));
            }
            if self.best.0 == centre {
                break;
            }
        }
        self.best.0
    }
}
