//! Video usability information (H.274).

use super::coder::Coder;
use super::error::require;
use super::{BitWriter, Result};

/// `vui_payload()`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Vui {
    /// The source is progressive.
    pub progressive_source: bool,
    /// The source is interlaced.
    pub interlaced_source: bool,
    /// There is no frame packing SEI.
    pub non_packed_constraint: bool,
    /// There is no projection SEI.
    pub non_projected_constraint: bool,
    /// The shape of a sample.
    pub aspect_ratio: Option<AspectRatio>,
    /// Whether a display may crop the edges.
    pub overscan_appropriate: Option<bool>,
    /// What the sample values mean.
    pub colour_description: Option<ColourDescription>,
    /// Chroma siting: of the frame (first entry alone) for a progressive source, else of each field.
    pub chroma_sample_loc_type: Option<[u32; 2]>,
    /// `vui_reserved_payload_extension_data`.
    pub extension_data: Vec<bool>,
}

/// The sample aspect ratio.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct AspectRatio {
    /// It holds for all pictures.
    pub constant: bool,
    /// 1 for square samples, [`Self::EXPLICIT`], or another code of H.273.
    pub idc: u32,
    /// A sample's relative width, below 65536.
    pub sar_width: u32,
    /// A sample's relative height, below 65536.
    pub sar_height: u32,
}

impl AspectRatio {
    /// The `idc` under which `sar_width` and `sar_height` count.
    pub const EXPLICIT: u32 = 255;
}

/// Code points of H.273. The default is "unspecified", limited range.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ColourDescription {
    /// The primaries.
    pub colour_primaries: u32,
    /// The transfer function.
    pub transfer_characteristics: u32,
    /// The matrix from RGB.
    pub matrix_coeffs: u32,
    /// Samples use the whole range.
    pub full_range: bool,
}

impl Default for ColourDescription {
    fn default() -> Self {
        Self { colour_primaries: 2, transfer_characteristics: 2, matrix_coeffs: 2, full_range: false }
    }
}

impl Vui {
    /// The payload with its size in front.
    pub(super) fn code(&mut self, c: &mut dyn Coder) -> Result {
        let mut trial = BitWriter::default();
        self.code_parameters(&mut trial)?;
        let extension_bits = self.extension_data.len() + usize::from(!self.extension_data.is_empty());
        let mut size_minus1 = (trial.position() + extension_bits).div_ceil(8) as u32 - 1;
        c.ue("sps_vui_payload_size_minus1", &mut size_minus1, 1023)?;
        c.align("sps_vui_alignment_zero_bit")?;

        let end = c.position() / 8 + size_minus1 as usize + 1;
        self.code_parameters(c)?;
        if c.position() < end * 8 {
            c.extension_data("vui_reserved_payload_extension_data", &mut self.extension_data, end)?;
            c.fixed("vui_payload_bit_equal_to_one", 1, 1)?;
            c.align("vui_payload_bit_equal_to_zero")?;
        }
        require(c.position() == end * 8, "the VUI does not have the size that the SPS gives")
    }

    fn code_parameters(&mut self, c: &mut dyn Coder) -> Result {
        c.flag("vui_progressive_source_flag", &mut self.progressive_source)?;
        c.flag("vui_interlaced_source_flag", &mut self.interlaced_source)?;
        c.flag("vui_non_packed_constraint_flag", &mut self.non_packed_constraint)?;
        c.flag("vui_non_projected_constraint_flag", &mut self.non_projected_constraint)?;
        if let Some(ratio) = c.option("vui_aspect_ratio_info_present_flag", &mut self.aspect_ratio)? {
            c.flag("vui_aspect_ratio_constant_flag", &mut ratio.constant)?;
            c.u("vui_aspect_ratio_idc", 8, &mut ratio.idc)?;
            if ratio.idc == AspectRatio::EXPLICIT {
                c.u("vui_sar_width", 16, &mut ratio.sar_width)?;
                c.u("vui_sar_height", 16, &mut ratio.sar_height)?;
            }
        }
        if let Some(appropriate) =
            c.option("vui_overscan_info_present_flag", &mut self.overscan_appropriate)?
        {
            c.flag("vui_overscan_appropriate_flag", appropriate)?;
        }
        if let Some(colour) = c.option("vui_colour_description_present_flag", &mut self.colour_description)? {
            c.u("vui_colour_primaries", 8, &mut colour.colour_primaries)?;
            c.u("vui_transfer_characteristics", 8, &mut colour.transfer_characteristics)?;
            c.u("vui_matrix_coeffs", 8, &mut colour.matrix_coeffs)?;
            c.flag("vui_full_range_flag", &mut colour.full_range)?;
        }
        if let Some([first, second]) =
            c.option("vui_chroma_loc_info_present_flag", &mut self.chroma_sample_loc_type)?
        {
            if self.progressive_source && !self.interlaced_source {
                c.ue("vui_chroma_sample_loc_type_frame", first, 6)?;
            } else {
                c.ue("vui_chroma_sample_loc_type_top_field", first, 6)?;
                c.ue("vui_chroma_sample_loc_type_bottom_field", second, 6)?;
            }
        }
        Ok(())
    }
}
