//! Checks the limits of the profile, and the general constraints information (GCI).

use venc_common::syntax::{ApsParams, GeneralConstraints, NalType};

use super::picture::Current;
use super::report::{Findings, require};

/// The bit of `general_profile_idc` that marks a still picture profile.
const STILL_PICTURE: u32 = 64;

pub(super) fn check(current: &Current<'_>, found: &mut Findings) {
    let (sps, stated) = (&current.sps, &current.sps.profile_tier_level);
    if let Some(constraints) = &stated.general_constraints {
        check_constraints(constraints, current, found);
    }
    let Some(name) = stated.profile_name() else {
        return found.note("the profile is not one of the standard's first edition, and is not checked");
    };
    let is_still = stated.general_profile_idc & STILL_PICTURE != 0;
    require!(found, Profile, !is_still || found.report.pictures == 1, "{name} allows only one picture");
    if current.is_first {
        let is_444 = name.contains("4:4:4");
        for (feature, is_used) in [
            ("more than 10 bits", sps.bit_depth() > 10),
            ("the range extension", sps.range_extension.is_some_and(|tools| tools != Default::default())),
            ("4:2:2 or 4:4:4", !is_444 && sps.chroma_format_idc > 1),
            ("palette mode", !is_444 && sps.palette_enabled),
        ] {
            require!(found, Profile, !is_used, "{name} does not allow {feature}");
        }
    }
}

fn check_constraints(constraints: &GeneralConstraints, current: &Current<'_>, found: &mut Findings) {
    let (sps, pps, partition) = (&current.sps, &current.pps, &current.partition);
    let value = |name| constraints.value(name).expect("each name here is an element's");
    for (name, most, used) in [
        ("sixteen_minus_max_bitdepth", 16, sps.bit_depth()),
        ("three_minus_max_chroma_format", 3, sps.chroma_format_idc),
        ("three_minus_max_log2_ctu_size", 3, sps.log2_ctu_size_minus5),
    ] {
        require!(found, Profile, used + value(name) <= most, "the SPS breaks gci_{name}_constraint_idc");
    }
    let trees = [sps.intra_slice_luma, sps.intra_slice_chroma, sps.inter_slice];
    let has_aps = current.aps.iter().any(|aps| !matches!(aps.params, ApsParams::Reserved(_)));
    let breaches = [
        ("intra_only", current.slices.iter().any(|slice| slice.header.num_ref_idx_active[0] > 0)),
        ("one_au_only", found.report.pictures > 1),
        ("no_mixed_nalu_types_in_pic", pps.mixed_nalu_types_in_pic),
        ("no_trail", current.has_unit(NalType::Trail)),
        ("no_stsa", current.has_unit(NalType::Stsa)),
        ("no_rasl", current.has_unit(NalType::Rasl)),
        ("no_radl", current.has_unit(NalType::Radl)),
        ("no_idr", current.has_unit(NalType::IdrWRadl) || current.has_unit(NalType::IdrNLp)),
        ("no_cra", current.has_unit(NalType::Cra)),
        ("no_gdr", sps.gdr_enabled),
        ("no_aps", has_aps),
        ("no_idr_rpl", sps.idr_rpl_present),
        ("one_tile_per_pic", partition.tiles.count() > 1),
        ("pic_header_in_slice_header", current.has_unit(NalType::Ph)),
        ("one_slice_per_pic", current.slices.len() > 1),
        ("no_rectangular_slice", !partition.slices.is_empty()),
        ("one_slice_per_subpic", current.slices.len() > partition.subpictures.len()),
        ("no_subpic_info", sps.subpic_info.is_some()),
        ("no_partition_constraints_override", sps.partition_constraints_override_enabled),
        ("no_mtt", trees.iter().any(|tree| tree.max_mtt_hierarchy_depth > 0)),
        ("no_qtbtt_dual_tree_intra", sps.qtbtt_dual_tree_intra),
        ("no_palette", sps.palette_enabled),
        ("no_ibc", sps.ibc_enabled),
        ("no_isp", sps.isp_enabled),
        ("no_mrl", sps.mrl_enabled),
        ("no_mip", sps.mip_enabled),
        ("no_cclm", sps.cclm_enabled),
        ("no_ref_pic_resampling", sps.ref_pic_resampling_enabled),
        ("no_res_change_in_clvs", sps.res_change_in_clvs_allowed),
        ("no_weighted_prediction", sps.weighted_pred || sps.weighted_bipred),
        ("no_ref_wraparound", sps.ref_wraparound_enabled),
        ("no_temporal_mvp", sps.temporal_mvp_enabled),
        ("no_sbtmvp", sps.sbtmvp_enabled),
        ("no_amvr", sps.amvr_enabled),
        ("no_bdof", sps.bdof_enabled),
        ("no_smvd", sps.smvd_enabled),
        ("no_dmvr", sps.dmvr_enabled),
        ("no_mmvd", sps.mmvd_enabled),
        ("no_affine_motion", sps.affine_enabled),
        ("no_prof", sps.affine_prof_enabled),
        ("no_bcw", sps.bcw_enabled),
        ("no_ciip", sps.ciip_enabled),
        ("no_gpm", sps.gpm_enabled),
        ("no_luma_transform_size_64", sps.max_luma_transform_size_64),
        ("no_transform_skip", sps.transform_skip_enabled),
        ("no_bdpcm", sps.bdpcm_enabled),
        ("no_mts", sps.mts_enabled),
        ("no_lfnst", sps.lfnst_enabled),
        ("no_joint_cbcr", sps.joint_cbcr_enabled),
        ("no_sbt", sps.sbt_enabled),
        ("no_act", sps.act_enabled),
        ("no_explicit_scaling_list", sps.explicit_scaling_list_enabled),
        ("no_dep_quant", sps.dep_quant_enabled),
        ("no_sign_data_hiding", sps.sign_data_hiding_enabled),
        ("no_cu_qp_delta", pps.cu_qp_delta_enabled),
        ("no_chroma_qp_offset", !pps.cu_chroma_qp_offset_list.is_empty()),
        ("no_sao", sps.sao_enabled),
        ("no_alf", sps.alf_enabled),
        ("no_ccalf", sps.ccalf_enabled),
        ("no_lmcs", sps.lmcs_enabled),
        ("no_ladf", sps.ladf.is_some()),
        ("no_virtual_boundaries", sps.virtual_boundaries_enabled),
    ];
    for (name, is_broken) in breaches {
        require!(
            found,
            Profile,
            value(name) == 0 || !is_broken,
            "the picture breaks gci_{name}_constraint_flag"
        );
    }
}
