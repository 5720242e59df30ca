//! NAL units, parameter sets, the profile and SEI.

use venc_common::syntax::*;
use venc_encoder::conformance::{Rule, check};

use super::sketch::{Picture, chain, sketch, write};
use super::{all_changed, assert_breaks, assert_keeps, changed, report};

type Change = fn(&mut Picture);

#[test]
fn nal_units_have_their_place_and_sublayer() {
    let pictures = sketch("IDR_N_LP 0, TRAIL 1 t1 r0, TRAIL 2 r0");
    fn delimiter(picture: &mut Picture, irap_or_gdr: bool, pic_type: u32) {
        picture.prefix.push(picture.unit(NalType::Aud, &Aud { irap_or_gdr, pic_type }.write().unwrap()));
    }
    assert_keeps(&changed(&pictures, 1, |picture| delimiter(picture, false, 1)));
    let changes: [(usize, Change, &str); 8] = [
        (0, |picture| delimiter(picture, true, 0), "AUD must come first"),
        (1, |picture| delimiter(picture, false, 0), "aud_pic_type 0"),
        (1, |picture| delimiter(picture, true, 2), "aud_irap_or_gdr_flag"),
        (0, |picture| picture.prefix.push(picture.unit(NalType::Fd, &[0x80])), "FD must come after a slice"),
        (1, |picture| picture.suffix.push((NalHeader::new(NalType::Fd, 0), vec![0x80])), "TemporalId 0"),
        (1, |picture| picture.temporal_id = 3, "above sps_max_sublayers_minus1"),
        (2, |picture| picture.slices[0].0 = NalType::Stsa, "STSA cannot have TemporalId 0"),
        (2, |picture| picture.slices[0].0 = NalType::Gdr, "contradict the NAL unit type"),
    ];
    for (index, change, words) in changes {
        assert_breaks(&changed(&pictures, index, change), index, Rule::NalUnits, words);
    }
}

#[test]
fn damage_is_a_violation() {
    let stream = write(&chain(3));
    let end = stream.len();
    let unescaped = [&stream[..end - 4], &[0, 0, 2, 0x55]].concat();
    for (damaged, words) in [(&stream[..end - 10], "slice_data"), (&unescaped[..], "emulation prevention")] {
        let report = check(damaged).unwrap();
        let [violation] = &report.violations[..] else { panic!("{report}") };
        assert_eq!((violation.picture, violation.rule), (2, Rule::Syntax));
        assert!(violation.message.contains(words), "{report}");
    }
}

#[test]
fn parameter_sets_agree_and_last_for_the_sequence() {
    let pictures = sketch("IDR_N_LP 0, TRAIL 1 t1 r0, TRAIL 2 r0, IDR_N_LP 0");
    let changes: [(Change, &str); 3] = [
        (|picture| picture.sps.sao_enabled = true, "the SPS changes"),
        (|picture| picture.slices[0].1.picture_header_in_slice_header = true, "in_slice_header_flag changes"),
        (
            |picture| {
                let whole = venc_encoder::Rect { x: 0, y: 0, width: 4, height: 2 };
                picture.pps.set_layout(&picture.sps, &[2, 2], &[2], &[whole]).unwrap();
                picture.slices[0].1.set_entry_points(&[1; 2]);
            },
            "pps_no_pic_partition_flag changes",
        ),
    ];
    for (change, words) in changes {
        assert_breaks(&changed(&pictures, 2, change), 2, Rule::ParameterSets, words);
        assert_keeps(&changed(&pictures, 3, change));
    }

    let changes: [(Change, &str); 4] = [
        (|picture| picture.pps.weighted_bipred = true, "needs sps_weighted_bipred_flag"),
        (|picture| picture.pps.conformance_window = Some(Window::default()), "conformance window"),
        (
            |picture| {
                let dpb = picture.sps.dpb_parameters[0];
                picture.sps.dpb_parameters = vec![dpb, DpbParameters::default(), dpb];
            },
            "smaller DPB",
        ),
        (
            |picture| {
                let lines = VirtualBoundaries { pos_x_minus1: vec![1, 4], pos_y_minus1: Vec::new() };
                picture.header.virtual_boundaries = Some(lines);
            },
            "less than a CTU of 32 apart",
        ),
    ];
    for (change, words) in changes {
        assert_breaks(&changed(&pictures, 3, change), 3, Rule::ParameterSets, words);
    }

    let mut sent_late = pictures;
    sent_late[1..].iter_mut().for_each(|picture| picture.pps.init_qp_minus26 = 1);
    assert_breaks(&sent_late, 2, Rule::ParameterSets, "PPS 0 came in the higher sublayer 1");
}

#[test]
fn a_slice_names_only_filters_that_have_come() {
    let pictures = sketch("IDR_N_LP 0, TRAIL 1 t1 r0, TRAIL 2 r0");
    let pictures = all_changed(&pictures, |picture| picture.sps.alf_enabled = true);
    let pictures = changed(&pictures, 2, |picture| {
        picture.slices[0].1.alf = AlfControl { enabled: true, aps_id_luma: vec![3], ..AlfControl::default() };
    });
    let sent_with = |index, data: AlfData| {
        let aps = Aps { adaptation_parameter_set_id: 3, chroma_present: true, params: ApsParams::Alf(data) };
        let rbsp = aps.write().unwrap();
        changed(&pictures, index, |picture| picture.prefix.push(picture.unit(NalType::PrefixAps, &rbsp)))
    };
    let luma = AlfData { luma_filters: vec![AlfFilter::default()], ..AlfData::default() };
    let chroma = AlfData { chroma_filters: vec![AlfFilter::default()], ..AlfData::default() };
    assert_keeps(&sent_with(0, luma.clone()));
    assert_breaks(&pictures, 2, Rule::Aps, "ALF APS 3 is missing");
    assert_breaks(&sent_with(1, luma), 2, Rule::Aps, "came in the higher sublayer 1");
    assert_breaks(&sent_with(0, chroma), 2, Rule::Aps, "has no luma filter");
}

#[test]
fn the_profile_and_the_general_constraints_hold() {
    let changes: [(usize, Change, &str); 4] = [
        (0, |picture| picture.sps.bitdepth_minus8 = 4, "Main 10 does not allow more than 10 bits"),
        (0, |picture| picture.sps.palette_enabled = true, "palette mode"),
        (1, |picture| picture.sps.profile_tier_level.general_profile_idc = 65, "only one picture"),
        (
            1,
            |picture| {
                let intra_only = GeneralConstraints { values: vec![1], additional_bits: Vec::new() };
                picture.sps.profile_tier_level.general_constraints = Some(intra_only);
            },
            "gci_intra_only_constraint_flag",
        ),
    ];
    for (index, change, words) in changes {
        assert_breaks(&all_changed(&chain(2), change), index, Rule::Profile, words);
    }
}

#[test]
fn sei_messages_have_their_place_and_one_value() {
    let light = |level| {
        SeiMessage::ContentLight(ContentLight {
            max_content_light_level: level,
            max_pic_average_light_level: 1,
        })
    };
    let pictures = changed(&chain(2), 0, |picture| picture.add_sei(&[light(1000)]));
    let with = |messages: &[SeiMessage]| changed(&pictures, 1, |picture| picture.add_sei(messages));
    assert_keeps(&with(&vec![light(1000); 4]));
    let hash = SeiMessage::PictureHash(PictureHash { hash_type: 1, components: vec![vec![1, 2]; 3] });
    let filler = SeiMessage::Other { payload_type: 3, payload: vec![0xff] };
    let period = BufferingPeriod { removal_delay_bits: 8, ..BufferingPeriod::default() };
    for (messages, words) in [
        (vec![light(1000); 5], "more than 4 times"),
        (vec![light(1000), light(500)], "two different messages of payload type 144"),
        (vec![light(500)], "not as in the sequence's first picture"),
        (vec![hash], "payload type 132 cannot go in a PREFIX_SEI"),
        (vec![filler, light(1000)], "filler payload shares"),
        (vec![period.message().unwrap()], "the SPS has no HRD"),
    ] {
        assert_breaks(&with(&messages), 1, Rule::Sei, words);
    }
}

#[test]
fn a_rule_that_every_picture_breaks_is_listed_five_times() {
    let report = report(&all_changed(&chain(30), |picture| picture.header.non_ref_pic = true));
    assert_eq!((report.violations.len(), report.violation_count), (5, 29));
    assert!(report.to_string().ends_with("29 violations in 30 pictures, of which 5 are listed."), "{report}");
}
