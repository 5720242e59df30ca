//! Profile, tier, level and general constraints.

use super::coder::{self, Coder};
use super::{NalHeader, NalType, Result};

/// Where `profile_tier_level()` starts in the NAL unit of an SPS. No emulation prevention can come before it.
pub(crate) const SPS_LEVEL_OFFSET: usize = NalHeader::LEN + 2;
/// The bytes of that unit up to the end of `general_level_idc`.
pub(crate) const SPS_HEAD: usize = SPS_LEVEL_OFFSET + 2;

/// Whether these bytes start an SPS with `sps_ptl_dpb_hrd_params_present_flag`, and reach past its level.
pub(crate) fn states_level(unit: &[u8]) -> bool {
    unit.len() >= SPS_HEAD
        && NalHeader::parse(unit).is_ok_and(|header| header.nal_type == NalType::Sps)
        && unit[SPS_LEVEL_OFFSET - 1] & 1 == 1
}

/// `profile_tier_level()`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct ProfileTierLevel {
    /// The profile, such as [`Self::MAIN_10`].
    pub general_profile_idc: u32,
    /// High tier rather than Main.
    pub general_tier: bool,
    /// 16 times the major level number plus 3 times the minor.
    pub general_level_idc: u32,
    /// Pictures are frames, not fields.
    pub frame_only_constraint: bool,
    /// The stream may have several layers.
    pub multilayer_enabled: bool,
    /// Tools that the stream promises not to use.
    pub general_constraints: Option<GeneralConstraints>,
    /// The levels of the sublayers below the highest, where given.
    pub sublayer_level_idc: [Option<u32>; 6],
    /// Registered sub-profiles.
    pub general_sub_profile_idc: Vec<u32>,
}

impl ProfileTierLevel {
    /// `general_profile_idc` of Main 10.
    pub const MAIN_10: u32 = 1;

    /// The profile's name, for those of the standard's first edition.
    pub fn profile_name(&self) -> Option<&'static str> {
        Some(match self.general_profile_idc {
            1 => "Main 10",
            17 => "Multilayer Main 10",
            33 => "Main 10 4:4:4",
            49 => "Multilayer Main 10 4:4:4",
            65 => "Main 10 Still Picture",
            97 => "Main 10 4:4:4 Still Picture",
            _ => return None,
        })
    }

    /// The structure's bytes.
    pub(crate) fn write(&self, max_sublayers_minus1: usize) -> Result<Vec<u8>> {
        coder::write(self, |limits, c| limits.code(c, max_sublayers_minus1))
    }

    pub(super) fn code(&mut self, c: &mut dyn Coder, max_sublayers_minus1: usize) -> Result {
        c.u("general_profile_idc", 7, &mut self.general_profile_idc)?;
        c.flag("general_tier_flag", &mut self.general_tier)?;
        c.u("general_level_idc", 8, &mut self.general_level_idc)?;
        c.flag("ptl_frame_only_constraint_flag", &mut self.frame_only_constraint)?;
        c.flag("ptl_multilayer_enabled_flag", &mut self.multilayer_enabled)?;
        if let Some(constraints) = c.option("gci_present_flag", &mut self.general_constraints)? {
            constraints.code(c)?;
        }
        c.align("gci_alignment_zero_bit")?;
        let levels = &mut self.sublayer_level_idc[..max_sublayers_minus1];
        for level in levels.iter_mut().rev() {
            c.option("ptl_sublayer_level_present_flag", level)?;
        }
        while !c.position().is_multiple_of(8) {
            c.flag("ptl_reserved_zero_bit", &mut false)?;
        }
        for level in levels.iter_mut().rev().flatten() {
            c.u("sublayer_level_idc", 8, level)?;
        }
        c.u_count("ptl_num_sub_profiles", 8, &mut self.general_sub_profile_idc, 0)?;
        self.general_sub_profile_idc.iter_mut().try_for_each(|idc| c.u("general_sub_profile_idc", 32, idc))
    }
}

/// `general_constraints_info()`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct GeneralConstraints {
    /// The elements from `gci_intra_only_constraint_flag` on, in syntax order. Missing ones are 0.
    pub values: Vec<u32>,
    /// The bits that `gci_num_additional_bits` counts.
    pub additional_bits: Vec<bool>,
}

/// Runs of elements that have the same number of bits, named without `gci_` and `_constraint_…`.
const CONSTRAINTS: [(u32, &str); 6] = [
    (1, "intra_only all_layers_independent one_au_only"),
    (4, "sixteen_minus_max_bitdepth"),
    (2, "three_minus_max_chroma_format"),
    (
        1,
        "no_mixed_nalu_types_in_pic no_trail no_stsa no_rasl no_radl no_idr no_cra no_gdr no_aps no_idr_rpl \
         one_tile_per_pic pic_header_in_slice_header one_slice_per_pic no_rectangular_slice \
         one_slice_per_subpic no_subpic_info",
    ),
    (2, "three_minus_max_log2_ctu_size"),
    (
        1,
        "no_partition_constraints_override no_mtt no_qtbtt_dual_tree_intra no_palette no_ibc no_isp no_mrl \
         no_mip no_cclm no_ref_pic_resampling no_res_change_in_clvs no_weighted_prediction no_ref_wraparound \
         no_temporal_mvp no_sbtmvp no_amvr no_bdof no_smvd no_dmvr no_mmvd no_affine_motion no_prof no_bcw \
         no_ciip no_gpm no_luma_transform_size_64 no_transform_skip no_bdpcm no_mts no_lfnst no_joint_cbcr \
         no_sbt no_act no_explicit_scaling_list no_dep_quant no_sign_data_hiding no_cu_qp_delta \
         no_chroma_qp_offset no_sao no_alf no_ccalf no_lmcs no_ladf no_virtual_boundaries",
    ),
];

/// The first additional bits, where there are enough for all of these.
const RANGE_EXTENSION_CONSTRAINTS: [&str; 6] = [
    "all_rap_pictures",
    "no_extended_precision_processing",
    "no_ts_residual_coding_rice",
    "no_rrc_rice_extension",
    "no_persistent_rice_adaptation",
    "no_reverse_last_sig_coeff",
];

/// The bits and the name of each element.
fn elements() -> impl Iterator<Item = (u32, &'static str)> + Clone {
    CONSTRAINTS.iter().flat_map(|&(bits, names)| names.split(' ').map(move |name| (bits, name)))
}

impl GeneralConstraints {
    /// Constraints with only `gci_one_slice_per_subpic_constraint_flag` set.
    pub(crate) fn one_slice_per_subpic() -> Self {
        let values = elements().map(|(_, name)| u32::from(name == "one_slice_per_subpic")).collect();
        Self { values, additional_bits: Vec::new() }
    }

    /// Whether `gci_one_slice_per_subpic_constraint_flag` is set.
    pub(crate) fn has_one_slice_per_subpic(&self) -> bool {
        self.value("one_slice_per_subpic") == Some(1)
    }

    /// The value of the element that is called `name` between `gci_` and `_constraint`.
    pub fn value(&self, name: &str) -> Option<u32> {
        let index = elements().position(|(_, own)| own == name)?;
        Some(self.values.get(index).copied().unwrap_or(0))
    }

    fn code(&mut self, c: &mut dyn Coder) -> Result {
        let elements = elements();
        self.values.resize(elements.clone().count(), 0);
        for ((bits, name), value) in elements.zip(&mut self.values) {
            let kind = if bits == 1 { "flag" } else { "idc" };
            c.u(format_args!("gci_{name}_constraint_{kind}"), bits, value)?;
        }
        c.u_count("gci_num_additional_bits", 8, &mut self.additional_bits, 0)?;
        let named = self.additional_bits.len() >= RANGE_EXTENSION_CONSTRAINTS.len();
        for (index, bit) in self.additional_bits.iter_mut().enumerate() {
            match RANGE_EXTENSION_CONSTRAINTS.get(index).filter(|_| named) {
                Some(name) => c.flag(format_args!("gci_{name}_constraint_flag"), bit)?,
                None => c.flag("gci_reserved_bit", bit)?,
            }
        }
        Ok(())
    }
}
