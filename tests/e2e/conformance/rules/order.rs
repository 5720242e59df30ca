//! References, random access, mixed NAL unit types and recovery points.

use venc_common::syntax::{LongTermPoc, NalType, RefPicEntry, RefPicList, VirtualBoundaries};
use venc_encoder::conformance::Rule::{MixedNalTypes, RandomAccess, Recovery, References};

use super::sketch::{Picture, chain, sketch};
use super::{all_changed, assert_breaks, assert_keeps, changed};

#[test]
fn references_must_be_there_and_within_reach() {
    assert_keeps(&sketch("IDR_N_LP 0, TRAIL 2 r0, TRAIL 1 t1 r0 r2, TRAIL 4 r2 k1 k3"));
    for (script, index, words) in [
        ("IDR_N_LP 0, TRAIL 2 r1", 1, "POC 1 is missing"),
        ("IDR_N_LP 0, TRAIL 1 r0, TRAIL 2 r1, TRAIL 3 r0", 3, "POC 0 is missing"),
        ("IDR_N_LP 0, TRAIL 1 r0, IDR_N_LP 0, TRAIL 2 r1", 3, "POC 1 is missing"),
        ("IDR_N_LP 0, TRAIL 1 t1 r0, TRAIL 2 r1", 2, "in the higher sublayer 1"),
        ("IDR_N_LP 0, TRAIL 1 r0, TRAIL 1 r0", 2, "the same POC"),
    ] {
        assert_breaks(&sketch(script), index, References, words);
    }
    let unusable = changed(&chain(3), 1, |picture| picture.header.non_ref_pic = true);
    assert_breaks(&unusable, 2, References, "ph_non_ref_pic_flag");
}

#[test]
fn a_long_term_reference_is_found_by_its_low_bits() {
    let naming = |poc_lsb_lt| {
        let pictures = sketch("IDR_N_LP 0, TRAIL 1 r0, TRAIL 2 r1");
        changed(&all_changed(&pictures, |picture| picture.sps.long_term_ref_pics = true), 2, |picture| {
            let list = &mut picture.slices[0].1.ref_pic_lists[0];
            list.structure.entries = vec![RefPicEntry::LongTerm(poc_lsb_lt)];
            list.long_term = vec![LongTermPoc { poc_lsb_lt, delta_poc_msb_cycle_lt: None }];
        })
    };
    assert_keeps(&naming(1));
    assert_breaks(&naming(9), 2, References, "POC 9 is missing");
}

#[test]
fn the_slices_of_a_picture_agree_on_its_references() {
    let pictures = sketch("IDR_N_LP 0, TRAIL 1 r0, TRAIL 2 r1 r0, CRA+TRAIL 3 r2");
    let pictures = all_changed(&pictures, |picture| picture.sps.temporal_mvp_enabled = true);
    assert_keeps(&pictures);
    let fewer = changed(&pictures, 2, |picture| {
        let slice = &mut picture.slices[1].1;
        (slice.ref_pic_lists[0], slice.num_ref_idx_active) = (RefPicList::short_term([-1]), [1, 0]);
    });
    assert_breaks(&fewer, 2, References, "different sets");
    let two_collocated = changed(&pictures, 2, |picture| {
        picture.header.temporal_mvp_enabled = true;
        picture.slices[1].1.collocated_ref_idx = 1;
    });
    assert_breaks(&two_collocated, 2, References, "different collocated pictures");
}

#[test]
fn a_decoder_can_start_at_every_irap_picture() {
    let open = "CRA 4 k0, RASL 2 r0 r4, RADL 3 r4, TRAIL 5 r4";
    assert_keeps(&sketch(&format!("IDR_N_LP 0, {open}")));
    assert_keeps(&sketch(open));
    for (script, index, words) in [
        ("TRAIL 0, IDR_N_LP 0", 0, "must start with an IRAP or GDR picture"),
        ("IDR_N_LP 0, CRA 4 k0, TRAIL 5 r4 k0", 2, "lists POC 0, which precedes the CRA of POC 4"),
        ("IDR_N_LP 0, CRA 4 k0, RASL 2 r0 r4, TRAIL 5 r2", 3, "lists POC 2"),
        ("IDR_N_LP 0, CRA 4 k0, RADL 2 r0", 2, "uses POC 0, which random access loses"),
        ("IDR_N_LP 0, CRA 4 k0, RASL 2 r0 r4, RADL 3 r2", 3, "uses POC 2"),
        ("IDR_N_LP 0, CRA 4, TRAIL 2 r4", 2, "is output before its IRAP picture"),
        ("IDR_N_LP 0, CRA 4, RADL 5 r4", 2, "leads no IRAP picture"),
        ("IDR_N_LP 0, CRA 4, TRAIL 5 r4, RADL 3 r4", 3, "is decoded after a trailing picture"),
        ("IDR_N_LP 4, RADL 2 r4", 1, "cannot follow IDR_N_LP"),
        ("IDR_W_RADL 4, RASL 2 r4", 1, "cannot follow IDR_W_RADL"),
        ("IDR_N_LP 0, CRA 4, RADL 2 r4, RASL 3 r4", 3, "is output after a RADL picture"),
        ("IDR_N_LP 0, TRAIL 8 r0, CRA 4", 2, "is output before an earlier picture"),
        ("IDR_N_LP 0, TRAIL 3 r0, CRA 4, RADL 2 r4", 3, "before a picture that random access loses"),
        ("IDR_N_LP 0, TRAIL 1 t1 r0, STSA 2 t1 r1", 2, "across an STSA picture"),
        ("IDR_N_LP 0, TRAIL 1 t1 r0, STSA 2 t1 r0 k1, TRAIL 3 t1 r1", 3, "across an STSA picture"),
    ] {
        assert_breaks(&sketch(script), index, RandomAccess, words);
    }
    let ended = changed(&chain(3), 1, |picture| picture.suffix.push(picture.unit(NalType::Eos, &[])));
    assert_breaks(&ended, 2, RandomAccess, "must start with an IRAP or GDR picture");
    let inter = changed(&chain(1), 0, |picture| picture.header.inter_slice_allowed = true);
    assert_breaks(&inter, 0, RandomAccess, "allows P or B slices");
}

#[test]
fn each_subpicture_keeps_the_rules_of_its_own_type() {
    let mixed = sketch("IDR_N_LP 0, TRAIL 1 r0, TRAIL+IDR_N_LP 2 r1, TRAIL 3 r2");
    assert_keeps(&mixed);
    let reaching_back = sketch("IDR_N_LP 0, TRAIL 1 r0, TRAIL+IDR_N_LP 2 r1, TRAIL 3 r2 k1");
    assert_breaks(&reaching_back, 3, RandomAccess, "subpicture 1 lists POC 1");

    for (index, flag) in [(1, true), (2, false)] {
        let untrue = changed(&mixed, index, |picture| picture.pps.mixed_nalu_types_in_pic = flag);
        assert_breaks(&untrue, index, MixedNalTypes, "pps_mixed_nalu_types_in_pic_flag");
    }
    assert_breaks(&sketch("IDR_N_LP 0, CRA+IDR_N_LP 1"), 1, MixedNalTypes, "only with TRAIL");
    assert_breaks(&sketch("IDR_N_LP 0, GDR+TRAIL 1 r0"), 1, MixedNalTypes, "GDR slices are mixed");
    let dependent = all_changed(&mixed, |picture| {
        let mut subpictures = picture.sps.subpic_info.clone().unwrap().subpics;
        subpictures[0].treated_as_pic = false;
        picture.sps.set_subpictures(&subpictures);
    });
    assert_breaks(&dependent, 2, MixedNalTypes, "sps_subpic_treated_as_pic_flag");
}

/// A key frame, and then for each picture its recovery count if it is a GDR picture, and its front, or 0.
fn waves(steps: &[(Option<u32>, u32)]) -> Vec<Picture> {
    let mut pictures = chain(steps.len() + 1);
    for (picture, &(count, front)) in pictures[1..].iter_mut().zip(steps) {
        let lines = |x| VirtualBoundaries { pos_x_minus1: vec![x], pos_y_minus1: Vec::new() };
        picture.header.virtual_boundaries = (front / 8).checked_sub(1).map(lines);
        if let Some(count) = count {
            let header = &mut picture.header;
            (header.gdr_or_irap_pic, header.gdr_pic, header.recovery_poc_cnt) = (true, true, count);
            picture.slices[0].0 = NalType::Gdr;
        }
    }
    pictures
}

#[test]
fn a_recovery_count_must_be_true() {
    let regular = |count| waves(&[(Some(count), 32), (None, 64), (None, 96), (None, 0), (None, 0)]);
    assert_keeps(&regular(3));
    assert_keeps(&regular(3)[1..]);
    assert_breaks(&regular(1), 1, Recovery, "still moving");

    let start = [(Some(3), 32), (None, 64)];
    let hurried = [(Some(1), 48), (None, 0), (None, 0)];
    assert_keeps(&waves(&[&start[..], &hurried].concat()));
    let slow = [(Some(3), 32), (None, 64), (None, 96), (None, 0)];
    assert_breaks(&waves(&[&start[..], &slow].concat()), 1, Recovery, "started the refresh again");

    let stale = sketch("IDR_N_LP 0, GDR 1 r0, TRAIL 2 r1 r0");
    assert_breaks(&stale, 2, Recovery, "POC 0 is an active reference after the recovery point");
}
