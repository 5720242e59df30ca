//! The picture parameter set (PPS).

use super::coder::{self, Coder, Parser};
use super::sps::MAX_PICTURE_SIZE;
use super::tiling::MAX_PARTS;
use super::{Deblocking, Result, Tiling, Window};

/// `pic_parameter_set_rbsp()`. The default has one tile and one slice.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Pps {
    /// The ID by which a picture header names this PPS.
    pub pic_parameter_set_id: u32,
    /// The SPS.
    pub seq_parameter_set_id: u32,
    /// A picture's subpictures differ in NAL unit type.
    pub mixed_nalu_types_in_pic: bool,
    /// The SPS's width, unless the size may change.
    pub pic_width_in_luma_samples: u32,
    /// The SPS's height, unless the size may change.
    pub pic_height_in_luma_samples: u32,
    /// What is cropped from pictures smaller than the SPS's size.
    pub conformance_window: Option<Window>,
    /// The area that reference scaling compares.
    pub scaling_window: Option<Window<i32>>,
    /// Picture headers say whether to output the picture.
    pub output_flag_present: bool,
    /// The subpictures' IDs, if the SPS leaves them to the PPS.
    pub subpic_ids: Vec<u32>,
    /// The bits of those IDs, as in the SPS.
    pub subpic_id_len_minus1: u32,
    /// Tiles and slices, or `None` for `pps_no_pic_partition_flag`; see [`Self::set_layout`].
    pub tiling: Option<Tiling>,
    /// Filters cross tile edges. Ignored with one tile.
    pub loop_filter_across_tiles_enabled: bool,
    /// Filters cross slice edges. Ignored with one slice.
    pub loop_filter_across_slices_enabled: bool,
    /// Slices may swap the P and B context tables.
    pub cabac_init_present: bool,
    /// The active entries of each list, unless a slice says otherwise.
    pub num_ref_idx_default_active_minus1: [u32; 2],
    /// List 1 makes its own choice among the SPS's structures.
    pub rpl1_idx_present: bool,
    /// P slices have weights.
    pub weighted_pred: bool,
    /// B slices have weights.
    pub weighted_bipred: bool,
    /// In smallest coding blocks, where motion wraps around.
    pub pic_width_minus_wraparound_offset: Option<u32>,
    /// The QP that headers add their delta to.
    pub init_qp_minus26: i32,
    /// Blocks may change the QP.
    pub cu_qp_delta_enabled: bool,
    /// Chroma has its own QP and deblocking offsets.
    pub chroma_tool_offsets_present: bool,
    /// The chroma QP offsets of all slices.
    pub chroma_qp_offsets: ChromaQpOffsets,
    /// The joint offsets are given.
    pub joint_cbcr_qp_offset_present: bool,
    /// Slices add offsets of their own.
    pub slice_chroma_qp_offsets_present: bool,
    /// Up to six offsets that blocks choose from.
    pub cu_chroma_qp_offset_list: Vec<ChromaQpOffsets>,
    /// The deblocking fields are sent. `write` sets it when one is in use.
    pub deblocking_filter_control_present: bool,
    /// Headers may replace `deblocking`.
    pub deblocking_filter_override_enabled: bool,
    /// The deblocking filter of all slices.
    pub deblocking: Deblocking,
    /// The picture header replaces it, rather than slices.
    pub dbf_info_in_ph: bool,
    /// The picture header has the reference picture lists. Needs `tiling`, as do the next four.
    pub rpl_info_in_ph: bool,
    /// The picture header has the SAO switches.
    pub sao_info_in_ph: bool,
    /// The picture header has the ALF switches.
    pub alf_info_in_ph: bool,
    /// The picture header has the prediction weights.
    pub wp_info_in_ph: bool,
    /// The picture header has the QP delta.
    pub qp_delta_info_in_ph: bool,
    /// Picture headers end in extension bytes.
    pub picture_header_extension_present: bool,
    /// Slice headers end in extension bytes.
    pub slice_header_extension_present: bool,
    /// Extensions of later editions.
    pub extension_data: Option<Vec<bool>>,
}

/// Offsets to the chroma QPs, each from -12 to 12.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct ChromaQpOffsets {
    /// For Cb.
    pub cb: i32,
    /// For Cr.
    pub cr: i32,
    /// For joint residuals.
    pub joint_cbcr: i32,
}

impl ChromaQpOffsets {
    pub(super) fn code(&mut self, c: &mut dyn Coder, prefix: &str, suffix: &str, has_joint: bool) -> Result {
        c.se(format_args!("{prefix}_cb_qp_offset{suffix}"), &mut self.cb, -12..=12)?;
        c.se(format_args!("{prefix}_cr_qp_offset{suffix}"), &mut self.cr, -12..=12)?;
        c.when(has_joint).se(
            format_args!("{prefix}_joint_cbcr_qp_offset{suffix}"),
            &mut self.joint_cbcr,
            -12..=12,
        )
    }
}

impl Pps {
    /// The RBSP.
    pub fn write(&self) -> Result<Vec<u8>> {
        coder::write(self, Self::code)
    }

    /// Parses an RBSP.
    pub fn parse(rbsp: &[u8]) -> Result<Self> {
        Parser::new(rbsp).parse(Self::code)
    }

    /// The standard's name and the value of each element, in order.
    pub(crate) fn elements(&self) -> Result<Vec<(String, i64)>> {
        coder::list(self, Self::code)
    }

    /// The width and height in luma samples.
    pub fn size(&self) -> [u32; 2] {
        [self.pic_width_in_luma_samples, self.pic_height_in_luma_samples]
    }

    pub(super) fn code(&mut self, c: &mut dyn Coder) -> Result {
        self.code_format(c)?;
        self.code_partition(c)?;
        c.flag("pps_cabac_init_present_flag", &mut self.cabac_init_present)?;
        for count in &mut self.num_ref_idx_default_active_minus1 {
            c.ue("pps_num_ref_idx_default_active_minus1", count, 14)?;
        }
        c.flag("pps_rpl1_idx_present_flag", &mut self.rpl1_idx_present)?;
        c.flag("pps_weighted_pred_flag", &mut self.weighted_pred)?;
        c.flag("pps_weighted_bipred_flag", &mut self.weighted_bipred)?;
        if let Some(offset) =
            c.option("pps_ref_wraparound_enabled_flag", &mut self.pic_width_minus_wraparound_offset)?
        {
            c.ue("pps_pic_width_minus_wraparound_offset", offset, self.pic_width_in_luma_samples / 4)?;
        }
        self.code_qp(c)?;
        self.code_deblocking(c)?;

        let partitioned = c.when(self.tiling.is_some());
        partitioned.flag("pps_rpl_info_in_ph_flag", &mut self.rpl_info_in_ph)?;
        partitioned.flag("pps_sao_info_in_ph_flag", &mut self.sao_info_in_ph)?;
        partitioned.flag("pps_alf_info_in_ph_flag", &mut self.alf_info_in_ph)?;
        partitioned
            .when((self.weighted_pred || self.weighted_bipred) && self.rpl_info_in_ph)
            .flag("pps_wp_info_in_ph_flag", &mut self.wp_info_in_ph)?;
        partitioned.flag("pps_qp_delta_info_in_ph_flag", &mut self.qp_delta_info_in_ph)?;
        c.flag("pps_picture_header_extension_present_flag", &mut self.picture_header_extension_present)?;
        c.flag("pps_slice_header_extension_present_flag", &mut self.slice_header_extension_present)?;
        if let Some(data) = c.option("pps_extension_flag", &mut self.extension_data)? {
            c.extension_data("pps_extension_data_flag", data, usize::MAX)?;
        }
        c.trailing_bits()
    }

    fn code_format(&mut self, c: &mut dyn Coder) -> Result {
        c.u("pps_pic_parameter_set_id", 6, &mut self.pic_parameter_set_id)?;
        c.u("pps_seq_parameter_set_id", 4, &mut self.seq_parameter_set_id)?;
        c.flag("pps_mixed_nalu_types_in_pic_flag", &mut self.mixed_nalu_types_in_pic)?;
        c.ue_in("pps_pic_width_in_luma_samples", &mut self.pic_width_in_luma_samples, 8..=MAX_PICTURE_SIZE)?;
        c.ue_in(
            "pps_pic_height_in_luma_samples",
            &mut self.pic_height_in_luma_samples,
            8..=MAX_PICTURE_SIZE,
        )?;
        let size = self.size();
        if let Some(window) = c.option("pps_conformance_window_flag", &mut self.conformance_window)? {
            window.code(c, "pps", size)?;
        }
        if let Some(window) =
            c.option("pps_scaling_window_explicit_signalling_flag", &mut self.scaling_window)?
        {
            for (index, (side, offset)) in window.sides().into_iter().enumerate() {
                let size = size[index / 2] as i32;
                c.se(format_args!("pps_scaling_win_{side}_offset"), offset, -15 * size..=size)?;
            }
        }
        c.flag("pps_output_flag_present_flag", &mut self.output_flag_present)
    }

    fn code_partition(&mut self, c: &mut dyn Coder) -> Result {
        let partitioned = !c.derived_flag("pps_no_pic_partition_flag", self.tiling.is_none())?;
        if c.derived_flag("pps_subpic_id_mapping_present_flag", !self.subpic_ids.is_empty())? {
            c.when(partitioned).count("pps_num_subpics_minus1", &mut self.subpic_ids, 1..=MAX_PARTS)?;
            c.ue("pps_subpic_id_len_minus1", &mut self.subpic_id_len_minus1, 15)?;
            for id in &mut self.subpic_ids {
                c.u("pps_subpic_id", self.subpic_id_len_minus1 + 1, id)?;
            }
        }
        if partitioned {
            let size = self.size();
            let tiling = self.tiling.get_or_insert_default();
            tiling.code(c, size, &mut self.loop_filter_across_tiles_enabled)?;
            if tiling.raster_scan || tiling.single_slice_per_subpic || tiling.num_slices_in_pic_minus1 > 0 {
                c.flag(
                    "pps_loop_filter_across_slices_enabled_flag",
                    &mut self.loop_filter_across_slices_enabled,
                )?;
            }
        }
        Ok(())
    }

    fn code_qp(&mut self, c: &mut dyn Coder) -> Result {
        // The lower bound is that of 16 bits, since a PPS is parsed without its SPS.
        c.se("pps_init_qp_minus26", &mut self.init_qp_minus26, -74..=37)?;
        c.flag("pps_cu_qp_delta_enabled_flag", &mut self.cu_qp_delta_enabled)?;
        c.flag("pps_chroma_tool_offsets_present_flag", &mut self.chroma_tool_offsets_present)?;
        let c = c.when(self.chroma_tool_offsets_present);
        let offsets = &mut self.chroma_qp_offsets;
        c.se("pps_cb_qp_offset", &mut offsets.cb, -12..=12)?;
        c.se("pps_cr_qp_offset", &mut offsets.cr, -12..=12)?;
        c.flag("pps_joint_cbcr_qp_offset_present_flag", &mut self.joint_cbcr_qp_offset_present)?;
        let has_joint = self.joint_cbcr_qp_offset_present;
        c.when(has_joint).se("pps_joint_cbcr_qp_offset_value", &mut offsets.joint_cbcr, -12..=12)?;
        c.flag("pps_slice_chroma_qp_offsets_present_flag", &mut self.slice_chroma_qp_offsets_present)?;
        let list = &mut self.cu_chroma_qp_offset_list;
        if c.derived_flag("pps_cu_chroma_qp_offset_list_enabled_flag", !list.is_empty())? {
            c.count("pps_chroma_qp_offset_list_len_minus1", list, 1..=6)?;
            list.iter_mut().try_for_each(|offsets| offsets.code(c, "pps", "_list", has_joint))?;
        }
        Ok(())
    }

    fn code_deblocking(&mut self, c: &mut dyn Coder) -> Result {
        self.deblocking_filter_control_present |=
            self.deblocking_filter_override_enabled || self.deblocking != Deblocking::default();
        c.flag("pps_deblocking_filter_control_present_flag", &mut self.deblocking_filter_control_present)?;
        let c = c.when(self.deblocking_filter_control_present);
        c.flag("pps_deblocking_filter_override_enabled_flag", &mut self.deblocking_filter_override_enabled)?;
        c.flag("pps_deblocking_filter_disabled_flag", &mut self.deblocking.filter_disabled)?;
        c.when(self.tiling.is_some() && self.deblocking_filter_override_enabled)
            .flag("pps_dbf_info_in_ph_flag", &mut self.dbf_info_in_ph)?;
        self.deblocking.code_offsets(c, "pps", self.chroma_tool_offsets_present)
    }
}
