//! Finds every place where a file of ours states its level.

use std::io::{self, BufReader, ErrorKind, Read, Seek, SeekFrom};
use std::ops::Range;

use memchr::memmem;

use super::config::{DecoderConfig, take_number};
use crate::syntax::{NalHeader, SPS_HEAD, SPS_LEVEL_OFFSET, states_level};

/// The way from `moov` to a decoder configuration: the names of each box, and the bytes before its children.
const PATH: [(&[&[u8; 4]], u64); 8] = [
    (&[b"moov"], 0),
    (&[b"trak"], 0),
    (&[b"mdia"], 0),
    (&[b"minf"], 0),
    (&[b"stbl"], 0),
    (&[b"stsd"], 8),
    (&[b"vvc1", b"vvi1", b"resv"], 78),
    (&[b"vvcC"], 4),
];
/// Where a decoder configuration repeats the SPS's `profile_tier_level()`.
const RECORD_LEVEL_OFFSET: u64 = 5;
/// The bytes of the length before each NAL unit that we write.
const LENGTH_SIZE: usize = 4;

fn foreign() -> io::Error {
    io::Error::new(ErrorKind::InvalidData, "the MP4 file is damaged, or holds more than one VVC track")
}

/// Where each `profile_tier_level()` starts: in sample entries, and in the SPSs of samples.
pub(in crate::container) fn level_offsets(file: &mut BufReader<impl Read + Seek>) -> io::Result<Vec<u64>> {
    let end = file.seek(SeekFrom::End(0))?;
    file.rewind()?;
    let mut search = Search { file, position: 0, offsets: Vec::new() };
    search.boxes(0..end, 0)?;
    Ok(search.offsets)
}

struct Search<'a, R> {
    file: &'a mut BufReader<R>,
    position: u64,
    offsets: Vec<u64>,
}

impl<R: Read + Seek> Search<'_, R> {
    /// Up to `most` bytes from the start of `range`.
    fn read(&mut self, range: &Range<u64>, most: usize) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.file.seek_relative(range.start as i64 - self.position as i64)?;
        self.file.take((most as u64).min(range.end - range.start)).read_to_end(&mut bytes)?;
        self.position = range.start + bytes.len() as u64;
        Ok(bytes)
    }

    /// Searches the boxes that fill `rest`, which are `depth` steps along the path.
    fn boxes(&mut self, mut rest: Range<u64>, depth: usize) -> io::Result<()> {
        let Some(&(names, fields)) = PATH.get(depth) else { return self.record(rest) };
        while !rest.is_empty() {
            let head = self.read(&rest, 16)?;
            let number = |at: usize| Some(take_number(&mut head.get(at..)?, 4)? as u64);
            let (header, size) = match number(0).ok_or_else(foreign)? {
                0 => (8, rest.end - rest.start),
                1 => (16, number(8).zip(number(12)).map_or(0, |(high, low)| high << 32 | low)),
                size => (8, size),
            };
            if size < header || size > rest.end - rest.start {
                return Err(foreign());
            }
            let (name, body) = (&head[4..8], rest.start + header..rest.start + size);
            rest.start = body.end;
            if depth == 0 && name == b"mdat" {
                self.samples(body)?;
            } else if names.iter().any(|wanted| name == *wanted) {
                self.boxes((body.start + fields).min(body.end)..body.end, depth + 1)?;
            }
        }
        Ok(())
    }

    fn record(&mut self, place: Range<u64>) -> io::Result<()> {
        let record = self.read(&place, usize::MAX)?;
        let config = DecoderConfig::parse(&record).ok_or_else(foreign)?;
        let has_level = record[0] & 1 == 1;
        self.offsets.extend(has_level.then_some(place.start + RECORD_LEVEL_OFFSET));
        let sets = config.units.iter().filter(|unit| states_level(unit));
        let starts = sets.filter_map(|unit| memmem::find(&record, unit));
        self.offsets.extend(starts.map(|start| place.start + (start + SPS_LEVEL_OFFSET) as u64));
        Ok(())
    }

    /// Our `mdat` is nothing but NAL units after their lengths.
    fn samples(&mut self, mut rest: Range<u64>) -> io::Result<()> {
        while !rest.is_empty() {
            let head = self.read(&rest, LENGTH_SIZE + SPS_HEAD)?;
            let (mut head, start) = (&head[..], rest.start + LENGTH_SIZE as u64);
            let length = take_number(&mut head, LENGTH_SIZE).ok_or_else(foreign)?;
            let head = &head[..length.min(head.len())];
            rest.start = start + length as u64;
            if rest.start > rest.end || NalHeader::parse(head).is_err() {
                return Err(foreign());
            }
            self.offsets.extend(states_level(head).then_some(start + SPS_LEVEL_OFFSET as u64));
        }
        Ok(())
    }
}
