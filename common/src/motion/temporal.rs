//! 8.5.2.11 Derivation process for temporal luma motion vector prediction.
//!
//! Temporal motion vector prediction (TMVP) reads the motion that was stored with the collocated picture.

use super::ReferenceLists;
use crate::coding::{Motion, Mv};
use crate::geometry::Rect;

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct StoredMotion {
    vectors: [Mv; 2],
    /// The POC distance to each list's reference, or zero if the list is not used.
    distances: [i16; 2],
}

impl StoredMotion {
    /// The collocated vector for SbTMVP (8.5.2.12 with `sbFlag` set), scaled to the list's first reference.
    pub(super) fn sub_block_vector(&self, lists: &ReferenceLists, list: usize) -> Option<Mv> {
        let from = if self.distances[list] == 0 && lists.all_past() { 1 - list } else { list };
        let (span, &wanted) = (i32::from(self.distances[from]), lists.list(list).first()?);
        (span != 0).then(|| self.vectors[from].scaled(span, wanted))
    }
}

/// One CTU's motion on a grid of 8x8 luma samples; none at first.
#[derive(Clone, Debug)]
pub struct CtuMotion {
    cells: Box<[StoredMotion]>,
    /// The cells along a side.
    side: usize,
}

impl CtuMotion {
    /// For a CTU with a side of `1 << ctu_log2`.
    pub fn new(ctu_log2: u32) -> Self {
        let side = 1 << (ctu_log2 - 3);
        Self { cells: vec![StoredMotion::default(); side * side].into(), side }
    }

    #[inline]
    fn cell(&self, column: usize, row: usize) -> usize {
        (row & (self.side - 1)) * self.side + (column & (self.side - 1))
    }

    /// Keeps the motion of a block of this CTU, whose sides are multiples of 8.
    pub fn store(&mut self, rect: Rect, motion: &Motion, lists: &ReferenceLists) {
        let mut stored = StoredMotion::default();
        for (list, reference, vector) in motion.parts() {
            stored.vectors[list] = vector.map(compress);
            stored.distances[list] = lists.distance(list, reference) as i16;
        }
        // Each cell takes the motion at its top-left sample.
        let (x, y) = (rect.x.div_ceil(8), rect.y.div_ceil(8));
        for row in y..y + rect.height / 8 {
            let first = self.cell(x, row);
            self.cells[first..][..rect.width / 8].fill(stored);
        }
    }
}

/// 8.5.2.15 Temporal motion buffer compression process for collocated motion vectors.
///
/// Rounds a component to the 6-bit mantissa that stored vectors have.
fn compress(part: i32) -> i32 {
    let dropped = ((part ^ (part >> 31)) | 31).ilog2().saturating_sub(5);
    (part + ((1 << dropped) >> 1)) >> dropped << dropped
}

/// The collocated picture's motion, as far as one CTU can see it.
#[derive(Clone, Copy, Debug)]
pub struct Collocated<'a> {
    /// The motion of the CTU at the same place and of the one to its right; `None` for intra.
    pub ctus: [Option<&'a CtuMotion>; 2],
    /// The CTU, cut off at the bottom of the picture.
    pub ctu: Rect,
    /// The right edge of the picture, or of the subpicture treated as one.
    pub right_limit: usize,
    /// The list that the collocated picture is in.
    pub list: usize,
}

impl Collocated<'_> {
    fn at(&self, x: usize, y: usize) -> Option<StoredMotion> {
        let motion = self.ctus[usize::from(x >= self.ctu.right())]?;
        let stored = motion.cells[motion.cell(x / 8, y / 8)];
        (stored.distances != [0; 2]).then_some(stored)
    }

    /// The motion below and right of a block.
    pub(super) fn corner(&self, rect: Rect) -> Option<StoredMotion> {
        let is_usable = rect.bottom() < self.ctu.bottom() && rect.right() < self.right_limit;
        is_usable.then(|| self.at(rect.right(), rect.bottom()))?
    }

    pub(super) fn centre(&self, rect: Rect) -> Option<StoredMotion> {
        self.at(rect.x + rect.width / 2, rect.y + rect.height / 2)
    }

    /// The motion at the nearest position that the CTU may look at.
    pub(super) fn nearest(&self, x: i32, y: i32) -> Option<StoredMotion> {
        let x = (x.max(0) as usize).clamp(self.ctu.x, self.ctu.right().min(self.right_limit - 1));
        self.at(x, (y.max(0) as usize).clamp(self.ctu.y, self.ctu.bottom() - 1))
    }

    /// 8.5.2.12 Derivation process for collocated motion vectors.
    ///
    /// Scales the stored motion to one of the current picture's references.
    pub(super) fn vector(
        &self,
        stored: &StoredMotion,
        lists: &ReferenceLists,
        list: usize,
        reference: usize,
    ) -> Mv {
        let from = match stored.distances {
            [0, _] => 1,
            [_, 0] => 0,
            _ if lists.all_past() => list,
            _ => 1 - self.list,
        };
        stored.vectors[from].scaled(stored.distances[from].into(), lists.distance(list, reference))
    }
}

#[cfg(test)]
mod tests {
    use super::compress;

    #[test]
    fn stored_vectors_keep_six_significant_bits() {
        assert_eq!([63, 65, -64, -67, 1000, -1001].map(compress), [63, 66, -64, -66, 1008, -1008]);
    }
}
