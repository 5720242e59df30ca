//! Cut and damaged streams give an error that says where, never a panic.

use std::ops::Range;
use std::sync::LazyLock;

use proptest::prelude::*;
use proptest::sample::Index;
use venc_common::syntax::{NalType, StreamError, StreamReader, split_annex_b};
use venc_encoder::inspect::{Inspection, Inspector};

use super::checks::read;
use super::written::rich_stream;
use super::{jvet, seeded};

/// The first pictures of a stream, and the ranges of its NAL units.
struct Sample {
    bytes: Vec<u8>,
    units: Vec<Range<usize>>,
}

static SAMPLES: LazyLock<Vec<Sample>> = LazyLock::new(|| {
    let streams = jvet::streams_if_present()
        .into_iter()
        .map(|(_, stream)| stream)
        .chain([false, true].map(rich_stream));
    let sample = |mut bytes: Vec<u8>| {
        bytes.truncate(StreamReader::new(&bytes).take(3).last().unwrap().unwrap().bytes.end);
        Sample { units: split_annex_b(&bytes).collect(), bytes }
    };
    streams.map(sample).collect()
});

/// Reads to the end. What is accepted must also be writable, as merging needs.
fn first_error(stream: &[u8]) -> Option<StreamError> {
    for picture in StreamReader::new(stream) {
        let picture = match picture {
            Ok(picture) => picture,
            Err(error) => return Some(error),
        };
        picture.sps.write().unwrap();
        picture.sps.chroma_qp_mappings();
        picture.pps.write().unwrap();
        for slice in &picture.slices {
            slice.header.write(picture.slice_context(slice.nal.nal_type), &picture.header).unwrap();
            assert_eq!(slice.substream_sizes.iter().sum::<usize>(), stream[slice.data.clone()].len());
        }
    }
    None
}

/// A sample with damage at the starts of NAL units, where the headers are, and sometimes cut short.
pub fn damaged_stream() -> impl Strategy<Value = Vec<u8>> {
    let hits = prop::collection::vec((any::<Index>(), any::<Index>(), 0..10u8), 1..4);
    (any::<Index>(), hits, prop::option::weighted(0.2, any::<Index>())).prop_map(|(sample, hits, cut)| {
        let Sample { bytes, units } = sample.get(&SAMPLES);
        let mut bytes = bytes.clone();
        for (unit, offset, kind) in hits {
            let unit = unit.get(units);
            let reach = unit.len().min(if unit.len() > 300 { 24 } else { 300 });
            let byte = &mut bytes[unit.start + offset.index(reach)];
            *byte = match kind {
                8 => 0,
                9 => 0xff,
                bit => *byte ^ (1 << bit),
            };
        }
        bytes.truncate(cut.map_or(bytes.len(), |cut| cut.index(bytes.len())));
        bytes
    })
}

proptest! {
    #![proptest_config(seeded(5_000))]

    #[test]
    fn damaged_headers_never_panic(bytes in damaged_stream()) {
        let error = first_error(&bytes);
        prop_assert!(error.as_ref().is_none_or(|error| error.offset <= bytes.len()));
        prop_assert_eq!(Inspection::of(&bytes).error, error.map(|error| error.to_string()));
    }

    #[test]
    fn the_check_gives_a_verdict_on_any_damage(bytes in damaged_stream()) {
        let summary = Inspector::new(&bytes[..]).checking().finish();
        prop_assert_eq!(summary.bytes, bytes.len());
        prop_assert!(summary.error.is_none() || !summary.check.unwrap().conforms);
    }
}

#[test]
fn every_cut_before_a_pictures_last_substream_is_an_error() {
    let stream = rich_stream(false);
    for (index, picture) in read("rich", &stream).iter().enumerate() {
        let slice = picture.slices.last().unwrap();
        let first_start_code = picture.units[0].bytes.start;
        for len in first_start_code..=slice.data.end - slice.substream_sizes.last().unwrap() {
            assert_eq!(first_error(&stream[..len]).map(|error| error.picture), Some(index), "cut at {len}");
        }
    }
}

#[test]
fn errors_name_the_place_and_the_cause() {
    let message = |stream: &[u8]| first_error(stream).unwrap().to_string();
    let stream = rich_stream(false);
    assert_eq!(message(&stream[..8]), "picture 0, SPS at byte 4: the data ends inside general_profile_idc");
    for other in [&b""[..], b"YUV4MPEG2", b"ftyp\0\0\x01\0\x79"] {
        assert_eq!(message(other), "picture 0, byte 0: no start code: this is not a VVC byte stream");
    }
    let units = &read("rich", &stream)[0].units;
    for (lost, cause) in [
        (NalType::Sps, "the picture's SPS is missing"),
        (NalType::Pps, "the picture's PPS is missing"),
        (NalType::Ph, "the slice has no picture header"),
        (NalType::IdrNLp, "a slice is missing or out of order"),
    ] {
        let bytes = &units.iter().find(|unit| unit.header.nal_type == lost).unwrap().bytes;
        let message = message(&[&stream[..bytes.start - 3], &stream[bytes.end..]].concat());
        assert!(message.ends_with(cause), "{message}");
    }
}
