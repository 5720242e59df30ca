//! The picture that is being checked.

use std::ops::Deref;

use venc_common::syntax::{CapturedPicture, CodedPicture, CodedSlice, DpbParameters, NalHeader, NalType};

/// A picture, with what its place in the stream makes of it.
pub(super) struct Current<'a> {
    pub captured: &'a CapturedPicture,
    /// Its index in decoding order.
    pub index: usize,
    /// It starts a coded layer video sequence, so no earlier picture can be referred to.
    pub is_first: bool,
    /// It is a RASL picture of the CRA picture that starts the sequence, so decoders drop it.
    pub is_dropped: bool,
    /// `PictureOutputFlag`.
    pub is_output: bool,
    /// Its bytes in the byte stream, with start codes.
    pub stream_bytes: u64,
}

impl Deref for Current<'_> {
    type Target = CodedPicture;

    fn deref(&self) -> &CodedPicture {
        &self.captured.coded
    }
}

impl Current<'_> {
    /// Each NAL unit's header and RBSP. A slice's RBSP is left out.
    pub fn payloads(&self) -> impl Iterator<Item = (NalHeader, &[u8])> {
        self.units.iter().map(|unit| unit.header).zip(self.captured.payloads.iter().map(Vec::as_slice))
    }

    /// The slices of each subpicture, or of the picture if it has none.
    pub fn subpictures(&self) -> impl Iterator<Item = &[CodedSlice]> {
        self.slices.chunk_by(|a, b| a.header.subpic_id == b.header.subpic_id)
    }

    pub fn has_unit(&self, nal_type: NalType) -> bool {
        self.units.iter().any(|unit| unit.header.nal_type == nal_type)
    }

    pub fn is_leading(&self) -> bool {
        self.slices.iter().all(|slice| is_leading(slice.nal.nal_type))
    }

    /// Whether the pictures that still wait for output are dropped at this one (`NoOutputOfPriorPicsFlag`).
    pub fn drops_prior_pictures(&self) -> bool {
        self.is_first && self.slices[0].header.no_output_of_prior_pics
    }

    /// The DPB of a decoder that takes the sublayers up to this one.
    pub fn dpb_parameters(&self, sublayer: u8) -> DpbParameters {
        let all = &self.sps.dpb_parameters;
        all.get(usize::from(sublayer)).or(all.last()).copied().unwrap_or_default()
    }

    pub fn top_sublayer(&self) -> u8 {
        self.sps.max_sublayers_minus1 as u8
    }
}

/// The NAL unit type of all of a picture's slices, unless they differ.
pub(super) fn picture_type(picture: &CodedPicture) -> Option<NalType> {
    let first = picture.slices[0].nal.nal_type;
    picture.slices.iter().all(|slice| slice.nal.nal_type == first).then_some(first)
}

pub(super) fn is_leading(nal_type: NalType) -> bool {
    matches!(nal_type, NalType::Radl | NalType::Rasl)
}

pub(super) fn is_random_access(nal_type: NalType) -> bool {
    nal_type.is_irap() || nal_type == NalType::Gdr
}
