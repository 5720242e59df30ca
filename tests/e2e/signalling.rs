//! What the stream says about the video, as FFmpeg reads it.

use venc_encoder::{Config, Grid, Preset, Ratio};

use crate::support::judges::{Judge, traced_values};
use crate::support::scenes::Scene;
use crate::support::stream::Stream;
use crate::support::video::format;

fn one_flat_picture(config: &Config) -> Vec<u8> {
    Stream::encode(config, &Scene::Flat.draw(&config.format, 1, 1)).bytes()
}

#[test]
fn size_depth_rate_aspect_and_range_come_back() {
    let cases = [
        (8, Ratio::new(25, 1), None, false),
        (10, Ratio::new(24000, 1001), Some(Ratio::new(1, 1)), true),
        (8, Ratio::new(120, 1), Some(Ratio::new(128, 117)), true),
        (10, Ratio::new(25, 2), Some(Ratio::new(4, 3)), false),
    ];
    for (depth, frame_rate, sample_aspect, full_range) in cases {
        let mut format = format(50, 22, depth);
        (format.frame_rate, format.sample_aspect, format.full_range) =
            (frame_rate, sample_aspect, full_range);
        let mut config = Config::new(format);
        config.output_depth = depth;
        assert_eq!(Judge::Ffmpeg.decode(&one_flat_picture(&config)).unwrap().format, format);
    }
}

#[test]
fn the_level_is_the_lowest_that_fits() {
    const MAIN_10: i64 = 1;
    let level = |major: i64, minor: i64| 16 * major + 3 * minor;
    let cases = [
        ((176, 144, 15), Grid::new(1, 1), level(1, 0)),
        ((176, 144, 30), Grid::new(1, 1), level(2, 0)),
        ((640, 360, 30), Grid::new(1, 1), level(2, 1)),
        ((640, 360, 30), Grid::new(4, 2), level(4, 0)),
        ((1280, 720, 30), Grid::new(1, 1), level(3, 1)),
        ((1920, 1080, 60), Grid::new(1, 1), level(4, 1)),
    ];
    for ((width, height, rate), tiles, expected) in cases {
        let mut config = Config::new(format(width, height, 8));
        (config.format.frame_rate, config.tiles, config.preset) =
            (Ratio::new(rate, 1), tiles, Preset::Ultrafast);
        let stream = one_flat_picture(&config);
        let signalled =
            ["general_profile_idc", "general_level_idc"].map(|name| traced_values(&stream, name)[0]);
        assert_eq!(signalled, [MAIN_10, expected], "{width}x{height} at {rate} in {tiles} tiles");
    }
}
