//! Reads the VVC track of an MP4 file, whole or fragmented, as an Annex B byte stream.
//!
//! No size field is trusted for an allocation, and samples must move forward through the file. So time and
//! memory stay in proportion to the bytes that are really there.

mod index;
mod input;

use std::io::{self, Cursor, ErrorKind, Read, Seek};
use std::iter::Peekable;

pub(super) use index::first_entry;
use index::{Place, Places, Track};
pub use input::{Forward, Kind, sniff};
use mp4_atom::{Header, ReadFrom};

use super::config::{nal_type, take_number};
use crate::syntax::{NalType, write_start_code};

/// The largest index or sample: days of video, or a picture far beyond any level.
const LARGEST_READ: u64 = 1 << 28;
/// Parameter sets may be repeated up to this many times the size of what was read.
const MOST_GROWTH: u64 = 64;

fn invalid(message: impl Into<String>) -> io::Error {
    io::Error::new(ErrorKind::InvalidData, message.into())
}

fn damaged(what: impl std::fmt::Display) -> io::Error {
    invalid(format!("the MP4 file is damaged: {what}"))
}

fn cut_short() -> io::Error {
    invalid("the MP4 file is cut short: copy all of it")
}

/// Reads the first VVC track of an MP4 file as an Annex B stream, with parameter sets wherever a
/// decoder can start. Damage is an error of the kind `InvalidData`, after the pictures before it.
pub struct Demuxer<R> {
    input: R,
    position: u64,
    /// Where the next top-level box starts.
    next_box: u64,
    track: Option<Track>,
    places: Peekable<Places>,
    /// The end of the last sample, and its sample entry.
    last_end: u64,
    last_entry: Option<u32>,
    /// A sample has brought parameter sets, which outdate those of the entry.
    has_own_sets: bool,
    /// The bytes read, and those of the parameter sets put in.
    consumed: u64,
    inserted: u64,
    picture: Cursor<Vec<u8>>,
    failed: bool,
}

impl<R: Read> Demuxer<Forward<R>> {
    /// Reads from a pipe, or from segments in a chain. The index must come first, as in fragmented files.
    pub fn forward(input: R) -> Self {
        Self::new(Forward(input))
    }
}

impl<R: Read + Seek> Demuxer<R> {
    /// Reads the file that starts where `input` stands.
    pub fn new(input: R) -> Self {
        Self {
            input,
            position: 0,
            next_box: 0,
            track: None,
            places: (Box::new(std::iter::empty()) as Places).peekable(),
            last_end: 0,
            last_entry: None,
            has_own_sets: false,
            consumed: 0,
            inserted: 0,
            picture: Cursor::default(),
            failed: false,
        }
    }

    fn next_picture(&mut self) -> io::Result<Option<Vec<u8>>> {
        loop {
            let is_reached =
                |place: &io::Result<Place>| !place.as_ref().is_ok_and(|place| place.offset >= self.next_box);
            if let Some(place) = self.places.next_if(is_reached) {
                return self.read_sample(place?).map(Some);
            }
            if !self.read_box()? {
                return match (&self.track, self.places.peek()) {
                    (None, _) => Err(invalid(
                        "the MP4 file has no index (moov): it is cut short, or a segment without its init segment",
                    )),
                    (_, Some(_)) => Err(cut_short()),
                    _ if self.last_entry.is_none() => {
                        Err(invalid("the MP4 file has no pictures: add its segments"))
                    }
                    _ => Ok(None),
                };
            }
        }
    }

    /// Up to `size` bytes: fewer at the end of the file.
    fn read_at(&mut self, offset: u64, size: u64) -> io::Result<Vec<u8>> {
        if offset != self.position {
            let distance = i64::try_from(i128::from(offset) - i128::from(self.position));
            self.input.seek_relative(distance.map_err(|_| cut_short())?)?;
        }
        let mut bytes = Vec::new();
        let count = self.input.by_ref().take(size).read_to_end(&mut bytes)? as u64;
        (self.position, self.consumed) = (offset + count, self.consumed + count);
        Ok(bytes)
    }

    fn read_whole(&mut self, offset: u64, size: u64) -> io::Result<Vec<u8>> {
        if size > LARGEST_READ {
            return Err(damaged(format_args!("a size of {size} bytes")));
        }
        Some(self.read_at(offset, size)?).filter(|bytes| bytes.len() as u64 == size).ok_or_else(cut_short)
    }

    /// Takes in the next top-level box, unless the file has ended.
    fn read_box(&mut self) -> io::Result<bool> {
        let start = self.next_box;
        let mut head = if start == u64::MAX { Vec::new() } else { self.read_at(start, 8)? };
        if head.is_empty() {
            return Ok(false);
        }
        if head.starts_with(&[0, 0, 0, 1]) {
            head.extend(self.read_at(self.position, 8)?);
        }
        let header = Header::read_from(&mut head.as_slice()).map_err(|error| match error {
            mp4_atom::Error::Io(_) => cut_short(),
            _ => damaged(format_args!("no box starts at byte {start}")),
        })?;
        let size = header.size.map_or(u64::MAX, |size| size as u64);
        self.next_box = self.position.saturating_add(size);
        let places = match header.kind.as_ref() {
            // Segments that are joined may each bring the same index.
            b"moov" => {
                let (track, places) = Track::parse(&self.read_whole(self.position, size)?)?;
                self.track = Some(track);
                places
            }
            b"moof" => {
                let body = self.read_whole(self.position, size)?;
                let no_index = || invalid("this is an MP4 segment: put its init segment in front of it");
                self.track.as_ref().ok_or_else(no_index)?.fragment(&body, start)?
            }
            _ => return Ok(true),
        };
        if self.places.peek().is_some() {
            return Err(damaged("a sample lies outside the media data"));
        }
        self.places = places.peekable();
        Ok(true)
    }

    fn read_sample(&mut self, Place { offset, size, entry }: Place) -> io::Result<Vec<u8>> {
        if offset < self.last_end || size == 0 {
            return Err(damaged("its samples are empty, overlap or are out of order"));
        }
        let sample = self.read_whole(offset, size.into())?;
        self.last_end = self.position;
        let config = self.track.as_ref().and_then(|track| track.config(entry));
        let config = config.ok_or_else(|| damaged("a sample has no VVC sample entry"))?;
        let mut units = split_sample(&sample, config.length_size)
            .ok_or_else(|| damaged(format_args!("the sample at byte {offset} is not whole NAL units")))?;

        let types = || units.iter().filter_map(|unit| nal_type(unit));
        let [has_sps, has_pps] =
            [NalType::Sps, NalType::Pps].map(|wanted| types().any(|kind| kind == wanted));
        let is_random_access =
            types().filter(|kind| kind.is_slice()).all(|kind| kind.is_irap() || kind == NalType::Gdr);
        let is_new_entry = self.last_entry.replace(entry) != Some(entry);
        if !(has_sps && has_pps) && (is_new_entry || (is_random_access && !self.has_own_sets)) {
            self.inserted += config.units.iter().map(|unit| unit.len() as u64).sum::<u64>();
            if self.inserted / MOST_GROWTH > self.consumed {
                return Err(damaged("its parameter sets are far larger than its pictures"));
            }
            let place = usize::from(types().next() == Some(NalType::Aud));
            units.splice(place..place, config.units.iter().map(Vec::as_slice));
        }
        self.has_own_sets |= has_sps || has_pps;
        Ok(annex_b(&units))
    }
}

fn split_sample(mut sample: &[u8], length_size: usize) -> Option<Vec<&[u8]>> {
    let mut units = Vec::new();
    while !sample.is_empty() {
        let length = take_number(&mut sample, length_size)?;
        units.push(sample.split_off(..length).filter(|unit| nal_type(unit).is_some())?);
    }
    Some(units)
}

fn annex_b(units: &[&[u8]]) -> Vec<u8> {
    let mut out = Vec::with_capacity(units.iter().map(|unit| unit.len() + 4).sum());
    for unit in units {
        write_start_code(&mut out, nal_type(unit).unwrap_or_default());
        out.extend_from_slice(unit);
    }
    out
}

impl<R: Read + Seek> Read for Demuxer<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.failed {
            return Err(damaged("reading has already failed"));
        }
        if self.picture.position() == self.picture.get_ref().len() as u64 {
            let picture = self.next_picture().inspect_err(|_| self.failed = true)?;
            self.picture = Cursor::new(picture.unwrap_or_default());
        }
        self.picture.read(buffer)
    }
}
