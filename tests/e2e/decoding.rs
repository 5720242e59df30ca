//! Both judges reproduce the encoder's reconstruction.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use venc_encoder::{Component, Config, ConfigError, Encoder, Frame, Grid, PictureKind, Preset, Projection};

use crate::support::judges::{Judge, assert_judges_match, encode_and_judge};
use crate::support::scenes::Scene;
use crate::support::stream::Stream;
use crate::support::video::{REAL_CLIPS, Video, format};

fn luma_psnr(source: &Frame, decoded: &Frame) -> f64 {
    let pairs = source.samples(Component::Y).iter().zip(decoded.samples(Component::Y));
    let error: f64 =
        pairs.map(|(&source, &decoded)| (f64::from(source << 2) - f64::from(decoded)).powi(2)).sum();
    10.0 * (1023f64.powi(2) * (source.width() * source.height()) as f64 / error).log10()
}

#[test]
fn real_clips_decode_exactly_and_resemble_their_source() {
    for (name, frames) in REAL_CLIPS.into_iter().zip([34, 10, 4]) {
        let video = Video::real(name, frames);
        let mut refreshed = Config::new(video.format);
        (refreshed.gdr, refreshed.gdr_period, refreshed.tiles) = (true, Some(3), Grid::new(4, 2));
        for config in [Config::new(video.format), refreshed] {
            let stream = encode_and_judge(&config, &video.frames);
            for packet in &stream.packets {
                let source = &video.frames[packet.frame_index as usize];
                let psnr = luma_psnr(source, packet.reconstruction.as_ref().unwrap());
                assert!(psnr > 28.0, "{name}: frame {} has {psnr} dB", packet.frame_index);
                assert!((psnr - packet.psnr[0]).abs() < 0.05, "{name}: {psnr} dB, not {}", packet.psnr[0]);
            }
        }
    }
}

#[test]
fn the_smallest_sizes_decode_at_both_ends_of_the_qp_range() {
    for (width, height) in [(16, 16), (18, 34)] {
        for (scene, qp) in [(Scene::Noise, 0), (Scene::Extremes, 0), (Scene::Extremes, 63), (Scene::Flat, 63)]
        {
            let mut config = Config::new(format(width, height, 10));
            config.qp = qp;
            encode_and_judge(&config, &scene.draw(&config.format, 3, 1));
        }
    }
}

#[test]
fn a_fine_qp_is_nearly_exact_at_every_preset() {
    for scene in [Scene::Objects, Scene::Noise, Scene::Page(3), Scene::Extremes] {
        for &preset in Preset::ALL {
            let mut config = Config::new(format(136, 72, 8));
            (config.preset, config.qp, config.low_delay) = (preset, 4, true);
            for packet in Stream::encode(&config, &scene.draw(&config.format, 3, 4)).packets {
                assert!(
                    packet.psnr[0] > 50.0,
                    "{scene:?}, {preset}, frame {}: {:?}",
                    packet.frame_index,
                    packet.psnr
                );
            }
        }
    }
}

#[test]
fn the_widest_picture_decodes() {
    let mut config = Config::new(format(16384, 16, 8));
    config.preset = Preset::Ultrafast;
    encode_and_judge(&config, &Scene::Pan(5, 0).draw(&config.format, 2, 1));
}

#[test]
fn every_preset_decodes() {
    let video = Video::real(REAL_CLIPS[0], 5);
    for &preset in Preset::ALL {
        let mut config = Config::new(video.format);
        config.preset = preset;
        encode_and_judge(&config, &video.frames);
    }
}

#[test]
fn a_long_clip_outlasts_its_picture_order_count() {
    let mut config = Config::new(format(32, 16, 8));
    (config.keyint, config.preset) = (Some(1000), Preset::Ultrafast);
    encode_and_judge(&config, &Scene::Pan(3, 1).draw(&config.format, 530, 1));
}

#[test]
fn a_viewer_can_start_at_any_key_frame() {
    let mut config = Config::new(format(80, 48, 8));
    (config.keyint, config.low_delay) = (Some(5), true);
    let stream = encode_and_judge(&config, &Scene::Objects.draw(&config.format, 12, 1));
    assert_eq!(stream.frames_of_kind(PictureKind::Key), [0, 5, 10]);
    for key in [5, 10] {
        assert_judges_match(&stream.bytes_from(key), &stream.reconstruction()[key..]);
    }
}

#[test]
fn a_grid_finer_than_the_smallest_ctus_is_refused() {
    let mut config = Config::new(format(66, 34, 8));
    config.tiles = Grid::new(3, 2);
    encode_and_judge(&config, &Scene::Objects.draw(&config.format, 2, 1));
    for tiles in [Grid::new(4, 2), Grid::new(3, 3)] {
        config.tiles = tiles;
        assert!(matches!(Encoder::new(config.clone()), Err(ConfigError::Layout(_))), "{tiles}");
    }
}

#[test]
#[should_panic(expected = "Vvdec: frame 1, Cr at (3, 2)")]
fn the_comparison_finds_one_wrong_sample() {
    let config = Config::new(format(16, 16, 8));
    let stream = encode_and_judge(&config, &Scene::Objects.draw(&config.format, 2, 1));
    let mut wrong = stream.reconstruction();
    wrong[1].samples_mut(Component::Cr)[2 * 8 + 3] ^= 1;
    assert_judges_match(&stream.bytes(), &wrong);
}

#[test]
fn both_judges_check_picture_hashes() {
    let mut config = Config::new(format(16, 16, 8));
    config.picture_hash = true;
    let mut bytes = Stream::encode(&config, &Scene::Objects.draw(&config.format, 1, 1)).bytes();
    // The stream ends with the hash and one byte of trailing bits.
    let inside_hash = bytes.len() - 4;
    bytes[inside_hash] ^= 0x10;
    for judge in Judge::BOTH {
        assert!(judge.decode(&bytes).is_err(), "{judge:?}");
    }
}

fn scenes() -> impl Strategy<Value = Scene> {
    prop_oneof![
        3 => (-60..=60i64, -60..=60i64).prop_map(|(right, down)| Scene::Pan(right, down)),
        3 => Just(Scene::Objects),
        2 => (-20..=20i64).prop_map(Scene::Page),
        1 => Just(Scene::Flat),
        1 => Just(Scene::Noise),
        1 => Just(Scene::Extremes),
    ]
}

prop_compose! {
    fn configs()(half_width in 8..=100usize, half_height in 8..=70usize)(
        (width, height) in Just((2 * half_width, 2 * half_height)),
        tiles in prop::option::of((1..=half_width.div_ceil(16), 1..=half_height.div_ceil(16))),
        depths in prop::array::uniform2(prop::sample::select(&[8, 10][..])),
        qp in 0..=63,
        preset in prop::sample::select(Preset::ALL),
        projection in prop::sample::select(&[Projection::Flat, Projection::Equirect][..]),
        (low_delay, wpp) in any::<(bool, bool)>(),
        alf_sets in prop::sample::select(&[None, None, Some(0)][..]),
        keyint in prop::option::of(1..=9u32),
        gdr_period in prop::option::of(1..=9u32),
    ) -> Config {
        let mut config = Config::new(format(width, height, depths[0]));
        config.tiles = tiles.map_or(config.tiles, |(columns, rows)| Grid::new(columns, rows));
        (config.output_depth, config.qp, config.preset) = (depths[1], qp, preset);
        (config.low_delay, config.keyint, config.projection) = (low_delay, keyint, projection);
        (config.gdr, config.gdr_period, config.alf_sets) = (gdr_period.is_some(), gdr_period, alf_sets);
        config.wpp = wpp;
        config
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 64,
        max_shrink_iters: 40,
        rng_seed: RngSeed::Fixed(266),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn any_configuration_decodes(config in configs(), scene in scenes(), frames in 1..=12usize, seed: u64) {
        encode_and_judge(&config, &scene.draw(&config.format, frames, seed));
    }

    #[test]
    fn ctus_of_128_decode(
        mut config in configs(),
        (half_width, half_height) in (65..=200usize, 50..=140usize),
        qp in 30..=55,
        scene in scenes(),
        seed: u64,
    ) {
        config.format = format(2 * half_width, 2 * half_height, config.format.bit_depth);
        (config.tiles, config.qp, config.layout.ctu_size) = (Grid::new(1, 1), qp, Some(128));
        encode_and_judge(&config, &scene.draw(&config.format, 5, seed));
    }
}
