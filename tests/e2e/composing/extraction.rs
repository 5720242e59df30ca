//! Subpictures of JVET's streams, and reading a stream in pieces.

use std::io::Read;

use proptest::prelude::*;
use venc_common::syntax::StreamReader;
use venc_encoder::compose::{Cause, Input, MergeOptions, Merger, Placement, Source};
use venc_encoder::inspect::Inspection;
use venc_encoder::{Config, Grid, Preset, Rect};

use super::{crop_all, extract};
use crate::conformance::{damaged_stream, jvet, seeded};
use crate::support::judges::{Judge, assert_judges_match, traced_values};
use crate::support::scenes::Scene;
use crate::support::stream::Stream;
use crate::support::video::format;

#[test]
#[ignore = "needs JVET's streams in VENC_CONFORMANCE or ../shared/conformance"]
fn each_independent_subpicture_of_jvets_streams_decodes_alone() {
    let streams = jvet::streams();
    let mut extracted = 0;
    for (name, stream) in &streams {
        let pictures: Vec<_> = StreamReader::new(stream).map(Result::unwrap).collect();
        for sequence in pictures.chunk_by(|_, next| !next.starts_sequence) {
            if sequence[0].sps.subpic_info.is_none() {
                continue;
            }
            // Parameter sets may have come with an earlier sequence.
            let alone = &stream[sequence[0].bytes.start..sequence[sequence.len() - 1].bytes.end];
            let bytes = if Inspection::of(alone).error.is_none() { alone } else { continue };
            let whole = Judge::Vvdec.decode(bytes).unwrap().frames;
            for subpicture in &Inspection::of(bytes).layouts[0].subpictures {
                println!("{name} from byte {}, subpicture {}", sequence[0].bytes.start, subpicture.id);
                let result = extract(bytes, subpicture.id);
                if subpicture.treated_as_picture && !subpicture.filters_cross {
                    assert_judges_match(&result.unwrap(), &crop_all(&whole, subpicture.rect));
                    extracted += 1;
                } else {
                    assert_eq!(result.unwrap_err().cause, Cause::Dependent(subpicture.id));
                }
            }
        }
    }
    assert!(extracted > 0 || streams.iter().all(|(name, _)| !name.contains("SUBPIC")));
}

#[test]
fn slices_that_change_with_each_picture_leave_the_sequence_as_it_began() {
    for low_delay in [false, true] {
        let mut config = Config::new(format(256, 192, 8));
        (config.tiles, config.layout.subpics, config.slice_bytes) = (Grid::new(2, 1), true, Some(200));
        (config.low_delay, config.preset, config.reconstruction) = (low_delay, Preset::Ultrafast, true);
        (config.keyint, config.max_rate) = (Some(8), Some(900_000));
        let stream = Stream::encode(&config, &Scene::Objects.draw(&config.format, 17, 1));
        let part = extract(&stream.bytes(), 0).unwrap();
        assert_judges_match(&part, &crop_all(&stream.reconstruction(), Rect::new(0, 0, 128, 192)));

        let pictures: Vec<_> = StreamReader::new(&part).map(Result::unwrap).collect();
        let counts: Vec<_> = pictures.iter().map(|picture| picture.slices.len()).collect();
        assert!(counts.contains(&1) && counts.iter().max() > Some(&1), "{counts:?}");
        assert!(
            pictures.iter().all(|picture| picture.pps.tiling.is_some() && picture.sps == pictures[0].sps)
        );
        assert_eq!(pictures[0].sps.profile_tier_level.general_level_idc, 32);
    }
}

#[test]
fn a_subpicture_that_is_promised_to_stay_one_slice_needs_no_partitioning() {
    let mut config = Config::new(format(256, 128, 8));
    (config.tiles, config.layout.subpics, config.preset) = (Grid::new(2, 1), true, Preset::Ultrafast);
    let stream = Stream::encode(&config, &Scene::Objects.draw(&config.format, 2, 1)).bytes();
    assert!(traced_values(&stream, "gci_one_slice_per_subpic_constraint_flag").contains(&1));
    assert!(!traced_values(&extract(&stream, 1).unwrap(), "pps_no_pic_partition_flag").contains(&0));
}

/// Hands out at most so many bytes at a time, as a pipe does.
struct Trickle<'a>(&'a [u8], usize);

impl Read for Trickle<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        let count = self.1.min(buffer.len());
        self.0.read(&mut buffer[..count])
    }
}

proptest! {
    #![proptest_config(seeded(1000))]

    #[test]
    fn damage_reads_the_same_in_pieces_and_never_panics(stream in damaged_stream(), piece in 1..3000usize, id in 0..3u32) {
        let whole = StreamReader::new(&stream).map(|picture| {
            picture.map(|picture| stream[picture.bytes].to_vec()).map_err(Cause::Damaged)
        });
        let pieces = Source::new(Trickle(&stream, piece)).map(|picture| {
            picture.map(|picture| picture.data().to_vec()).map_err(|error| error.cause)
        });
        prop_assert!(whole.eq(pieces));

        let merge = || {
            let inputs = vec![Input::new(&stream[..], Some(id)), Input::new(&stream[..], Some(id))];
            let merger = Merger::new(inputs, MergeOptions::new(Placement::Grid { columns: 2, rows: 1 }))?;
            merger.map(|picture| Ok(picture?.data)).collect::<Result<Vec<_>, _>>().map(|pictures| pictures.concat())
        };
        for written in [extract(&stream, id), merge()].into_iter().flatten() {
            prop_assert_eq!(Inspection::of(&written).error, None);
        }
    }
}
