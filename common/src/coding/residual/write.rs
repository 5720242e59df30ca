//! `residual_coding()`, with dependent quantisation.

use super::block::significance_mask;
use super::template::{last_magnitude_set, significance_context};
use super::{
    GROUP_SCAN, GroupSet, Position, Template, TemplateSum, TransformBlock, magnitude_contexts, rice_parameter,
};
use crate::cabac::{BinWriter, Element};

/// The state of dependent quantisation after a level (`QStateTransTable`).
#[inline(always)]
pub fn next_state(state: u8, level: u32) -> u8 {
    // The table is a constant with a hex digit for each state and parity, as a load would hold up the next level.
    (0x1331_0220u32 >> (8 * u32::from(state % 4) + 4 * (level & 1))) as u8 % 4
}

/// Writes a block's levels, of which at least one is not zero, and returns the scan index of the last such
/// level. `template` is scratch space.
pub fn write_residual(
    writer: &mut impl BinWriter,
    levels: &[i16],
    block: TransformBlock,
    template: &mut Template,
) -> usize {
    let coded = block.coded_groups(levels);
    let groups = block.groups();
    let last = block.last_index(levels, coded).expect("the block has a level");
    let last_group = last / 16;
    template.reset(block.luma, coded.extent().1);
    let mut coder = GroupCoder { levels, block, template, context_bins: block.len() * 7 / 4, state: 0 };
    for (index, &group) in groups[..=last_group].iter().enumerate().rev() {
        let place = match index {
            _ if index == last_group => Place::Last,
            0 => Place::First,
            _ => Place::Between,
        };
        coder.write(writer, group, place, coded);
    }
    last
}

#[derive(Clone, Copy, PartialEq)]
enum Place {
    First,
    Between,
    Last,
}

struct GroupCoder<'a> {
    levels: &'a [i16],
    block: TransformBlock,
    template: &'a mut Template,
    /// `remBinsPass1`: how many more bins may use contexts. After that, levels are coded in bypass bins
    /// alone.
    context_bins: usize,
    state: u8,
}

impl GroupCoder<'_> {
    #[inline]
    fn write(&mut self, writer: &mut impl BinWriter, group: Position, place: Place, coded: GroupSet) {
        if place == Place::Between {
            writer.bin(coded.flag_context(group, self.block.luma), coded.has(group));
            if !coded.has(group) {
                return;
            }
        }
        let levels = self.block.gather(self.levels, group);
        let significant = significance_mask(&levels);
        let mut end = 16;
        if place == Place::Last {
            end = significant.ilog2() as usize + 1;
            write_last_position(writer, group.level(end - 1), self.block);
        }
        let inferred = match place {
            Place::Last => Some(end - 1),
            Place::Between if significant == 1 => Some(0),
            _ => None,
        };

        let flagged = self.write_flags(writer, group, &levels, end, inferred, place == Place::Last);
        let mut large =
            significance_mask(&levels.map(|level| (level.unsigned_abs() / 4) as i16)) >> flagged << flagged;
        while let Some(index) = large.checked_ilog2() {
            let rice = rice_parameter(self.levels, self.block, group.level(index as usize), 4);
            write_remainder(writer, u32::from(levels[index as usize].unsigned_abs() - 4) / 2, rice);
            large ^= 1 << index;
        }
        for index in (0..flagged).rev() {
            self.write_whole_level(writer, group.level(index), levels[index].unsigned_abs().into());
        }
        self.write_signs(writer, &levels, significant);
    }

    /// The first pass over a group, down from scan index `end`: the flags that have contexts. Returns how many levels
    /// are left over when the block has used up its context-coded bins.
    #[inline(always)]
    fn write_flags(
        &mut self,
        writer: &mut impl BinWriter,
        group: Position,
        levels: &[i16; 16],
        end: usize,
        inferred: Option<usize>,
        holds_last: bool,
    ) -> usize {
        // A template holds only levels that are coded earlier, so the whole group can be added at once.
        let (mut shares, raster) = ([0; 16], self.block.raster(self.levels, group));
        for place in 0..16 {
            // This is `TemplateSum::class` in 16 bits, which vectorises.
            let level = raster[place].unsigned_abs();
            shares[place] = TemplateSum::share_of_class(level.min(4 + (level & 1)) as u8);
        }
        self.template.record_group(group, &shares);
        let ([significance, sets], luma) = (self.template.group_contexts(group), self.block.luma);
        let (mut index, mut state, mut context_bins) = (end, self.state, self.context_bins);
        while index > 0 && context_bins >= 4 {
            index -= 1;
            let (inside, level) = (GROUP_SCAN[index % 16], u32::from(levels[index % 16].unsigned_abs()));
            let place = usize::from(4 * inside.y + inside.x) % 16;
            let flags = |set: u8| {
                let [above_1, parity, above_3] = magnitude_contexts(set.into());
                [(above_1, level > 1), (parity, level & 1 == 1), (above_3, level > 3)]
            };
            let mut count = usize::from(level > 0) + 2 * usize::from(level > 1);
            if inferred == Some(index) {
                let [a, b, c] = flags(if holds_last { last_magnitude_set(luma) } else { sets[place] });
                writer.first_bins([a, b, c, c], count);
            } else {
                let [a, b, c] = flags(sets[place]);
                count += 1;
                writer.first_bins(
                    [(significance_context(luma, significance[place], state), level > 0), a, b, c],
                    count,
                );
            }
            (state, context_bins) = (next_state(state, level), context_bins - count);
        }
        (self.state, self.context_bins) = (state, context_bins);
        index
    }

    /// Writes `dec_abs_level`, which gives zero the code `ZeroPos` and moves the levels up to that one down.
    fn write_whole_level(&mut self, writer: &mut impl BinWriter, position: Position, level: u32) {
        let rice = rice_parameter(self.levels, self.block, position, 0);
        let zero_code = (if self.state < 2 { 1 } else { 2 }) << rice;
        let code = if level == 0 { zero_code } else { level - u32::from(level <= zero_code) };
        write_remainder(writer, code, rice);
        self.state = next_state(self.state, level);
    }

    #[inline]
    fn write_signs(&self, writer: &mut impl BinWriter, levels: &[i16; 16], mut significant: u32) {
        let (mut signs, mut count) = (0, 0);
        while significant != 0 {
            signs |= u32::from(levels[significant.trailing_zeros() as usize % 16] < 0) << count;
            count += 1;
            significant &= significant - 1;
        }
        writer.bypass(signs, count);
    }
}

fn write_last_position(writer: &mut impl BinWriter, position: Position, block: TransformBlock) {
    for (suffix, length) in [0, 1].map(|axis| write_last_prefix(writer, axis, position, block)) {
        writer.bypass(suffix, length);
    }
}

/// Writes the prefix of the last level's column (axis 0) or row. Returns the suffix and its length.
#[inline]
pub fn write_last_prefix(
    writer: &mut impl BinWriter,
    axis: usize,
    position: Position,
    block: TransformBlock,
) -> (u32, u32) {
    let (element, value, log2_size) = match axis {
        0 => (Element::LastX, u32::from(position.x), block.log2_width),
        _ => (Element::LastY, u32::from(position.y), block.log2_height),
    };
    let suffix_length = value.max(2).ilog2() - 1;
    let prefix = 2 * suffix_length + (value >> suffix_length);
    let (first, shift) = match block.luma {
        true => ([0, 3, 6, 10, 15][log2_size as usize - 2], (log2_size + 1) / 4),
        false => (20, (log2_size - 2).min(2)),
    };
    for bin in 0..(prefix + 1).min(2 * log2_size.min(5) - 1) {
        writer.bin(element.at(first + (bin >> shift) as usize), bin < prefix);
    }
    (value % (1 << suffix_length), suffix_length)
}

/// Writes `abs_remainder` or `dec_abs_level`: a Rice code whose escape follows 9.3.3.6, Limited k-th order
/// Exp-Golomb binarization process.
#[inline]
pub fn write_remainder(writer: &mut impl BinWriter, value: u32, rice: u32) {
    const RICE_PREFIX_MAX: u32 = 6;
    const ESCAPE_PREFIX_MAX: u32 = 11;
    const ESCAPE_BITS: u32 = 15;
    writer.bypass_unary((value >> rice).min(RICE_PREFIX_MAX), RICE_PREFIX_MAX);
    let Some(excess) = value.checked_sub(RICE_PREFIX_MAX << rice) else {
        return writer.bypass(value % (1 << rice), rice);
    };
    match excess.checked_sub(((1 << ESCAPE_PREFIX_MAX) - 1) << (rice + 1)) {
        None => writer.exp_golomb(excess, rice + 1),
        Some(rest) => {
            writer.bypass_unary(ESCAPE_PREFIX_MAX, ESCAPE_PREFIX_MAX);
            writer.bypass(rest, ESCAPE_BITS);
        }
    }
}
