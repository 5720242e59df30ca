//! Subpictures of JVET's streams, and reading a stream in pieces.

use std::io::Read;

use proptest::prelude::*;
use venc_common::syntax::StreamReader;
use venc_encoder::compose::{Cause, Input, MergeOptions, Merger, Placement, Source};
use venc_encoder::inspect::Inspection;

use super::{crop_all, extract};
use crate::conformance::{damaged_stream, jvet, seeded};
use crate::support::judges::{Judge, assert_judges_match};

#[test]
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
