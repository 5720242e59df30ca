//! Each region of a view is its tile's track, bit for bit, whatever the layout and the head's path.

use std::collections::HashMap;
use std::sync::mpsc;

use proptest::prelude::*;
use proptest::sample::select;
use venc_common::syntax::{PackedRegion, Sphere, StreamReader};
use venc_encoder::package::{ViewOptions, ViewReport, Viewer};
use venc_encoder::{Cpu, Rect, Stereo, Unpacker, Viewport};

use super::*;
use crate::composing::crop;
use crate::conformance::seeded;
use crate::support::judges::{Judge, assert_judges_match};
use crate::tiling::psnr;

/// The stream and its report, for a head that turns at these frames.
pub fn view(mut viewer: Viewer, turns: &[(usize, f64, f64)]) -> (Vec<u8>, ViewReport) {
    let mut stream = Vec::new();
    while let Some(pictures) =
        viewer.advance(|seconds| looking(turns, (seconds * 25.0).round() as usize)).unwrap()
    {
        stream.extend(pictures.into_iter().flat_map(|picture| picture.data));
    }
    (stream, viewer.report().clone())
}

fn looking(turns: &[(usize, f64, f64)], frame: usize) -> Viewport {
    let (_, yaw, pitch) =
        turns.iter().filter(|turn| turn.0 <= frame).max_by_key(|turn| turn.0).unwrap_or(&(0, 0.0, 0.0));
    Viewport::new(*yaw, *pitch).unwrap()
}

/// The regions of each frame, in output order.
pub fn packings(stream: &[u8]) -> Vec<Vec<PackedRegion>> {
    let mut pictures: Vec<_> = StreamReader::new(stream).map(Result::unwrap).collect();
    let mut packings = Vec::new();
    for sequence in pictures.chunk_by_mut(|_, next| !next.starts_sequence) {
        sequence.sort_by_key(|picture| picture.poc);
        let mut sphere = Sphere::default();
        for picture in sequence {
            sphere.follow(&picture.sei, false);
            packings.push(sphere.packing.clone().unwrap().regions);
        }
    }
    packings
}

#[derive(Clone, Debug)]
struct Case {
    eye: [usize; 2],
    tiles: Grid,
    scales: Vec<usize>,
    backdrop: Option<usize>,
    stereo: Stereo,
    periods: [u32; 2],
    frames: usize,
    slots: Vec<usize>,
    turns: Vec<(usize, f64, f64)>,
}

/// `sizes` has the scales and backdrops to draw from.
fn case(sizes: Vec<(Vec<usize>, Option<usize>)>) -> impl Strategy<Value = Case> {
    (
        select(vec![[256, 128], [300, 140], [384, 192]]),
        select(vec![Grid::new(4, 2), Grid::new(3, 1), Grid::new(2, 2), Grid::new(3, 3)]),
        select(sizes),
        select(vec![Stereo::Mono, Stereo::Mono, Stereo::TopBottom, Stereo::LeftRight]),
        select(vec![[12, 4], [6, 2], [12, 6], [16, 8], [4, 4]]),
        10..20usize,
        prop::collection::vec(1..3usize, 0..2),
        prop::collection::vec((0..16usize, -180.0..180.0, -70.0..70.0), 2..5),
    )
        .prop_map(|(eye, tiles, (scales, backdrop), stereo, periods, frames, slots, turns)| Case {
            eye,
            tiles,
            scales,
            backdrop,
            stereo,
            periods,
            frames,
            slots,
            turns,
        })
}

impl Case {
    fn check(&self) {
        let [across, down] =
            [Stereo::LeftRight, Stereo::TopBottom].map(|two| 1 + usize::from(self.stereo == two));
        let size = [self.eye[0] * across, self.eye[1] * down];
        let mut config = config(size, self.tiles, self.periods);
        (config.scales, config.encoding.stereo) = (self.scales.clone(), self.stereo);
        config.backdrop = self.backdrop;
        let package = pack(&config, &source(&config, self.frames));
        let mut options = ViewOptions::default();
        options.slots.clone_from(&self.slots);
        let (stream, report) = view(Viewer::open(package.path(), &options).unwrap(), &self.turns);
        let decoded = Judge::Vvdec.decode(&stream).unwrap().frames;
        assert_judges_match(&stream, &decoded);
        assert_eq!(decoded.len(), self.frames);
        assert!(decoded.iter().all(|frame| [frame.width(), frame.height()] == report.size));

        let [keyint, switch_keyint] = self.periods.map(|period| period as usize);
        let (mut tracks, mut before) = (HashMap::new(), HashMap::new());
        for (index, (frame, regions)) in decoded.iter().zip(packings(&stream)).enumerate() {
            let behind = self
                .backdrop
                .map_or(0, |scale| self.tiles.columns.div_ceil(scale) * self.tiles.rows.div_ceil(scale));
            let covering = if behind > 0 { &regions[..behind * across * down] } else { &regions };
            assert_eq!(
                covering.iter().map(|region| region.projected.area()).sum::<usize>(),
                size[0] * size[1]
            );
            let last = std::mem::take(&mut before);
            let age = index % keyint;
            let may_switch = age == 0 || (age > 1 && age % switch_keyint == 1);
            let mut shares = [Vec::new(), Vec::new()];
            for (slot, eyes) in regions.chunks(across * down).enumerate() {
                let PackedRegion { projected, packed, .. } = eyes[0];
                let cell = |start: usize, side: usize, count: usize, whole: usize| {
                    (start + side / 2) * count / whole
                };
                let tile = cell(projected.y, projected.height, self.tiles.rows, self.eye[1])
                    * self.tiles.columns
                    + cell(projected.x, projected.width, self.tiles.columns, self.eye[0]);
                let tile = if slot < behind { self.tiles.columns * self.tiles.rows + slot } else { tile };
                let scale = (projected.width as f64 / packed.width as f64).round() as usize;
                let absent = if index == 0 { (packed, scale, false) } else { (Rect::default(), 0, false) };
                let (old_place, old_scale, was_short) = last.get(&tile).copied().unwrap_or(absent);
                assert!(
                    old_place == packed || (may_switch && old_scale != scale),
                    "tile {tile} moves at {index}"
                );
                let is_short = age > 0 && (was_short || old_place != packed);
                before.insert(tile, (packed, scale, is_short));

                let name =
                    format!("tile{tile}-scale{scale}-qp32-{}", if is_short { "short" } else { "long" });
                let decode =
                    |name: &String| Judge::Vvdec.decode(&track(package.path(), name)).unwrap().frames;
                let own = &tracks.entry(name).or_insert_with_key(decode)[index];
                let both = Rect { width: packed.width * across, height: packed.height * down, ..packed };
                assert!(crop(frame, both) == *own, "tile {tile} in frame {index}");
                if may_switch && slot >= behind {
                    shares[usize::from(scale > 1)]
                        .extend(looking(&self.turns, index).coverage(self.eye, &[projected]));
                }
            }
            assert!(!may_switch || shares[0].len() == report.slots);
            let least = shares[0].iter().copied().fold(1.0, f64::min);
            assert!(shares[1].iter().all(|&share| share < least + 0.04), "frame {index}: {shares:?}");
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig { max_shrink_iters: 0, ..seeded(8) })]

    #[test]
    fn regions_equal_their_tracks_and_the_best_tiles_are_sharp(
        case in case(vec![(vec![1, 2], None), (vec![1, 3], None), (vec![1, 2, 4], None)])
    ) {
        case.check();
    }

    #[test]
    fn a_backdrop_covers_the_panorama_and_never_restarts(
        case in case(vec![(vec![1], Some(2)), (vec![1], Some(3)), (vec![1, 2], Some(4))])
    ) {
        case.check();
    }
}

#[test]
fn a_turn_restarts_two_tiles_and_unpacks_frame_by_frame() {
    let mut config = config([256, 128], Grid::new(4, 1), [12, 4]);
    (config.qps, config.scales, config.encoding.format.bit_depth) = (vec![4], vec![1, 4], 10);
    config.encoding.preset = Preset::Ultrafast;
    let source = vec![Scene::Noise.draw(&config.encoding.format, 1, 1).remove(0); 14];
    let package = pack(&config, &source);
    let (directory, (sender, asked)) = (package.path().to_owned(), mpsc::channel());
    let fetch = move |name: &str| {
        sender.send(name.to_owned()).unwrap();
        fs::read(directory.join(name))
    };
    let mut options = ViewOptions::default();
    options.slots = vec![1];
    let (stream, report) = view(Viewer::new(fetch, &options).unwrap(), &[(0, 45.0, 0.0), (2, -135.0, 0.0)]);

    let short: Vec<_> = asked.iter().filter(|name| name.contains("short") && name.ends_with("m4s")).collect();
    let tracks = ["tile0-scale1-qp4-short", "tile2-scale4-qp4-short"];
    assert_eq!(short, [2, 3].map(|number| tracks.map(|track| format!("{track}/{number}.m4s"))).concat());
    assert_eq!((report.turns, report.bytes, report.frames), (1, stream.len() as u64, 14));
    assert!([report.mean_delay, report.longest_delay].iter().all(|delay| (delay - 3.0 / 25.0).abs() < 1e-9));
    assert!((report.sharp_share - 11.0 / 14.0).abs() < 1e-9);
    assert!((report.kbit_per_second - stream.len() as f64 * 8.0 / 1e3 / 0.56).abs() < 1e-6);

    let decoded = Judge::Ffmpeg.decode(&stream).unwrap();
    let mut unpacker = Unpacker::new(&stream[..], &decoded.format, Cpu::detect()).unwrap();
    for (index, frame) in decoded.frames.iter().enumerate() {
        let whole = unpacker.unpack(frame).unwrap();
        let is_sharp =
            [0, 1, 2, 3].map(|tile| psnr(&whole, &source[0], Rect::new(64 * tile, 0, 64, 128)) > 40.0);
        assert_eq!(is_sharp, [index >= 5, false, index < 5, false], "frame {index}");
    }
}

#[test]
fn with_one_scale_the_tiles_out_of_view_take_the_worst_quality() {
    let mut config = config([256, 64], Grid::new(4, 1), [2, 2]);
    (config.qps, config.scales) = (vec![40, 20], vec![1]);
    let package = pack(&config, &source(&config, 2));
    let mut options = ViewOptions::default();
    options.slots = vec![2];
    let (stream, _) = view(Viewer::open(package.path(), &options).unwrap(), &[]);
    let frame = Judge::Ffmpeg.decode(&stream).unwrap().frames.remove(1);
    let regions = packings(&stream).remove(1);
    assert!(StreamReader::new(&stream).all(|picture| picture.unwrap().pps.rpl_info_in_ph));
    for (tile, qp) in [(1, 20), (2, 20), (3, 40)] {
        let own =
            Judge::Ffmpeg.decode(&track(package.path(), &format!("tile{tile}-scale1-qp{qp}-long"))).unwrap();
        let region = regions.iter().find(|region| region.projected.x == 64 * tile).unwrap();
        assert!(crop(&frame, region.packed) == own.frames[1], "tile {tile}");
    }
}
