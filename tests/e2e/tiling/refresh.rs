//! Joins are exact whatever the layout and the direction.

use venc_common::syntax::StreamReader;
use venc_encoder::{Config, GdrDirection};

use super::config;
use crate::refresh::assert_joins_are_exact;
use crate::support::scenes::Scene;
use crate::support::stream::Stream;

const BOTH: [GdrDirection; 2] = [GdrDirection::Columns, GdrDirection::Rows];
const SPLIT: &str = "tiles = '2x2'; tile = [{ id = 1, split = '1x2' }, { id = 2, split = '2x1' }]";
const CLOSED: &str = "tiles = '2x2'; ctu-size = 32; slices = 'picture'; boundary = [{ between = [0, 1], filters = false }, { between = [2, 3], filters = false }]";

fn refreshing(size: [usize; 2], text: &str, direction: GdrDirection, period: u32) -> Config {
    let mut config = config(size, text);
    (config.gdr, config.gdr_direction, config.gdr_period, config.qp) =
        (true, Some(direction), Some(period), 27);
    config
}

#[track_caller]
fn assert_exact(config: &Config, scene: Scene) {
    assert_joins_are_exact(config, &scene.draw(&config.format, 3 * config.gdr_period.unwrap() as usize, 2));
}

#[test]
fn by_rows() {
    for (period, scene) in
        [(3, Scene::Pan(0, 45)), (5, Scene::Pan(-23, -30)), (1, Scene::Objects), (19, Scene::Pan(3, 9))]
    {
        assert_exact(&refreshing([72, 202], "", GdrDirection::Rows, period), scene);
    }
}

#[test]
fn with_second_level_tiles() {
    BOTH.into_iter()
        .for_each(|direction| assert_exact(&refreshing([138, 130], SPLIT, direction, 5), Scene::Pan(30, 23)));
}

#[test]
fn with_subpictures() {
    // There are six, so a picture refreshes two, one, or at times none.
    for (direction, period) in [(BOTH[0], 3), (BOTH[1], 6), (BOTH[0], 8)] {
        assert_exact(
            &refreshing([138, 130], &format!("subpics = true; {SPLIT}"), direction, period),
            Scene::Pan(30, 23),
        );
    }
    assert_exact(&refreshing([64, 48], "subpics = true", BOTH[0], 3), Scene::Objects);
    assert_exact(&refreshing([256, 128], "viewport = '170,0'", BOTH[0], 4), Scene::Pan(-30, 5));
}

#[test]
fn past_a_boundary_closed_to_filters() {
    BOTH.into_iter()
        .for_each(|direction| assert_exact(&refreshing([160, 96], CLOSED, direction, 9), Scene::Pan(30, 23)));
}

#[test]
fn only_the_front_is_closed_and_it_travels_the_chosen_way() {
    let config = refreshing([128, 128], SPLIT, GdrDirection::Rows, 4);
    let bytes = Stream::encode(&config, &Scene::Flat.draw(&config.format, 8, 1)).bytes();
    let lines = StreamReader::new(&bytes).filter_map(|picture| picture.unwrap().header.virtual_boundaries);
    let lines: Vec<_> = lines.map(|lines| (lines.pos_x_minus1, lines.pos_y_minus1)).collect();
    assert_eq!(lines, [32, 64, 96].map(|y| (vec![], vec![y / 8 - 1])));
}

#[test]
fn subpictures_are_refreshed_the_chosen_way() {
    // The dearest picture of a wave is the one that refreshes the only busy tile, top right.
    let dearest = |direction| {
        let text = "tiles = '2x2'; subpics = true; tile = [{ id = 0, blank = true }, { id = 2, blank = true }, { id = 3, blank = true }]";
        let config = refreshing([128, 128], text, direction, 4);
        let still = vec![Scene::Noise.draw(&config.format, 1, 1).remove(0); 8];
        let sizes: Vec<_> =
            Stream::encode(&config, &still).packets.iter().map(|packet| packet.data.len()).collect();
        (0..4).max_by_key(|phase| sizes[4 + phase]).unwrap()
    };
    assert_eq!(BOTH.map(dearest), [2, 1]);
}
