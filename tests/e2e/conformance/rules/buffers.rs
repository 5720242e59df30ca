//! The level, the CPB, the DPB and output times.

use venc_common::syntax::*;
use venc_encoder::conformance::Rule;

use super::sketch::{Picture, chain, sketch};
use super::{all_changed, assert_breaks, assert_keeps, changed, report};

/// Ten pictures a second, in a group of four with three sublayers.
const HIERARCHY: &str = "IDR_N_LP 0, TRAIL 4 r0, TRAIL 2 t1 r0 r4, TRAIL 1 t2 r0 r2 k4, TRAIL 3 t2 r2 r4, TRAIL 8 r4, \
     TRAIL 6 t1 r4 r8, TRAIL 5 t2 r4 r6 k8, TRAIL 7 t2 r6 r8";

/// States a fixed picture rate for the whole stream, and none for lower sublayers.
fn at_rate(pictures: &[Picture], pictures_a_second: u32) -> Vec<Picture> {
    let top = SublayerTiming { fixed_pic_rate_general: true, ..SublayerTiming::default() };
    let timing = TimingHrd {
        num_units_in_tick: 1,
        time_scale: pictures_a_second,
        sublayers: vec![SublayerTiming::default(), SublayerTiming::default(), top],
        ..TimingHrd::default()
    };
    all_changed(pictures, |picture| picture.sps.timing_hrd = Some(timing.clone()))
}

fn timing(picture: &mut Picture) -> &mut TimingHrd {
    picture.sps.timing_hrd.as_mut().unwrap()
}

/// A buffer of one second.
const PERIOD: BufferingPeriod = BufferingPeriod {
    removal_delay_bits: 4,
    max_sublayers_minus1: 2,
    initial_cpb_removal_delay: 90_000,
    initial_cpb_removal_offset: 0,
};

/// Adds a CPB of 64,000 bits that fills in a second. A picture is decoded every tenth of a second, and output
/// `latency` ticks after the time of its POC.
fn buffered(pictures: &[Picture], period: BufferingPeriod, latency: u32) -> Vec<Picture> {
    let cpb = CpbParameters { bit_rate_value_minus1: 999, cpb_size_value_minus1: 3999, ..Default::default() };
    let mut pictures = at_rate(pictures, 10);
    for (order, picture) in (0u32..).zip(&mut pictures) {
        let hrd = timing(picture);
        (hrd.nal_hrd_params_present, hrd.same_pic_timing_in_all_ols) = (true, true);
        hrd.sublayers.iter_mut().for_each(|sublayer| sublayer.nal_cpbs = vec![cpb]);
        if order == 0 {
            picture.add_sei(&[period.message().unwrap()]);
        }
        let times = times(picture, order, picture.header.pic_order_cnt_lsb + latency - order);
        picture.add_sei(&[times]);
    }
    pictures
}

fn times(picture: &Picture, removal: u32, dpb_output_delay: u32) -> SeiMessage {
    let (temporal_id, cpb_removal_delay_minus1) = (picture.temporal_id, removal.saturating_sub(1) % 16);
    PictureTiming { temporal_id, cpb_removal_delay_minus1, dpb_output_delay }.message(&PERIOD).unwrap()
}

fn retimed(pictures: &[Picture], index: usize, removal: u32, output_delay: u32) -> Vec<Picture> {
    changed(pictures, index, |picture| {
        picture.prefix.pop();
        picture.add_sei(&[times(picture, removal, output_delay)]);
    })
}

fn at_level(pictures: &[Picture], idc: u32) -> Vec<Picture> {
    all_changed(pictures, |picture| picture.sps.profile_tier_level.general_level_idc = idc)
}

#[test]
fn the_stated_level_holds() {
    let level_1 = |rate, data_bytes| {
        all_changed(&at_level(&at_rate(&chain(40), rate), 16), |picture| picture.data_bytes = data_bytes)
    };
    assert_keeps(&level_1(10, 1500));
    // Each picture adds 24,000 bits and some headers, of which 12,800 are delivered in time.
    assert_breaks(&level_1(10, 3000), 30, Rule::Level, "(MaxBR)");
    assert_breaks(&level_1(10, 8000), 0, Rule::Level, "(MinCR)");
    assert_keeps(&level_1(67, 10));
    assert_breaks(&level_1(68, 10), 0, Rule::Level, "samples a second");
    assert_breaks(&at_level(&chain(2), 17), 0, Rule::Level, "general_level_idc 17");
    let high = all_changed(&level_1(10, 10), |picture| picture.sps.profile_tier_level.general_tier = true);
    assert_breaks(&high, 0, Rule::Level, "no level of the High tier");

    let timeless = report(&at_level(&chain(2), 16));
    assert!(timeless.conforms && timeless.notes[0].contains("no picture rate"), "{timeless}");
}

#[test]
fn the_dpb_holds_the_references_and_the_pictures_that_wait() {
    let with = |buffering, reorder, latency| {
        let dpb = DpbParameters {
            max_dec_pic_buffering_minus1: buffering,
            max_num_reorder_pics: reorder,
            max_latency_increase_plus1: latency,
        };
        all_changed(&sketch(HIERARCHY), |picture| picture.sps.dpb_parameters = vec![dpb])
    };
    assert_keeps(&with(3, 2, 2));
    assert_breaks(&with(2, 2, 0), 3, Rule::Dpb, "3 reference pictures exceed");
    assert_breaks(&with(3, 1, 0), 3, Rule::Dpb, "dpb_max_num_reorder_pics of 1");
    assert_breaks(&with(3, 2, 1), 4, Rule::Dpb, "dpb_max_latency_increase_plus1 of 1");

    assert_keeps(&buffered(&chain(9), PERIOD, 5));
    assert_breaks(&buffered(&chain(9), PERIOD, 6), 5, Rule::Dpb, "the output times keep 5 pictures");
}

#[test]
fn the_cpb_neither_runs_dry_nor_over() {
    // The removal delay wraps twice.
    let pictures = buffered(&chain(40), PERIOD, 0);
    let with_size = |bytes| changed(&pictures, 20, |picture| picture.data_bytes = bytes);
    assert_keeps(&with_size(7900));
    assert_breaks(&with_size(8000), 20, Rule::Cpb, "underflows");

    // At a constant rate, the bits that small pictures leave pile up.
    let constant = |bytes| {
        all_changed(&pictures, |picture| {
            timing(picture).sublayers[2].nal_cpbs[0].cbr = true;
            picture.data_bytes = bytes;
        })
    };
    let overflow = report(&constant(400));
    assert!(overflow.violations[0].message.contains("the NAL CPB overflows"), "{overflow}");

    let too_long = BufferingPeriod { initial_cpb_removal_delay: 90_001, ..PERIOD };
    assert_breaks(&buffered(&chain(2), too_long, 0), 0, Rule::Cpb, "outside 1 to 90000");
    let layered = buffered(&sketch(HIERARCHY), PERIOD, 2);
    assert_breaks(&retimed(&layered, 3, 2, 1), 3, Rule::Cpb, "before the one before it");
}

#[test]
fn timing_messages_are_there_and_apart() {
    let pictures = buffered(&chain(3), PERIOD, 0);
    assert_breaks(
        &changed(&pictures, 1, |picture| picture.prefix.clear()),
        1,
        Rule::Sei,
        "timing is missing",
    );
    let swapped = changed(&pictures, 0, |picture| picture.prefix.reverse());
    assert_breaks(&swapped, 0, Rule::Sei, "comes after the picture timing");
    let together = changed(&pictures, 0, |picture| {
        picture.prefix.clear();
        picture.add_sei(&[PERIOD.message().unwrap(), times(picture, 0, 0)]);
    });
    assert_breaks(&together, 0, Rule::Sei, "general_same_pic_timing_in_all_ols_flag");
    assert_keeps(&all_changed(&together, |picture| timing(picture).same_pic_timing_in_all_ols = false));
}

#[test]
fn pictures_are_output_in_order_at_the_stated_rate() {
    let pictures = buffered(&sketch(HIERARCHY), PERIOD, 2);
    assert_keeps(&pictures);
    let late = report(&retimed(&pictures, 3, 3, 1)).to_string();
    assert!(late.contains("picture 3 (POC 1): output-timing: its output time and that of POC 2"), "{late}");
    assert_breaks(&retimed(&buffered(&chain(3), PERIOD, 0), 2, 2, 1), 2, Rule::OutputTiming, "2 ticks after");

    let with_durations = |pictures: &[Picture], ticks: [u32; 3]| {
        all_changed(pictures, |picture| {
            for (sublayer, ticks) in timing(picture).sublayers.iter_mut().zip(ticks) {
                (sublayer.fixed_pic_rate_general, sublayer.elemental_duration_in_tc_minus1) =
                    (true, ticks - 1);
            }
        })
    };
    assert_keeps(&with_durations(&pictures, [4, 2, 1]));
    assert_breaks(&with_durations(&pictures, [1; 3]), 1, Rule::OutputTiming, "up to sublayer 1");
}
