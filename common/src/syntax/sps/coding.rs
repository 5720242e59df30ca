//! The syntax of the sequence parameter set.

use super::{Ladf, MAX_PICTURE_SIZE, RangeExtension, Sps};
use crate::syntax::coder::{Coder, infer};
use crate::syntax::error::require;
use crate::syntax::hrd::code_sublayer_count;
use crate::syntax::{ChromaQpTable, Result};

const MULTILAYER: &str = "the SPS belongs to a stream of several layers, which is not supported";

impl Sps {
    pub(in crate::syntax) fn code(&mut self, c: &mut dyn Coder) -> Result {
        self.code_format(c)?;
        self.code_header_layout(c)?;
        self.code_coding_tree(c)?;
        self.code_transforms(c)?;
        c.flag("sps_sao_enabled_flag", &mut self.sao_enabled)?;
        c.flag("sps_alf_enabled_flag", &mut self.alf_enabled)?;
        c.when(self.alf_enabled && self.has_chroma())
            .flag("sps_ccalf_enabled_flag", &mut self.ccalf_enabled)?;
        c.flag("sps_lmcs_enabled_flag", &mut self.lmcs_enabled)?;
        self.code_references(c)?;
        self.code_inter_tools(c)?;
        self.code_intra_tools(c)?;
        if let Some(ladf) = c.option("sps_ladf_enabled_flag", &mut self.ladf)? {
            ladf.code(c, self.bitdepth_minus8 + 8)?;
        }
        self.code_quantisation(c)?;

        let size = self.max_size();
        c.flag("sps_virtual_boundaries_enabled_flag", &mut self.virtual_boundaries_enabled)?;
        let enabled = c.when(self.virtual_boundaries_enabled);
        if let Some(boundaries) =
            enabled.option("sps_virtual_boundaries_present_flag", &mut self.virtual_boundaries)?
        {
            boundaries.code(c, "sps", size)?;
        }
        if let Some(timing) = c.option("sps_timing_hrd_params_present_flag", &mut self.timing_hrd)? {
            timing.code(c, self.max_sublayers_minus1)?;
        }
        c.flag("sps_field_seq_flag", &mut self.field_seq)?;
        if let Some(vui) = c.option("sps_vui_parameters_present_flag", &mut self.vui)? {
            vui.code(c)?;
        }
        self.code_extensions(c)?;
        c.trailing_bits()
    }

    fn code_format(&mut self, c: &mut dyn Coder) -> Result {
        c.u("sps_seq_parameter_set_id", 4, &mut self.seq_parameter_set_id)?;
        c.u("sps_video_parameter_set_id", 4, &mut self.video_parameter_set_id)?;
        c.u_max("sps_max_sublayers_minus1", 3, &mut self.max_sublayers_minus1, 6)?;
        c.u("sps_chroma_format_idc", 2, &mut self.chroma_format_idc)?;
        c.u_max("sps_log2_ctu_size_minus5", 2, &mut self.log2_ctu_size_minus5, 2)?;
        require(c.derived_flag("sps_ptl_dpb_hrd_params_present_flag", true)?, MULTILAYER)?;
        self.profile_tier_level.code(c, self.max_sublayers_minus1 as usize)?;
        c.flag("sps_gdr_enabled_flag", &mut self.gdr_enabled)?;
        c.flag("sps_ref_pic_resampling_enabled_flag", &mut self.ref_pic_resampling_enabled)?;
        c.when(self.ref_pic_resampling_enabled)
            .flag("sps_res_change_in_clvs_allowed_flag", &mut self.res_change_in_clvs_allowed)?;
        let sizes = 8..=MAX_PICTURE_SIZE;
        c.ue_in("sps_pic_width_max_in_luma_samples", &mut self.pic_width_max_in_luma_samples, sizes.clone())?;
        c.ue_in("sps_pic_height_max_in_luma_samples", &mut self.pic_height_max_in_luma_samples, sizes)?;
        let chroma_size = [0, 1].map(|axis| self.max_size()[axis] / self.chroma_subsampling()[axis]);
        if let Some(window) = c.option("sps_conformance_window_flag", &mut self.conformance_window)? {
            window.code(c, "sps", chroma_size)?;
        }
        let picture = self.picture_in_ctus();
        if let Some(info) = c.option("sps_subpic_info_present_flag", &mut self.subpic_info)? {
            require(!self.res_change_in_clvs_allowed, "pictures with subpictures cannot change their size")?;
            info.code(c, picture)?;
        }
        c.ue("sps_bitdepth_minus8", &mut self.bitdepth_minus8, 8)
    }

    fn code_header_layout(&mut self, c: &mut dyn Coder) -> Result {
        c.flag("sps_entropy_coding_sync_enabled_flag", &mut self.entropy_coding_sync_enabled)?;
        c.flag("sps_entry_point_offsets_present_flag", &mut self.entry_point_offsets_present)?;
        c.u_max("sps_log2_max_pic_order_cnt_lsb_minus4", 4, &mut self.log2_max_pic_order_cnt_lsb_minus4, 12)?;
        let msb_bits = 32 - self.poc_lsb_bits();
        if let Some(len_minus1) = c.option("sps_poc_msb_cycle_flag", &mut self.poc_msb_cycle_len_minus1)? {
            c.ue("sps_poc_msb_cycle_len_minus1", len_minus1, msb_bits - 1)?;
        }
        for (header, flags) in
            [("ph", &mut self.extra_ph_bit_present), ("sh", &mut self.extra_sh_bit_present)]
        {
            let mut bytes = flags.len().div_ceil(8) as u32;
            c.u_max(format_args!("sps_num_extra_{header}_bytes"), 2, &mut bytes, 2)?;
            c.flags(&format!("sps_extra_{header}_bit_present_flag"), flags, bytes as usize * 8)?;
        }
        code_sublayer_count(
            c,
            "sps_sublayer_dpb_params_flag",
            &mut self.dpb_parameters,
            self.max_sublayers_minus1,
        )?;
        self.dpb_parameters.iter_mut().try_for_each(|dpb| dpb.code(c))
    }

    fn code_coding_tree(&mut self, c: &mut dyn Coder) -> Result {
        let most = self.ctu_log2().min(6) - 2;
        c.ue(
            "sps_log2_min_luma_coding_block_size_minus2",
            &mut self.log2_min_luma_coding_block_size_minus2,
            most,
        )?;
        require(
            self.max_size().iter().all(|size| size.trailing_zeros() >= self.min_cb_log2().max(3)),
            "the picture size is not a multiple of 8 and of the smallest coding block",
        )?;
        c.flag(
            "sps_partition_constraints_override_enabled_flag",
            &mut self.partition_constraints_override_enabled,
        )?;
        let sizes = [self.min_cb_log2(), self.ctu_log2()];
        self.intra_slice_luma.code(c, "sps", "intra_slice_luma", sizes)?;
        c.when(self.has_chroma()).flag("sps_qtbtt_dual_tree_intra_flag", &mut self.qtbtt_dual_tree_intra)?;
        if self.qtbtt_dual_tree_intra {
            self.intra_slice_chroma.code(c, "sps", "intra_slice_chroma", sizes)?;
        }
        self.inter_slice.code(c, "sps", "inter_slice", sizes)
    }

    fn code_transforms(&mut self, c: &mut dyn Coder) -> Result {
        c.when(self.ctu_log2() > 5)
            .flag("sps_max_luma_transform_size_64_flag", &mut self.max_luma_transform_size_64)?;
        c.flag("sps_transform_skip_enabled_flag", &mut self.transform_skip_enabled)?;
        if self.transform_skip_enabled {
            c.ue(
                "sps_log2_transform_skip_max_size_minus2",
                &mut self.log2_transform_skip_max_size_minus2,
                3,
            )?;
        }
        c.when(self.transform_skip_enabled).flag("sps_bdpcm_enabled_flag", &mut self.bdpcm_enabled)?;
        c.flag("sps_mts_enabled_flag", &mut self.mts_enabled)?;
        c.when(self.mts_enabled)
            .flag("sps_explicit_mts_intra_enabled_flag", &mut self.explicit_mts_intra_enabled)?;
        c.when(self.mts_enabled)
            .flag("sps_explicit_mts_inter_enabled_flag", &mut self.explicit_mts_inter_enabled)?;
        c.flag("sps_lfnst_enabled_flag", &mut self.lfnst_enabled)?;
        c.when(self.has_chroma()).flag("sps_joint_cbcr_enabled_flag", &mut self.joint_cbcr_enabled)?;
        if self.has_chroma() {
            let qp_bd_offset = self.qp_bd_offset();
            let tables = &mut self.chroma_qp_tables;
            let same = c.derived_flag("sps_same_qp_table_for_chroma_flag", tables.len() <= 1)?;
            let count = if same { 1 } else { 2 + usize::from(self.joint_cbcr_enabled) };
            require(
                tables.is_empty() || tables.len() == count,
                "give one chroma QP table, or one for each residual",
            )?;
            tables.resize(count, ChromaQpTable::default());
            tables.iter_mut().try_for_each(|table| table.code(c, qp_bd_offset))?;
        }
        Ok(())
    }

    fn code_references(&mut self, c: &mut dyn Coder) -> Result {
        c.flag("sps_weighted_pred_flag", &mut self.weighted_pred)?;
        c.flag("sps_weighted_bipred_flag", &mut self.weighted_bipred)?;
        c.flag("sps_long_term_ref_pics_flag", &mut self.long_term_ref_pics)?;
        let with_vps = c.when(self.video_parameter_set_id > 0);
        require(!with_vps.derived_flag("sps_inter_layer_prediction_enabled_flag", false)?, MULTILAYER)?;
        c.flag("sps_idr_rpl_present_flag", &mut self.idr_rpl_present)?;
        c.flag("sps_rpl1_same_as_rpl0_flag", &mut self.rpl1_same_as_rpl0)?;
        let mut lists = std::mem::take(&mut self.ref_pic_lists);
        for structs in &mut lists[..if self.rpl1_same_as_rpl0 { 1 } else { 2 }] {
            c.count("sps_num_ref_pic_lists", structs, 0..=64)?;
            structs.iter_mut().try_for_each(|structure| structure.code(c, self, true))?;
        }
        if self.rpl1_same_as_rpl0 {
            let [first, second] = &mut lists;
            infer("ref_pic_list_struct of list 1", second, first.clone())?;
        }
        self.ref_pic_lists = lists;
        c.flag("sps_ref_wraparound_enabled_flag", &mut self.ref_wraparound_enabled)
    }

    fn code_inter_tools(&mut self, c: &mut dyn Coder) -> Result {
        c.flag("sps_temporal_mvp_enabled_flag", &mut self.temporal_mvp_enabled)?;
        c.when(self.temporal_mvp_enabled).flag("sps_sbtmvp_enabled_flag", &mut self.sbtmvp_enabled)?;
        c.flag("sps_amvr_enabled_flag", &mut self.amvr_enabled)?;
        c.flag("sps_bdof_enabled_flag", &mut self.bdof_enabled)?;
        c.when(self.bdof_enabled)
            .flag("sps_bdof_control_present_in_ph_flag", &mut self.bdof_control_present_in_ph)?;
        c.flag("sps_smvd_enabled_flag", &mut self.smvd_enabled)?;
        c.flag("sps_dmvr_enabled_flag", &mut self.dmvr_enabled)?;
        c.when(self.dmvr_enabled)
            .flag("sps_dmvr_control_present_in_ph_flag", &mut self.dmvr_control_present_in_ph)?;
        c.flag("sps_mmvd_enabled_flag", &mut self.mmvd_enabled)?;
        c.when(self.mmvd_enabled)
            .flag("sps_mmvd_fullpel_only_enabled_flag", &mut self.mmvd_fullpel_only_enabled)?;
        c.ue("sps_six_minus_max_num_merge_cand", &mut self.six_minus_max_num_merge_cand, 5)?;
        c.flag("sps_sbt_enabled_flag", &mut self.sbt_enabled)?;

        c.flag("sps_affine_enabled_flag", &mut self.affine_enabled)?;
        if self.affine_enabled {
            let most = 5 - u32::from(self.sbtmvp_enabled);
            c.ue(
                "sps_five_minus_max_num_subblock_merge_cand",
                &mut self.five_minus_max_num_subblock_merge_cand,
                most,
            )?;
        }
        let affine = c.when(self.affine_enabled);
        affine.flag("sps_6param_affine_enabled_flag", &mut self.six_param_affine_enabled)?;
        affine.when(self.amvr_enabled).flag("sps_affine_amvr_enabled_flag", &mut self.affine_amvr_enabled)?;
        affine.flag("sps_affine_prof_enabled_flag", &mut self.affine_prof_enabled)?;
        c.when(self.affine_prof_enabled)
            .flag("sps_prof_control_present_in_ph_flag", &mut self.prof_control_present_in_ph)?;

        c.flag("sps_bcw_enabled_flag", &mut self.bcw_enabled)?;
        c.flag("sps_ciip_enabled_flag", &mut self.ciip_enabled)?;
        let candidates = self.max_num_merge_cand();
        c.when(candidates >= 2).flag("sps_gpm_enabled_flag", &mut self.gpm_enabled)?;
        if self.gpm_enabled && candidates >= 3 {
            let fewer = &mut self.max_num_merge_cand_minus_max_num_gpm_cand;
            c.ue("sps_max_num_merge_cand_minus_max_num_gpm_cand", fewer, candidates - 2)?;
        }
        let most = self.ctu_log2() - 2;
        c.ue("sps_log2_parallel_merge_level_minus2", &mut self.log2_parallel_merge_level_minus2, most)
    }

    fn code_intra_tools(&mut self, c: &mut dyn Coder) -> Result {
        c.flag("sps_isp_enabled_flag", &mut self.isp_enabled)?;
        c.flag("sps_mrl_enabled_flag", &mut self.mrl_enabled)?;
        c.flag("sps_mip_enabled_flag", &mut self.mip_enabled)?;
        c.when(self.has_chroma()).flag("sps_cclm_enabled_flag", &mut self.cclm_enabled)?;
        let is_420 = self.chroma_format_idc == 1;
        c.flag_or(
            is_420,
            "sps_chroma_horizontal_collocated_flag",
            &mut self.chroma_horizontal_collocated,
            true,
        )?;
        c.flag_or(is_420, "sps_chroma_vertical_collocated_flag", &mut self.chroma_vertical_collocated, true)?;
        c.flag("sps_palette_enabled_flag", &mut self.palette_enabled)?;
        c.when(self.chroma_format_idc == 3 && !self.max_luma_transform_size_64)
            .flag("sps_act_enabled_flag", &mut self.act_enabled)?;
        if self.transform_skip_enabled || self.palette_enabled {
            c.ue("sps_min_qp_prime_ts", &mut self.min_qp_prime_ts, 8)?;
        }
        c.flag("sps_ibc_enabled_flag", &mut self.ibc_enabled)?;
        if self.ibc_enabled {
            c.ue("sps_six_minus_max_num_ibc_merge_cand", &mut self.six_minus_max_num_ibc_merge_cand, 5)?;
        }
        Ok(())
    }

    fn code_quantisation(&mut self, c: &mut dyn Coder) -> Result {
        c.flag("sps_explicit_scaling_list_enabled_flag", &mut self.explicit_scaling_list_enabled)?;
        let lists = c.when(self.explicit_scaling_list_enabled);
        lists.when(self.lfnst_enabled).flag(
            "sps_scaling_matrix_for_lfnst_disabled_flag",
            &mut self.scaling_matrix_for_lfnst_disabled,
        )?;
        let one_space = &mut self.scaling_matrix_for_alternative_colour_space_disabled;
        lists
            .when(self.act_enabled)
            .flag("sps_scaling_matrix_for_alternative_colour_space_disabled_flag", one_space)?;
        c.when(*one_space).flag(
            "sps_scaling_matrix_designated_colour_space_flag",
            &mut self.scaling_matrix_designated_colour_space,
        )?;
        c.flag("sps_dep_quant_enabled_flag", &mut self.dep_quant_enabled)?;
        c.flag("sps_sign_data_hiding_enabled_flag", &mut self.sign_data_hiding_enabled)
    }

    fn code_extensions(&mut self, c: &mut dyn Coder) -> Result {
        let extended = self.range_extension.is_some() || self.extension_7bits != 0;
        if !c.derived_flag("sps_extension_flag", extended)? {
            return Ok(());
        }
        let range_extension = c.option("sps_range_extension_flag", &mut self.range_extension)?;
        c.u("sps_extension_7bits", 7, &mut self.extension_7bits)?;
        if let Some(extension) = range_extension {
            extension.code(c, self.transform_skip_enabled)?;
        }
        c.when(self.extension_7bits != 0).extension_data(
            "sps_extension_data_flag",
            &mut self.extension_data,
            usize::MAX,
        )
    }
}

impl Ladf {
    fn code(&mut self, c: &mut dyn Coder, bit_depth: u32) -> Result {
        c.u_count("sps_num_ladf_intervals_minus2", 2, &mut self.intervals, 1)?;
        c.se("sps_ladf_lowest_interval_qp_offset", &mut self.lowest_interval_qp_offset, -63..=63)?;
        for (qp_offset, threshold) in &mut self.intervals {
            c.se("sps_ladf_qp_offset", qp_offset, -63..=63)?;
            c.ue("sps_ladf_delta_threshold_minus1", threshold, (1 << bit_depth) - 3)?;
        }
        Ok(())
    }
}

impl RangeExtension {
    fn code(&mut self, c: &mut dyn Coder, transform_skip_enabled: bool) -> Result {
        c.flag("sps_extended_precision_flag", &mut self.extended_precision)?;
        c.when(transform_skip_enabled).flag(
            "sps_ts_residual_coding_rice_present_in_sh_flag",
            &mut self.ts_residual_coding_rice_present_in_sh,
        )?;
        c.flag("sps_rrc_rice_extension_flag", &mut self.rrc_rice_extension)?;
        c.flag("sps_persistent_rice_adaptation_enabled_flag", &mut self.persistent_rice_adaptation_enabled)?;
        c.flag("sps_reverse_last_sig_coeff_enabled_flag", &mut self.reverse_last_sig_coeff_enabled)
    }
}
