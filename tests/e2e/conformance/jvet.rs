//! JVET's conformance streams, from `VENC_CONFORMANCE` or else `../shared/conformance`.
//! The check of conformance runs on a larger set, from `VENC_JVET` or else `../shared/jvet`.
//!
//! A test that needs them is marked `#[ignore]` and has `jvet` in its path. tests/run runs those when it finds the folders.

use std::collections::BTreeSet;
use std::path::PathBuf;

use venc_common::geometry::Partition;
use venc_common::syntax::{NalType, Pps, Sps};
use venc_encoder::conformance::{Rule, check};

use super::checks::{assert_agrees_with_ffmpeg, assert_rewrites, read};

const SMALL_SET: (&str, &str) = ("VENC_CONFORMANCE", "../shared/conformance");
const LARGE_SET: (&str, &str) = ("VENC_JVET", "../shared/jvet");

/// Each stream's name and bytes. Their absence fails the test.
pub fn streams() -> Vec<(String, Vec<u8>)> {
    streams_in(SMALL_SET)
}

/// The same or nothing, for a test that also has streams of its own.
pub fn streams_if_present() -> Vec<(String, Vec<u8>)> {
    if folder(SMALL_SET).is_dir() { streams() } else { Vec::new() }
}

fn folder((variable, default): (&str, &str)) -> PathBuf {
    let named = std::env::var_os(variable).filter(|value| !value.is_empty());
    PathBuf::from(env!("CARGO_MANIFEST_DIR")).join(named.unwrap_or(default.into()))
}

fn streams_in(set: (&str, &str)) -> Vec<(String, Vec<u8>)> {
    let folder = folder(set);
    let entries = folder.read_dir().unwrap_or_else(|error| {
        panic!("cannot read {} ({error}): set {} to a folder of JVET's streams", folder.display(), set.0)
    });
    let paths = entries.map(|entry| entry.unwrap().path());
    let paths: BTreeSet<_> = paths.filter(|path| path.extension().is_some_and(|end| end == "bit")).collect();
    assert!(!paths.is_empty(), "{} has no .bit file", folder.display());
    paths.iter().map(|path| (path.display().to_string(), std::fs::read(path).unwrap())).collect()
}

/// The streams that do break rules. docs/inspect.md shows how.
const BREAKERS: [(&str, &[Rule]); 6] = [
    ("HRD_A_Fujitsu_3", &[Rule::Cpb, Rule::Dpb, Rule::OutputTiming]),
    ("HRD_B_Fujitsu_2", &[Rule::Sei]),
    ("LTRP_A_ERICSSON_3", &[Rule::NalUnits]),
    ("RPL_A_ERICSSON_2", &[Rule::NalUnits]),
    ("STILL_B_ERICSSON_1", &[Rule::NalUnits, Rule::Recovery]),
    ("TEMPSCAL_B_Panasonic_7", &[Rule::Dpb, Rule::OutputTiming]),
];

#[test]
#[ignore = "needs JVET's streams in VENC_JVET or ../shared/jvet"]
fn every_stream_passes_the_check_but_those_known_to_break_a_rule() {
    for (name, stream) in streams_in(LARGE_SET) {
        let report = check(&stream[..]).unwrap();
        let broken = BTreeSet::from_iter(report.violations.iter().map(|violation| violation.rule));
        let known = BREAKERS.iter().find(|(stem, _)| name.contains(stem)).map_or(&[][..], |(_, rules)| rules);
        assert!(broken.iter().eq(known), "{name}:\n{report}");
    }
}

#[test]
#[ignore = "needs JVET's streams in VENC_CONFORMANCE or ../shared/conformance"]
fn parsing_then_writing_gives_the_same_bytes() {
    streams().iter().for_each(|(name, stream)| assert_rewrites(name, stream));
}

#[test]
#[ignore = "needs JVET's streams in VENC_CONFORMANCE or ../shared/conformance"]
fn parsed_values_agree_with_ffmpeg() {
    streams().iter().for_each(|(name, stream)| assert_agrees_with_ffmpeg(name, stream));
}

#[test]
#[ignore = "needs JVET's streams in VENC_CONFORMANCE or ../shared/conformance"]
fn pocs_are_unique_and_references_name_earlier_pictures() {
    for (name, stream) in streams() {
        let mut decoded = BTreeSet::new();
        let mut lacks_references = false;
        for picture in read(&name, &stream) {
            if picture.starts_sequence {
                decoded.clear();
                lacks_references = !picture.slices[0].nal.nal_type.is_idr();
            }
            let start = decoded.first().copied().unwrap_or(picture.poc);
            for slice in picture.slices.iter().filter(|slice| slice.nal.nal_type != NalType::Rasl) {
                for (list, &active) in slice.header.ref_pic_lists.iter().zip(&slice.header.num_ref_idx_active)
                {
                    for poc in
                        list.poc_offsets().take(active as usize).flatten().map(|offset| picture.poc + offset)
                    {
                        let precedes_stream = lacks_references && poc < start;
                        assert!(
                            decoded.contains(&poc) || precedes_stream,
                            "{name}: POC {} refers to {poc}",
                            picture.poc
                        );
                    }
                }
            }
            assert!(decoded.insert(picture.poc), "{name}: POC {} occurs twice", picture.poc);
        }
    }
}

#[test]
#[ignore = "needs JVET's streams in VENC_CONFORMANCE or ../shared/conformance"]
fn layouts_written_afresh_are_the_same_and_no_longer() {
    for (name, stream) in streams() {
        for picture in read(&name, &stream).iter().filter(|picture| !picture.partition.slices.is_empty()) {
            let partition = &*picture.partition;
            let mut sps = Sps::clone(&picture.sps);
            let mut pps = Pps::clone(&picture.pps);
            if sps.subpic_info.is_some() && pps.subpic_ids.is_empty() {
                sps.set_subpictures(&partition.subpictures);
            }
            let sizes = |edges: &[usize]| edges.windows(2).map(|pair| pair[1] - pair[0]).collect::<Vec<_>>();
            let slices: Vec<_> = partition.slices.iter().map(|slice| slice.rect).collect();
            pps.set_layout(&sps, &sizes(&partition.tiles.columns), &sizes(&partition.tiles.rows), &slices)
                .unwrap();
            let (sps, pps) = (sps.write().unwrap(), pps.write().unwrap());
            assert!(sps.len() <= picture.sps.write().unwrap().len(), "{name}");
            assert!(pps.len() <= picture.pps.write().unwrap().len(), "{name}");
            let parsed = Partition::new(&Sps::parse(&sps).unwrap(), &Pps::parse(&pps).unwrap());
            assert_eq!(parsed.as_ref(), Ok(partition), "{name}");
        }
    }
}
