//! Cut and damaged files give an error, never a panic, a hang or a flood.

use std::sync::LazyLock;

use proptest::prelude::*;
use proptest::sample::{Index, select};

use super::*;
use crate::conformance::seeded;

static STREAM: LazyLock<Vec<u8>> = LazyLock::new(|| {
    let refreshed = encode(6, |config| (config.qp, config.gdr, config.gdr_period) = (50, true, Some(2)));
    [refreshed.bytes(), encode(5, |config| config.qp = 50).bytes()].concat()
});
static FILES: LazyLock<[Vec<u8>; 2]> =
    LazyLock::new(|| [whole(&STREAM), fragmented(&STREAM, ParameterSets::Changing)]);

#[test]
fn a_cut_file_gives_an_error_or_its_whole_fragments() {
    for file in &*FILES {
        for end in 0..file.len() {
            match demux(&file[..end]) {
                Ok(stream) => {
                    assert!(file[end + 4..].starts_with(b"moof") && STREAM.starts_with(&stream), "{end}")
                }
                Err(error) => assert_eq!(error.kind(), io::ErrorKind::InvalidData, "{end}"),
            }
        }
    }
}

proptest! {
    #![proptest_config(seeded(20_000))]

    #[test]
    fn damage_never_yields_much_more_than_the_file_holds(
        kind in 0..2usize,
        hits in prop::collection::vec(
            (any::<Index>(), prop_oneof![any::<u32>(), 0..300u32, select(vec![0, 1, 1 << 27, 1 << 31, u32::MAX])]),
            1..6,
        ),
    ) {
        let mut file = FILES[kind].clone();
        for (place, value) in hits {
            let at = place.index(file.len() - 4);
            file[at..at + 4].copy_from_slice(&value.to_be_bytes());
        }
        let limit = 4 * file.len();
        let seeking: Box<dyn Read> = Box::new(Demuxer::new(Cursor::new(&file)));
        for demuxer in [seeking, Box::new(Demuxer::forward(file.as_slice()))] {
            let mut stream = Vec::new();
            if let Err(error) = demuxer.take(limit as u64).read_to_end(&mut stream) {
                prop_assert_eq!(error.kind(), io::ErrorKind::InvalidData);
            }
            prop_assert!(stream.len() < limit);
        }
    }
}
