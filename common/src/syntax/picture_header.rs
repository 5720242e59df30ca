//! The picture header.

use super::coder::{self, Coder, Parser, infer};
use super::error::require;
use super::{
    AlfControl, Deblocking, Pps, PredWeightTable, RefPicList, Result, SplitLimits, Sps, VirtualBoundaries,
};

/// `picture_header_structure()`. The default is that of an intra picture that is no random access point.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct PictureHeader {
    /// The picture is a random access point.
    pub gdr_or_irap_pic: bool,
    /// No picture refers to this one.
    pub non_ref_pic: bool,
    /// It is a GDR picture.
    pub gdr_pic: bool,
    /// There may be P and B slices. Without them the inter fields are ignored.
    pub inter_slice_allowed: bool,
    /// There may be I slices; inferred when there can be no others.
    pub intra_slice_allowed: bool,
    /// The PPS.
    pub pic_parameter_set_id: u32,
    /// The low bits of the POC.
    pub pic_order_cnt_lsb: u32,
    /// From a GDR picture's POC to its recovery point's.
    pub recovery_poc_cnt: u32,
    /// The bits that the SPS announces.
    pub extra_bits: Vec<bool>,
    /// The high bits of the POC.
    pub poc_msb_cycle_val: Option<u32>,
    /// ALF, if the PPS has `alf_info_in_ph`.
    pub alf: AlfControl,
    /// The APS of luma mapping, where that is on.
    pub lmcs_aps_id: Option<u32>,
    /// Luma mapping scales chroma too.
    pub chroma_residual_scale: bool,
    /// The APS of the scaling lists, where those are on.
    pub scaling_list_aps_id: Option<u32>,
    /// This picture's virtual boundaries.
    pub virtual_boundaries: Option<VirtualBoundaries>,
    /// The picture is output; inferred unless the PPS has `output_flag_present`.
    pub pic_output: bool,
    /// The lists, if the PPS has `rpl_info_in_ph`.
    pub ref_pic_lists: [RefPicList; 2],
    /// The split limits here replace the SPS's.
    pub partition_constraints_override: bool,
    /// The split limits of intra slices.
    pub intra_slice_luma: SplitLimits,
    /// The split limits of their chroma tree.
    pub intra_slice_chroma: SplitLimits,
    /// The depth of quantisation groups in intra slices.
    pub cu_qp_delta_subdiv_intra_slice: u32,
    /// The depth of chroma offset groups in intra slices.
    pub cu_chroma_qp_offset_subdiv_intra_slice: u32,
    /// The split limits of inter slices.
    pub inter_slice: SplitLimits,
    /// The depth of quantisation groups in inter slices.
    pub cu_qp_delta_subdiv_inter_slice: u32,
    /// The depth of chroma offset groups in inter slices.
    pub cu_chroma_qp_offset_subdiv_inter_slice: u32,
    /// Temporal motion vector prediction.
    pub temporal_mvp_enabled: bool,
    /// The collocated picture is in list 0, if the lists are here.
    pub collocated_from_l0: bool,
    /// Its index, if the lists are here.
    pub collocated_ref_idx: u32,
    /// MMVD offsets are whole samples.
    pub mmvd_fullpel_only: bool,
    /// Bi-predicted blocks send no difference for list 1.
    pub mvd_l1_zero: bool,
    /// Bi-directional optical flow is off.
    pub bdof_disabled: bool,
    /// Decoder-side motion vector refinement is off.
    pub dmvr_disabled: bool,
    /// Prediction refinement with optical flow is off.
    pub prof_disabled: bool,
    /// The weights, if the PPS has `wp_info_in_ph`.
    pub pred_weight_table: PredWeightTable,
    /// The QP less the PPS's, if that has `qp_delta_info_in_ph`.
    pub qp_delta: i32,
    /// Joint chroma residuals have opposite signs.
    pub joint_cbcr_sign: bool,
    /// SAO of luma, if the PPS has `sao_info_in_ph`.
    pub sao_luma_enabled: bool,
    /// SAO of chroma, likewise.
    pub sao_chroma_enabled: bool,
    /// `deblocking` replaces the PPS's.
    pub deblocking_params_present: bool,
    /// The deblocking filter.
    pub deblocking: Deblocking,
    /// Extensions of later editions.
    pub extension_data_bytes: Vec<u32>,
}

/// The QP deltas that keep `SliceQpY` in range.
pub(super) fn qp_delta_range(sps: &Sps, pps: &Pps) -> std::ops::RangeInclusive<i32> {
    let base = 26 + pps.init_qp_minus26;
    -sps.qp_bd_offset() - base..=63 - base
}

impl PictureHeader {
    /// The RBSP of a picture header NAL unit.
    pub fn write(&self, sps: &Sps, pps: &Pps) -> Result<Vec<u8>> {
        coder::write(self, |header, c| header.code_rbsp(c, sps, pps))
    }

    /// Parses the RBSP of a picture header NAL unit.
    pub fn parse(rbsp: &[u8], sps: &Sps, pps: &Pps) -> Result<Self> {
        Parser::new(rbsp).parse(|header: &mut Self, c| header.code_rbsp(c, sps, pps))
    }

    pub(super) fn code_rbsp(&mut self, c: &mut dyn Coder, sps: &Sps, pps: &Pps) -> Result {
        self.code(c, sps, pps)?;
        c.trailing_bits()
    }

    /// The elements that need no parameter set, the last of which names the PPS.
    pub(super) fn code_start(&mut self, c: &mut dyn Coder) -> Result {
        c.flag("ph_gdr_or_irap_pic_flag", &mut self.gdr_or_irap_pic)?;
        c.flag("ph_non_ref_pic_flag", &mut self.non_ref_pic)?;
        c.when(self.gdr_or_irap_pic).flag("ph_gdr_pic_flag", &mut self.gdr_pic)?;
        c.flag("ph_inter_slice_allowed_flag", &mut self.inter_slice_allowed)?;
        c.flag_or(
            self.inter_slice_allowed,
            "ph_intra_slice_allowed_flag",
            &mut self.intra_slice_allowed,
            true,
        )?;
        c.ue("ph_pic_parameter_set_id", &mut self.pic_parameter_set_id, 63)
    }

    pub(super) fn code(&mut self, c: &mut dyn Coder, sps: &Sps, pps: &Pps) -> Result {
        self.code_start(c)?;
        require(
            self.pic_parameter_set_id == pps.pic_parameter_set_id,
            "the picture header names another PPS",
        )?;
        require(sps.gdr_enabled || !self.gdr_pic, "a GDR picture needs sps_gdr_enabled_flag")?;
        self.code_order(c, sps)?;
        self.code_picture_tools(c, sps, pps)?;
        let may_hide = pps.output_flag_present && !self.non_ref_pic;
        c.flag_or(may_hide, "ph_pic_output_flag", &mut self.pic_output, true)?;
        if pps.rpl_info_in_ph {
            RefPicList::code_both(&mut self.ref_pic_lists, c, sps, pps)?;
        }
        self.code_coding_trees(c, sps, pps)?;
        if self.inter_slice_allowed {
            self.code_inter_tools(c, sps, pps)?;
        }
        c.when(pps.qp_delta_info_in_ph).se("ph_qp_delta", &mut self.qp_delta, qp_delta_range(sps, pps))?;
        c.when(sps.joint_cbcr_enabled).flag("ph_joint_cbcr_sign_flag", &mut self.joint_cbcr_sign)?;
        let sao = c.when(sps.sao_enabled && pps.sao_info_in_ph);
        sao.flag("ph_sao_luma_enabled_flag", &mut self.sao_luma_enabled)?;
        sao.when(sps.has_chroma()).flag("ph_sao_chroma_enabled_flag", &mut self.sao_chroma_enabled)?;
        c.when(pps.dbf_info_in_ph)
            .flag("ph_deblocking_params_present_flag", &mut self.deblocking_params_present)?;
        if self.deblocking_params_present {
            self.deblocking.code_override(c, "ph", pps)?;
        } else {
            infer("the picture header's deblocking", &mut self.deblocking, pps.deblocking)?;
        }
        c.when(pps.picture_header_extension_present).header_extension("ph", &mut self.extension_data_bytes)
    }

    fn code_order(&mut self, c: &mut dyn Coder, sps: &Sps) -> Result {
        c.u("ph_pic_order_cnt_lsb", sps.poc_lsb_bits(), &mut self.pic_order_cnt_lsb)?;
        c.when(self.gdr_pic).ue(
            "ph_recovery_poc_cnt",
            &mut self.recovery_poc_cnt,
            (1 << sps.poc_lsb_bits()) - 1,
        )?;
        let extra_bits = sps.extra_ph_bit_present.iter().filter(|&&present| present).count();
        c.flags("ph_extra_bit", &mut self.extra_bits, extra_bits)?;
        let msb = c.when(sps.poc_msb_cycle_len_minus1.is_some());
        if let Some(cycle) = msb.option("ph_poc_msb_cycle_present_flag", &mut self.poc_msb_cycle_val)? {
            c.u("ph_poc_msb_cycle_val", sps.poc_msb_cycle_len_minus1.unwrap_or(0) + 1, cycle)?;
        }
        Ok(())
    }

    fn code_picture_tools(&mut self, c: &mut dyn Coder, sps: &Sps, pps: &Pps) -> Result {
        self.alf.code(c.when(sps.alf_enabled && pps.alf_info_in_ph), "ph", sps)?;
        if let Some(id) = c.when(sps.lmcs_enabled).option("ph_lmcs_enabled_flag", &mut self.lmcs_aps_id)? {
            c.u("ph_lmcs_aps_id", 2, id)?;
            c.when(sps.has_chroma())
                .flag("ph_chroma_residual_scale_flag", &mut self.chroma_residual_scale)?;
        }
        let lists = c.when(sps.explicit_scaling_list_enabled);
        if let Some(id) =
            lists.option("ph_explicit_scaling_list_enabled_flag", &mut self.scaling_list_aps_id)?
        {
            c.u("ph_scaling_list_aps_id", 3, id)?;
        }
        let own = c.when(sps.virtual_boundaries_enabled && sps.virtual_boundaries.is_none());
        if let Some(boundaries) =
            own.option("ph_virtual_boundaries_present_flag", &mut self.virtual_boundaries)?
        {
            boundaries.code(c, "ph", pps.size())?;
        }
        Ok(())
    }

    fn code_coding_trees(&mut self, c: &mut dyn Coder, sps: &Sps, pps: &Pps) -> Result {
        c.when(sps.partition_constraints_override_enabled)
            .flag("ph_partition_constraints_override_flag", &mut self.partition_constraints_override)?;
        let sizes = [sps.min_cb_log2(), sps.ctu_log2()];
        let overridden = self.partition_constraints_override;
        let code_limits = |c: &mut dyn Coder, tree, used: bool, limits: &mut SplitLimits, inherited| {
            match (overridden, used) {
                (true, true) => return limits.code(c, "ph", tree, sizes),
                (false, true) => infer("a split limit of the picture header", limits, inherited)?,
                (_, false) => *limits = inherited,
            }
            Ok(())
        };
        let code_groups =
            |c: &mut dyn Coder, kind, limits: SplitLimits, qp: &mut u32, chroma_qp: &mut u32| {
                let quadtree_depth = sizes[1].saturating_sub(sizes[0] + limits.log2_diff_min_qt_min_cb);
                let deepest = 2 * (quadtree_depth + limits.max_mtt_hierarchy_depth);
                if pps.cu_qp_delta_enabled {
                    c.ue(format_args!("ph_cu_qp_delta_subdiv_{kind}_slice"), qp, deepest)?;
                }
                if !pps.cu_chroma_qp_offset_list.is_empty() {
                    c.ue(format_args!("ph_cu_chroma_qp_offset_subdiv_{kind}_slice"), chroma_qp, deepest)?;
                }
                Result::Ok(())
            };

        let (intra, inter) = (self.intra_slice_allowed, self.inter_slice_allowed);
        code_limits(c, "intra_slice_luma", intra, &mut self.intra_slice_luma, sps.intra_slice_luma)?;
        let dual_tree = intra && sps.qtbtt_dual_tree_intra;
        code_limits(
            c,
            "intra_slice_chroma",
            dual_tree,
            &mut self.intra_slice_chroma,
            sps.intra_slice_chroma,
        )?;
        if intra {
            let chroma_qp = &mut self.cu_chroma_qp_offset_subdiv_intra_slice;
            code_groups(
                c,
                "intra",
                self.intra_slice_luma,
                &mut self.cu_qp_delta_subdiv_intra_slice,
                chroma_qp,
            )?;
        }
        code_limits(c, "inter_slice", inter, &mut self.inter_slice, sps.inter_slice)?;
        if inter {
            let chroma_qp = &mut self.cu_chroma_qp_offset_subdiv_inter_slice;
            code_groups(c, "inter", self.inter_slice, &mut self.cu_qp_delta_subdiv_inter_slice, chroma_qp)?;
        }
        Ok(())
    }

    fn code_inter_tools(&mut self, c: &mut dyn Coder, sps: &Sps, pps: &Pps) -> Result {
        let entries = self.ref_pic_lists.each_ref().map(RefPicList::num_ref_entries);
        c.when(sps.temporal_mvp_enabled)
            .flag("ph_temporal_mvp_enabled_flag", &mut self.temporal_mvp_enabled)?;
        if self.temporal_mvp_enabled && pps.rpl_info_in_ph {
            code_collocated(c, "ph", entries, &mut self.collocated_from_l0, &mut self.collocated_ref_idx)?;
        }
        c.when(sps.mmvd_fullpel_only_enabled)
            .flag("ph_mmvd_fullpel_only_flag", &mut self.mmvd_fullpel_only)?;
        let may_bipredict = !pps.rpl_info_in_ph || entries[1] > 0;
        c.flag_or(may_bipredict, "ph_mvd_l1_zero_flag", &mut self.mvd_l1_zero, true)?;
        for (name, disabled, controlled, enabled) in [
            (
                "ph_bdof_disabled_flag",
                &mut self.bdof_disabled,
                sps.bdof_control_present_in_ph,
                sps.bdof_enabled,
            ),
            (
                "ph_dmvr_disabled_flag",
                &mut self.dmvr_disabled,
                sps.dmvr_control_present_in_ph,
                sps.dmvr_enabled,
            ),
        ] {
            c.flag_or(controlled && may_bipredict, name, disabled, controlled || !enabled)?;
        }
        let controlled = sps.prof_control_present_in_ph;
        c.flag_or(controlled, "ph_prof_disabled_flag", &mut self.prof_disabled, !sps.affine_prof_enabled)?;
        if pps.wp_info_in_ph {
            self.pred_weight_table.code(c, (sps, pps), &self.ref_pic_lists, None)?;
        }
        Ok(())
    }
}

/// Names the collocated picture among the first `entries` of each list.
pub(super) fn code_collocated(
    c: &mut dyn Coder,
    prefix: &str,
    entries: [u32; 2],
    from_l0: &mut bool,
    ref_idx: &mut u32,
) -> Result {
    if entries[1] > 0 {
        c.flag(format_args!("{prefix}_collocated_from_l0_flag"), from_l0)?;
    } else {
        *from_l0 = true;
    }
    let last = entries[usize::from(!*from_l0)].saturating_sub(1);
    c.when(last > 0).ue(format_args!("{prefix}_collocated_ref_idx"), ref_idx, last)
}
