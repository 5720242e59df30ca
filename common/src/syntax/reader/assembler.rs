//! Parses NAL units one by one, and gathers them into pictures.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use super::order::PocCounter;
use super::{CodedPicture, CodedSlice, Unit};
use crate::geometry::Partition;
use crate::syntax::coder::Parser;
use crate::syntax::nal::unescaped_bytes;
use crate::syntax::{
    Aps, Aud, NalHeader, NalType, PictureHeader, Pps, Result, SeiMessage, SliceHeader, Sps, SyntaxError,
    require, unescape,
};

/// The parser's state between NAL units, such as the parameter sets received so far.
#[derive(Clone, Debug, Default)]
pub(super) struct Assembler {
    pub lists_elements: bool,
    sps: BTreeMap<u32, Arc<Sps>>,
    pps: BTreeMap<u32, Arc<Pps>>,
    /// The last picture's parameter sets, which spare the next one deriving the same partition.
    active: Option<(Arc<Sps>, Arc<Pps>, Arc<Partition>)>,
    poc_counter: PocCounter,
    layer_id: Option<u8>,
}

/// A picture unit of which some NAL units have been read.
#[derive(Default)]
pub(super) struct Pending {
    /// `None` until the picture header has been read.
    picture: Option<CodedPicture>,
    /// How many rectangular slices, or tiles of raster-scan slices, have been read.
    parts_read: usize,
    is_complete: bool,
    aud: Option<Aud>,
    sei: Vec<SeiMessage>,
    aps: Vec<Aps>,
    units: Vec<Unit>,
}

impl Pending {
    /// Whether the picture is whole, and a unit with this header belongs to the next.
    pub fn ends_before(&self, header: &Result<NalHeader>) -> bool {
        self.is_complete && !header.as_ref().is_ok_and(|header| is_suffix(header.nal_type))
    }

    pub fn has_picture_header(&self) -> bool {
        self.picture.is_some()
    }

    /// How many NAL units and SEI messages it holds.
    pub fn item_count(&self) -> usize {
        self.units.len() + self.sei.len()
    }

    /// The picture, which takes these bytes of the stream.
    pub fn finish(self, bytes: Range<usize>) -> Result<CodedPicture> {
        let Self { picture: Some(coded), is_complete: true, aud, sei, aps, units, .. } = self else {
            return Err(SyntaxError::Invalid("the stream ends inside the picture"));
        };
        Ok(CodedPicture { aud, sei, aps, units, bytes, ..coded })
    }
}

const MISSING_SLICES: &str = "the picture lacks slices";

impl Assembler {
    /// Adds the unit that takes `bytes` of the stream. `nal` is that unit, or enough of its start to hold
    /// its headers.
    pub fn add(
        &mut self,
        header: NalHeader,
        bytes: Range<usize>,
        nal: &[u8],
        pending: &mut Pending,
    ) -> Result {
        let mut unit = Unit { header, bytes, elements: Vec::new() };
        self.parse(&mut unit, nal, pending)?;
        pending.units.push(unit);
        Ok(())
    }

    /// Keeps only the parameter sets, after units that belong to no picture.
    pub fn restart(&mut self) {
        (self.poc_counter, self.layer_id) = Default::default();
    }

    fn parse(&mut self, unit: &mut Unit, nal: &[u8], pending: &mut Pending) -> Result {
        let nal_type = unit.header.nal_type;
        let rbsp = unescape(&nal[NalHeader::LEN..]);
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
            // The start of a unit is not enough to find its messages.
            NalType::PrefixSei | NalType::SuffixSei if nal.len() == unit.bytes.len() => {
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
                picture.slices.push(locate_data(nal, unit.header, unit.bytes.clone(), header)?);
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

/// Whether a unit after a picture's last slice still belongs to that picture.
pub(super) fn is_suffix(nal_type: NalType) -> bool {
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

/// Finds a slice's data and substreams within its NAL unit, which starts with `head`.
fn locate_data(head: &[u8], nal: NalHeader, bytes: Range<usize>, header: SliceHeader) -> Result<CodedSlice> {
    let payload = bytes.start + NalHeader::LEN..bytes.end;
    let first_byte = unescaped_bytes(&head[NalHeader::LEN..]).nth(header.data_offset);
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
