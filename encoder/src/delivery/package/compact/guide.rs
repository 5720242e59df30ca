//! What each tile costs and gains at each switching point of a period.
//!
//! The file has an entry for each segment of each tile: the length of the chunk that joins there, as LEB128, and
//! a byte each for `staying` and the two errors, which is eight times the base-2 logarithm of 1 plus the value.

use super::chunk::{put_length, take_length};

/// Errors are stored in units this small, so that those of fine QPs are told apart.
const ERROR_UNIT: f64 = 1.0 / 16.0;

/// One tile in one segment.
#[derive(Clone, Copy, Debug, Default)]
pub struct Entry {
    /// The bytes of the chunk that starts a version here.
    pub joining: usize,
    /// About the bytes of a chunk that continues one.
    pub staying: f64,
    /// The mean squared error of its luma at 8 bits.
    pub error: f64,
    /// An estimate of that of the backdrop in its place.
    pub backdrop_error: f64,
}

pub fn write(entries: &[Entry]) -> Vec<u8> {
    let mut bytes = Vec::new();
    for entry in entries {
        put_length(&mut bytes, entry.joining);
        let values = [entry.staying, entry.error / ERROR_UNIT, entry.backdrop_error / ERROR_UNIT];
        bytes.extend(values.map(|value| (8.0 * libm::log2(1.0 + value)).round() as u8));
    }
    bytes
}

/// `None` unless the bytes hold just so many entries.
pub fn parse(mut bytes: &[u8], count: usize) -> Option<Vec<Entry>> {
    let entry = |_| {
        let joining = take_length(&mut bytes).filter(|&length| length > 0)?;
        let codes: [u8; 3] = bytes.split_off(..3)?.try_into().ok()?;
        let [staying, error, backdrop_error] = codes.map(|code| libm::exp2(f64::from(code) / 8.0) - 1.0);
        Some(Entry {
            joining,
            staying,
            error: error * ERROR_UNIT,
            backdrop_error: backdrop_error * ERROR_UNIT,
        })
    };
    let entries = (0..count).map(entry).collect::<Option<_>>()?;
    bytes.is_empty().then_some(entries)
}
