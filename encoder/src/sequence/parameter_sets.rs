//! Builds the SPS, the PPS and the stream's persistent SEI messages from the settings.

use venc_common::coding::{self, SliceTools};
use venc_common::geometry::Partition;
use venc_common::motion::ReferenceLists;
use venc_common::syntax::{
    AspectRatio, ChromaQpOffsets, ChromaQpTable, ColourDescription, Deblocking, DpbParameters, NalHeader,
    NalType, Pps, ProfileTierLevel, SeiMessage, SplitLimits, Sps, SyntaxError, Tiling, Vui, Window,
    write_annex_b,
};

use super::Settings;
use super::hrd::timing;
use crate::config::{ContentLight, MasteringDisplay, VideoFormat};

/// Chroma takes few of the bits, so a finer step there is cheap.
const CHROMA_QP_OFFSET: i32 = -1;

/// The SPS and PPS, with the tiles, slices and subpictures that they define.
pub struct ParameterSets {
    pub sps: Sps,
    pub pps: Pps,
    pub partition: Partition,
    /// The SPS, the PPS and the persistent SEI as NAL units, to go before each random access point.
    pub bytes: Vec<u8>,
    /// False under a slice size limit, where each picture has its own slices and so its own PPS.
    pub has_fixed_slices: bool,
}

impl ParameterSets {
    pub fn new(settings: &Settings) -> Result<Self, SyntaxError> {
        let mut sps = sequence(settings);
        settings.layout.describe_sequence(&mut sps);
        let pps = picture(settings, &sps)?;
        if settings.rate.slice_bytes.is_none() {
            sps.profile_tier_level.general_constraints = pps.slice_promise(&sps);
        }
        let partition = Partition::new(&sps, &pps)?;
        settings.level.write_to(&mut sps.profile_tier_level);
        let mut bytes = Vec::new();
        write_annex_b(&mut bytes, NalHeader::new(NalType::Sps, 0), &sps.write()?);
        write_annex_b(&mut bytes, NalHeader::new(NalType::Pps, 0), &pps.write()?);
        let display = [
            settings.mastering_display.map(MasteringDisplay::message),
            settings.content_light.map(ContentLight::message),
            settings.stereo.message(),
        ];
        let messages: Vec<_> = display.into_iter().flatten().chain(settings.layout.messages()).collect();
        if !messages.is_empty() {
            write_annex_b(
                &mut bytes,
                NalHeader::new(NalType::PrefixSei, 0),
                &SeiMessage::write_all(&messages)?,
            );
        }
        Ok(Self { sps, pps, partition, bytes, has_fixed_slices: settings.rate.slice_bytes.is_none() })
    }

    /// The tools and list sizes that the syntax of a slice with these references depends on.
    pub fn slice_tools(&self, lists: &ReferenceLists, has_collocated: bool) -> SliceTools {
        let sps = &self.sps;
        let sub_block_temporal = sps.sbtmvp_enabled && has_collocated;
        let affine_candidates = 5 - sps.five_minus_max_num_subblock_merge_cand as usize;
        SliceTools {
            ctu_log2: sps.ctu_log2(),
            references: lists.lengths(),
            matrix_intra: sps.mip_enabled,
            lfnst: sps.lfnst_enabled,
            screen: sps.ibc_enabled,
            sub_block_candidates: if sps.affine_enabled {
                affine_candidates
            } else {
                sub_block_temporal.into()
            },
            sub_block_temporal,
            affine: sps.affine_enabled,
            geometric: sps.gpm_enabled,
            dmvr: sps.dmvr_enabled,
            bdof: sps.bdof_enabled,
            merge_candidates: sps.max_num_merge_cand() as usize,
            cclm: sps.cclm_enabled,
            reference_lines: sps.mrl_enabled,
            mmvd: sps.mmvd_enabled,
            amvr: sps.amvr_enabled,
            joint_chroma: sps.joint_cbcr_enabled,
            qp_delta: self.pps.cu_qp_delta_enabled,
        }
    }
}

/// The bits of the POC LSB, without GDR and with it. VTM cannot join at a GDR picture just after they wrap, so GDR gets
/// more.
const POC_LSB_BITS: [u32; 2] = [8, 12];

fn sequence(settings: &Settings) -> Sps {
    let (format, picture, effort) = (&settings.format, settings.picture, &settings.effort);
    let deepest_layer = settings.deepest_layer().into();
    let [intra_slice_luma, intra_slice_chroma, inter_slice] = settings.split_limits().map(split_limits);
    let crop = Window {
        right_offset: (picture.width - format.width) as u32 / 2,
        bottom_offset: (picture.height - format.height) as u32 / 2,
        ..Window::default()
    };
    Sps {
        max_sublayers_minus1: deepest_layer,
        profile_tier_level: ProfileTierLevel {
            general_profile_idc: ProfileTierLevel::MAIN_10,
            frame_only_constraint: true,
            ..ProfileTierLevel::default()
        },
        chroma_format_idc: 1,
        log2_ctu_size_minus5: settings.layout.ctu_log2 - 5,
        gdr_enabled: settings.wave().is_some(),
        pic_width_max_in_luma_samples: picture.width as u32,
        pic_height_max_in_luma_samples: picture.height as u32,
        conformance_window: Some(crop).filter(|crop| *crop != Window::default()),
        bitdepth_minus8: settings.bit_depth - 8,
        entropy_coding_sync_enabled: settings.wpp,
        entry_point_offsets_present: true,
        log2_max_pic_order_cnt_lsb_minus4: POC_LSB_BITS[usize::from(settings.wave().is_some())] - 4,
        dpb_parameters: vec![DpbParameters {
            max_dec_pic_buffering_minus1: settings.most_kept(),
            max_num_reorder_pics: deepest_layer,
            max_latency_increase_plus1: 0,
        }],
        intra_slice_luma,
        intra_slice_chroma,
        inter_slice,
        qtbtt_dual_tree_intra: true,
        max_luma_transform_size_64: settings.layout.ctu_log2 > 5,
        mts_enabled: true,
        chroma_qp_tables: vec![ChromaQpTable::through(17, &[(22, 23), (34, 35), (42, 39)])],
        // Streams that are merged may differ in their ALF sets, but not in this flag.
        sao_enabled: effort.sao_layers > 0 && (!settings.has_alf() || settings.merge_rules.is_some()),
        alf_enabled: effort.alf.layers > 0,
        ccalf_enabled: effort.alf.layers > 0 && effort.alf.cross_component,
        ref_wraparound_enabled: settings.wraps_around(),
        temporal_mvp_enabled: true,
        six_minus_max_num_merge_cand: 6 - effort.merge_candidates as u32,
        mrl_enabled: effort.mrl,
        mip_enabled: effort.mip,
        transform_skip_enabled: settings.has_screen_tools(),
        log2_transform_skip_max_size_minus2: if settings.has_screen_tools() { 3 } else { 0 },
        bdpcm_enabled: settings.has_screen_tools(),
        ibc_enabled: settings.has_screen_tools(),
        lfnst_enabled: effort.lfnst,
        mmvd_enabled: effort.mmvd,
        amvr_enabled: effort.amvr,
        sbtmvp_enabled: effort.sbtmvp,
        affine_enabled: effort.affine,
        six_param_affine_enabled: effort.affine,
        affine_prof_enabled: effort.affine,
        gpm_enabled: effort.gpm,
        dmvr_enabled: effort.dmvr,
        bdof_enabled: effort.bdof,
        joint_cbcr_enabled: effort.joint_chroma,
        dep_quant_enabled: true,
        cclm_enabled: true,
        chroma_horizontal_collocated: true,
        chroma_vertical_collocated: false,
        timing_hrd: Some(timing(settings)),
        vui: Some(usability(format)),
        ..Sps::default()
    }
}

fn split_limits(limits: coding::SplitLimits) -> SplitLimits {
    let largest = if limits.multi_depth > 0 { (limits.max_multi / limits.min_quad).ilog2() } else { 0 };
    SplitLimits {
        log2_diff_min_qt_min_cb: limits.min_quad.ilog2() - 2,
        max_mtt_hierarchy_depth: limits.multi_depth.into(),
        log2_diff_max_bt_min_qt: largest,
        log2_diff_max_tt_min_qt: largest,
    }
}

fn usability(format: &VideoFormat) -> Vui {
    let aspect_ratio = format.sample_aspect.and_then(|aspect| aspect.within(u16::MAX.into())).map(|aspect| {
        let square = AspectRatio { constant: true, idc: 1, sar_width: 0, sar_height: 0 };
        match (aspect.numerator, aspect.denominator) {
            (1, 1) => square,
            (sar_width, sar_height) => {
                AspectRatio { idc: AspectRatio::EXPLICIT, sar_width, sar_height, ..square }
            }
        }
    });
    Vui {
        progressive_source: true,
        aspect_ratio,
        colour_description: Some(ColourDescription {
            colour_primaries: format.primaries as u32,
            transfer_characteristics: format.transfer as u32,
            matrix_coeffs: format.matrix as u32,
            full_range: format.full_range,
        }),
        chroma_sample_loc_type: Some([format.chroma_siting as u32, 0]),
        ..Vui::default()
    }
}

fn picture(settings: &Settings, sps: &Sps) -> Result<Pps, SyntaxError> {
    let deblocking_offset = settings.effort.deblocking_offset;
    let mut pps = Pps {
        pic_width_in_luma_samples: sps.pic_width_max_in_luma_samples,
        pic_height_in_luma_samples: sps.pic_height_max_in_luma_samples,
        num_ref_idx_default_active_minus1: [settings.references() as u32 - 1; 2],
        init_qp_minus26: settings.qp - 26,
        pic_width_minus_wraparound_offset: sps.ref_wraparound_enabled.then_some(0),
        cu_qp_delta_enabled: true,
        deblocking: Deblocking {
            beta_offset_div2: [deblocking_offset; 3],
            tc_offset_div2: [deblocking_offset; 3],
            ..Deblocking::default()
        },
        chroma_tool_offsets_present: true,
        joint_cbcr_qp_offset_present: sps.joint_cbcr_enabled,
        chroma_qp_offsets: ChromaQpOffsets {
            cb: CHROMA_QP_OFFSET,
            cr: CHROMA_QP_OFFSET,
            // An error in a joint Cb-Cr residual counts twice.
            joint_cbcr: if sps.joint_cbcr_enabled { CHROMA_QP_OFFSET - 2 } else { 0 },
        },
        ..Pps::default()
    };
    settings.layout.describe_picture(sps, &mut pps)?;
    if settings.rate.slice_bytes.is_some() {
        // Whether pictures are partitioned at all stays the same throughout a sequence.
        let grid = &settings.layout.grid;
        pps.tiling.get_or_insert_with(|| Tiling {
            log2_ctu_size_minus5: sps.log2_ctu_size_minus5,
            tile_column_width_minus1: vec![grid.columns[1] as u32 - 1],
            tile_row_height_minus1: vec![grid.rows[1] as u32 - 1],
            single_slice_per_subpic: true,
            ..Tiling::default()
        });
    }
    Ok(pps)
}
