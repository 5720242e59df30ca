//! Reading an Annex B byte stream picture by picture.

mod assembler;
mod capture;
mod order;
mod picture;
mod splitter;

use std::iter::Peekable;

use assembler::{Assembler, Pending};
pub use capture::{CaptureError, CaptureReader, CapturedPicture};
pub use picture::{CodedPicture, CodedSlice, StreamError, Unit};

use super::nal::NalRanges;
use super::{NalHeader, SyntaxError, split_annex_b};

const NO_START_CODE: SyntaxError = SyntaxError::Invalid("no start code: this is not a VVC byte stream");

/// The pictures of a single-layer stream, in decoding order. It ends after its first error.
///
/// Slice data is not decoded, so damage to it goes unnoticed unless it contradicts the entry points.
#[derive(Debug)]
pub struct StreamReader<'a> {
    stream: &'a [u8],
    units: Peekable<NalRanges<'a>>,
    assembler: Assembler,
    pictures_read: usize,
    /// The end of the last NAL unit read.
    position: usize,
    failed: bool,
}

impl<'a> StreamReader<'a> {
    /// A reader at the start of `stream`.
    pub fn new(stream: &'a [u8]) -> Self {
        Self {
            stream,
            units: split_annex_b(stream).peekable(),
            assembler: Assembler::default(),
            pictures_read: 0,
            position: 0,
            failed: false,
        }
    }

    /// Makes the reader fill [`Unit::elements`].
    pub fn listing_elements(mut self) -> Self {
        self.assembler.lists_elements = true;
        self
    }

    /// A reader of more bytes of the same stream, which start with a picture. Positions count from there.
    pub fn continuing<'b>(&self, stream: &'b [u8]) -> StreamReader<'b> {
        StreamReader {
            assembler: self.assembler.clone(),
            pictures_read: self.pictures_read,
            ..StreamReader::new(stream)
        }
    }

    fn read_picture(&mut self) -> Result<CodedPicture, StreamError> {
        let (start, picture) = (self.position, self.pictures_read);
        let error = |offset, nal_type, cause| StreamError { picture, offset, nal_type, cause };
        let first_unit = self.units.peek().map(|unit| unit.start);
        if !first_unit.is_some_and(|first| self.stream[start..first - 1].iter().all(|&byte| byte == 0)) {
            return Err(error(start, None, NO_START_CODE));
        }

        let mut pending = Pending::default();
        while let Some(bytes) = self.units.peek().cloned() {
            let (nal, offset) = (&self.stream[bytes.clone()], bytes.start);
            let header = NalHeader::parse(nal);
            if pending.ends_before(&header) {
                break;
            }
            let header = header.map_err(|cause| error(offset, None, cause))?;
            self.units.next();
            self.position = bytes.end;
            self.assembler
                .add(header, bytes, nal, &mut pending)
                .map_err(|cause| error(offset, Some(header.nal_type), cause))?;
        }
        let end = if self.units.peek().is_some() { self.position } else { self.stream.len() };
        pending.finish(start..end).map_err(|cause| error(end, None, cause))
    }
}

impl Iterator for StreamReader<'_> {
    type Item = Result<CodedPicture, StreamError>;

    fn next(&mut self) -> Option<Self::Item> {
        if self.failed || (self.pictures_read > 0 && self.units.peek().is_none()) {
            return None;
        }
        let picture = self.read_picture();
        self.failed = picture.is_err();
        self.pictures_read += 1;
        Some(picture)
    }
}
