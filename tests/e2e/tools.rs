//! Tools that suit one kind of video come on by themselves, pay, and decode.

use venc_common::syntax::{NalHeader, NalType};
use venc_encoder::{Component, Config, Frame, GdrDirection, Grid, Preset, Projection, Screen};

use crate::refresh::assert_joins_are_exact;
use crate::support::judges::{encode_and_judge, traced_values};
use crate::support::scenes::Scene;
use crate::support::stream::Stream;
use crate::support::video::{REAL_CLIPS, Video, format};

fn is_on(stream: &Stream, flag: &str) -> bool {
    traced_values(&stream.bytes(), flag).contains(&1)
}

#[test]
fn only_slow_presets_give_large_plain_pictures_ctus_of_128() {
    let ctu_size = |change: fn(&mut Config)| {
        let mut config = Config::new(format(1920, 1080, 8));
        config.preset = Preset::Medium;
        change(&mut config);
        config.arrangement().unwrap().ctu_size
    };
    assert_eq!(ctu_size(|_| ()), 128);
    let changes: [fn(&mut Config); 5] = [
        |config| config.preset = Preset::Fast,
        |config| config.format = format(1280, 720, 8),
        |config| config.tiles = Grid::new(2, 1),
        |config| config.mergeable = true,
        |config| config.slice_bytes = Some(1200),
    ];
    assert_eq!(changes.map(ctu_size), [64; 5]);
}

#[test]
fn presets_sort_by_speed_and_keep_their_released_numbers() {
    assert!(Preset::ALL.is_sorted() && Preset::ALL[0] == Preset::Realtime);
    assert_eq!([Preset::Ultrafast as usize, Preset::Slow as usize], [0, 4]);
}

/// The bytes of all pictures after the first.
fn later_bytes(stream: &Stream) -> usize {
    stream.bytes_from(1).len()
}

#[test]
fn the_screen_tools_follow_the_content_unless_they_are_set() {
    let mut config = Config::new(format(192, 96, 8));
    let scenes = [Scene::Flat, Scene::Objects, Scene::Page(40), Scene::Objects];
    let frames = scenes.map(|scene| scene.draw(&config.format, 2, 1)).concat();
    for (low_delay, gdr) in [(false, false), (true, false), (false, true)] {
        (config.preset, config.low_delay, config.gdr) = (Preset::Veryfast, low_delay, gdr);
        let [auto, on, off] = [Screen::Auto, Screen::On, Screen::Off].map(|screen| {
            config.screen = screen;
            let stream = encode_and_judge(&config, &frames);
            assert_eq!(is_on(&stream, "sps_ibc_enabled_flag"), screen != Screen::Off);
            let page = stream.packets.iter().filter(|packet| packet.frame_index / 2 == 2);
            page.map(|packet| packet.data.len()).sum::<usize>()
        });
        assert!(10 * auto < 11 * on && 4 * auto < 3 * off, "{auto}, {on} and {off} bytes: {config:?}");
    }
}

#[test]
fn a_page_that_jumps_is_found_again() {
    for (preset, low_delay) in [(Preset::Realtime, true), (Preset::Ultrafast, false), (Preset::Fast, false)] {
        let mut config = Config::new(format(128, 448, 8));
        (config.preset, config.low_delay) = (preset, low_delay);
        let stream = encode_and_judge(&config, &Scene::Page(78).draw(&config.format, 2, 1));
        let (first, second) = (stream.packets[0].data.len(), later_bytes(&stream));
        assert!(3 * second < first, "{preset}: {second} bytes after {first}");
    }
}

#[test]
fn the_fastest_preset_follows_a_pan() {
    for (qp, low_delay) in [(10, true), (22, false), (32, true)] {
        let mut config = Config::new(format(128, 64, 8));
        (config.qp, config.low_delay) = (qp, low_delay);
        let frames = Scene::Pan(7, 3).draw(&config.format, 12, 1);
        let [fastest, thorough] = [Preset::Realtime, Preset::Fast].map(|preset| {
            config.preset = preset;
            Stream::encode(&config, &frames).bytes().len()
        });
        assert!(2 * fastest < 3 * thorough, "QP {qp}: {fastest} bytes against {thorough}");
    }
}

#[test]
fn the_fastest_preset_gains_from_the_screen_tools() {
    let mut config = Config::new(format(192, 96, 8));
    (config.preset, config.gdr, config.gdr_period) = (Preset::Realtime, true, Some(3));
    let frames = Scene::Page(40).draw(&config.format, 6, 1);
    let [auto, off] = [Screen::Auto, Screen::Off].map(|screen| {
        config.screen = screen;
        encode_and_judge(&config, &frames).bytes().len()
    });
    assert!(4 * auto < 3 * off, "{auto} bytes against {off}");
}

#[test]
fn a_scrolling_page_can_be_joined() {
    let mut config = Config::new(format(202, 72, 8));
    (config.gdr, config.gdr_period) = (true, Some(4));
    assert_joins_are_exact(&config, &Scene::Page(5).draw(&config.format, 12, 1));
}

/// A panorama that turns by an even number of luma samples a frame.
fn turning(config: &Config, step: isize, frames: isize) -> Vec<Frame> {
    let still = Scene::Pan(0, 0).draw(&config.format, 1, 1).remove(0);
    let turned = |time: isize| {
        let mut frame = still.clone();
        for component in Component::ALL {
            let (shift, width) = (component.subsampling(), config.format.width);
            let columns = (step * time).rem_euclid(width as isize) as usize >> shift;
            frame.samples_mut(component).chunks_mut(width >> shift).for_each(|row| row.rotate_left(columns));
        }
        frame
    };
    (0..frames).map(turned).collect()
}

#[test]
fn motion_crosses_the_seam_of_a_panorama() {
    for (preset, step) in [(Preset::Veryfast, 6), (Preset::Medium, -10)] {
        let mut config = Config::new(format(192, 96, 8));
        (config.preset, config.qp) = (preset, 22);
        let frames = turning(&config, step, 9);
        let flat = encode_and_judge(&config, &frames);
        config.projection = Projection::Equirect;
        let round = encode_and_judge(&config, &frames);
        assert!(is_on(&round, "pps_ref_wraparound_enabled_flag"));
        let sizes = [&round, &flat]
            .map(|stream| Vec::from_iter(stream.packets.iter().map(|packet| packet.data.len())));
        assert!(later_bytes(&round) < later_bytes(&flat), "{preset}: {sizes:?}");
    }
}

#[test]
fn a_turning_panorama_can_be_joined_by_columns_and_by_rows() {
    for direction in [GdrDirection::Columns, GdrDirection::Rows] {
        let mut config = Config::new(format(192, 96, 8));
        (config.gdr, config.gdr_period, config.gdr_direction) = (true, Some(3), Some(direction));
        config.projection = Projection::Equirect;
        assert_joins_are_exact(&config, &turning(&config, -10, 9));
    }
}

#[test]
fn real_video_uses_alf_or_else_sao() {
    let video = Video::real(REAL_CLIPS[1], 3);
    let mut config = Config::new(video.format);
    (config.preset, config.qp) = (Preset::Fast, 20);
    for (sets, expected) in [(8, [true, false]), (0, [false, true])] {
        config.alf_sets = Some(sets);
        let stream = encode_and_judge(&config, &video.frames);
        assert_eq!(
            ["sh_alf_enabled_flag", "sh_sao_luma_used_flag"].map(|flag| is_on(&stream, flag)),
            expected
        );
    }
}

#[test]
fn without_reordering_only_anchors_send_filters_and_the_others_borrow_them() {
    let video = Video::real(REAL_CLIPS[1], 9);
    let mut config = Config::new(video.format);
    (config.preset, config.qp, config.low_delay) = (Preset::Fast, 20, true);
    let stream = encode_and_judge(&config, &video.frames);
    for packet in stream.packets.iter().filter(|packet| packet.frame_index % 4 > 0) {
        let mut types = packet.nal_units().map(|nal| NalHeader::parse(nal).unwrap().nal_type);
        assert!(types.all(|kind| kind != NalType::PrefixAps), "frame {}", packet.frame_index);
    }
    let is_filtered = traced_values(&stream.bytes(), "sh_alf_enabled_flag");
    assert_eq!(is_filtered.len(), 9);
    assert!((0..9).any(|frame| frame % 4 > 0 && is_filtered[frame] == 1), "{is_filtered:?}");
}

#[test]
fn chroma_that_follows_sharp_luma_gets_cross_component_filters() {
    let mut config = Config::new(format(320, 192, 8));
    config.qp = 34;
    let mut frames = Scene::Objects.draw(&config.format, 1, 1);
    let luma = frames[0].samples(Component::Y).to_vec();
    for (at, sample) in frames[0].samples_mut(Component::Cb).iter_mut().enumerate() {
        let beside = at / 160 * 640 + at % 160 * 2;
        *sample = (128 + luma[beside] / 2).saturating_sub(luma[beside + 1] / 2);
    }
    assert!(is_on(&encode_and_judge(&config, &frames), "sh_alf_cc_cb_enabled_flag"));
}
