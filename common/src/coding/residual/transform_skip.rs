//! `residual_ts_coding()`: the levels of a transform skip block, coded from the top-left.

use super::write::write_remainder;
use super::{GroupSet, Position, TransformBlock};
use crate::cabac::{BinWriter, Element};

const RICE: u32 = 1;
/// The largest magnitudes that the flags can code after the first pass and after the second.
const FIRST_PASS_MAX: u32 = 2;
const SECOND_PASS_MAX: u32 = 10;

/// Writes a block's levels, of which one at least is not zero.
pub fn write_transform_skip(writer: &mut impl BinWriter, levels: &[i16], block: TransformBlock, bdpcm: bool) {
    let (coded, groups) = (block.coded_groups(levels), block.groups());
    let mut coder = GroupCoder { levels, block, bdpcm, context_bins: block.len() * 7 / 4 };
    for (index, &group) in groups.iter().enumerate() {
        let mut only = GroupSet::default();
        only.insert(group);
        if index + 1 < groups.len() || coded != only {
            let left = group.x > 0 && coded.has(Position { x: group.x - 1, ..group });
            let above = group.y > 0 && coded.has(Position { y: group.y - 1, ..group });
            writer.bin(Element::GroupCoded.at(4 + usize::from(left) + usize::from(above)), coded.has(group));
        }
        if coded.has(group) {
            coder.write(writer, group);
        }
    }
}

struct GroupCoder<'a> {
    levels: &'a [i16],
    block: TransformBlock,
    bdpcm: bool,
    context_bins: usize,
}

impl GroupCoder<'_> {
    /// The levels left of and above a position.
    #[inline]
    fn before(&self, position: Position) -> [i16; 2] {
        let offset = self.block.offset(position);
        let left = if position.x > 0 { self.levels[offset - 1] } else { 0 };
        [left, if position.y > 0 { self.levels[offset - self.block.columns()] } else { 0 }]
    }

    fn write(&mut self, writer: &mut impl BinWriter, group: Position) {
        let levels = self.block.gather(self.levels, group);
        let mut codes = [0; 16];
        let mut first_pass = 0;
        while first_pass < 16 && self.context_bins >= 4 {
            let is_inferred = first_pass == 15 && levels[..15] == [0; 15];
            codes[first_pass] =
                self.write_first_pass(writer, group.level(first_pass), levels[first_pass], is_inferred);
            first_pass += 1;
        }
        let mut second_pass = 0;
        while second_pass < 16 && self.context_bins >= 4 {
            for pair in 1..=(codes[second_pass] / 2).min(4) {
                writer.bin(Element::Greater.at(67 + pair as usize), codes[second_pass] >= 2 * pair + 2);
                self.context_bins -= 1;
            }
            second_pass += 1;
        }
        for (index, (code, level)) in codes.into_iter().zip(levels).enumerate() {
            if index >= first_pass {
                write_remainder(writer, level.unsigned_abs().into(), RICE);
                writer.bypass(u32::from(level < 0), u32::from(level != 0));
            } else if let Some(rest) =
                code.checked_sub(if index < second_pass { SECOND_PASS_MAX } else { FIRST_PASS_MAX })
            {
                write_remainder(writer, rest / 2, RICE);
            }
        }
    }

    /// Returns the magnitude as it is coded: remapped so that 1 means the same as the larger neighbour.
    #[inline]
    fn write_first_pass(
        &mut self,
        writer: &mut impl BinWriter,
        position: Position,
        level: i16,
        is_inferred: bool,
    ) -> u32 {
        let [left, above] = self.before(position);
        let significant = usize::from(left != 0) + usize::from(above != 0);
        if !is_inferred {
            writer.bin(Element::Significant.at(60 + significant), level != 0);
            self.context_bins -= 1;
        }
        if level == 0 {
            return 0;
        }
        let signs = match left.signum() + above.signum() {
            0 => 0,
            1.. => 1,
            _ => 2,
        };
        writer.bin(Element::Sign.at(signs + 3 * usize::from(self.bdpcm)), level < 0);
        let (size, predicted) = (
            level.unsigned_abs(),
            if self.bdpcm { 0 } else { left.unsigned_abs().max(above.unsigned_abs()) },
        );
        let code = if size == predicted { 1 } else { u32::from(size) + u32::from(size < predicted) };
        writer.bin(Element::Greater.at(if self.bdpcm { 67 } else { 64 + significant }), code > 1);
        self.context_bins -= 2;
        if code > 1 {
            writer.bin(Element::Parity.at(32), code & 1 == 1);
            self.context_bins -= 1;
        }
        code
    }
}
