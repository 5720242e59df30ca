//! 9.3.4.2.7 Derivation process for the variables locNumSig, locSumAbsPass1.
//!
//! The contexts of a level depend on its template: the five levels to its right and below it.

use super::{Position, TransformBlock};
use crate::cabac::{Context, Element};

const MARGIN: usize = 2;
const STRIDE: usize = 32 + MARGIN;
/// A power of two, so that a mask stands in for the bounds check.
const CELLS: usize = (STRIDE * STRIDE).next_power_of_two();

/// Running sums over each position's template. Each level other than zero is added to the five positions
/// whose templates contain it, so finding a context takes one read.
#[derive(Debug)]
pub struct Template {
    cells: [u8; CELLS],
    luma: bool,
}

impl Default for Template {
    fn default() -> Self {
        Self { cells: [0; CELLS], luma: true }
    }
}

impl Template {
    /// Starts a block whose levels all lie in the first `rows` rows.
    #[inline]
    pub fn reset(&mut self, luma: bool, rows: usize) {
        self.cells[..(rows + MARGIN) * STRIDE].fill(0);
        self.luma = luma;
    }

    #[inline(always)]
    fn index(position: Position) -> usize {
        (usize::from(position.y) + MARGIN) * STRIDE + usize::from(position.x) + MARGIN
    }

    /// Adds a magnitude other than zero to the sums.
    #[inline(always)]
    pub fn record(&mut self, position: Position, level: u32) {
        let share = TemplateSum::share(level);
        for distance in [1, 2, STRIDE, STRIDE + 1, 2 * STRIDE] {
            let cell = &mut self.cells[(Self::index(position) - distance) % CELLS];
            *cell = cell.wrapping_add(share);
        }
    }

    /// Adds a whole group to the sums, from the [shares](TemplateSum::share) of its levels in raster order.
    #[inline(always)]
    pub fn record_group(&mut self, group: Position, shares: &[u8; 16]) {
        // A word holds a row from two columns left of the group on. No sum carries into the next byte.
        let mut rows = [0; 8];
        for (row, bytes) in rows[MARGIN..].iter_mut().zip(shares.as_chunks::<4>().0) {
            *row = u64::from(u32::from_le_bytes(*bytes)) << (8 * MARGIN);
        }
        let corner = Self::index(group.level(0)) - MARGIN * STRIDE - MARGIN;
        let cells = &mut self.cells[corner..][..5 * STRIDE + 8];
        for y in 0..4 + MARGIN {
            let added = (rows[y] >> 8) + (rows[y] >> 16) + rows[y + 1] + (rows[y + 1] >> 8) + rows[y + 2];
            let sums = cells[y * STRIDE..].first_chunk_mut().expect("the last row has eight bytes");
            *sums = u64::from_le_bytes(*sums).wrapping_add(added).to_le_bytes();
        }
    }

    /// The sum over a position's template of the levels recorded so far.
    #[inline(always)]
    pub fn sum(&self, position: Position) -> TemplateSum {
        TemplateSum(self.cells[Self::index(position) % CELLS])
    }

    /// The sums of a group's positions in raster order.
    #[inline(always)]
    pub fn group(&self, group: Position) -> [u8; 16] {
        let (cells, mut sums) = (&self.cells[Self::index(group.level(0))..][..4 + 3 * STRIDE], [0; 16]);
        for (y, row) in sums.as_chunks_mut::<4>().0.iter_mut().enumerate() {
            row.copy_from_slice(&cells[y * STRIDE..][..4]);
        }
        sums
    }

    /// For each of a group's positions in raster order: the increment for `significance_context`, and the set of
    /// contexts for its magnitude.
    #[inline(always)]
    pub(super) fn group_contexts(&self, group: Position) -> [[u8; 16]; 2] {
        let [mut significance, mut magnitude] =
            GROUP_BASES[usize::from(self.luma)][usize::from(group.x + group.y).min(3)];
        for (place, sum) in self.group(group).into_iter().enumerate() {
            significance[place] += TemplateSum(sum).busyness() as u8;
            magnitude[place] += TemplateSum(sum).excess() as u8;
        }
        [significance, magnitude]
    }

    /// See [`TemplateSum::significance`].
    #[inline(always)]
    pub fn significance(&self, position: Position, state: u8) -> Context {
        self.sum(position).significance(self.luma, position, state)
    }

    /// See [`TemplateSum::magnitude`].
    #[inline(always)]
    pub fn magnitude(&self, position: Position, is_last: bool) -> usize {
        self.sum(position).magnitude(self.luma, position, is_last)
    }
}

/// The sum of [`share`](Self::share) over one template.
#[derive(Clone, Copy, Debug)]
pub struct TemplateSum(pub u8);

impl TemplateSum {
    /// The bits below this one hold `locSumAbsPass1`, and the rest hold `locNumSig`.
    const COUNT_SHIFT: u8 = 5;

    /// The part of a magnitude that the first pass codes (`AbsLevelPass1`): 0 to 3, then 4 if it is even and
    /// 5 if it is odd.
    #[inline(always)]
    pub const fn class(level: u32) -> u8 {
        (if level < 4 { level } else { 4 + (level & 1) }) as u8
    }

    /// What a level of this magnitude adds to a template's sum.
    #[inline(always)]
    pub const fn share(level: u32) -> u8 {
        Self::share_of_class(Self::class(level))
    }

    #[inline(always)]
    pub(super) const fn share_of_class(class: u8) -> u8 {
        class + (((class > 0) as u8) << Self::COUNT_SHIFT)
    }

    /// The template's part in the context of `sig_coeff_flag`, from 0 to 3.
    #[inline(always)]
    pub fn busyness(self) -> usize {
        ((self.total() + 1) >> 1).min(3).into()
    }

    /// The template's part in the contexts of the other flags: `locSumAbsPass1 - locNumSig`, up to 4.
    #[inline(always)]
    pub fn excess(self) -> usize {
        (self.total() - (self.0 >> Self::COUNT_SHIFT)).min(4).into()
    }

    #[inline(always)]
    fn total(self) -> u8 {
        self.0 % (1 << Self::COUNT_SHIFT)
    }

    /// The context of `sig_coeff_flag` in a state of dependent quantisation.
    #[inline(always)]
    pub fn significance(self, luma: bool, position: Position, state: u8) -> Context {
        let increment = significance_base(luma, position.x + position.y) + self.busyness() as u8;
        significance_context(luma, increment, state)
    }

    /// The set of contexts for a magnitude's flags; see [`magnitude_contexts`].
    #[inline(always)]
    pub fn magnitude(self, luma: bool, position: Position, is_last: bool) -> usize {
        match is_last {
            true => last_magnitude_set(luma).into(),
            false => usize::from(magnitude_base(luma, position.x + position.y)) + self.excess(),
        }
    }
}

/// The position's part in the context of `sig_coeff_flag`.
const fn significance_base(luma: bool, diagonal: u8) -> u8 {
    4 * (diagonal < 2) as u8 + if luma { 4 * (diagonal < 5) as u8 } else { 36 }
}

/// Adds the part of the state of dependent quantisation to those of the position and the template.
#[inline(always)]
pub(super) fn significance_context(luma: bool, increment: u8, state: u8) -> Context {
    Element::Significant.at(usize::from(increment + state.saturating_sub(1) * if luma { 12 } else { 8 }))
}

/// The set of contexts for the magnitude of a block's last level.
pub(super) const fn last_magnitude_set(luma: bool) -> u8 {
    if luma { 0 } else { 21 }
}

/// The position's part in the set for any other level.
const fn magnitude_base(luma: bool, diagonal: u8) -> u8 {
    let outer_bands = if luma { (diagonal < 3) as u8 + (diagonal < 10) as u8 } else { 0 };
    last_magnitude_set(luma) + 1 + 5 * ((diagonal == 0) as u8 + outer_bands)
}

/// Both positional parts for each level of a group in raster order: for chroma and luma, by the group's diagonal. From
/// the fourth on they are all alike.
static GROUP_BASES: [[[[u8; 16]; 2]; 4]; 2] = {
    let (mut bases, mut entry) = ([[[[0; 16]; 2]; 4]; 2], 0);
    while entry < 2 * 4 * 16 {
        let (luma, group, place) = (entry / 64, entry / 16 % 4, entry % 16);
        let diagonal = (4 * group + place % 4 + place / 4) as u8;
        bases[luma][group][0][place] = significance_base(luma == 1, diagonal);
        bases[luma][group][1][place] = magnitude_base(luma == 1, diagonal);
        entry += 1;
    }
    bases
};

/// How many sets of contexts magnitudes have.
pub const MAGNITUDE_SETS: usize = 32;

/// A set's contexts for the greater-than-1, parity and greater-than-3 flags.
#[inline(always)]
pub fn magnitude_contexts(set: usize) -> [Context; 3] {
    [Element::Greater.at(set), Element::Parity.at(set), Element::Greater.at(MAGNITUDE_SETS + set)]
}

/// The Rice parameter of `abs_remainder` (`base` is 4) or of `dec_abs_level` (`base` is 0).
#[inline]
pub fn rice_parameter(levels: &[i16], block: TransformBlock, position: Position, base: u32) -> u32 {
    let mut sum = 0;
    for (dx, dy) in [(1, 0), (2, 0), (0, 1), (1, 1), (0, 2)] {
        let other = Position { x: position.x + dx, y: position.y + dy };
        if usize::from(other.x) < block.columns() && usize::from(other.y) < block.rows() {
            sum += u32::from(levels[block.offset(other)].unsigned_abs());
        }
    }
    let sum = sum.saturating_sub(5 * base);
    u32::from(sum >= 7) + u32::from(sum >= 14) + u32::from(sum >= 28)
}
