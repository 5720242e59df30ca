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

    /// Finds each cell's vector into `other`, which is `distance` frames away, from the coarsest level to the finest.
    pub fn motion_to(&self, other: &Self, distance: u64, tools: &Tools) -> VectorField {
        let mut predictor = InterPredictor::new(tools.cpu, tools.bit_depth);
        let mut coarser: Option<VectorField> = None;
        for (own, other) in self.levels.iter().zip(&other.levels).rev() {
            let reference = luma_reference(other.region());
            let mut field = Plane::<Mv>::new(own.width() / BLOCK, own.height() / BLOCK);
            for (x, y) in Rect::new(0, 0, field.width(), field.height()).points() {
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
                earlier.into_iter().for_each(|(x, y)| search.offer(field.region().at(x, y)));
                field.region_mut().row_mut(y)[x] = search.descend();
            }
            coarser = Some(VectorField(field));
        }
        let mut field = coarser.expect("there are levels");
        field
            .0
            .data_mut()
            .iter_mut()
            .for_each(|mv| *mv = mv.map(|part| part << (FINEST_LOG2 + Mv::FRACTION_BITS)));
        field
    }
}

/// A plane to read with clamped coordinates.
pub(super) fn luma_reference(plane: Region<'_>) -> Reference<'_> {
    Reference { planes: [plane; 3], bounds: Rect::new(0, 0, plane.width(), plane.height()), wraps: false }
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

/// One vector for each cell.
pub struct VectorField(Plane<Mv>);

impl VectorField {
    pub(super) fn at(&self, x: usize, y: usize) -> Mv {
        self.0.region().at(x.min(self.0.width() - 1), y.min(self.0.height() - 1))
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
