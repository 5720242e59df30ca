//! Sudden events, which no forecast has seen coming, leave no block far from its source.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use venc_encoder::{Component, Config, Frame, Grid, Preset, Rect, Sample, Screen, Tune, VideoFormat};

use crate::support::scenes::Scene;
use crate::support::stream::Stream;
use crate::support::video::format;

const QP: i32 = 27;
/// The side of a block in luma samples, and how far off its mean may be, out of 255.
const BLOCK: usize = 16;
const MOST_ERROR: f64 = 16.0;
const FRAMES: usize = 10;

const SCENES: [Scene; 7] = [
    Scene::Flat,
    Scene::Pan(0, 0),
    Scene::Pan(5, -2),
    Scene::Objects,
    Scene::Page(0),
    Scene::Noise,
    Scene::Extremes,
];

#[derive(Clone, Copy, Debug)]
enum Change {
    /// Another scene, such as a page of text or noise.
    Show(Scene),
    /// Added to each plane: a flash or a tint.
    Add([i32; 3]),
    /// One colour in the planes that have a level.
    Paint([Option<Sample>; 3]),
}

/// A change to part of the picture, for some frames.
#[derive(Clone, Debug)]
struct Event {
    change: Change,
    area: Rect,
    /// Luma samples to the right in each frame.
    speed: usize,
    frames: std::ops::Range<usize>,
}

impl Event {
    fn apply(&self, format: &VideoFormat, frames: &mut [Frame], seed: u64) {
        let shown =
            if let Change::Show(scene) = self.change { scene.draw(format, FRAMES, seed) } else { vec![] };
        for (time, frame) in frames.iter_mut().enumerate().filter(|(time, _)| self.frames.contains(time)) {
            let area = Rect { x: (self.area.x + self.speed * time) % format.width, ..self.area }
                .intersection(Rect::new(0, 0, format.width, format.height));
            for component in Component::ALL {
                let (plane, shift) = (component.index(), component.subsampling());
                for (x, y) in area.scaled_down(shift).points() {
                    let at = y * (format.width >> shift) + x;
                    let sample = &mut frame.samples_mut(component)[at];
                    *sample = match self.change {
                        Change::Show(_) => shown[time].samples(component)[at],
                        Change::Add(amounts) => (i32::from(*sample) + amounts[plane]).clamp(0, 255) as Sample,
                        Change::Paint(levels) => levels[plane].unwrap_or(*sample),
                    };
                }
            }
        }
    }
}

fn events() -> impl Strategy<Value = Event> {
    let level = proptest::option::of(prop_oneof![Just(0), Just(255), 0..=255u16]);
    let amount = prop_oneof![Just(0), -40..=40, -255..=255];
    let change = prop_oneof![
        proptest::sample::select(&SCENES[..]).prop_map(Change::Show),
        [amount.clone(), amount.clone(), amount].prop_map(Change::Add),
        [level.clone(), level.clone(), level].prop_map(Change::Paint),
    ];
    let placed = |widths, heights, speeds| {
        (0..128usize, 0..100usize, widths, heights, speeds)
            .prop_map(|(x, y, width, height, speed)| (Rect::new(x, y, width, height), speed))
    };
    let (whole, caption, cursor) = (
        Just((Rect::new(0, 0, 1000, 1000), 0)),
        placed(40..200usize, 8..40usize, 0..1usize),
        placed(2..20, 2..20, 0..40),
    );
    let length = prop_oneof![1..4usize, Just(FRAMES)];
    (change, prop_oneof![whole, caption, cursor], 0..FRAMES, length).prop_map(
        |(change, (area, speed), start, length)| Event { change, area, speed, frames: start..start + length },
    )
}

fn configs() -> impl Strategy<Value = Config> {
    let size = proptest::sample::select(&[(128, 128), (200, 136), (256, 128)][..]);
    let tools = (proptest::sample::select(Tune::ALL), prop_oneof![Just(Screen::Auto), Just(Screen::Off)]);
    // The fastest presets take the most shortcuts, and the least time to test.
    let preset = prop_oneof![Just(Preset::Realtime), proptest::sample::select(Preset::ALL)];
    (size, preset, 0..3, tools, any::<[bool; 3]>()).prop_map(
        |((width, height), preset, order, (tune, screen), [large_ctus, tiles, eight_bits])| {
            let mut config = Config::new(format(width, height, 8));
            (config.preset, config.tune, config.screen) = (preset, tune, screen);
            (config.low_delay, config.gdr, config.gdr_period) =
                (order == 1, order == 2, (order == 2).then_some(6));
            config.layout.ctu_size = (large_ctus && width > 128).then_some(128);
            config.tiles = Grid::new(1 + usize::from(tiles), 1);
            config.output_depth = if eight_bits { 8 } else { 10 };
            config
        },
    )
}

/// The largest error in the mean of a block at any place, out of 255, and that block's corner.
fn worst_block(source: &Frame, decoded: &Frame, component: Component, depth: u32) -> (f64, (usize, usize)) {
    let (source, decoded) = (source.plane(component), decoded.plane(component));
    let (side, stride) = (BLOCK >> component.subsampling(), source.width() + 1);
    let mut sums = vec![0.0; stride * (source.height() + 1)];
    for (x, y) in Rect::new(0, 0, source.width(), source.height()).points() {
        let error = f64::from(decoded.at(x, y)) / f64::from(1 << (depth - 8)) - f64::from(source.at(x, y));
        let at = y * stride + x;
        sums[at + stride + 1] = error + sums[at + 1] + sums[at + stride] - sums[at];
    }
    let corners = Rect::new(0, 0, source.width() + 1 - side, source.height() + 1 - side).points();
    let errors = corners.map(|(x, y)| {
        let (top, bottom) = (y * stride + x, (y + side) * stride + x);
        (
            (sums[bottom + side] - sums[bottom] - sums[top + side] + sums[top]).abs() / (side * side) as f64,
            (x, y),
        )
    });
    errors.max_by(|a, b| a.0.total_cmp(&b.0)).unwrap()
}

#[track_caller]
fn assert_no_block_is_far_off(mut config: Config, frames: &[Frame]) {
    (config.qp, config.reconstruction) = (QP, true);
    let decoded = Stream::encode(&config, frames).reconstruction();
    for (time, (source, decoded)) in frames.iter().zip(&decoded).enumerate() {
        for component in Component::ALL {
            let (error, corner) = worst_block(source, decoded, component, config.output_depth);
            assert!(
                error <= MOST_ERROR,
                "frame {time}, {component:?} at {corner:?} is {error} off: {config:?}"
            );
        }
    }
}

fn painted(format: &VideoFormat, levels: [Sample; 3]) -> Frame {
    let mut frame = Frame::new(format.width, format.height);
    Component::ALL
        .into_iter()
        .zip(levels)
        .for_each(|(component, level)| frame.samples_mut(component).fill(level));
    frame
}

#[test]
fn a_page_after_black_and_a_change_of_colour_alone_show_at_once() {
    let format = format(128, 128, 8);
    let page = Scene::Page(0).draw(&format, 1, 1).remove(0);
    let [black, red, green] =
        [[16, 128, 128], [120, 90, 200], [120, 90, 70]].map(|levels| painted(&format, levels));
    for (before, after) in [(black, page), (red, green)] {
        let frames = [vec![before; 5], vec![after; 5]].concat();
        for (&preset, order) in Preset::ALL.iter().flat_map(|preset| [0, 1, 2].map(|order| (preset, order))) {
            let mut config = Config::new(format);
            (config.preset, config.low_delay, config.gdr) = (preset, order == 1, order == 2);
            assert_no_block_is_far_off(config, &frames);
        }
    }
}

#[test]
fn a_small_object_shows_in_a_ctu_that_aq_makes_very_coarse() {
    let (format, seed) = (format(200, 136, 8), 3_295_889_576);
    let mut frames = Scene::Flat.draw(&format, FRAMES, seed);
    let (change, area) = (Change::Show(Scene::Pan(0, 0)), Rect::new(20, 3, 10, 10));
    Event { change, area, speed: 11, frames: 1..3 }.apply(&format, &mut frames, seed + 1);
    for &preset in Preset::ALL {
        let mut config = Config::new(format);
        (config.preset, config.tune) = (preset, Tune::Visual);
        assert_no_block_is_far_off(config, &frames);
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 120,
        rng_seed: RngSeed::Fixed(27),
        failure_persistence: None,
        max_shrink_iters: 30,
        ..ProptestConfig::default()
    })]

    #[test]
    fn no_event_leaves_a_block_far_off(
        config in configs(),
        scene in proptest::sample::select(&SCENES[..5]),
        events in proptest::collection::vec(events(), 1..4),
        seed: u32,
    ) {
        let mut frames = scene.draw(&config.format, FRAMES, seed.into());
        (1..).zip(&events).for_each(|(other, event)| event.apply(&config.format, &mut frames, u64::from(seed) + other));
        assert_no_block_is_far_off(config, &frames);
    }
}
