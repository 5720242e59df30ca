//! Removes the SEI in which x264 and x265 record their version and options: it is no part of the video.

use std::path::Path;
use std::{fs, io};

const START_CODE: [u8; 3] = [0, 0, 1];
/// The SEI payload type of unregistered user data.
const USER_DATA: u8 = 5;

/// Takes the banners out of a bare H.264 or H.265 stream, known by its extension. Other SEI messages stay,
/// such as the recovery points that refresh needs.
pub fn remove(stream: &Path) -> io::Result<()> {
    let is_user_data: fn(&[u8]) -> bool = match stream.extension().and_then(|extension| extension.to_str()) {
        Some("264" | "h264" | "avc") => |unit| matches!(unit, [6, USER_DATA, ..]),
        Some("265" | "h265" | "hevc") => |unit| matches!(unit, [78, _, USER_DATA, ..]),
        _ => return Ok(()),
    };
    let bytes = fs::read(stream)?;
    let is_start = |&at: &usize| bytes[at..].starts_with(&START_CODE);
    // A start code may have one more zero in front, which goes with it.
    let starts =
        (0..bytes.len()).filter(is_start).map(|at| (at - usize::from(bytes[..at].ends_with(&[0])), at));
    let (mut kept, mut from, mut is_kept) = (Vec::with_capacity(bytes.len()), 0, true);
    for (start, code) in starts.chain([(bytes.len(), bytes.len())]) {
        if is_kept {
            kept.extend_from_slice(&bytes[from..start]);
        }
        (from, is_kept) = (start, !bytes.get(code + START_CODE.len()..).is_some_and(is_user_data));
    }
    fs::write(stream, kept)
}
