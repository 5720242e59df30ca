//! `coding_unit()` and `transform_unit()`, apart from motion and residuals.

use super::residual::TransformBlock;
use super::{
    CclmMode, ChromaMode, CodingUnit, Intra, IntraMode, LumaCode, Mode, SliceTools, Tree, matrix_mode_count,
};
use crate::cabac::{BinWriter, Element};
use crate::picture::Component;

impl CodingUnit {
    /// Writes the prediction mode and its parameters, and `cu_coded_flag` for an inter CU.
    pub fn write_prediction(&self, writer: &mut impl BinWriter, tools: &SliceTools) {
        let may_copy = tools.screen && self.tree != Tree::Chroma && !self.is_oversized();
        if !tools.is_intra() || may_copy {
            writer.bin(Element::Skip.at(self.contexts.skip.into()), self.is_skipped());
        }
        if !tools.is_intra() && !self.is_skipped() {
            writer.bin(Element::PredMode.at(self.contexts.intra.into()), self.is_intra());
        }
        if may_copy && if tools.is_intra() { !self.is_skipped() } else { !self.is_intra() } {
            writer.bin(Element::BlockCopy.at(self.contexts.copy.into()), self.copy_vector().is_some());
        }
        if let Mode::Intra(intra) = self.mode {
            if self.tree != Tree::Chroma {
                self.write_luma_mode(writer, &intra, tools);
            }
            if self.tree != Tree::Luma {
                if tools.allows_transform_skip(TransformBlock::new(self.rect(), Component::Cb)) {
                    writer.bin(Element::ChromaBdpcm.at(0), false);
                }
                write_chroma_mode(writer, intra.chroma, tools);
            }
            return;
        }
        let merged = self.is_merged();
        if !self.is_skipped() {
            writer.bin(Element::Merge.at(0), merged);
        }
        self.write_motion(writer, tools);
        if !merged {
            writer.bin(Element::CuCoded.at(0), self.has_residual());
        }
    }

    /// Writes how an intra unit predicts luma.
    #[inline]
    pub fn write_luma_mode(&self, writer: &mut impl BinWriter, intra: &Intra, tools: &SliceTools) {
        if tools.allows_transform_skip(TransformBlock::new(self.rect(), Component::Y)) {
            writer.bin(Element::LumaBdpcm.at(0), intra.bdpcm);
        }
        if intra.bdpcm {
            return writer.bin(Element::BdpcmDirection.at(0), intra.luma == IntraMode::VERTICAL);
        }
        if tools.matrix_intra {
            let is_long = self.log2_width.abs_diff(self.log2_height) > 1;
            writer.bin(
                Element::Matrix.at(if is_long { 3 } else { self.contexts.matrix.into() }),
                intra.matrix.is_some(),
            );
        }
        if let Some(matrix) = intra.matrix {
            writer.bypass(matrix.transposed.into(), 1);
            writer.truncated_binary(
                matrix.index.into(),
                u32::from(matrix_mode_count(self.width(), self.height())) - 1,
            );
        } else {
            write_direction(
                writer,
                intra.luma_code,
                tools.signals_reference_line(self.rect()).then_some(intra.line),
            );
        }
    }

    /// Writes the coded block flags.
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
            writer.bin(Element::LumaCoded.at(self.uses_bdpcm().into()), luma);
        }
    }

    /// Writes `tu_joint_cbcr_residual_flag`, where it is signalled.
    #[inline]
    pub fn write_joint_flag(&self, writer: &mut impl BinWriter, tools: &SliceTools) {
        let [_, cb, cr] = self.coded;
        if tools.joint_chroma && if self.is_intra() { cb || cr } else { cb && cr } {
            writer.bin(Element::JointChroma.at(2 * usize::from(cb) + usize::from(cr) - 1), self.joint_chroma);
        }
    }

    /// Whether the CU's prediction mode allows LFNST.
    #[inline]
    pub fn allows_lfnst(&self, tools: &SliceTools) -> bool {
        tools.lfnst && self.is_intra() && (!self.uses_matrix() || self.width().min(self.height()) >= 16)
    }

    /// Whether `lfnst_idx` is signalled, given the scan index of each component's last level.
    #[inline]
    pub fn signals_lfnst(&self, tools: &SliceTools, lasts: [Option<usize>; 3]) -> bool {
        let fits = |component: Component| {
            lasts[component.index()]
                .is_none_or(|last| last < TransformBlock::new(self.rect(), component).lfnst_length())
        };
        let skips_transform = self.transform_skip && self.coded[0];
        self.allows_lfnst(tools)
            && !skips_transform
            && lasts.iter().flatten().any(|&last| last > 0)
            && Component::ALL.into_iter().all(fits)
    }

    /// Writes `lfnst_idx`.
    #[inline]
    pub fn write_lfnst(&self, writer: &mut impl BinWriter) {
        writer.bin(Element::Lfnst.at(usize::from(self.tree != Tree::Single)), self.lfnst > 0);
        if self.lfnst > 0 {
            writer.bin(Element::Lfnst.at(2), self.lfnst > 1);
        }
    }
}

/// Writes a luma mode, after its reference line where that is signalled.
#[inline]
fn write_direction(writer: &mut impl BinWriter, code: LumaCode, line: Option<u8>) {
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
