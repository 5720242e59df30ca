//! Streams of our own headers around dummy slice data, with the syntax that JVET's streams lack.

use venc_common::geometry::{Partition, Rect};
use venc_common::syntax::*;

use super::checks::{assert_agrees_with_ffmpeg, assert_rewrites, read};

/// A substream that needs an emulation prevention byte.
const SUBSTREAM: [u8; 5] = [0x55, 0, 0, 1, 0x80];

pub struct Stream {
    sps: Sps,
    pps: Pps,
    partition: Partition,
    pub bytes: Vec<u8>,
}

impl Stream {
    pub fn new(sps: Sps, pps: Pps) -> Self {
        let partition = Partition::new(&sps, &pps).unwrap();
        let mut stream = Self { sps, pps, partition, bytes: Vec::new() };
        stream.unit(NalType::Sps, &stream.sps.write().unwrap());
        stream.unit(NalType::Pps, &stream.pps.write().unwrap());
        stream
    }

    fn unit(&mut self, nal_type: NalType, rbsp: &[u8]) {
        write_annex_b(&mut self.bytes, NalHeader::new(nal_type, 0), rbsp);
    }

    /// `model` at the address of each rectangular slice.
    pub fn slices_like(&self, model: &SliceHeader) -> Vec<SliceHeader> {
        let id = |index: usize| self.partition.subpictures[index].id;
        let slices = self.partition.slices.iter();
        slices
            .map(|slice| SliceHeader {
                subpic_id: id(slice.subpicture),
                slice_address: slice.address,
                ..model.clone()
            })
            .collect()
    }

    pub fn picture(&mut self, nal_type: NalType, header: &PictureHeader, slices: &[SliceHeader]) {
        if !slices[0].picture_header_in_slice_header {
            self.unit(NalType::Ph, &header.write(&self.sps, &self.pps).unwrap());
        }
        for mut slice in slices.iter().cloned() {
            let rows = |segment: &Rect| if self.sps.entropy_coding_sync_enabled { segment.height } else { 1 };
            let substreams = vec![SUBSTREAM; slice.segments(&self.partition).unwrap().iter().map(rows).sum()];
            let escaped_len = |substream: &[u8]| {
                let mut escaped = Vec::new();
                venc_common::syntax::append_escaped(&mut escaped, substream);
                escaped.len()
            };
            slice.set_entry_points(&Vec::from_iter(substreams.iter().map(|bytes| escaped_len(bytes))));
            let context =
                SliceContext { sps: &self.sps, pps: &self.pps, partition: &self.partition, nal_type };
            self.unit(nal_type, &[slice.write(context, header).unwrap(), substreams.concat()].concat());
        }
    }
}

pub fn plain_sps(width: u32, height: u32) -> Sps {
    Sps {
        chroma_format_idc: 1,
        profile_tier_level: ProfileTierLevel {
            general_profile_idc: ProfileTierLevel::MAIN_10,
            general_level_idc: level::UNLIMITED_IDC,
            ..Default::default()
        },
        pic_width_max_in_luma_samples: width,
        pic_height_max_in_luma_samples: height,
        entry_point_offsets_present: true,
        dpb_parameters: vec![DpbParameters { max_dec_pic_buffering_minus1: 4, ..Default::default() }],
        ..Default::default()
    }
}

fn rich_sps() -> Sps {
    let plain = plain_sps(128, 96);
    let cpb = CpbParameters {
        bit_rate_value_minus1: 999,
        cpb_size_du_value_minus1: 7,
        cbr: true,
        ..Default::default()
    };
    let timing = SublayerTiming { low_delay_hrd: true, nal_cpbs: vec![cpb], ..Default::default() };
    let long_term = RefPicListStruct { ltrp_in_header: false, entries: vec![RefPicEntry::LongTerm(0)] };
    Sps {
        max_sublayers_minus1: 1,
        profile_tier_level: ProfileTierLevel {
            general_constraints: Some(GeneralConstraints {
                values: vec![0, 1, 0, 4, 2],
                additional_bits: vec![false; 7],
            }),
            sublayer_level_idc: [Some(32), None, None, None, None, None],
            general_sub_profile_idc: vec![u32::MAX],
            ..plain.profile_tier_level
        },
        gdr_enabled: true,
        ref_pic_resampling_enabled: true,
        conformance_window: Some(Window { right_offset: 3, bottom_offset: 1, ..Default::default() }),
        bitdepth_minus8: 4,
        poc_msb_cycle_len_minus1: Some(3),
        extra_ph_bit_present: vec![true, false, true],
        extra_sh_bit_present: vec![true],
        partition_constraints_override_enabled: true,
        qtbtt_dual_tree_intra: true,
        transform_skip_enabled: true,
        joint_cbcr_enabled: true,
        chroma_qp_tables: vec![ChromaQpTable::through(17, &[(22, 23), (42, 39)]); 3],
        sao_enabled: true,
        alf_enabled: true,
        ccalf_enabled: true,
        weighted_pred: true,
        weighted_bipred: true,
        long_term_ref_pics: true,
        ref_pic_lists: [vec![RefPicListStruct::short_term([-1, -1]), long_term], Vec::new()],
        temporal_mvp_enabled: true,
        dmvr_enabled: true,
        dmvr_control_present_in_ph: true,
        palette_enabled: true,
        ibc_enabled: true,
        ladf: Some(Ladf { lowest_interval_qp_offset: -1, intervals: vec![(1, 300), (2, 400)] }),
        sign_data_hiding_enabled: true,
        virtual_boundaries_enabled: true,
        timing_hrd: Some(TimingHrd {
            num_units_in_tick: 1001,
            time_scale: 30000,
            nal_hrd_params_present: true,
            vcl_hrd_params_present: true,
            du_hrd_params_present: true,
            sublayers: vec![timing, SublayerTiming { fixed_pic_rate_general: true, ..Default::default() }],
            ..Default::default()
        }),
        vui: Some(Vui {
            progressive_source: true,
            aspect_ratio: Some(AspectRatio {
                constant: true,
                idc: AspectRatio::EXPLICIT,
                sar_width: 4,
                sar_height: 3,
            }),
            overscan_appropriate: Some(true),
            colour_description: Some(ColourDescription { full_range: true, ..Default::default() }),
            chroma_sample_loc_type: Some([2, 0]),
            ..Default::default()
        }),
        range_extension: Some(RangeExtension {
            ts_residual_coding_rice_present_in_sh: true,
            reverse_last_sig_coeff_enabled: true,
            ..Default::default()
        }),
        ..plain
    }
}

/// Raster-scan slices over 2×2 tiles; `in_ph` moves all that can move into the picture header.
fn rich_pps(in_ph: bool) -> Pps {
    Pps {
        pic_width_in_luma_samples: 128,
        pic_height_in_luma_samples: 96,
        scaling_window: Some(Window { left_offset: -4, ..Default::default() }),
        output_flag_present: true,
        tiling: Some(Tiling {
            tile_column_width_minus1: vec![1],
            tile_row_height_minus1: vec![1],
            raster_scan: true,
            ..Default::default()
        }),
        rpl1_idx_present: true,
        weighted_pred: true,
        weighted_bipred: true,
        cu_qp_delta_enabled: true,
        chroma_tool_offsets_present: true,
        joint_cbcr_qp_offset_present: true,
        slice_chroma_qp_offsets_present: true,
        cu_chroma_qp_offset_list: vec![ChromaQpOffsets { cb: 1, cr: -2, joint_cbcr: 3 }],
        deblocking_filter_override_enabled: true,
        dbf_info_in_ph: in_ph,
        rpl_info_in_ph: in_ph,
        sao_info_in_ph: in_ph,
        alf_info_in_ph: in_ph,
        wp_info_in_ph: in_ph,
        qp_delta_info_in_ph: in_ph,
        picture_header_extension_present: true,
        slice_header_extension_present: true,
        ..Default::default()
    }
}

fn alf_aps() -> Aps {
    let luma = AlfFilter { coeff: [-128, 127, 0, 1, -1, 2, 3, 4, 5, 6, 7, 8], clip_idx: [3; 12] };
    let alf = AlfData {
        luma_clip: true,
        luma_coeff_delta_idx: std::array::from_fn(|class| class as u8 % 3),
        luma_filters: vec![luma; 3],
        chroma_filters: vec![AlfFilter { coeff: [1, -2, 3, 0, 0, 9], clip_idx: [0; 6] }],
        cc_filters: [Vec::new(), vec![[0, 1, -1, 2, -16, 64, -64]]],
        ..Default::default()
    };
    Aps { adaptation_parameter_set_id: 7, chroma_present: true, params: ApsParams::Alf(alf) }
}

fn projection() -> Vec<SeiMessage> {
    let guard_band = Some(SideGuardBands { guard_band_type: 1, left_width: 2, right_width: 4 });
    let region = PackedRegion {
        transform_type: 5,
        projected: Rect::new(200, 2, 100, 90),
        packed: Rect::new(4, 6, 50, 44),
        guard_band: Some(RegionGuardBands {
            sizes: [2, 4, 6, 8],
            not_used_for_pred: true,
            types: [0, 1, 2, 3],
        }),
    };
    let packing = RegionWisePacking {
        persistence: true,
        proj_picture_width: 256,
        proj_picture_height: 128,
        packed_picture_width: 122,
        packed_picture_height: 94,
        regions: vec![region],
        ..Default::default()
    };
    vec![
        SeiMessage::Equirectangular(Equirectangular { cancel: false, persistence: true, guard_band }),
        SeiMessage::RegionWisePacking(packing),
        SeiMessage::Other { payload_type: 300, payload: vec![7; 255] },
    ]
}

/// An IDR picture and a GDR picture with B slices, each of two slices.
pub fn rich_stream(in_ph: bool) -> Vec<u8> {
    let mut stream = Stream::new(rich_sps(), rich_pps(in_ph));
    let halves = |model: SliceHeader| {
        [
            SliceHeader { slice_address: 0, ..model.clone() },
            SliceHeader { slice_address: 1, num_tiles_in_slice_minus1: 2, ..model },
        ]
    };
    stream.unit(NalType::PrefixAps, &alf_aps().write().unwrap());
    stream.unit(NalType::PrefixSei, &SeiMessage::write_all(&projection()).unwrap());
    let idr = PictureHeader { gdr_or_irap_pic: true, pic_output: true, ..Default::default() };
    stream.picture(NalType::IdrNLp, &idr, &halves(SliceHeader::default()));

    let lists = [
        RefPicList { rpl_idx: Some(0), ..Default::default() },
        RefPicList {
            rpl_idx: None,
            structure: RefPicListStruct { ltrp_in_header: true, entries: vec![RefPicEntry::LongTerm(0)] },
            long_term: vec![LongTermPoc { poc_lsb_lt: 0, delta_poc_msb_cycle_lt: Some(2) }],
        },
    ];
    let weight = PredWeight { luma: Some((3, -4)), chroma: Some([(1, 2), (-3, 400)]) };
    let weights = PredWeightTable {
        luma_log2_weight_denom: 5,
        delta_chroma_log2_weight_denom: -1,
        weights: [vec![weight; 2], vec![weight]],
    };
    let alf = AlfControl {
        enabled: true,
        aps_id_luma: vec![7],
        cb_enabled: true,
        aps_id_chroma: 7,
        cc_aps_id: [None, Some(7)],
        ..Default::default()
    };
    let deblocking =
        Deblocking { filter_disabled: false, beta_offset_div2: [1, 2, 3], tc_offset_div2: [-1, -2, -3] };
    let mut header = PictureHeader {
        gdr_pic: true,
        inter_slice_allowed: true,
        intra_slice_allowed: true,
        pic_order_cnt_lsb: 1,
        poc_msb_cycle_val: Some(2),
        recovery_poc_cnt: 9,
        virtual_boundaries: Some(VirtualBoundaries { pos_x_minus1: vec![3], pos_y_minus1: vec![1, 6] }),
        partition_constraints_override: true,
        inter_slice: SplitLimits {
            max_mtt_hierarchy_depth: 2,
            log2_diff_max_bt_min_qt: 3,
            ..Default::default()
        },
        cu_qp_delta_subdiv_inter_slice: 2,
        temporal_mvp_enabled: true,
        extension_data_bytes: vec![1, 2],
        ..idr
    };
    let mut slice = SliceHeader {
        slice_type: SliceType::B,
        num_ref_idx_active: [2, 1],
        chroma_qp_offsets: ChromaQpOffsets { cb: 1, cr: 2, joint_cbcr: -3 },
        sign_data_hiding_used: true,
        extension_data_bytes: vec![255],
        ..Default::default()
    };
    if in_ph {
        (header.ref_pic_lists, header.pred_weight_table, header.alf) = (lists, weights, alf);
        (header.deblocking_params_present, header.deblocking) = (true, deblocking);
        (header.qp_delta, header.sao_luma_enabled) = (5, true);
    } else {
        (slice.ref_pic_lists, slice.pred_weight_table, slice.alf) = (lists, weights, alf);
        (slice.deblocking_params_present, slice.deblocking) = (true, deblocking);
        (slice.qp_delta, slice.sao_luma_used) = (5, true);
    }
    stream.unit(NalType::Aud, &Aud { irap_or_gdr: true, pic_type: 2 }.write().unwrap());
    stream.picture(NalType::Gdr, &header, &halves(slice));
    stream.bytes
}

#[test]
fn rare_syntax_agrees_with_ffmpeg() {
    for stream in [rich_stream(false), rich_stream(true)] {
        assert_rewrites("rich", &stream);
        assert_agrees_with_ffmpeg("rich", &stream);
    }
}

#[test]
fn slices_show_the_same_values_wherever_they_were_sent() {
    for in_ph in [false, true] {
        let pictures = read("rich", &rich_stream(in_ph));
        assert_eq!((&pictures[0].sei, &pictures[0].aps[0]), (&projection(), &alf_aps()));
        let (picture, slice) = (&pictures[1], &pictures[1].slices[1]);
        assert_eq!((picture.poc, picture.starts_sequence), (33, false));
        assert_eq!(slice.substream_sizes, [6, 6, 6]);
        let header = &slice.header;
        assert_eq!((header.qp(&picture.pps), header.num_ref_idx_active), (31, [2, 1]));
        assert_eq!((header.sao_luma_used, header.alf.cc_aps_id), (true, [None, Some(7)]));
        assert_eq!(header.deblocking.tc_offset_div2, [-1, -2, -3]);
        assert_eq!(header.pred_weight_table.weights[1][0].luma, Some((3, -4)));
        assert!(header.ref_pic_lists[0].poc_offsets().eq([Some(-1), Some(-1)]));
    }
}

/// FFmpeg does not parse these messages, so the bytes are spelled out.
#[test]
fn projection_messages_have_the_standard_layout() {
    let expected: [&[u8]; 7] = [
        &[150, 3, 0b0110_0001, 2, 4],
        &[155, 45, 0b0100_0000, 1, 0, 0, 1, 0, 0, 0, 0, 128, 0, 122, 0, 94],
        &[0b0000_1011],
        &[0, 0, 0, 100, 0, 0, 0, 90, 0, 0, 0, 2, 0, 0, 0, 200],
        &[0, 50, 0, 44, 0, 6, 0, 4],
        &[2, 4, 6, 8, 0b1000_0010, 0b1001_1000],
        &[0x80],
    ];
    assert_eq!(SeiMessage::write_all(&projection()[..2]).unwrap(), expected.concat());
}

#[test]
fn a_setting_that_the_stream_cannot_carry_is_refused() {
    let fault = |sps: Sps| sps.write().unwrap_err().to_string();
    assert_eq!(
        fault(Sps { ccalf_enabled: true, ..plain_sps(64, 64) }),
        "sps_ccalf_enabled_flag is set, but the other settings leave it out of the stream"
    );
    assert_eq!(
        fault(Sps { bitdepth_minus8: 9, ..plain_sps(64, 64) }),
        "sps_bitdepth_minus8 is 9, outside 0 to 8"
    );
}
