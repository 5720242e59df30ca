//! The syntax of a coding unit, up to its residuals.

use super::{Amvp, ChromaMode, CodingUnit, LumaCode, Merge, Mode, Precision, SliceTools, Tree};
use crate::cabac::{BinWriter, Element};
use crate::motion::Mv;
use crate::predict::CclmMode;

impl CodingUnit {
    /// Writes how the unit is predicted, and whether an inter unit has a residual at all.
    pub fn write_prediction(&self, writer: &mut impl BinWriter, tools: &SliceTools) {
        if !tools.is_intra() {
            writer.bin(Element::Skip.at(self.contexts.skip.into()), self.is_skipped());
            if !self.is_skipped() {
                writer.bin(Element::PredMode.at(self.contexts.intra.into()), self.is_intra());
            }
        }
        if let Mode::Intra(intra) = self.mode {
            if self.tree != Tree::Chroma {
                let line = tools.signals_reference_line(self.rect()).then_some(intra.line);
                write_luma_mode(writer, intra.luma_code, line);
            }
            if self.tree != Tree::Luma {
                write_chroma_mode(writer, intra.chroma, tools);
            }
            return;
        }
        let merged = matches!(self.mode, Mode::Merge(_));
        if !self.is_skipped() {
            writer.bin(Element::Merge.at(0), merged);
        }
        self.write_motion(writer, tools);
        if !merged {
            writer.bin(Element::CuCoded.at(0), self.has_residual());
        }
    }

    /// Writes which candidate an inter unit takes, or its references and vectors.
    #[inline]
    pub fn write_motion(&self, writer: &mut impl BinWriter, tools: &SliceTools) {
        match &self.mode {
            Mode::Intra(_) => {}
            Mode::Merge(merge) => merge.write(writer, tools),
            Mode::Amvp(amvp) => self.write_amvp(writer, amvp, tools),
        }
    }

    /// Writes which components have a residual.
    #[inline]
    pub fn write_coded_flags(&self, writer: &mut impl BinWriter) {
        let [luma, cb, cr] = self.coded;
        if !self.is_intra() && !self.has_residual() {
            return;
        }
        if self.tree != Tree::Luma {
            writer.bin(Element::CbCoded.at(0), cb);
            writer.bin(Element::CrCoded.at(cb.into()), cr);
        }
        if self.tree != Tree::Chroma && (self.is_intra() || cb || cr) {
            writer.bin(Element::LumaCoded.at(0), luma);
        }
    }

    /// Writes whether one residual serves both chroma components.
    #[inline]
    pub fn write_joint_flag(&self, writer: &mut impl BinWriter, tools: &SliceTools) {
        let [_, cb, cr] = self.coded;
        if tools.joint_chroma && if self.is_intra() { cb || cr } else { cb && cr } {
            writer.bin(Element::JointChroma.at(2 * usize::from(cb) + usize::from(cr) - 1), self.joint_chroma);
        }
    }

    fn write_amvp(&self, writer: &mut impl BinWriter, amvp: &Amvp, tools: &SliceTools) {
        let motion = &self.motion;
        if tools.is_bipredictive() {
            let size_context = 7 - usize::from(self.log2_width + self.log2_height).div_ceil(2);
            writer.bin(Element::InterDirection.at(size_context), motion.is_bi());
            if !motion.is_bi() {
                writer.bin(Element::InterDirection.at(5), motion.uses(1));
            }
        }
        if tools.symmetric_mvd && motion.is_bi() {
            writer.bin(Element::SymmetricMvd.at(0), amvp.symmetric);
        }
        for (list, reference, _) in motion.parts() {
            if !amvp.symmetric {
                write_reference(writer, reference as u32, tools.references[list] as u32 - 1);
            }
            if !amvp.symmetric || list == 0 {
                write_mvd(writer, amvp.difference[list]);
            }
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

impl Merge {
    #[inline]
    fn write(&self, writer: &mut impl BinWriter, tools: &SliceTools) {
        if tools.mmvd {
            writer.bin(Element::Mmvd.at(0), matches!(self, Self::Offset { .. }));
        }
        match *self {
            Self::Regular { index } => {
                writer.index(Element::MergeIndex.at(0), index.into(), tools.merge_candidates as u32 - 1);
            }
            Self::Offset { base, distance, direction } => {
                writer.index(Element::MmvdBase.at(0), base.into(), u32::from(tools.merge_candidates > 1));
                writer.index(Element::MmvdDistance.at(0), distance.into(), 7);
                writer.bypass(direction.into(), 2);
            }
        }
    }
}

/// Writes a luma mode, after its reference line where that is signalled.
#[inline]
pub fn write_luma_mode(writer: &mut impl BinWriter, code: LumaCode, line: Option<u8>) {
    if let Some(line) = line {
        writer.bin(Element::ReferenceLine.at(0), line > 0);
        if line > 0 {
            writer.bin(Element::ReferenceLine.at(1), line > 1);
        }
    }
    if line.unwrap_or(0) == 0 {
        writer.bin(Element::LumaMpm.at(0), !matches!(code, LumaCode::Remaining(_)));
        if !matches!(code, LumaCode::Remaining(_)) {
            writer.bin(Element::NotPlanar.at(1), code != LumaCode::Planar);
        }
    }
    match code {
        LumaCode::Planar => {}
        LumaCode::Probable(index) => writer.bypass_unary(index.into(), 4),
        LumaCode::Remaining(index) => writer.truncated_binary(index.into(), 60),
    }
}

/// Writes a chroma mode.
#[inline]
pub fn write_chroma_mode(writer: &mut impl BinWriter, mode: ChromaMode, tools: &SliceTools) {
    if tools.cclm {
        writer.bin(Element::Cclm.at(0), matches!(mode, ChromaMode::Cclm(_)));
    }
    match mode {
        ChromaMode::Derived => writer.bin(Element::ChromaMode.at(0), false),
        ChromaMode::Listed(index) => {
            writer.bin(Element::ChromaMode.at(0), true);
            writer.bypass(index.into(), 2);
        }
        ChromaMode::Cclm(model) => {
            let index = match model {
                CclmMode::Both => 0,
                CclmMode::Left => 1,
                CclmMode::Above => 2,
            };
            writer.index(Element::CclmIndex.at(0), index, 2);
        }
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

/// Writes a vector difference, in the unit that it is signalled in.
#[inline]
pub fn write_mvd(writer: &mut impl BinWriter, difference: Mv) {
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
