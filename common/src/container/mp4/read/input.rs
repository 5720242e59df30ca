//! Telling MP4 from other input, and reading it where there is no seeking.

use std::io::{self, ErrorKind, Read, Seek, SeekFrom};

use super::super::config::take_number;

/// More than any list of brands takes.
const LONGEST_HEAD: usize = 1024;

/// What an input's first bytes say that it is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// Not MP4.
    Other,
    /// MP4 that can be read from front to back, as all fragmented files can.
    IndexFirst,
    /// MP4 that needs seeking.
    IndexLast,
}

/// Reads just enough of `input` to tell its kind, and returns those bytes too.
pub fn sniff(input: &mut impl Read) -> io::Result<(Kind, Vec<u8>)> {
    let mut head = Vec::new();
    input.by_ref().take(8).read_to_end(&mut head)?;
    let kind = match head.get(4..) {
        Some(b"ftyp") => {
            let size = take_number(&mut head.as_slice(), 4).unwrap_or(0).min(LONGEST_HEAD);
            input.take(size as u64).read_to_end(&mut head)?;
            if head.ends_with(b"moov") { Kind::IndexFirst } else { Kind::IndexLast }
        }
        Some(b"styp" | b"moof" | b"moov") => Kind::IndexFirst,
        _ => Kind::Other,
    };
    Ok((kind, head))
}

/// An input that seeks only ahead, by reading. See [`Demuxer::forward`](super::Demuxer::forward).
#[derive(Debug)]
pub struct Forward<R>(pub(super) R);

impl<R: Read> Read for Forward<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer)
    }
}

impl<R: Read> Seek for Forward<R> {
    fn seek(&mut self, _: SeekFrom) -> io::Result<u64> {
        Err(io::Error::new(
            ErrorKind::InvalidData,
            "this MP4 file cannot be read through a pipe: name the file",
        ))
    }

    fn seek_relative(&mut self, distance: i64) -> io::Result<()> {
        match u64::try_from(distance) {
            Ok(ahead) => io::copy(&mut self.0.by_ref().take(ahead), &mut io::sink()).map(drop),
            Err(_) => self.seek(SeekFrom::Current(distance)).map(drop),
        }
    }
}
