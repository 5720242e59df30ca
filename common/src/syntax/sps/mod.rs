//! The sequence parameter set (SPS): its fields, and what derives from them.

mod coding;

use super::coder::{self, Parser};
use super::{
    ChromaQpMapping, ChromaQpTable, DpbParameters, ProfileTierLevel, RefPicListStruct, Result, SplitLimits,
    SubpicInfo, TimingHrd, VirtualBoundaries, Vui, Window,
};
use crate::geometry::Rect;

/// The greatest width or height accepted, in luma samples; level 6.3 ends at 25332.
pub(super) const MAX_PICTURE_SIZE: u32 = 1 << 15;

/// `seq_parameter_set_rbsp()` of a single-layer stream.
///
/// The default is all zeros: no tools, and no chroma until `chroma_format_idc` is set.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Sps {
    /// The ID by which a PPS names this SPS.
    pub seq_parameter_set_id: u32,
    /// The VPS; 0 for none.
    pub video_parameter_set_id: u32,
    /// The greatest temporal ID.
    pub max_sublayers_minus1: u32,
    /// 0 for no chroma, 1 for 4:2:0, 2 for 4:2:2, 3 for 4:4:4.
    pub chroma_format_idc: u32,
    /// CTUs of 32, 64 or 128 samples.
    pub log2_ctu_size_minus5: u32,
    /// What a decoder must be able to do.
    pub profile_tier_level: ProfileTierLevel,
    /// There may be GDR pictures.
    pub gdr_enabled: bool,
    /// References may be scaled.
    pub ref_pic_resampling_enabled: bool,
    /// The picture size may change within the sequence.
    pub res_change_in_clvs_allowed: bool,
    /// A multiple of 8 and of the smallest coding block.
    pub pic_width_max_in_luma_samples: u32,
    /// A multiple of 8 and of the smallest coding block.
    pub pic_height_max_in_luma_samples: u32,
    /// What is cropped on output.
    pub conformance_window: Option<Window>,
    /// Subpictures; see [`Self::set_subpictures`].
    pub subpic_info: Option<SubpicInfo>,
    /// The bit depth of all components.
    pub bitdepth_minus8: u32,
    /// Each CTU row of a tile is a substream (wavefronts).
    pub entropy_coding_sync_enabled: bool,
    /// Slice headers give the sizes of their substreams.
    pub entry_point_offsets_present: bool,
    /// The bits of the POC in a picture header.
    pub log2_max_pic_order_cnt_lsb_minus4: u32,
    /// The bits of the POC's high part, where picture headers may give it.
    pub poc_msb_cycle_len_minus1: Option<u32>,
    /// Which extra bits picture headers have; whole bytes of flags.
    pub extra_ph_bit_present: Vec<bool>,
    /// Which extra bits slice headers have; whole bytes of flags.
    pub extra_sh_bit_present: Vec<bool>,
    /// One entry for all sublayers, or one for each.
    pub dpb_parameters: Vec<DpbParameters>,
    /// The smallest coding block.
    pub log2_min_luma_coding_block_size_minus2: u32,
    /// Picture headers may replace the split limits.
    pub partition_constraints_override_enabled: bool,
    /// The split limits of intra slices.
    pub intra_slice_luma: SplitLimits,
    /// Chroma has its own coding tree in intra slices.
    pub qtbtt_dual_tree_intra: bool,
    /// The split limits of that tree.
    pub intra_slice_chroma: SplitLimits,
    /// The split limits of inter slices.
    pub inter_slice: SplitLimits,
    /// Transforms reach 64 samples rather than 32.
    pub max_luma_transform_size_64: bool,
    /// Transform skip.
    pub transform_skip_enabled: bool,
    /// The largest transform skip block.
    pub log2_transform_skip_max_size_minus2: u32,
    /// Block-based delta pulse code modulation.
    pub bdpcm_enabled: bool,
    /// Multiple transform selection.
    pub mts_enabled: bool,
    /// Intra blocks name their transform.
    pub explicit_mts_intra_enabled: bool,
    /// Inter blocks name their transform.
    pub explicit_mts_inter_enabled: bool,
    /// The low-frequency non-separable transform.
    pub lfnst_enabled: bool,
    /// Joint coding of the chroma residuals.
    pub joint_cbcr_enabled: bool,
    /// One for all chroma (none means the identity), or one each for Cb, Cr and joint residuals.
    pub chroma_qp_tables: Vec<ChromaQpTable>,
    /// Sample adaptive offset.
    pub sao_enabled: bool,
    /// The adaptive loop filter.
    pub alf_enabled: bool,
    /// The cross-component adaptive loop filter.
    pub ccalf_enabled: bool,
    /// Luma mapping with chroma scaling.
    pub lmcs_enabled: bool,
    /// Weighted prediction in P slices.
    pub weighted_pred: bool,
    /// Weighted prediction in B slices.
    pub weighted_bipred: bool,
    /// Long-term reference pictures.
    pub long_term_ref_pics: bool,
    /// IDR slices have reference picture lists.
    pub idr_rpl_present: bool,
    /// List 1 chooses among the structures of list 0.
    pub rpl1_same_as_rpl0: bool,
    /// For each list, the structures that headers can name by index.
    pub ref_pic_lists: [Vec<RefPicListStruct>; 2],
    /// Motion may wrap around the left and right edges.
    pub ref_wraparound_enabled: bool,
    /// Temporal motion vector prediction.
    pub temporal_mvp_enabled: bool,
    /// Subblock temporal motion vector prediction.
    pub sbtmvp_enabled: bool,
    /// Adaptive motion vector resolution.
    pub amvr_enabled: bool,
    /// Bi-directional optical flow.
    pub bdof_enabled: bool,
    /// Picture headers can switch BDOF off.
    pub bdof_control_present_in_ph: bool,
    /// Symmetric motion vector differences.
    pub smvd_enabled: bool,
    /// Decoder-side motion vector refinement.
    pub dmvr_enabled: bool,
    /// Picture headers can switch DMVR off.
    pub dmvr_control_present_in_ph: bool,
    /// Merge with a motion vector difference.
    pub mmvd_enabled: bool,
    /// Picture headers can make those differences whole samples.
    pub mmvd_fullpel_only_enabled: bool,
    /// The length of the merge list.
    pub six_minus_max_num_merge_cand: u32,
    /// Subblock transforms.
    pub sbt_enabled: bool,
    /// Affine motion.
    pub affine_enabled: bool,
    /// The length of the subblock merge list.
    pub five_minus_max_num_subblock_merge_cand: u32,
    /// `sps_6param_affine_enabled_flag`.
    pub six_param_affine_enabled: bool,
    /// Adaptive resolution of affine motion vectors.
    pub affine_amvr_enabled: bool,
    /// Prediction refinement with optical flow.
    pub affine_prof_enabled: bool,
    /// Picture headers can switch PROF off.
    pub prof_control_present_in_ph: bool,
    /// Bi-prediction with block-level weights.
    pub bcw_enabled: bool,
    /// Combined inter and intra prediction.
    pub ciip_enabled: bool,
    /// Geometric partitioning.
    pub gpm_enabled: bool,
    /// The length of the geometric merge list.
    pub max_num_merge_cand_minus_max_num_gpm_cand: u32,
    /// The size of regions whose merge lists are independent.
    pub log2_parallel_merge_level_minus2: u32,
    /// Intra subpartitions.
    pub isp_enabled: bool,
    /// Multiple intra reference lines.
    pub mrl_enabled: bool,
    /// Matrix-based intra prediction.
    pub mip_enabled: bool,
    /// Chroma prediction from luma.
    pub cclm_enabled: bool,
    /// Chroma samples lie on luma columns.
    pub chroma_horizontal_collocated: bool,
    /// Chroma samples lie on luma rows.
    pub chroma_vertical_collocated: bool,
    /// Palette mode.
    pub palette_enabled: bool,
    /// The adaptive colour transform.
    pub act_enabled: bool,
    /// The least QP of transform skip blocks is 4 plus 6 times this.
    pub min_qp_prime_ts: u32,
    /// Intra block copy.
    pub ibc_enabled: bool,
    /// The length of its merge list.
    pub six_minus_max_num_ibc_merge_cand: u32,
    /// Luma-adaptive deblocking.
    pub ladf: Option<Ladf>,
    /// Scaling lists.
    pub explicit_scaling_list_enabled: bool,
    /// LFNST blocks do not use them.
    pub scaling_matrix_for_lfnst_disabled: bool,
    /// Blocks in the other colour space do not use them.
    pub scaling_matrix_for_alternative_colour_space_disabled: bool,
    /// They are meant for the original colour space.
    pub scaling_matrix_designated_colour_space: bool,
    /// Dependent quantisation.
    pub dep_quant_enabled: bool,
    /// Sign data hiding.
    pub sign_data_hiding_enabled: bool,
    /// There may be virtual boundaries, here or in picture headers.
    pub virtual_boundaries_enabled: bool,
    /// The boundaries of all pictures.
    pub virtual_boundaries: Option<VirtualBoundaries>,
    /// The frame rate and buffer model.
    pub timing_hrd: Option<TimingHrd>,
    /// Pictures are fields.
    pub field_seq: bool,
    /// How to display the pictures.
    pub vui: Option<Vui>,
    /// Tools for more than 10 bits.
    pub range_extension: Option<RangeExtension>,
    /// Announces extensions of later editions.
    pub extension_7bits: u32,
    /// Those extensions.
    pub extension_data: Vec<bool>,
}

/// Luma-adaptive deblocking: QP offsets by brightness.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Ladf {
    /// The offset of the darkest interval.
    pub lowest_interval_qp_offset: i32,
    /// `sps_ladf_qp_offset` and `sps_ladf_delta_threshold_minus1` of the one to four others.
    pub intervals: Vec<(i32, u32)>,
}

/// `sps_range_extension()`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct RangeExtension {
    /// Coefficients may exceed 16 bits.
    pub extended_precision: bool,
    /// Slices choose the Rice parameter of transform skip blocks.
    pub ts_residual_coding_rice_present_in_sh: bool,
    /// Rice parameters adapt to large coefficients.
    pub rrc_rice_extension: bool,
    /// Rice statistics carry over between blocks.
    pub persistent_rice_adaptation_enabled: bool,
    /// Slices may count the last position from the bottom-right.
    pub reverse_last_sig_coeff_enabled: bool,
}

impl Sps {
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

    /// `CtbLog2SizeY`.
    pub fn ctu_log2(&self) -> u32 {
        self.log2_ctu_size_minus5 + 5
    }

    /// `MinCbLog2SizeY`.
    pub fn min_cb_log2(&self) -> u32 {
        self.log2_min_luma_coding_block_size_minus2 + 2
    }

    /// `BitDepth`.
    pub fn bit_depth(&self) -> u32 {
        self.bitdepth_minus8 + 8
    }

    /// `QpBdOffset`.
    pub fn qp_bd_offset(&self) -> i32 {
        6 * self.bitdepth_minus8 as i32
    }

    /// The bits of `ph_pic_order_cnt_lsb`.
    pub fn poc_lsb_bits(&self) -> u32 {
        self.log2_max_pic_order_cnt_lsb_minus4 + 4
    }

    /// `MaxNumMergeCand`.
    pub fn max_num_merge_cand(&self) -> u32 {
        6 - self.six_minus_max_num_merge_cand
    }

    /// Whether pictures have chroma planes.
    pub fn has_chroma(&self) -> bool {
        self.chroma_format_idc != 0
    }

    /// `SubWidthC` and `SubHeightC`: the luma samples in one unit of a [`Window`].
    pub fn chroma_subsampling(&self) -> [u32; 2] {
        match self.chroma_format_idc {
            1 => [2, 2],
            2 => [2, 1],
            _ => [1, 1],
        }
    }

    /// Pictures a second with all sublayers, as numerator and denominator, if there is timing.
    pub fn frame_rate(&self) -> Option<[u64; 2]> {
        let timing = self.timing_hrd.as_ref()?;
        let ticks = timing.sublayers.last().map_or(0, |layer| layer.elemental_duration_in_tc_minus1) + 1;
        Some([timing.time_scale.into(), u64::from(timing.num_units_in_tick) * u64::from(ticks)])
    }

    /// `ChromaQpTable` for Cb, Cr and joint residuals.
    pub fn chroma_qp_mappings(&self) -> [ChromaQpMapping; 3] {
        let identity = ChromaQpTable::default();
        let tables = &self.chroma_qp_tables;
        [0, 1, 2].map(|index| {
            tables.get(index).or(tables.first()).unwrap_or(&identity).mapping(self.qp_bd_offset())
        })
    }

    pub(super) fn ref_pic_list_structs(&self, list: usize) -> &[RefPicListStruct] {
        &self.ref_pic_lists[if self.rpl1_same_as_rpl0 { 0 } else { list }]
    }

    pub(super) fn max_size(&self) -> [u32; 2] {
        [self.pic_width_max_in_luma_samples, self.pic_height_max_in_luma_samples]
    }

    pub(super) fn picture_in_ctus(&self) -> Rect {
        in_ctus(self.max_size(), self.ctu_log2())
    }
}

/// A picture of `size` luma samples, in CTUs.
pub(super) fn in_ctus(size: [u32; 2], ctu_log2: u32) -> Rect {
    let [width, height] = size.map(|samples| samples.div_ceil(1 << ctu_log2) as usize);
    Rect::new(0, 0, width, height)
}
