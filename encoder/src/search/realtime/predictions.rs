//! The luma predictions of a node and of the nodes that enclose it. A child mostly takes its parent's motion, and then
//! finds both the prediction and its error here.

use venc_common::geometry::Rect;
use venc_common::picture::{Region, RegionMut, Sample};

use super::{CELL, ROOT, corner};
use crate::kernels::CellErrors;
use crate::search::inter::Key;

/// Each size of node has two: one for its best prediction so far, and one to try the next in.
const SLOTS: usize = 2 * ((ROOT / CELL).ilog2() as usize + 1);

/// Names one of the planes. A node writes only its own area, and only in the two slots of its size, so a prediction
/// stays until the whole root is coded.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Slot(u8);

impl Slot {
    #[inline]
    fn first_of(block: Rect) -> Self {
        Self(2 * (ROOT.ilog2() - block.width.trailing_zeros()) as u8)
    }

    /// One of a block's slots that is not `kept`.
    #[inline]
    pub fn spare(block: Rect, kept: Self) -> Self {
        let first = Self::first_of(block);
        Self(first.0 + u8::from(first == kept))
    }

    #[inline]
    fn index(self) -> usize {
        usize::from(self.0) % SLOTS
    }
}

#[repr(C, align(64))]
pub(super) struct Predictions {
    planes: [[Sample; ROOT * ROOT]; SLOTS],
    /// The squared error of each cell.
    errors: [CellErrors; SLOTS],
    /// The motion of each prediction. The default key matches none, since no picture refers to itself.
    keys: [Key; SLOTS],
}

#[inline]
fn local(block: Rect) -> Rect {
    Rect { x: block.x % ROOT, y: block.y % ROOT, ..block }
}

impl Predictions {
    pub fn new() -> Self {
        Self { planes: [[0; ROOT * ROOT]; SLOTS], errors: Default::default(), keys: Default::default() }
    }

    pub fn forget(&mut self) {
        self.keys = Default::default();
    }

    /// Starts a node, whose slots still name the motion of the last one of its size.
    #[inline]
    pub fn enter(&mut self, block: Rect) {
        self.keys[Slot::first_of(block).index()..][..2].fill(Key::default());
    }

    /// Where a block's prediction with this motion already is.
    #[inline]
    pub fn find(&self, key: Key, block: Rect) -> Option<Slot> {
        let known = &self.keys[..Slot::first_of(block).index() + 2];
        known.iter().position(|&known| known == key).map(|index| Slot(index as u8))
    }

    /// Gives a slot to a new prediction. The caller fills in its samples and errors.
    #[inline]
    pub fn claim(&mut self, slot: Slot, key: Key, block: Rect) -> (RegionMut<'_>, &mut CellErrors) {
        self.keys[slot.index()] = key;
        let plane = RegionMut::packed(&mut self.planes[slot.index()], ROOT, ROOT);
        (plane.into_sub(local(block)), &mut self.errors[slot.index()])
    }

    #[inline]
    pub fn samples(&self, slot: Slot, block: Rect) -> Region<'_> {
        Region::packed(&self.planes[slot.index()], ROOT, ROOT).sub(local(block))
    }

    /// Folds the squared errors of a square of cells.
    #[inline(always)]
    fn fold(
        &self,
        slot: Slot,
        (x, y): (usize, usize),
        side: usize,
        combine: impl Fn(u32, u32) -> u32,
    ) -> u32 {
        #[inline(always)]
        fn of_side<const SIDE: usize>(cells: &[u32], combine: impl Fn(u32, u32) -> u32) -> u32 {
            let (cells, mut all) = (&cells[..ROOT / CELL * (SIDE - 1) + SIDE], 0);
            for row in 0..SIDE {
                for column in 0..SIDE {
                    all = combine(all, cells[ROOT / CELL * row + column]);
                }
            }
            all
        }
        let cells = &self.errors[slot.index()].as_flattened()[ROOT / CELL * y + x..];
        match side {
            1 => of_side::<1>(cells, combine),
            2 => of_side::<2>(cells, combine),
            4 => of_side::<4>(cells, combine),
            _ => of_side::<8>(cells, combine),
        }
    }

    /// A block's squared error.
    #[inline]
    pub fn error(&self, slot: Slot, block: Rect) -> u32 {
        self.fold(slot, corner(block), block.width / CELL, u32::wrapping_add)
    }

    #[inline]
    pub fn worst_cell(&self, slot: Slot, block: Rect) -> u32 {
        self.fold(slot, corner(block), block.width / CELL, u32::max)
    }

    /// For each quarter of a block, how far its cells' squared errors are above `level`.
    #[inline]
    pub fn excess_by_quarter(&self, slot: Slot, block: Rect, level: u32) -> [u32; 4] {
        let ((x, y), half) = (corner(block), block.width / CELL / 2);
        let excess =
            |x, y| self.fold(slot, (x, y), half, |sum, cell| sum.wrapping_add(cell.saturating_sub(level)));
        [excess(x, y), excess(x + half, y), excess(x, y + half), excess(x + half, y + half)]
    }
}
