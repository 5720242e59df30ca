//! Two-level tiles, slices, subpictures and packed regions.

mod command;
mod panorama;
mod random;
mod refresh;

use std::fs;
use std::path::Path;

use venc_common::syntax::{CodedPicture, StreamReader};
use venc_encoder::{Component, Config, Frame, Layout, Preset, Rect};

use crate::support::judges::{encode_and_judge, traced_values};
use crate::support::scenes::Scene;
use crate::support::video::format;

/// `text` is a layout file with `;` between its lines.
fn config([width, height]: [usize; 2], text: &str) -> Config {
    let mut config = Config::new(format(width, height, 10));
    config.layout = Layout::from_toml(format!("version = 1;{text}").replace(';', "\n").as_bytes()).unwrap();
    config
}

/// The fastest way to code one of the examples in the manual.
fn example(size: [usize; 2], name: &str) -> Config {
    let mut config = quick(config(size, ""));
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("docs/layouts").join(name);
    config.layout = Layout::from_toml(&fs::read(path).unwrap()).unwrap();
    config
}

fn quick(mut config: Config) -> Config {
    (config.preset, config.low_delay) = (Preset::Ultrafast, true);
    config
}

fn first_picture(stream: &[u8]) -> CodedPicture {
    StreamReader::new(stream).next().unwrap().unwrap()
}

/// The luma PSNR of one rectangle of two 10-bit frames.
pub fn psnr(a: &Frame, b: &Frame, rect: Rect) -> f64 {
    let [a, b] = [a, b].map(|frame| frame.plane(Component::Y));
    let error: f64 = rect.points().map(|(x, y)| f64::from(a.at(x, y).abs_diff(b.at(x, y))).powi(2)).sum();
    10.0 * (1023.0 * 1023.0 * rect.area() as f64 / error).log10()
}

#[test]
fn two_hundred_tiles_raise_the_level_and_decode() {
    for text in ["tiles = '20x10'", "tiles = '20x10'; slices = 'tile'", "tiles = '20x10'; subpics = true"] {
        let config = quick(config([640, 360], text));
        let bytes = encode_and_judge(&config, &Scene::Objects.draw(&config.format, 2, 1)).bytes();
        assert_eq!(first_picture(&bytes).partition.tiles.count(), 200);
        assert_eq!(traced_values(&bytes, "general_level_idc")[0], 96);
    }
}

#[test]
fn the_most_parts_that_are_allowed_decode() {
    for text in [
        "tiles = '20x22'; slices = 'tile'",
        "tile = [{ id = 0, split = '20x30' }]",
        "tiles = '15x17'; subpics = true",
    ] {
        let config = quick(config([640, 960], text));
        encode_and_judge(&config, &Scene::Objects.draw(&config.format, 2, 1));
    }
}

#[test]
fn the_pps_leaves_out_what_can_be_inferred() {
    let traced = |text, element| {
        let config = quick(config([256, 256], text));
        traced_values(&encode_and_judge(&config, &Scene::Flat.draw(&config.format, 1, 1)).bytes(), element)
    };
    let grid = "tiles = '2x2'; slices = 'tile'";
    assert_eq!(traced(grid, "pps_tile_idx_delta_present_flag")[0], 0);
    assert!(!traced(grid, "pps_slice_width_in_tiles_minus1[0]").is_empty());
    assert_eq!(traced(grid, "pps_slice_width_in_tiles_minus1[1]"), [0; 0]);
    assert_eq!(traced(grid, "pps_slice_height_in_tiles_minus1[2]"), [0; 0]);
    assert_eq!(
        traced("tiles = '2x2'; slice = [{ tiles = [0, 2] }]", "pps_tile_idx_delta_present_flag")[0],
        1
    );
}

#[test]
fn a_qp_offset_moves_quality_in_its_own_tile_only() {
    let qualities = |offset: i32| {
        let config = config(
            [256, 64],
            &format!("tiles = '2x1'; subpics = true; tile = [{{ id = 1, qp-offset = {offset} }}]"),
        );
        let frames = Scene::Noise.draw(&config.format, 1, 1);
        let decoded = encode_and_judge(&config, &frames).reconstruction();
        [0, 128].map(|x| psnr(&frames[0], &decoded[0], Rect::new(x, 0, 128, 64)))
    };
    let [finest, finer, plain, coarsest] = [-30, -6, 0, 30].map(qualities);
    assert!([finest, finer, coarsest].iter().all(|other| other[0] == plain[0]));
    assert!(
        finest[1] > finer[1] && finer[1] > plain[1] + 4.0 && plain[1] > coarsest[1],
        "{finer:?} {plain:?}"
    );
}

#[test]
fn the_speaker_example_puts_each_camera_in_its_tile() {
    let config = example([3840, 2160], "speaker.toml");
    let mut mosaic = Frame::new(3840, 2160);
    let level = |camera: usize| 200 * (camera as u16 + 1);
    for camera in 0..4 {
        let place = Rect::new(camera % 2 * 1920, camera / 2 * 1080, 1920, 1080);
        mosaic.plane_mut(Component::Y).sub_mut(place).fill(level(camera));
    }
    let decoded = &encode_and_judge(&config, &[mosaic]).reconstruction()[0];
    let tiles = [0, 0, 288, 576].map(|y| Rect::new(1536, y, 512, 288));
    for (camera, tile) in [Rect::new(0, 0, 1536, 864)].iter().chain(&tiles[1..]).enumerate() {
        let luma = decoded.plane(Component::Y);
        assert!(tile.points().all(|(x, y)| luma.at(x, y).abs_diff(level(camera)) < 16), "camera {camera}");
    }
}

#[test]
fn the_boundaries_example_is_as_its_comments_say() {
    let config = example([1920, 1080], "boundaries.toml");
    let picture =
        first_picture(&encode_and_judge(&config, &Scene::Objects.draw(&config.format, 1, 1)).bytes());
    assert_eq!((&picture.partition.tiles.columns, picture.partition.slices.len()), (&vec![0, 22, 30], 5));
    assert_eq!(picture.sps.virtual_boundaries.as_ref().unwrap().pos_x_minus1, [1408 / 8 - 1]);
}
