//! What lets threads and decoders work side by side: WPP, windows in the references, and slices that leave early.

use venc_common::syntax::{NalHeader, NalType};
use venc_encoder::{
    Config, Encoder, Frame, GdrDirection, Grid, Output, Packet, Preset, Projection, Slice, Slicing,
};

use crate::refresh::assert_joins_are_exact;
use crate::support::judges::{encode_and_judge, traced_values};
use crate::support::scenes::Scene;
use crate::support::stream::Stream;
use crate::support::video::format;

#[test]
fn wpp_gives_each_row_of_each_tile_an_entry_point() {
    let mut config = Config::new(format(264, 200, 8));
    (config.wpp, config.tiles, config.layout.ctu_size) = (true, Grid::new(2, 2), Some(32));
    let stream = encode_and_judge(&config, &Scene::Objects.draw(&config.format, 2, 1)).bytes();
    assert!(traced_values(&stream, "sps_entropy_coding_sync_enabled_flag").iter().all(|&flag| flag == 1));
    // Two columns of seven rows have 14 substreams, and the first needs no entry point.
    let counts =
        [12, 13].map(|index| traced_values(&stream, &format!("sh_entry_point_offset_minus1[{index}]")).len());
    assert_eq!(counts, [2, 0]);
}

#[test]
fn wpp_decodes_under_rate_control_with_slices_of_a_limited_size() {
    for (&preset, slice_bytes) in Preset::ALL.iter().zip([Some(300), None, Some(500)]) {
        let mut config = Config::new(format(264, 200, 8));
        (config.wpp, config.preset, config.gdr, config.gdr_period) = (true, preset, true, Some(4));
        (config.bit_rate, config.buffer_size, config.slice_bytes) =
            (Some(200_000), Some(30_000), slice_bytes);
        let frames = Scene::Objects.draw(&config.format, 10, 1);
        let [few, many] = [1, 6].map(|threads| {
            config.threads = Some(threads);
            encode_and_judge(&config, &frames)
        });
        assert!(few.bytes() == many.bytes(), "{preset}");
        assert!(!few.packets.iter().any(|packet| packet.is_late), "{preset}");
    }
}

/// The pictures are several windows wide and high, so a step that read too early would panic or change the bytes.
#[test]
fn motion_in_every_direction_stays_within_what_is_finished() {
    for (case, (right, down)) in [(300, 40), (-300, -40), (-40, 300), (40, -300)].into_iter().enumerate() {
        let mut config = Config::new(format(1032, 776, 8));
        (config.preset, config.qp, config.tiles) = (Preset::ALL[case % 3], 44, Grid::new(3, 2));
        (config.low_delay, config.wpp, config.layout.ctu_size) =
            (case != 2, case == 1, Some([64, 32][case % 2]));
        match case {
            0 => {
                (config.projection, config.gdr, config.gdr_direction) =
                    (Projection::Equirect, true, Some(GdrDirection::Rows))
            }
            1 => config.layout.subpics = true,
            _ => config.alf_sets = Some(0),
        }
        let frames = Scene::Pan(right, down).draw(&config.format, 5, 1);
        config.threads = Some(12);
        let many = encode_and_judge(&config, &frames);
        (config.threads, config.picture_hash) = (Some(1), true);
        assert!(Stream::encode(&config, &frames).bytes() == many.bytes(), "case {case}");
    }
}

/// A picture that is large enough for ALF filters to take effect twelve pictures after they are designed.
fn large(preset: Preset) -> Config {
    let mut config = Config::new(format(2112, 1088, 8));
    (config.preset, config.qp, config.tiles, config.low_delay) = (preset, 42, Grid::new(4, 2), true);
    config
}

#[test]
fn filters_that_are_designed_ahead_are_sent_when_they_take_effect() {
    let config = large(Preset::Veryfast);
    let stream = encode_and_judge(&config, &Scene::Pan(5, 3).draw(&config.format, 22, 1));
    let is_aps = |unit: &[u8]| NalHeader::parse(unit).unwrap().nal_type == NalType::PrefixAps;
    let senders = stream.packets.iter().filter(|packet| packet.nal_units().any(is_aps));
    assert_eq!(Vec::from_iter(senders.map(|packet| packet.frame_index)), [0, 4, 20]);
}

/// Only every fourth picture has ALF here, so the waves start in pictures that have none.
#[test]
fn filters_that_are_designed_ahead_are_sent_again_for_a_viewer_who_joins() {
    let mut config = large(Preset::Ultrafast);
    (config.gdr, config.gdr_period) = (true, Some(9));
    assert_joins_are_exact(&config, &Scene::Pan(5, 3).draw(&config.format, 27, 1));
}

#[test]
fn a_slice_in_which_no_ctu_is_filtered_has_no_filter_syntax() {
    for wpp in [false, true] {
        let mut config = Config::new(format(264, 200, 8));
        (config.low_delay, config.alf_sets, config.wpp) = (true, Some(0), wpp);
        let stream = encode_and_judge(&config, &Scene::Flat.draw(&config.format, 6, 1)).bytes();
        assert_eq!(traced_values(&stream, "sh_sao_luma_used_flag").last(), Some(&0));
        let stream = encode_and_judge(&config, &Scene::Page(3).draw(&config.format, 1, 1)).bytes();
        assert_eq!(traced_values(&stream, "sh_sao_luma_used_flag"), [1]);
    }
}

#[test]
fn leaving_psnr_out_changes_no_byte() {
    let mut config = Config::new(format(136, 72, 8));
    let frames = Scene::Objects.draw(&config.format, 3, 1);
    let measured = Stream::encode(&config, &frames);
    config.psnr = false;
    let unmeasured = Stream::encode(&config, &frames);
    assert!(measured.bytes() == unmeasured.bytes());
    assert!(measured.packets[0].psnr[0] > 20.0 && unmeasured.packets[0].psnr == [0.0; 3]);
}

/// Each picture's slices, and its packet.
fn sliced(config: &Config, frames: &[Frame]) -> Vec<(Vec<Slice>, Packet)> {
    let mut encoder = Encoder::new(config.clone()).unwrap();
    (0..).zip(frames).for_each(|(index, frame)| encoder.send_frame_at(frame.clone(), 90 * index).unwrap());
    encoder.flush();
    let (mut pictures, mut slices) = (Vec::new(), Vec::new());
    while let Some(output) = encoder.receive() {
        match output {
            Output::Slice(slice) => slices.push(slice),
            Output::Packet(packet) => pictures.push((std::mem::take(&mut slices), packet)),
            other => panic!("{other:?}"),
        }
    }
    assert!(slices.is_empty());
    pictures
}

#[test]
fn slices_come_one_by_one_before_their_packet_and_make_up_its_bytes() {
    let is_slice = |unit: &&[u8]| NalHeader::parse(unit).unwrap().nal_type.is_slice();
    // The buffer is so small that rate control rejects pictures.
    for (gdr, buffer_size) in [(true, None), (false, None), (true, Some(9_000))] {
        let mut config = Config::new(format(264, 200, 8));
        (config.gdr, config.tiles, config.layout.slices) = (gdr, Grid::new(2, 2), Some(Slicing::Tile));
        (config.picture_hash, config.buffer_size, config.bit_rate) =
            (true, buffer_size, buffer_size.map(|_| 100_000));
        let frames = [Scene::Flat, Scene::Objects].map(|scene| scene.draw(&config.format, 4, 1)).concat();
        let (pictures, whole) = (sliced(&config, &frames), Stream::encode(&config, &frames));
        assert_eq!(pictures.len(), whole.packets.len());
        for ((slices, packet), expected) in pictures.iter().zip(&whole.packets) {
            assert!(
                packet.data == expected.data && slices.iter().flat_map(|slice| &slice.data).eq(&packet.data)
            );
            assert_eq!(Vec::from_iter(slices.iter().map(|slice| slice.is_last)), [false, false, false, true]);
            for slice in slices {
                assert_eq!(
                    (slice.frame_index, slice.timestamp),
                    (packet.frame_index, 90 * packet.frame_index as i64)
                );
                assert_eq!(slice.nal_units().filter(is_slice).count(), 1);
            }
        }
    }
}

#[test]
fn a_packet_is_whole_even_if_some_of_its_slices_were_taken() {
    let mut config = Config::new(format(264, 200, 8));
    (config.gdr, config.tiles, config.layout.slices) = (true, Grid::new(2, 2), Some(Slicing::Tile));
    let frames = Scene::Objects.draw(&config.format, 1, 1);
    let mut encoder = Encoder::new(config.clone()).unwrap();
    encoder.send_frame(frames[0].clone()).unwrap();
    assert!(matches!(encoder.receive(), Some(Output::Slice(_))));
    assert!(encoder.receive_packet().unwrap().data == Stream::encode(&config, &frames).bytes());
    assert!(encoder.receive().is_none());
}
