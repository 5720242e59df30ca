//! A viewer who joins at any GDR picture sees exact pictures from its recovery point on.

use venc_common::syntax::StreamReader;
use venc_encoder::{Config, Frame, Grid, PictureKind, Preset};

use crate::support::judges::{Judge, encode_and_judge, traced_values};
use crate::support::scenes::Scene;
use crate::support::stream::Stream;
use crate::support::video::{REAL_CLIPS, Video, first_difference, format};

const LEFT: Scene = Scene::Pan(-45, 0);
const RIGHT: Scene = Scene::Pan(45, 0);
const DIAGONAL: Scene = Scene::Pan(30, -23);

/// Three CTUs of 64 and a part of one across.
fn refreshing(period: u32) -> Config {
    let mut config = Config::new(format(202, 72, 8));
    (config.gdr, config.gdr_period, config.qp) = (true, Some(period), 27);
    config
}

/// The opening period and whole waves after it, so that every join has its recovery point.
fn waves(scene: Scene, config: &Config, count: usize) -> Vec<Frame> {
    scene.draw(&config.format, (count + 1) * config.gdr_period.unwrap() as usize, 2)
}

/// Joins at every GDR picture, and describes each join that is not exact.
fn inexact_joins(judge: Judge, stream: &Stream, period: usize) -> Vec<String> {
    let pictures = stream.reconstruction();
    let joins = stream.frames_of_kind(PictureKind::Gdr);
    assert_eq!(joins, (period..pictures.len()).step_by(period).collect::<Vec<_>>());
    let inexact = joins.into_iter().filter_map(|join| {
        let shown = judge.join(&stream.bytes_from(join));
        let first_shown = pictures.len() - shown.len();
        assert!(
            (join..join + period).contains(&first_shown),
            "{judge:?} joins at {join}, shows {first_shown}"
        );
        let difference = first_difference(&shown, &pictures[first_shown..])?;
        Some(format!("{judge:?} joins at {join}; counting from {first_shown}, {difference}"))
    });
    inexact.collect()
}

#[track_caller]
pub fn assert_joins_are_exact(config: &Config, frames: &[Frame]) {
    let stream = encode_and_judge(config, frames);
    assert_eq!(stream.frames_of_kind(PictureKind::Key), [0]);
    let inexact = Judge::BOTH.map(|judge| inexact_joins(judge, &stream, config.gdr_period.unwrap() as usize));
    assert!(inexact.iter().all(Vec::is_empty), "{inexact:#?}");
}

#[test]
fn fast_pans() {
    let config = refreshing(3);
    for scene in [LEFT, RIGHT, DIAGONAL, Scene::Pan(-30, 23), Scene::Pan(5, 2)] {
        assert_joins_are_exact(&config, &waves(scene, &config, 3));
    }
}

#[test]
fn periods_from_one_to_more_than_the_width_has_steps() {
    for (period, scene) in
        [(1, RIGHT), (2, DIAGONAL), (7, RIGHT), (11, Scene::Objects), (29, Scene::Pan(9, 3))]
    {
        let config = refreshing(period);
        assert_joins_are_exact(&config, &waves(scene, &config, 2));
    }
}

#[test]
fn tiles() {
    for (tiles, scene) in [(Grid::new(4, 2), RIGHT), (Grid::new(2, 1), LEFT), (Grid::new(7, 3), DIAGONAL)] {
        let mut config = refreshing(5);
        config.tiles = tiles;
        assert_joins_are_exact(&config, &waves(scene, &config, 2));
    }
}

#[test]
fn sao_in_place_of_alf() {
    let mut config = refreshing(5);
    config.alf_sets = Some(0);
    assert_joins_are_exact(&config, &waves(DIAGONAL, &config, 2));
}

#[test]
fn ctus_of_128() {
    for (period, scene) in [(3, RIGHT), (9, DIAGONAL), (4, Scene::Pan(1, 0))] {
        let mut config = refreshing(period);
        (config.format, config.qp, config.layout.ctu_size) = (format(400, 136, 8), 44, Some(128));
        assert_joins_are_exact(&config, &waves(scene, &config, 2));
    }
}

#[test]
fn the_smallest_pictures() {
    for (width, height) in [(16, 16), (18, 34)] {
        let mut config = refreshing(4);
        config.format = format(width, height, 10);
        assert_joins_are_exact(&config, &waves(Scene::Pan(6, 1), &config, 2));
    }
}

#[test]
fn real_video() {
    let video = Video::real(REAL_CLIPS[0], 24);
    let mut config = refreshing(6);
    config.format = video.format;
    assert_joins_are_exact(&config, &video.frames);
}

#[test]
fn recovery_points_are_signalled_within_the_period() {
    let config = refreshing(5);
    let stream = Stream::encode(&config, &waves(Scene::Flat, &config, 2));
    let counts = traced_values(&stream.bytes(), "ph_recovery_poc_cnt");
    assert_eq!(counts, [0, 4, 4], "the opening picture is whole at once");
}

#[test]
fn a_long_period_shows_nothing_before_its_recovery_point() {
    let mut config = refreshing(300);
    (config.format, config.preset) = (format(64, 16, 8), Preset::Ultrafast);
    let frames = waves(Scene::Pan(3, 0), &config, 1);
    assert_joins_are_exact(&config, &frames);
    let stream = Stream::encode(&config, &frames[..301]);
    let joined = StreamReader::new(&stream.bytes_from(300)).next().unwrap().unwrap();
    assert_eq!((joined.poc, joined.header.recovery_poc_cnt), (300, 224));
}

#[test]
fn joins_go_wrong_without_the_motion_constraint() {
    let mut config = refreshing(3);
    config.unconstrained_motion = true;
    let stream = encode_and_judge(&config, &waves(RIGHT, &config, 3));
    for judge in Judge::BOTH {
        assert!(!inexact_joins(judge, &stream, 3).is_empty(), "{judge:?} notices nothing");
    }
}
