//! Holds the streams that the tests make to the standard's rules, as `venc inspect --check` does.

use std::io::{Cursor, Read};

use venc_encoder::conformance::{Rule, check};
use venc_encoder::level::{LevelMeter, set_level};
use venc_encoder::mp4::{Demuxer, Kind, sniff};

/// What a stream may break, since whoever made it was told so.
#[derive(Clone, Copy, Default)]
pub struct Excuses {
    /// The stream was not written to a file, so its level could not be corrected afterwards.
    pub level: bool,
    /// Pictures did not fit the buffer even at the highest QP.
    pub buffer: bool,
}

/// Asserts that a bare stream or an MP4 file keeps the rules.
#[track_caller]
pub fn assert_conforms(stream: &[u8], excuses: Excuses, name: &str) {
    let mut bare = Vec::new();
    match sniff(&mut &stream[..]).unwrap().0 {
        Kind::Other => bare.extend(stream),
        _ => _ = Demuxer::new(Cursor::new(stream)).read_to_end(&mut bare).unwrap(),
    }
    let mut meter = LevelMeter::default();
    if excuses.level
        && meter.add(&bare).is_ok()
        && let Some(correction) = meter.correction()
    {
        set_level(&mut Cursor::new(&mut bare), correction.needed).unwrap();
    }
    let report = check(&bare[..]).unwrap();
    let is_excused = |rule| excuses.buffer && rule == Rule::Cpb;
    assert!(report.violations.iter().all(|violation| is_excused(violation.rule)), "{name}:\n{report}");
}
