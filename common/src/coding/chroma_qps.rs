use super::CodingUnit;
use crate::picture::Component;
use crate::syntax::{ChromaQpMapping, Pps, Sps};

/// 8.7.1 Derivation process for quantization parameters.
///
/// This is the chroma part: it maps a CU's luma QP to the QP of each transform block. No QP here includes
/// `QpBdOffset`.
#[derive(Clone, Debug)]
pub struct ChromaQps {
    /// For Cb, Cr and the joint Cb-Cr residual (JCCR).
    mappings: [ChromaQpMapping; 3],
    offsets: [i32; 3],
    lowest: i32,
}

impl ChromaQps {
    /// For slices that add no offset of their own.
    pub fn new(sps: &Sps, pps: &Pps) -> Self {
        let offsets = &pps.chroma_qp_offsets;
        let offsets = [offsets.cb, offsets.cr, offsets.joint_cbcr];
        Self { mappings: sps.chroma_qp_mappings(), offsets, lowest: -sps.qp_bd_offset() }
    }

    #[inline]
    fn mapped(&self, table: usize, luma_qp: i32) -> i32 {
        (self.mappings[table].get(luma_qp) + self.offsets[table]).clamp(self.lowest, 63)
    }

    /// The Cb QP that goes with a luma QP.
    #[inline]
    pub fn cb(&self, luma_qp: i32) -> i32 {
        self.mapped(0, luma_qp)
    }

    /// The QP of one component of a unit.
    #[inline]
    pub fn of_block(&self, unit: &CodingUnit, component: Component) -> i32 {
        match component {
            Component::Y => unit.qp.into(),
            _ if unit.joint_chroma && unit.coded[1] && unit.coded[2] => self.mapped(2, unit.qp.into()),
            _ => self.mapped(component.index() - 1, unit.qp.into()),
        }
    }
}
