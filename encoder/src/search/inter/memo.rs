//! A cache of the SATD of each 8x8 cell under motion already tried in this CTU. It hits often, because the children of
//! a node mostly try the same motion as the node did.

use venc_common::coding::MAX_TRANSFORM;
use venc_common::geometry::Rect;
use venc_common::motion::{Motion, Mv, ReferenceLists};
use venc_common::picture::Region;

use crate::kernels::{CellErrors, DistortionKernels};
use crate::search::Cost;

const SLOTS: usize = 128;
const CELLS: usize = MAX_TRANSFORM / 8;

/// Identifies a prediction by its vectors and reference pictures, whichever lists they come from.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Key([u64; 2]);

impl Key {
    #[inline]
    pub fn new(motion: &Motion, lists: &ReferenceLists) -> Self {
        let part = |list| {
            let (reference, vector) = motion.part(list)?;
            let [x, y, distance] = [vector.x, vector.y, lists.distance(list, reference)];
            let field = |value: i32| value as u64 & 0xf_ffff;
            Some(field(x) | field(y) << 20 | field(distance) << 40 | u64::from(motion.alt_half) << 60)
        };
        let (first, second) = (part(0), part(1));
        Self([first.or(second).unwrap_or(0), second.or(first).unwrap_or(0)])
    }

    /// How far the prediction of `other` is shifted from this one, if it has the same pictures and no vector is more
    /// than `reach` away.
    #[inline]
    pub fn shift_to(self, other: Self, reach: i32) -> Option<Mv> {
        let part = |from: u64, to: u64| {
            let field = |at: u32| (((to >> at) as i32).wrapping_sub((from >> at) as i32) << 12) >> 12;
            let shift = Mv::new(field(0), field(20));
            ((from ^ to) >> 40 == 0 && shift.x.abs().max(shift.y.abs()) <= reach).then_some(shift)
        };
        let first = part(self.0[0], other.0[0])?;
        if self.0[0] == self.0[1] && other.0[0] == other.0[1] {
            return Some(first);
        }
        Some((first + part(self.0[1], other.0[1])?).map(|sum| sum / 2))
    }

    /// Whether it predicts from one picture with one vector.
    #[inline]
    pub fn is_single(self) -> bool {
        self.0[0] == self.0[1]
    }

    /// Each quarter of a 128x128 CTU has slots of its own.
    #[inline]
    fn at(self, block: Rect) -> Self {
        let quarter = block.x / MAX_TRANSFORM % 2 + 2 * (block.y / MAX_TRANSFORM % 2);
        Self([self.0[0] | (quarter as u64) << 62, self.0[1]])
    }

    #[inline]
    fn slot(self) -> usize {
        let mixed = (self.0[0] ^ self.0[1].rotate_left(29)).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        (mixed >> (64 - SLOTS.ilog2())) as usize
    }
}

/// A direct-mapped cache from motion to the SATD of each cell.
pub struct ErrorMemo {
    /// Each slot's motion, and a bit for each cell that is known.
    heads: [(Key, u64); SLOTS],
    errors: [CellErrors; SLOTS],
}

impl Default for ErrorMemo {
    fn default() -> Self {
        Self { heads: [Default::default(); SLOTS], errors: [Default::default(); SLOTS] }
    }
}

/// The cells of a block within its CTU, as a rectangle and as bits.
#[inline]
fn cells(block: Rect) -> (Rect, u64) {
    let cells = Rect::new(block.x / 8 % CELLS, block.y / 8 % CELLS, block.width / 8, block.height / 8);
    let rows = 0x0101_0101_0101_0101 >> (8 * (CELLS - cells.height));
    (cells, (rows * ((1 << cells.width) - 1)) << (8 * cells.y + cells.x))
}

impl ErrorMemo {
    /// Empties the cache for a new CTU.
    pub fn forget(&mut self) {
        self.heads.iter_mut().for_each(|(_, known)| *known = 0);
    }

    #[inline]
    pub fn recall(&self, key: Key, block: Rect) -> Option<Cost> {
        if block.width > MAX_TRANSFORM {
            return block.squares(MAX_TRANSFORM).map(|quarter| self.recall_part(key, quarter)).sum();
        }
        self.recall_part(key, block)
    }

    #[inline]
    fn recall_part(&self, key: Key, block: Rect) -> Option<Cost> {
        let key = key.at(block);
        let (slot, (cells, wanted)) = (key.slot(), cells(block));
        let (held, known) = self.heads[slot];
        (held == key && known & wanted == wanted).then(|| {
            let rows = self.errors[slot][cells.y..cells.bottom()].iter();
            rows.map(|row| row[cells.x..cells.right()].iter().sum::<u32>()).sum::<u32>().div_ceil(2) as Cost
        })
    }

    /// Returns the SATD between a block's source and its prediction, and caches it by cell.
    #[inline]
    pub fn measure(
        &mut self,
        key: Key,
        block: Rect,
        kernels: &DistortionKernels,
        [a, b]: [Region; 2],
    ) -> Cost {
        if block.width <= MAX_TRANSFORM {
            return self.measure_part(key, block, kernels, [a, b]);
        }
        let quarters = block.squares(MAX_TRANSFORM).map(|quarter| {
            let within = Rect { x: quarter.x - block.x, y: quarter.y - block.y, ..quarter };
            self.measure_part(key, quarter, kernels, [a.sub(within), b.sub(within)])
        });
        quarters.sum()
    }

    #[inline]
    fn measure_part(
        &mut self,
        key: Key,
        block: Rect,
        kernels: &DistortionKernels,
        [a, b]: [Region; 2],
    ) -> Cost {
        let key = key.at(block);
        let (slot, (cells, measured)) = (key.slot(), cells(block));
        let (held, known) = self.heads[slot];
        self.heads[slot] = (key, if held == key { known | measured } else { measured });
        kernels.satd_by_cell(a, b, &mut self.errors[slot], (cells.x, cells.y)) as Cost
    }
}

#[cfg(test)]
mod tests {
    use venc_common::cpu::Cpu;

    use super::*;

    venc_common::test_each_cpu!(recalls_the_parts_of_what_it_measured_and_nothing_else);
    fn recalls_the_parts_of_what_it_measured_and_nothing_else(cpu: Cpu) {
        let mut rng = fastrand::Rng::with_seed(1);
        let planes = [(); 2].map(|()| (0..32 * 16).map(|_| rng.u16(..1024)).collect::<Vec<_>>());
        let [a, b] = planes.each_ref().map(|plane| Region::packed(plane, 32, 16));
        let kernels = DistortionKernels::new(cpu);
        let (mut memo, key) = (ErrorMemo::default(), Key([1, 2]));
        assert_eq!(
            memo.measure(key, Rect::new(96, 16, 32, 16), &kernels, [a, b]),
            kernels.satd(a, b) as Cost
        );
        let part = Rect::new(8, 8, 16, 8);
        let expected = kernels.satd(a.sub(part), b.sub(part)) as Cost;
        assert_eq!(memo.recall(key, Rect::new(104, 24, 16, 8)), Some(expected));
        assert_eq!(memo.recall(key, Rect::new(96, 16, 32, 32)), None);
        assert_eq!(memo.recall(Key([1, 3]), Rect::new(96, 16, 8, 8)), None);
    }
}
