//! The layout of a transform block's levels, and the order in which they are coded.

use crate::cabac::{Context, Element};
use crate::geometry::Rect;
use crate::picture::Component;

/// The most levels that a block has. Those past column or row 32 are always zero, and are not stored.
pub const MAX_LEVELS: usize = 32 * 32;

/// A position in a block, counted in levels or in coefficient groups of 4x4.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Position {
    /// The column.
    pub x: u8,
    /// The row.
    pub y: u8,
}

impl Position {
    /// Where the level with this scan index in the group at `self` lies in the block.
    #[inline(always)]
    pub fn level(self, index: usize) -> Self {
        let inside = GROUP_SCAN[index % 16];
        Self { x: self.x * 4 + inside.x, y: self.y * 4 + inside.y }
    }
}

const fn diagonal_scan<const N: usize>(width: u8, height: u8) -> [Position; N] {
    let mut scan = [Position { x: 0, y: 0 }; N];
    let (mut count, mut diagonal) = (0, 0);
    while diagonal < width + height - 1 {
        let mut x = 0;
        while x <= diagonal {
            if x < width && diagonal - x < height {
                scan[count] = Position { x, y: diagonal - x };
                count += 1;
            }
            x += 1;
        }
        diagonal += 1;
    }
    scan
}

/// The up-right diagonal scan of the levels in a group (`DiagScanOrder`).
pub const GROUP_SCAN: [Position; 16] = diagonal_scan(4, 4);

/// The order of the groups, by log2 of the groups across and down.
static BLOCK_SCANS: [[Position; 64]; 16] = {
    let mut scans = [[Position { x: 0, y: 0 }; 64]; 16];
    let mut shape = 0;
    while shape < 16 {
        scans[shape] = diagonal_scan(1 << (shape / 4), 1 << (shape % 4));
        shape += 1;
    }
    scans
};

/// A bit for each of a group's levels that is not zero.
#[inline(always)]
pub(super) fn significance_mask(levels: &[i16; 16]) -> u32 {
    let mut mask = 0u16;
    for (index, &level) in levels.iter().enumerate() {
        mask |= if level != 0 { 1 << index } else { 0 };
    }
    mask.into()
}

/// A set of a block's groups: bit `8 * y + x`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct GroupSet(pub u64);

impl GroupSet {
    /// Whether the group is in the set.
    #[inline(always)]
    pub fn has(self, group: Position) -> bool {
        self.0 >> (8 * group.y + group.x) & 1 == 1
    }

    /// Adds the group.
    #[inline(always)]
    pub fn insert(&mut self, group: Position) {
        self.0 |= 1 << (8 * group.y + group.x);
    }

    /// The columns and rows of levels that hold all of the set's groups.
    #[inline]
    pub fn extent(self) -> (usize, usize) {
        let columns = self.0.to_le_bytes().into_iter().fold(0, |all, row| all | row);
        (4 * (8 - columns.leading_zeros() as usize), 4 * (8 - self.0.leading_zeros() as usize / 8))
    }

    /// The context of a group's `sb_coded_flag`, when `self` holds the groups coded so far.
    #[inline]
    pub fn flag_context(self, group: Position, luma: bool) -> Context {
        let right = group.x < 7 && self.has(Position { x: group.x + 1, ..group });
        let below = group.y < 7 && self.has(Position { y: group.y + 1, ..group });
        Element::GroupCoded.at(usize::from(right || below) + if luma { 0 } else { 2 })
    }
}

/// The size and kind of a transform block. Its levels are stored row after row with no gaps.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TransformBlock {
    /// Log2 of the width in samples, 2 to 6.
    pub log2_width: u32,
    /// Log2 of the height in samples, 2 to 6.
    pub log2_height: u32,
    /// Whether it is a luma block.
    pub luma: bool,
}

impl TransformBlock {
    /// The block of one component of the unit that covers `rect` luma samples.
    #[inline]
    pub fn new(rect: Rect, component: Component) -> Self {
        let log2 = |side: usize| side.trailing_zeros() - component.subsampling();
        Self { log2_width: log2(rect.width), log2_height: log2(rect.height), luma: component.is_luma() }
    }

    /// Levels in a row.
    #[inline]
    pub fn columns(self) -> usize {
        1 << self.log2_width.min(5)
    }

    /// Rows of levels.
    #[inline]
    pub fn rows(self) -> usize {
        1 << self.log2_height.min(5)
    }

    /// The number of levels.
    #[inline]
    #[allow(clippy::len_without_is_empty, reason = "a block is never empty")]
    pub fn len(self) -> usize {
        self.columns() * self.rows()
    }

    /// Where a level is stored.
    #[inline(always)]
    pub fn offset(self, position: Position) -> usize {
        (usize::from(position.y) << self.log2_width.min(5)) + usize::from(position.x)
    }

    /// The groups in scan order.
    #[inline]
    pub fn groups(self) -> &'static [Position] {
        let shape = 4 * (self.log2_width.min(5) - 2) + self.log2_height.min(5) - 2;
        &BLOCK_SCANS[shape as usize][..self.len() / 16]
    }

    /// One group's values in raster order.
    #[inline(always)]
    pub fn raster(self, values: &[i16], group: Position) -> [i16; 16] {
        let (values, mut raster) = (&values[self.offset(group.level(0))..], [0; 16]);
        for (y, row) in raster.as_chunks_mut::<4>().0.iter_mut().enumerate() {
            row.copy_from_slice(&values[y * self.columns()..][..4]);
        }
        raster
    }

    /// One group's values in scan order.
    #[inline(always)]
    pub fn gather(self, values: &[i16], group: Position) -> [i16; 16] {
        let (raster, mut scanned) = (self.raster(values, group), [0; 16]);
        for (value, inside) in scanned.iter_mut().zip(&GROUP_SCAN) {
            *value = raster[usize::from(4 * inside.y + inside.x)];
        }
        scanned
    }

    /// The scan index of the last level other than zero, given the groups that hold one.
    #[inline]
    pub fn last_index(self, levels: &[i16], coded: GroupSet) -> Option<usize> {
        let group = self.groups().iter().rposition(|&group| coded.has(group))?;
        Some(
            16 * group
                + significance_mask(&self.gather(levels, self.groups()[group])).checked_ilog2()? as usize,
        )
    }

    /// How many levels, in scan order, this block may have if its CU uses LFNST.
    #[inline]
    pub fn lfnst_length(self) -> usize {
        if self.log2_width == self.log2_height && self.log2_width <= 3 { 8 } else { 16 }
    }

    /// The groups that hold a level other than zero.
    pub fn coded_groups(self, levels: &[i16]) -> GroupSet {
        fn of_width<const GROUPS: usize>(levels: &[i16]) -> u64 {
            let runs = levels.as_chunks::<4>().0;
            let mut set = 0;
            for (y, band) in runs.as_chunks::<GROUPS>().0.as_chunks::<4>().0.iter().enumerate() {
                for x in 0..GROUPS {
                    let any = band.iter().fold(0, |any, row| any | bytemuck::must_cast::<_, u64>(row[x]));
                    set |= u64::from(any != 0) << (8 * y + x);
                }
            }
            set
        }
        let levels = &levels[..self.len()];
        GroupSet(match self.columns() {
            4 => of_width::<1>(levels),
            8 => of_width::<2>(levels),
            16 => of_width::<4>(levels),
            _ => of_width::<8>(levels),
        })
    }
}
