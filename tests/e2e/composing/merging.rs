//! Merges of random layouts, periods and switch times, and the composer on its own.

use proptest::prelude::*;
use venc_common::stream::{Composer, ComposerOptions, Part};
use venc_common::syntax::{Equirectangular, NalType, SeiMessage, StreamReader};
use venc_encoder::compose::{Cause, Input, MergeOptions, Merger, Placement, Source, Switch};
use venc_encoder::inspect::Inspection;
use venc_encoder::{Component, Frame, Grid, PictureKind, Preset, Rect};

use super::{crop, crop_all, encode, extract, mergeable};
use crate::conformance::seeded;
use crate::support::judges::{Judge, assert_judges_match};
use crate::support::stream::Stream;
use crate::support::video::first_difference;

/// How one input comes about.
#[derive(Clone, Copy, Debug)]
struct Origin {
    qp: i32,
    groups_between_keys: u32,
    /// It is cut to start at its second key frame.
    joined_late: bool,
    /// It has twice the frame rate, if there are layers to drop.
    doubled: bool,
    /// It is the second subpicture of a wider stream.
    subpicture: bool,
    seed: u64,
}

fn origin() -> impl Strategy<Value = Origin> {
    let sometimes = || prop::bool::weighted(0.3);
    (20..45, 1..5u32, sometimes(), sometimes(), sometimes(), 0..1000u64).prop_map(
        |(qp, groups_between_keys, joined_late, doubled, subpicture, seed)| Origin {
            qp,
            groups_between_keys,
            joined_late,
            doubled,
            subpicture,
            seed,
        },
    )
}

/// An input, with the frames that it should show and those from which it can be shown.
struct Made {
    bytes: Vec<u8>,
    subpicture: Option<u32>,
    frames: Vec<Frame>,
    entries: Vec<u64>,
}

#[derive(Clone, Debug)]
struct Case {
    /// The width of each column, and the heights of the cells in it.
    columns: Vec<(usize, Vec<usize>)>,
    group: Option<u32>,
    preset: Preset,
    origins: Vec<Origin>,
    /// The place, the frame and the input.
    switches: Vec<(prop::sample::Index, u64, Origin)>,
    mixed_nal: bool,
    wpp: bool,
}

const HEIGHT: usize = 192;
const FRAMES: usize = 25;

fn case() -> impl Strategy<Value = Case> {
    let stacks = vec![vec![HEIGHT], vec![64, 128], vec![128, 64], vec![64; 3]];
    let column = (prop::sample::select(vec![128, 192]), prop::sample::select(stacks));
    (
        prop::collection::vec(column, 2),
        prop::sample::select(vec![None, None, Some(2), Some(4), Some(8)]),
        prop::sample::select(vec![Preset::Realtime, Preset::Ultrafast, Preset::Veryfast, Preset::Fast]),
        prop::collection::vec(origin(), 6),
        prop::collection::vec((any::<prop::sample::Index>(), 0..FRAMES as u64, origin()), 0..3),
        prop::bool::weighted(0.3),
        any::<bool>(),
    )
        .prop_map(|(columns, group, preset, origins, switches, mixed_nal, wpp)| Case {
            columns,
            group,
            preset,
            origins,
            switches,
            mixed_nal,
            wpp,
        })
}

impl Case {
    fn places(&self) -> Vec<Rect> {
        let (mut places, mut x) = (Vec::new(), 0);
        for (width, heights) in &self.columns {
            let mut y = 0;
            for &height in heights {
                places.push(Rect::new(x, y, *width, height));
                y += height;
            }
            x += width;
        }
        places
    }

    fn make(&self, place: Rect, origin: Origin) -> Made {
        let pace = if origin.doubled && self.group.is_some() { 2 } else { 1 };
        let width = place.width * if origin.subpicture { 2 } else { 1 };
        let mut config = mergeable(width, place.height, self.group.map(|group| group * pace));
        let keyint = origin.groups_between_keys * self.group.unwrap_or(3);
        (config.qp, config.preset, config.keyint) = (origin.qp, self.preset, Some(keyint * pace));
        config.format.frame_rate.numerator *= pace;
        config.wpp = self.wpp;
        if origin.subpicture {
            (config.tiles, config.layout.subpics) = (Grid::new(2, 1), true);
        }
        let start = if origin.joined_late { (keyint * pace) as usize } else { 0 };
        let stream = encode(&config, start + (FRAMES - 1) * pace as usize + 1, origin.seed);
        let first = stream.packets.iter().position(|packet| packet.frame_index == start as u64).unwrap();
        let frames = stream.reconstruction().into_iter().skip(start).step_by(pace as usize);
        let leading = u64::from(self.group.unwrap_or(1)) - 1;
        let keys =
            stream.frames_of_kind(PictureKind::Key).into_iter().filter_map(|key| key.checked_sub(start));
        Made {
            bytes: stream.bytes_from(first),
            subpicture: origin.subpicture.then_some(1),
            frames: frames
                .map(|frame| crop(&frame, Rect { x: width - place.width, y: 0, ..place }))
                .collect(),
            entries: keys.map(|key| (key as u64 / u64::from(pace)).saturating_sub(leading)).collect(),
        }
    }

    fn check(&self) {
        let places = self.places();
        let mut made: Vec<_> =
            places.iter().zip(&self.origins).map(|(&place, &origin)| self.make(place, origin)).collect();
        let mut options = MergeOptions::new(Placement::Rects(places.clone()));
        options.mixed_nal = self.mixed_nal;
        let mut expected: Vec<_> = made.iter().map(|input| input.frames.clone()).collect();
        let mut switched_at = Vec::new();
        for (place, frame, origin) in &self.switches {
            let place = place.index(places.len());
            if options.switches.iter().all(|switch| switch.place != place) {
                let input = self.make(places[place], *origin);
                let at = input.entries.iter().copied().find(|entry| entry >= frame);
                let from = at.map_or(FRAMES, |at| at as usize);
                expected[place][from..].clone_from_slice(&input.frames[from..]);
                options.switches.push(Switch::new(place, made.len(), *frame));
                switched_at.push(at);
                made.push(input);
            }
        }
        let inputs = made.iter().map(|input| Input::new(&input.bytes[..], input.subpicture)).collect();
        let mut merger = Merger::new(inputs, options).unwrap();
        let merged: Vec<u8> = merger.by_ref().flat_map(|picture| picture.unwrap().data).collect();
        assert_eq!((&merger.report().switched_at, merger.report().shortest), (&switched_at, None));
        assert_references_are_shared(&merged);
        assert_nothing_is_listed_past_a_key_subpicture(&merged);

        for judge in Judge::BOTH {
            let frames = judge.decode(&merged).unwrap().frames;
            for (&place, expected) in places.iter().zip(&expected) {
                assert_eq!(
                    first_difference(&crop_all(&frames, place), expected),
                    None,
                    "{judge:?} at {place:?}"
                );
            }
        }
        let last = places.len() - 1;
        assert_judges_match(&extract(&merged, last as u32).unwrap(), &expected[last]);
    }
}

/// The standard asks for this, and neither judge checks it.
fn assert_references_are_shared(stream: &[u8]) {
    for picture in StreamReader::new(stream).map(Result::unwrap) {
        let sets = picture.slices.iter().map(|slice| {
            let offsets = slice.header.ref_pic_lists.iter().flat_map(|list| list.poc_offsets());
            offsets.collect::<std::collections::BTreeSet<_>>()
        });
        let sets: Vec<_> = sets.collect();
        assert!(sets.iter().all(|set| *set == sets[0]), "POC {}: {sets:?}", picture.poc);
    }
}

/// Nor do they check this.
fn assert_nothing_is_listed_past_a_key_subpicture(stream: &[u8]) {
    let mut last_key = 0;
    for picture in StreamReader::new(stream).map(Result::unwrap) {
        let lists = picture.slices.iter().flat_map(|slice| &slice.header.ref_pic_lists);
        let earliest = lists.flat_map(|list| list.poc_offsets()).flatten().min().unwrap_or(0) + picture.poc;
        assert!(
            picture.starts_sequence || picture.poc < last_key || earliest >= last_key,
            "POC {}",
            picture.poc
        );
        if picture.slices.iter().any(|slice| slice.nal.nal_type.is_irap()) {
            last_key = picture.poc;
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig { max_shrink_iters: 0, ..seeded(12) })]

    #[test]
    fn merged_regions_equal_their_sources(case in case()) {
        case.check();
    }
}

fn side_by_side(streams: [&[u8]; 2], mixed_nal: bool) -> Vec<u8> {
    let mut options = MergeOptions::new(Placement::Grid { columns: 2, rows: 1 });
    options.mixed_nal = mixed_nal;
    let merger = Merger::new(streams.map(|stream| Input::new(stream, None)).into(), options).unwrap();
    merger.flat_map(|picture| picture.unwrap().data).collect()
}

#[test]
fn only_a_picture_of_key_subpictures_is_a_random_access_point() {
    let streams = [8, 12].map(|keyint| {
        let mut config = mergeable(128, 64, Some(4));
        (config.keyint, config.tiles) = (Some(keyint), Grid::new(2, 1));
        encode(&config, 33, keyint.into())
    });
    let [left, right] = streams.each_ref().map(|stream| stream.bytes());
    for (mixed_nal, at_8) in [(false, [NalType::Trail; 2]), (true, [NalType::Cra, NalType::Trail])] {
        let merged = side_by_side([&left, &right], mixed_nal);
        let pictures: Vec<_> = StreamReader::new(&merged).map(Result::unwrap).collect();
        // In decoding order a key frame comes before the three frames that lead it.
        assert_eq!([0, 1].map(|slot| pictures[8 - 3].slices[slot].nal.nal_type), at_8);
        let keys = pictures.iter().enumerate().filter(|(_, picture)| picture.header.gdr_or_irap_pic);
        assert_eq!(keys.map(|(index, _)| index).collect::<Vec<_>>(), [0, 24 - 3]);
        for judge in Judge::BOTH {
            let joined = judge.decode(&merged[pictures[24 - 3].bytes.start..]).unwrap().frames;
            let expected = &streams[1].reconstruction()[24 - 3..];
            assert_eq!(first_difference(&crop_all(&joined, Rect::new(128, 0, 128, 64)), expected), None);
        }
    }
}

#[test]
fn picture_order_counts_wrap_beside_key_subpictures() {
    let streams = [70, 90].map(|keyint| {
        let mut config = mergeable(64, 64, None);
        (config.keyint, config.preset) = (Some(keyint), Preset::Ultrafast);
        encode(&config, 290, keyint.into())
    });
    let [left, right] = streams.each_ref().map(|stream| stream.bytes());
    for (mixed_nal, judge) in
        [false, true].into_iter().flat_map(|mixed| Judge::BOTH.map(|judge| (mixed, judge)))
    {
        let frames = judge.decode(&side_by_side([&left, &right], mixed_nal)).unwrap().frames;
        for (x, stream) in [0, 64].into_iter().zip(&streams) {
            assert_eq!(
                first_difference(&crop_all(&frames, Rect::new(x, 0, 64, 64)), &stream.reconstruction()),
                None
            );
        }
    }
}

#[test]
fn key_subpictures_are_marked_unless_another_input_refers_past_them() {
    // The order, the preset, and how many of the five pictures with key subpictures can have mixed types.
    for (group, preset, marked) in
        [(None, Preset::Ultrafast, 5), (Some(1), Preset::Fast, 5), (None, Preset::Fast, 0)]
    {
        let streams = [100, 3, 5].map(|keyint| {
            let mut config = mergeable(64, 64, group);
            (config.keyint, config.preset) = (Some(keyint), preset);
            encode(&config, 12, keyint.into())
        });
        let bytes = streams.each_ref().map(Stream::bytes);
        let mut options = MergeOptions::new(Placement::Grid { columns: 3, rows: 1 });
        options.mixed_nal = true;
        let inputs = bytes.iter().map(|stream| Input::new(&stream[..], None)).collect();
        let mut merger = Merger::new(inputs, options).unwrap();
        let merged: Vec<u8> = merger.by_ref().flat_map(|picture| picture.unwrap().data).collect();

        let pictures = StreamReader::new(&merged).map(Result::unwrap);
        let mixed = pictures.filter(|picture| picture.pps.mixed_nalu_types_in_pic).count() as u64;
        assert_eq!((mixed, merger.report().unmixed), (marked, 5 - marked), "{group:?} at {preset}");
        assert_nothing_is_listed_past_a_key_subpicture(&merged);
        for judge in Judge::BOTH {
            let frames = judge.decode(&merged).unwrap().frames;
            for (index, stream) in streams.iter().enumerate() {
                let shown = crop_all(&frames, Rect::new(64 * index, 0, 64, 64));
                assert_eq!(first_difference(&shown, &stream.reconstruction()), None, "{judge:?} {index}");
            }
        }
    }
}

#[test]
fn a_composer_that_is_not_shown_successors_refuses_what_would_break_a_mix() {
    let sources = [100, 2].map(|keyint| {
        let mut config = mergeable(64, 64, None);
        config.keyint = Some(keyint);
        Source::new(&encode(&config, 4, 1).bytes()[..]).map(Result::unwrap).collect::<Vec<_>>()
    });
    let parts = |index: usize| sources.each_ref().map(|pictures| Part::new(&pictures[index], 0));
    let mut options = ComposerOptions::default();
    options.mixed_nal = true;
    let mut composer = Composer::new(&[[0, 0], [64, 0]], &parts(0), options).unwrap();
    assert_eq!(
        [0, 1, 2, 3].map(|index| composer.compose(&parts(index), &[]).is_ok()),
        [true, true, true, false]
    );
}

#[test]
fn without_a_group_size_any_key_frame_interval_gets_the_largest_that_fits() {
    for (keyint, layers) in [(8, 3), (12, 2), (7, 0), (48, 4), (64, 4)] {
        let mut config = mergeable(64, 64, None);
        (config.low_delay, config.keyint, config.preset) = (false, Some(keyint), Preset::Ultrafast);
        let stream = encode(&config, 17, 1);
        assert_eq!(stream.frames_of_kind(PictureKind::Key), Vec::from_iter((0..17).step_by(keyint as usize)));
        let first = StreamReader::new(&stream.bytes()).next().unwrap().unwrap();
        assert_eq!(first.sps.max_sublayers_minus1, layers, "keyint {keyint}");
    }
}

#[test]
fn the_level_covers_the_bit_rates_that_the_inputs_state() {
    let level = |stream: &[u8]| {
        StreamReader::new(stream).next().unwrap().unwrap().sps.profile_tier_level.general_level_idc
    };
    let mut config = mergeable(64, 64, None);
    let merged_level = |config: &_| {
        let stream = encode(config, 2, 1).bytes();
        let merged = side_by_side([&stream, &stream], false);
        [level(&merged), level(&extract(&merged, 0).unwrap())]
    };
    // Two tile columns need level 3, 12 Mbit/s level 4, and the part alone level 1.
    assert_eq!(merged_level(&config), [48, 16]);
    config.max_rate = Some(6_000_000);
    assert_eq!(merged_level(&config), [64, 64]);
}

#[test]
fn the_composer_carries_sei_and_goes_on_after_a_refusal() {
    let stream = encode(&mergeable(64, 64, None), 3, 1);
    let pictures: Vec<_> = Source::new(&stream.bytes()[..]).map(Result::unwrap).collect();
    let parts = |index: usize| [Part::new(&pictures[index], 0); 2];
    let mut composer = Composer::new(&[[0, 0], [64, 0]], &parts(0), ComposerOptions::default()).unwrap();
    let mut merged = composer.compose(&parts(0), &[]).unwrap().data;

    let refusal =
        composer.compose(&[Part::new(&pictures[1], 0), Part::switched(&pictures[1], 0)], &[]).unwrap_err();
    assert_eq!((refusal.input, refusal.cause), (Some(1), Cause::NoRandomAccess(1)));
    assert_eq!(composer.compose(&parts(2), &[]).unwrap_err().cause, Cause::MissingReference(1));

    let projection = SeiMessage::Equirectangular(Equirectangular::default());
    merged.extend(composer.compose(&parts(1), &[projection]).unwrap().data);
    merged.extend(composer.compose(&parts(2), &[]).unwrap().data);
    let packings: Vec<_> = Inspection::of(&merged).pictures.iter().map(|picture| picture.packing).collect();
    assert_eq!(packings, [None, Some(0), None]);
    assert_judges_match(&extract(&merged, 1).unwrap(), &stream.reconstruction());
}

#[test]
fn inputs_share_the_eight_sets_of_loop_filters() {
    let noisy = |seed, alf_sets| {
        let mut config = mergeable(256, 256, Some(2));
        (config.qp, config.preset, config.alf_sets) = (20, Preset::Veryfast, alf_sets);
        encode(&config, 3, seed)
    };
    let has_filters =
        |stream: &Stream| !StreamReader::new(&stream.bytes()).next().unwrap().unwrap().aps.is_empty();
    let merge = |streams: &[Stream]| {
        let bytes: Vec<_> = streams.iter().map(Stream::bytes).collect();
        let inputs = bytes.iter().map(|stream| Input::new(&stream[..], None)).collect();
        let merger = Merger::new(inputs, MergeOptions::new(Placement::Grid { columns: 3, rows: 3 })).unwrap();
        merger.map(|picture| picture.map(|picture| picture.data)).collect::<Result<Vec<_>, _>>()
    };
    let mut streams: Vec<_> = (0..40).map(|seed| noisy(seed, None)).filter(has_filters).take(9).collect();
    assert_eq!(merge(&streams).unwrap_err().cause, Cause::TooManyFilters(0));
    streams[4] = noisy(99, Some(0));
    let merged = merge(&streams).unwrap().concat();
    for judge in Judge::BOTH {
        let frames = judge.decode(&merged).unwrap().frames;
        for (index, stream) in streams.iter().enumerate() {
            let shown = crop_all(&frames, Rect::new(index % 3 * 256, index / 3 * 256, 256, 256));
            assert_eq!(first_difference(&shown, &stream.reconstruction()), None, "{judge:?} {index}");
        }
    }
}

#[test]
fn a_screen_merges_with_camera_video() {
    let config = mergeable(128, 64, None);
    let mut screen = Frame::new(128, 64);
    for (index, sample) in screen.samples_mut(Component::Y).iter_mut().enumerate() {
        *sample = if index % 7 == 3 { 16 } else { 235 };
    }
    let streams = [Stream::encode(&config, &[screen]), encode(&config, 1, 1)];
    let merged = side_by_side([&streams[0].bytes(), &streams[1].bytes()], false);
    assert_judges_match(&extract(&merged, 0).unwrap(), &streams[0].reconstruction());
}
