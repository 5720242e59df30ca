//! The sample entry: what a run of samples has in common.

use std::sync::Arc;

use mp4_atom::{BufMut, Colr, Encode, Pasp, Visual};

use super::{ParameterSets, full_box};
use crate::container::mp4::Result;
use crate::container::mp4::config::DecoderConfig;
use crate::syntax::{AspectRatio, Sphere, Sps};

#[derive(Debug, PartialEq)]
pub(super) struct Description {
    pub sps: Arc<Sps>,
    /// Width and height after cropping.
    pub size: [u16; 2],
    pub config: DecoderConfig,
    pub sphere: Sphere,
}

impl Description {
    pub fn write(&self, out: &mut Vec<u8>, sets: ParameterSets) -> Result {
        let record = self.config.write(&self.sps, sets == ParameterSets::Constant)?;
        let [width, height] = self.size;
        Ok(out.encode_atom(sets.entry_name(), |out| {
            Visual { data_reference_index: 1, width, height, ..Visual::default() }.encode(out)?;
            full_box(out, b"vvcC", &record)?;
            self.sphere.write(out, sets.entry_name())?;
            self.colour().encode(out)?;
            self.aspect().encode(out)
        })?)
    }

    /// The size on a screen of square samples.
    pub fn display_size(&self) -> [u16; 2] {
        let [width, height] = self.size;
        let stretch =
            |Pasp { h_spacing, v_spacing }| (u32::from(width) * h_spacing + v_spacing / 2) / v_spacing;
        [self.aspect().map_or(width, |aspect| stretch(aspect).clamp(1, u16::MAX.into()) as u16), height]
    }

    fn aspect(&self) -> Option<Pasp> {
        let (h_spacing, v_spacing) = match self.sps.vui.as_ref()?.aspect_ratio? {
            AspectRatio { idc: 1, .. } => (1, 1),
            AspectRatio { idc: AspectRatio::EXPLICIT, sar_width, sar_height, .. } => (sar_width, sar_height),
            _ => return None,
        };
        (h_spacing > 0 && v_spacing > 0).then_some(Pasp { h_spacing, v_spacing })
    }

    fn colour(&self) -> Option<Colr> {
        let colour = self.sps.vui.as_ref()?.colour_description?;
        Some(Colr::Nclx {
            colour_primaries: colour.colour_primaries as u16,
            transfer_characteristics: colour.transfer_characteristics as u16,
            matrix_coefficients: colour.matrix_coeffs as u16,
            full_range_flag: colour.full_range,
        })
    }
}
