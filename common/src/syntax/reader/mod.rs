//! Reading an Annex B byte stream picture by picture.

mod order;
mod picture;

use std::collections::BTreeMap;
use std::iter::Peekable;
use std::ops::Range;
use std::sync::Arc;

use order::PocCounter;
pub use picture::{CodedPicture, CodedSlice, StreamError, Unit};

use super::coder::Parser;
use super::error::require;
use super::nal::{NalRanges, unescaped_bytes};
use super::{
    Aps, Aud, NalHeader, NalType, PictureHeader, Pps, Result, SeiMessage, SliceHeader, Sps, SyntaxError,
    split_annex_b, unescape,
};
use crate::geometry::Partition;

/// The pictures of a single-layer stream, in decoding order. It ends after its first error.
///
/// Slice data is not decoded, so damage to it goes unnoticed unless it contradicts the entry points.
#[derive(Debug)]
pub struct StreamReader<'a> {
    stream: &'a [u8],
    units: Peekable<NalRanges<'a>>,
    lists_elements: bool,
    sps: BTreeMap<u32, Arc<Sps>>,
    pps: BTreeMap<u32, Arc<Pps>>,
    /// The last picture's parameter sets, which spare the next one deriving the same partition.
    active: Option<(Arc<Sps>, Arc<Pps>, Arc<Partition>)>,
    poc_counter: PocCounter,
    layer_id: Option<u8>,
    pictures_read: usize,
    /// The end of the last NAL unit read.
    position: usize,
    failed: bool,
}

/// A picture unit of which some NAL units have been read.
#[derive(Default)]
struct Pending {
    /// There from the picture header on.
    picture: Option<CodedPicture>,
    /// How many rectangular slices, or tiles of raster-scan slices, have been read.
    parts_read: usize,
    is_complete: bool,
    aud: Option<Aud>,
    sei: Vec<SeiMessage>,
    aps: Vec<Aps>,
    units: Vec<Unit>,
}

const MISSING_SLICES: &str = "the picture lacks slices";

impl<'a> StreamReader<'a> {
    /// A reader at the start of `stream`.
    pub fn new(stream: &'a [u8]) -> Self {
        Self {
            stream,
            units: split_annex_b(stream).peekable(),
            lists_elements: false,
            sps: BTreeMap::new(),
            pps: BTreeMap::new(),
            active: None,
            poc_counter: PocCounter::default(),
            layer_id: None,
            pictures_read: 0,
            position: 0,
            failed: false,
        }
    }

    /// Makes the reader fill [`Unit::elements`].
    pub fn listing_elements(self) -> Self {
        Self { lists_elements: true, ..self }
    }

    /// A reader of more bytes of the same stream, which start with a picture. Positions count from there.
    pub fn continuing<'b>(&self, stream: &'b [u8]) -> StreamReader<'b> {
        StreamReader {
            lists_elements: self.lists_elements,
            sps: self.sps.clone(),
            pps: self.pps.clone(),
            active: self.active.clone(),
            poc_counter: self.poc_counter.clone(),
            layer_id: self.layer_id,
            pictures_read: self.pictures_read,
            ..StreamReader::new(stream)
        }
    }

    fn read_picture(&mut self) -> std::result::Result<CodedPicture, StreamError> {
        let (start, picture) = (self.position, self.pictures_read);
        let error = |offset, nal_type, cause| StreamError { picture, offset, nal_type, cause };
        let first_unit = self.units.peek().map(|unit| unit.start);
        if !first_unit.is_some_and(|first| self.stream[start..first - 1].iter().all(|&byte| byte == 0)) {
            return Err(error(
                start,
                None,
                SyntaxError::Invalid("no start code: this is not a VVC byte stream"),
            ));
        }

        let mut pending = Pending::default();
        while let Some(bytes) = self.units.peek().cloned() {
            let header = NalHeader::parse(&self.stream[bytes.clone()]);
            if pending.is_complete && !header.as_ref().is_ok_and(|header| is_suffix(header.nal_type)) {
                break;
            }
            let header = header.map_err(|cause| error(bytes.start, None, cause))?;
            self.units.next();
            self.position = bytes.end;
            let mut unit = Unit { header, bytes, elements: Vec::new() };
            self.read_unit(&mut unit, &mut pending)
                .map_err(|cause| error(unit.bytes.start, Some(header.nal_type), cause))?;
            pending.units.push(unit);
        }

        let Pending { picture: Some(coded), is_complete: true, aud, sei, aps, units, .. } = pending else {
            return Err(error(
                self.stream.len(),
                None,
                SyntaxError::Invalid("the stream ends inside the picture"),
            ));
        };
        let end = if self.units.peek().is_some() { self.position } else { self.stream.len() };
        Ok(CodedPicture { aud, sei, aps, units, bytes: start..end, ..coded })
    }

    fn read_unit(&mut self, unit: &mut Unit, pending: &mut Pending) -> Result {
        let nal_type = unit.header.nal_type;
        let rbsp = unescape(&self.stream[unit.bytes.clone()][NalHeader::LEN..]);
        let parser = Parser::listing(&rbsp, self.lists_elements.then_some(&mut unit.elements));
        match nal_type {
            NalType::Sps => {
                let sps = parser.parse(Sps::code)?;
                store(&mut self.sps, sps.seq_parameter_set_id, sps);
            }
            NalType::Pps => {
                let pps = parser.parse(Pps::code)?;
                store(&mut self.pps, pps.pic_parameter_set_id, pps);
            }
            NalType::PrefixAps | NalType::SuffixAps => pending.aps.push(parser.parse(Aps::code)?),
            NalType::PrefixSei | NalType::SuffixSei => {
                pending.sei.extend(SeiMessage::parse_all(&rbsp, nal_type)?)
            }
            NalType::Aud => pending.aud = Some(parser.parse(Aud::code)?),
            NalType::Eos | NalType::Eob => self.poc_counter.end_sequence(),
            NalType::Ph => {
                require(pending.picture.is_none(), MISSING_SLICES)?;
                let mut picture = self.start_picture(&rbsp, false)?;
                let (sps, pps) = (&picture.sps, &picture.pps);
                picture.header =
                    parser.parse(|header: &mut PictureHeader, c| header.code_rbsp(c, sps, pps))?;
                pending.picture = Some(picture);
            }
            _ if nal_type.is_slice() => {
                let layer_id = unit.header.layer_id;
                require(
                    *self.layer_id.get_or_insert(layer_id) == layer_id,
                    "streams of several layers are not supported",
                )?;
                if parser.next_bit_is_set() {
                    require(pending.picture.is_none(), MISSING_SLICES)?;
                    pending.picture = Some(self.start_picture(&rbsp, true)?);
                }
                let picture = pending
                    .picture
                    .as_mut()
                    .ok_or(SyntaxError::Invalid("the slice has no picture header"))?;
                let mut picture_header = std::mem::take(&mut picture.header);
                let header = SliceHeader::read(parser, picture.slice_context(nal_type), &mut picture_header)?;
                picture.header = picture_header;
                pending.is_complete = count_slice(&mut pending.parts_read, &header, &picture.partition)?;
                picture.slices.push(locate_data(self.stream, unit.header, unit.bytes.clone(), header)?);
                if pending.is_complete {
                    self.poc_counter.number(picture)?;
                }
            }
            _ => {}
        }
        Ok(())
    }

    /// An empty picture with the parameter sets that the picture header in `rbsp` names.
    fn start_picture(&mut self, rbsp: &[u8], in_slice: bool) -> Result<CodedPicture> {
        let start = Parser::new(rbsp).parse(|header: &mut PictureHeader, c| {
            c.when(in_slice).flag("sh_picture_header_in_slice_header_flag", &mut false)?;
            header.code_start(c)
        })?;
        let pps = self
            .pps
            .get(&start.pic_parameter_set_id)
            .ok_or(SyntaxError::Invalid("the picture's PPS is missing"))?;
        let sps = self
            .sps
            .get(&pps.seq_parameter_set_id)
            .ok_or(SyntaxError::Invalid("the picture's SPS is missing"))?;
        let (sps, pps, partition) = match self.active.take() {
            Some(active) if Arc::ptr_eq(&active.0, sps) && Arc::ptr_eq(&active.1, pps) => active,
            _ => (sps.clone(), pps.clone(), Arc::new(Partition::new(sps, pps)?)),
        };
        self.active = Some((sps.clone(), pps.clone(), partition.clone()));
        Ok(CodedPicture {
            sps,
            pps,
            partition,
            header: PictureHeader::default(),
            poc: 0,
            starts_sequence: false,
            slices: Vec::new(),
            aud: None,
            sei: Vec::new(),
            aps: Vec::new(),
            units: Vec::new(),
            bytes: 0..0,
        })
    }
}

impl Iterator for StreamReader<'_> {
    type Item = std::result::Result<CodedPicture, StreamError>;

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

/// Whether a unit after a picture's last slice still belongs to that picture.
fn is_suffix(nal_type: NalType) -> bool {
    use NalType::{Eob, Eos, Fd, Other, SuffixAps, SuffixSei};
    matches!(nal_type, SuffixAps | SuffixSei | Fd | Eos | Eob | Other(4..=6 | 11 | 27 | 30 | 31))
}

/// Keeps a parameter set. One that is only repeated stays the same `Arc`.
fn store<T: PartialEq>(sets: &mut BTreeMap<u32, Arc<T>>, id: u32, set: T) {
    if sets.get(&id).is_none_or(|known| **known != set) {
        sets.insert(id, Arc::new(set));
    }
}

/// Checks that a slice is the next one of its picture, and returns whether it is the last.
fn count_slice(parts_read: &mut usize, header: &SliceHeader, partition: &Partition) -> Result<bool> {
    let (is_next, total) = match partition.slices.get(*parts_read) {
        Some(next) => {
            let subpic_id = partition.subpictures[next.subpicture].id;
            (header.subpic_id == subpic_id && header.slice_address == next.address, partition.slices.len())
        }
        None => (header.slice_address as usize == *parts_read, partition.tiles.count()),
    };
    require(is_next, "a slice is missing or out of order")?;
    *parts_read += header.num_tiles_in_slice_minus1 as usize + 1;
    Ok(*parts_read == total)
}

/// Finds a slice's data and substreams within its NAL unit.
fn locate_data(
    stream: &[u8],
    nal: NalHeader,
    bytes: Range<usize>,
    header: SliceHeader,
) -> Result<CodedSlice> {
    let payload = bytes.start + NalHeader::LEN..bytes.end;
    let first_byte = unescaped_bytes(&stream[payload.clone()]).nth(header.data_offset);
    let data = first_byte.map_or(payload.end, |(index, _)| payload.start + index)..payload.end;
    let offsets = &header.entry_point_offset_minus1;
    let before_last: u64 = offsets.iter().map(|&minus1| u64::from(minus1) + 1).sum();
    if before_last >= data.len() as u64 {
        return Err(SyntaxError::Truncated("slice_data".into()));
    }
    let last = data.len() - before_last as usize;
    let substream_sizes = offsets.iter().map(|&minus1| minus1 as usize + 1).chain([last]).collect();
    Ok(CodedSlice { nal, header, bytes, data, substream_sizes })
}
