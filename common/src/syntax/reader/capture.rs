//! Reading a capture: a file or pipe that may start anywhere in a stream, and be of any length.

use std::io::{self, Read};

use memchr::memmem;

use super::assembler::{Assembler, Pending, is_suffix};
use super::splitter::{Piece, Splitter};
use super::{CodedPicture, NO_START_CODE, StreamError};
use crate::syntax::{NalHeader, NalType, SyntaxError, require, unescape};

/// The most NAL units and SEI messages in one picture, and the most bytes of its parameter sets and SEI.
/// They bound the memory that a damaged stream can take.
const MOST_ITEMS: usize = 1 << 14;
const MOST_PAYLOAD_BYTES: usize = 1 << 22;
/// The bytes of a start code with its leading zero.
const START_CODE: usize = 4;

const NO_PICTURE: SyntaxError = SyntaxError::Invalid(
    "no picture comes with its parameter sets: this is not a VVC byte stream, or it ends before a key frame",
);

/// A picture's headers. Its ranges are positions in the capture.
#[derive(Clone, Debug)]
pub struct CapturedPicture {
    /// Its parsed units.
    pub coded: CodedPicture,
    /// The RBSP of each of [`CodedPicture::units`]; empty for slices, filler data and units of over 1 MiB.
    pub payloads: Vec<Vec<u8>>,
    /// Where a unit has bytes that emulation prevention rules out.
    pub unescaped_at: Option<usize>,
}

/// Why a capture was not read to its end.
#[derive(Debug, thiserror::Error)]
pub enum CaptureError {
    /// The input failed.
    #[error(transparent)]
    Read(#[from] io::Error),
    /// The stream is cut short or breaks the syntax.
    #[error(transparent)]
    Damaged(#[from] StreamError),
}

/// The pictures of a capture in decoding order, from the first whole one whose parameter sets have come.
/// It ends after its first error, and its memory is bounded.
#[derive(Debug)]
pub struct CaptureReader<R> {
    splitter: Splitter<R>,
    /// A unit that has been read, and belongs to the next picture.
    ahead: Option<Piece>,
    assembler: Assembler,
    /// The end of the last unit that was used or skipped.
    position: usize,
    pictures_read: usize,
    skipped: usize,
    has_seen_sps: bool,
    is_joined: bool,
    has_ended: bool,
}

impl<R: Read> CaptureReader<R> {
    /// A reader that does its own buffering.
    pub fn new(input: R) -> Self {
        Self {
            splitter: Splitter::new(input),
            ahead: None,
            assembler: Assembler::default(),
            position: 0,
            pictures_read: 0,
            skipped: 0,
            has_seen_sps: false,
            is_joined: false,
            has_ended: false,
        }
    }

    /// The bytes before the first picture.
    pub fn skipped_bytes(&self) -> usize {
        self.skipped
    }

    /// Whether the capture starts in mid-stream: something had to be skipped before the first SPS.
    pub fn is_joined(&self) -> bool {
        self.is_joined
    }

    /// The size of the capture. After an error, this reads what is left.
    pub fn finish(mut self) -> usize {
        self.splitter.drain();
        self.splitter.bytes_read()
    }

    fn read_first_picture(&mut self) -> Result<CapturedPicture, CaptureError> {
        let failure = |cause| StreamError { picture: 0, offset: 0, nal_type: None, cause };
        self.position = self.splitter.next_piece().map_or(0, |before| before.bytes.end);
        self.is_joined = self.position > 0;
        self.ahead = self.splitter.next_piece();
        if self.ahead.is_none() {
            return Err(failure(NO_START_CODE).into());
        }
        let mut first_error = None;
        while let Some(next) = &self.ahead {
            if self.position > 0 {
                self.position = self.position.max(next.bytes.start.saturating_sub(START_CODE));
            }
            self.skipped = self.position;
            let mut pending = Pending::default();
            let error = match self.read_picture(&mut pending) {
                Err(CaptureError::Damaged(error)) => error,
                picture => return picture,
            };
            self.is_joined |= !self.has_seen_sps;
            // A recorder may put parameter sets in front of the last slices of a picture.
            let is_stray = !pending.has_picture_header()
                && error.nal_type.is_some_and(|nal_type| nal_type.is_slice() || is_suffix(nal_type));
            if !self.is_joined && !is_stray {
                return Err(first_error.unwrap_or(error).into());
            }
            first_error.get_or_insert(error);
            self.assembler.restart();
            self.ahead = self.splitter.next_piece();
        }
        Err(first_error.filter(|_| !self.is_joined).unwrap_or(failure(NO_PICTURE)).into())
    }

    fn read_picture(&mut self, pending: &mut Pending) -> Result<CapturedPicture, CaptureError> {
        let (start, picture) = (self.position, self.pictures_read);
        let error = |offset, nal_type, cause| StreamError { picture, offset, nal_type, cause };
        let (mut payloads, mut payload_bytes, mut unescaped_at) = (Vec::new(), 0, None);
        while let Some(piece) = self.ahead.take() {
            let header = NalHeader::parse(&piece.head);
            if pending.ends_before(&header) {
                self.ahead = Some(piece);
                break;
            }
            let (Piece { bytes, head }, offset) = (&piece, piece.bytes.start);
            self.position = bytes.end;
            let header = header.map_err(|cause| error(offset, None, cause))?;
            let nal_type = header.nal_type;
            self.has_seen_sps |= nal_type == NalType::Sps;

            let is_bulk = nal_type.is_slice() || matches!(nal_type, NalType::Fd | NalType::Other(_));
            let is_kept = !is_bulk && head.len() == bytes.len();
            let payload = if is_kept { unescape(&head[NalHeader::LEN..]) } else { Vec::new() };
            payload_bytes += payload.len();
            let is_stray = picture == 0 && payloads.is_empty() && is_suffix(nal_type);
            let fits = pending.item_count() < MOST_ITEMS && payload_bytes <= MOST_PAYLOAD_BYTES;
            require(!is_stray, "the unit ends a picture that is not in the stream")
                .and(require(fits, "the picture has over 16384 NAL units and messages, or 4 MiB of headers"))
                .and_then(|()| self.assembler.add(header, bytes.clone(), head, pending))
                .map_err(|cause| error(offset, Some(nal_type), cause))?;
            payloads.push(payload);
            let forbidden = [[0, 0, 0], [0, 0, 2]].iter().find_map(|bytes| memmem::find(head, bytes));
            unescaped_at = unescaped_at.or(forbidden.map(|at| offset + at));
            self.ahead = self.splitter.next_piece();
        }
        let end = if self.ahead.is_some() { self.position } else { self.splitter.bytes_read() };
        let coded = std::mem::take(pending).finish(start..end).map_err(|cause| error(end, None, cause))?;
        Ok(CapturedPicture { coded, payloads, unescaped_at })
    }
}

impl<R: Read> Iterator for CaptureReader<R> {
    type Item = Result<CapturedPicture, CaptureError>;

    fn next(&mut self) -> Option<Self::Item> {
        if self.has_ended {
            return self.splitter.failure.take().map(|error| Err(error.into()));
        }
        let picture = match self.pictures_read {
            0 => self.read_first_picture(),
            _ => self.read_picture(&mut Pending::default()),
        };
        self.has_ended = picture.is_err() || self.ahead.is_none();
        self.pictures_read += 1;
        // What looks like damage may only be where the input failed.
        Some(picture.map_err(|damage| self.splitter.failure.take().map_or(damage, CaptureError::Read)))
    }
}
