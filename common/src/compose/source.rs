//! Pictures from a file or pipe, in constant memory.

use std::io::{ErrorKind, Read};
use std::sync::Arc;

use super::{Cause, Result};
use crate::syntax::{
    Aps, ApsParams, CodedPicture, CodedSlice, NalType, SliceType, StreamError, StreamReader,
};

/// The least that one read asks for.
const CHUNK: usize = 1 << 16;
pub(super) const ALF_IDS: usize = 8;

/// The ALF APS under each ID.
type AlfSets = [Option<Arc<Aps>>; ALF_IDS];

/// One coded picture with its bytes.
#[derive(Clone, Debug)]
pub struct Picture {
    /// Its ranges are positions in `data`.
    pub(super) coded: CodedPicture,
    pub(super) data: Vec<u8>,
    pub(super) filters: AlfSets,
}

/// A slice without ALF or entry points, less the headers that do not depend on its content.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[doc(hidden)]
pub struct SliceData<'a> {
    pub qp: i32,
    /// For luma and chroma.
    pub sao: [bool; 2],
    /// With emulation prevention.
    pub data: &'a [u8],
}

impl Picture {
    /// That of its first slice.
    #[doc(hidden)]
    pub fn slice_data(&self) -> SliceData<'_> {
        let CodedSlice { header, data, .. } = &self.coded.slices[0];
        let sao = [header.sao_luma_used, header.sao_chroma_used];
        SliceData { qp: header.qp(&self.coded.pps), sao, data: &self.data[data.clone()] }
    }

    /// Its NAL units in Annex B form.
    pub fn data(&self) -> &[u8] {
        &self.data
    }

    /// Its headers and messages.
    #[doc(hidden)]
    pub fn coded(&self) -> &CodedPicture {
        &self.coded
    }

    /// Its picture order count.
    pub fn poc(&self) -> i32 {
        self.coded.poc
    }

    /// Its temporal layer.
    pub fn temporal_id(&self) -> u8 {
        self.coded.temporal_id()
    }

    /// Whether the subpicture with this ID can come into a slot here. A picture without subpictures is
    /// subpicture 0.
    pub fn is_random_access(&self, subpicture: u32) -> bool {
        let recovers_at_once = self.coded.header.gdr_pic && self.coded.header.recovery_poc_cnt == 0;
        let is_key = |slice: &CodedSlice| {
            slice.nal.nal_type.is_irap() || (recovers_at_once && slice.header.slice_type == SliceType::I)
        };
        self.slices(subpicture).next().is_some() && self.slices(subpicture).all(is_key)
    }

    pub(super) fn is_leading(&self) -> bool {
        self.coded.slices.iter().all(|slice| matches!(slice.nal.nal_type, NalType::Radl | NalType::Rasl))
    }

    pub(super) fn slices(&self, subpicture: u32) -> impl Iterator<Item = &CodedSlice> + Clone {
        self.coded.slices.iter().filter(move |slice| slice.header.subpic_id == subpicture)
    }

    /// The index of the subpicture with this ID.
    pub(super) fn find(&self, id: u32) -> Result<usize, Cause> {
        let index = self.coded.partition.subpictures.iter().position(|subpicture| subpicture.id == id);
        index.ok_or_else(|| self.lacks(id))
    }

    pub(super) fn lacks(&self, id: u32) -> Cause {
        let ids = self.coded.partition.subpictures.iter().map(|subpicture| subpicture.id);
        Cause::NoSubpicture { id, known: ids.filter(|_| self.coded.sps.subpic_info.is_some()).collect() }
    }
}

/// The pictures of a single-layer Annex B stream, in decoding order. It ends after its first error.
#[derive(Debug)]
pub struct Source<R> {
    input: R,
    /// The parser's state after the pictures so far.
    state: StreamReader<'static>,
    filters: AlfSets,
    buffer: Vec<u8>,
    /// The unread whole NAL units in `buffer`, and the end of what it holds.
    start: usize,
    whole: usize,
    filled: usize,
    /// The place of `start` in the stream.
    offset: usize,
    exhausted: bool,
    failed: bool,
}

impl<R: Read> Source<R> {
    /// A source that reads `input` as it needs to. It does its own buffering.
    pub fn new(input: R) -> Self {
        let (state, buffer) = (StreamReader::new(&[]), Vec::new());
        Self {
            input,
            state,
            filters: AlfSets::default(),
            buffer,
            start: 0,
            whole: 0,
            filled: 0,
            offset: 0,
            exhausted: false,
            failed: false,
        }
    }

    fn read_picture(&mut self) -> Result<Option<Picture>, Cause> {
        loop {
            let bytes = &self.buffer[self.start..self.whole];
            let mut reader = self.state.continuing(bytes);
            // Only what follows a picture shows that it has no more suffix units.
            let is_final = |end: usize| self.exhausted || end < bytes.len();
            match reader.next() {
                Some(Ok(coded)) if is_final(coded.bytes.end) => {
                    let data = bytes[..coded.bytes.end].to_vec();
                    self.state = reader.continuing(&[]);
                    self.start += data.len();
                    self.offset += data.len();
                    self.keep_filters(&coded, NalType::PrefixAps);
                    let filters = self.filters.clone();
                    self.keep_filters(&coded, NalType::SuffixAps);
                    return Ok(Some(Picture { coded, data, filters }));
                }
                Some(Err(error)) if self.exhausted || (is_final(error.offset) && !is_padding(bytes)) => {
                    return Err(StreamError { offset: self.offset + error.offset, ..error }.into());
                }
                None if self.exhausted => return Ok(None),
                _ => self.fill().map_err(|error| Cause::Read(error.to_string()))?,
            }
        }
    }

    fn keep_filters(&mut self, coded: &CodedPicture, wanted: NalType) {
        let types = coded.units.iter().map(|unit| unit.header.nal_type);
        let types = types.filter(|nal_type| matches!(nal_type, NalType::PrefixAps | NalType::SuffixAps));
        for (aps, nal_type) in coded.aps.iter().zip(types) {
            if let (ApsParams::Alf(_), Some(place)) =
                (&aps.params, self.filters.get_mut(aps.adaptation_parameter_set_id as usize))
                && nal_type == wanted
            {
                *place = Some(Arc::new(aps.clone()));
            }
        }
    }

    /// Reads until another NAL unit is whole, or the input ends.
    fn fill(&mut self) -> std::io::Result<()> {
        self.buffer.copy_within(self.start..self.filled, 0);
        (self.start, self.whole, self.filled) = (0, self.whole - self.start, self.filled - self.start);
        let before = self.whole;
        while self.whole == before && !self.exhausted {
            self.buffer.resize(self.buffer.len().max(2 * self.filled + CHUNK), 0);
            let count = match self.input.read(&mut self.buffer[self.filled..]) {
                Err(error) if error.kind() == ErrorKind::Interrupted => continue,
                count => count?,
            };
            let searched = self.filled.saturating_sub(2);
            self.filled += count;
            let start_code = memchr::memmem::rfind(&self.buffer[searched..self.filled], &[0, 0, 1]);
            // A stream starts with a zero, so a file of another kind need not be read to its end.
            self.exhausted = count == 0 || self.buffer[0] != 0;
            self.whole =
                if self.exhausted { self.filled } else { start_code.map_or(before, |at| searched + at) };
        }
        Ok(())
    }
}

fn is_padding(bytes: &[u8]) -> bool {
    bytes.iter().all(|&byte| byte == 0)
}

impl<R: Read> Iterator for Source<R> {
    type Item = Result<Picture>;

    fn next(&mut self) -> Option<Self::Item> {
        if self.failed {
            return None;
        }
        let picture = self.read_picture();
        self.failed = picture.is_err();
        picture.map_err(Into::into).transpose()
    }
}
