//! The motion syntax of `coding_unit()`, with `merge_data()` and `mvd_coding()`.

use super::{
    AffineAmvp, Amvp, BlockCopy, COPY_CANDIDATES, CodingUnit, Merge, Mode, Mv, Precision, SliceTools,
};
use crate::cabac::{BinWriter, Element};

impl CodingUnit {
    /// Writes which candidate an inter unit takes, or its references and vectors.
    #[inline]
    pub fn write_motion(&self, writer: &mut impl BinWriter, tools: &SliceTools) {
        match &self.mode {
            Mode::Intra(_) => {}
            Mode::Merge(merge) => self.write_merge(writer, *merge, tools),
            Mode::Amvp(amvp) => self.write_amvp(writer, amvp, tools),
            Mode::Copy(copy) => write_copy(writer, copy, tools),
            Mode::Affine(affine) => self.write_affine(writer, affine, tools),
        }
    }

    #[inline]
    fn write_merge(&self, writer: &mut impl BinWriter, merge: Merge, tools: &SliceTools) {
        let last = tools.merge_candidates as u32 - 1;
        if tools.sub_block_candidates > 0 {
            writer.bin(Element::SubBlockMerge.at(self.contexts.sub_block.into()), self.has_sub_blocks());
        }
        if tools.allows_geometric(self.rect()) && !self.has_sub_blocks() {
            writer.bin(Element::RegularMerge.at(self.has_residual().into()), !self.has_field());
        }
        if tools.mmvd && !self.has_field() {
            writer.bin(Element::Mmvd.at(0), matches!(merge, Merge::Offset { .. }));
        }
        match merge {
            Merge::Regular { index } => writer.index(Element::MergeIndex.at(0), index.into(), last),
            Merge::Offset { base, distance, direction } => {
                writer.index(Element::MmvdBase.at(0), base.into(), last.min(1));
                writer.index(Element::MmvdDistance.at(0), distance.into(), 7);
                writer.bypass(direction.into(), 2);
            }
            Merge::SubBlock { index } => {
                writer.index(
                    Element::SubBlockIndex.at(0),
                    index.into(),
                    tools.sub_block_candidates as u32 - 1,
                );
            }
            Merge::Geometric { partition, indices: [first, second] } => {
                writer.bypass(partition.into(), 6);
                writer.index(Element::MergeIndex.at(0), first.into(), last);
                writer.index(
                    Element::MergeIndex.at(0),
                    u32::from(second) - u32::from(second > first),
                    last - 1,
                );
            }
        }
    }

    /// Writes which lists are used, and whether the motion is affine.
    fn write_kind(&self, writer: &mut impl BinWriter, tools: &SliceTools) {
        if tools.is_bipredictive() {
            let size_context = 7 - usize::from(self.log2_width + self.log2_height).div_ceil(2);
            writer.bin(Element::InterDirection.at(size_context), self.motion.is_bi());
            if !self.motion.is_bi() {
                writer.bin(Element::InterDirection.at(5), self.motion.uses(1));
            }
        }
        if tools.allows_affine(self.rect()) {
            writer.bin(Element::Affine.at(self.contexts.sub_block.into()), self.warp.is_some());
        }
    }

    fn write_affine(&self, writer: &mut impl BinWriter, affine: &AffineAmvp, tools: &SliceTools) {
        let six_parameter = self.warp.is_some_and(|warp| warp.six_parameter);
        self.write_kind(writer, tools);
        writer.bin(Element::AffineType.at(0), six_parameter);
        for (list, reference, _) in self.motion.parts() {
            write_reference(writer, reference as u32, tools.references[list] as u32 - 1);
            let points = 2 + usize::from(six_parameter);
            affine.differences[list][..points].iter().for_each(|&difference| write_mvd(writer, difference));
            writer.bin(Element::MvPredictor.at(0), affine.predictor[list] == 1);
        }
    }

    fn write_amvp(&self, writer: &mut impl BinWriter, amvp: &Amvp, tools: &SliceTools) {
        let motion = &self.motion;
        self.write_kind(writer, tools);
        for (list, reference, _) in motion.parts() {
            write_reference(writer, reference as u32, tools.references[list] as u32 - 1);
            write_mvd(writer, amvp.difference[list]);
            writer.bin(Element::MvPredictor.at(0), amvp.predictor[list] == 1);
        }
        if tools.amvr && amvp.difference != [Mv::ZERO; 2] {
            writer.bin(Element::Amvr.at(0), amvp.precision != Precision::Quarter);
            if amvp.precision != Precision::Quarter {
                writer.bin(Element::AmvrPrecision.at(0), amvp.precision != Precision::Half);
            }
            if matches!(amvp.precision, Precision::Whole | Precision::Four) {
                writer.bin(Element::AmvrPrecision.at(1), amvp.precision == Precision::Four);
            }
        }
    }
}

fn write_copy(writer: &mut impl BinWriter, copy: &BlockCopy, tools: &SliceTools) {
    let Some(difference) = copy.difference else {
        return writer.index(Element::MergeIndex.at(0), copy.index.into(), COPY_CANDIDATES as u32 - 1);
    };
    write_mvd(writer, difference);
    writer.bin(Element::MvPredictor.at(0), copy.index == 1);
    if tools.amvr && difference != Mv::ZERO {
        writer.bin(Element::AmvrPrecision.at(1), false);
    }
}

#[inline]
fn write_reference(writer: &mut impl BinWriter, index: u32, max: u32) {
    if max > 0 {
        writer.bin(Element::RefIndex.at(0), index > 0);
        if index > 0 {
            writer.index(Element::RefIndex.at(1), index - 1, max - 1);
        }
    }
}

/// `mvd_coding()`. The difference is already in the unit that AMVR selects.
#[inline]
fn write_mvd(writer: &mut impl BinWriter, difference: Mv) {
    let parts = [difference.x, difference.y];
    for part in parts {
        writer.bin(Element::MvdAbove0.at(0), part != 0);
    }
    for part in parts.into_iter().filter(|&part| part != 0) {
        writer.bin(Element::MvdAbove1.at(0), part.abs() > 1);
    }
    for part in parts.into_iter().filter(|&part| part != 0) {
        if part.abs() > 1 {
            writer.exp_golomb(part.unsigned_abs() - 2, 1);
        }
        writer.bypass(u32::from(part < 0), 1);
    }
}
