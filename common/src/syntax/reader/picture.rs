//! What reading a stream yields.

use std::ops::Range;
use std::sync::Arc;

use crate::geometry::Partition;
use crate::syntax::{
    Aps, Aud, NalHeader, NalType, PictureHeader, Pps, SeiMessage, SliceContext, SliceHeader, Sps, SyntaxError,
};

/// One picture unit. Byte ranges are positions in the stream, with emulation prevention in place.
#[derive(Clone, Debug)]
pub struct CodedPicture {
    /// The SPS in force.
    pub sps: Arc<Sps>,
    /// The PPS in force.
    pub pps: Arc<Pps>,
    /// The tiles, subpictures and slices that they describe.
    pub partition: Arc<Partition>,
    /// The picture header, from its own NAL unit or from the slice.
    pub header: PictureHeader,
    /// `PicOrderCntVal`.
    pub poc: i32,
    /// It is an IDR picture, or a CRA or GDR picture at the start or after an end of sequence.
    pub starts_sequence: bool,
    /// All of the picture's slices, in coding order.
    pub slices: Vec<CodedSlice>,
    /// The access unit delimiter.
    pub aud: Option<Aud>,
    /// The prefix and suffix SEI messages.
    pub sei: Vec<SeiMessage>,
    /// The APSs that come with this picture.
    pub aps: Vec<Aps>,
    /// Every NAL unit, parameter sets and slices included.
    pub units: Vec<Unit>,
    /// All of those with their start codes. One picture's bytes end where the next one's start.
    pub bytes: Range<usize>,
}

impl CodedPicture {
    /// `TemporalId`.
    pub fn temporal_id(&self) -> u8 {
        self.slices.first().map_or(0, |slice| slice.nal.temporal_id)
    }

    /// Width and height as a decoder shows them.
    pub fn cropped_size(&self) -> [usize; 2] {
        let Self { sps, pps, .. } = self;
        let [width, height] = pps.size();
        let is_largest =
            pps.size() == [sps.pic_width_max_in_luma_samples, sps.pic_height_max_in_luma_samples];
        let crop =
            if is_largest { sps.conformance_window } else { pps.conformance_window }.unwrap_or_default();
        let [unit_x, unit_y] = sps.chroma_subsampling();
        [
            width.saturating_sub(unit_x * (crop.left_offset + crop.right_offset)) as usize,
            height.saturating_sub(unit_y * (crop.top_offset + crop.bottom_offset)) as usize,
        ]
    }

    /// What writing or parsing one of this picture's slice headers needs.
    pub fn slice_context(&self, nal_type: NalType) -> SliceContext<'_> {
        SliceContext { sps: &self.sps, pps: &self.pps, partition: &self.partition, nal_type }
    }
}

/// One slice of a [`CodedPicture`].
#[derive(Clone, Debug)]
pub struct CodedSlice {
    /// The NAL unit's header.
    pub nal: NalHeader,
    /// The slice header.
    pub header: SliceHeader,
    /// The NAL unit, without its start code.
    pub bytes: Range<usize>,
    /// The slice data, which can follow another slice header unchanged.
    pub data: Range<usize>,
    /// The bytes of each substream; one entry if the SPS has no entry points.
    pub substream_sizes: Vec<usize>,
}

/// One NAL unit.
#[derive(Clone, Debug)]
pub struct Unit {
    /// Its header.
    pub header: NalHeader,
    /// The unit, without its start code.
    pub bytes: Range<usize>,
    /// The standard's name (without indices) and value of each element parsed, SEI aside. Empty unless listed.
    pub elements: Vec<(String, i64)>,
}

/// A stream that is cut, damaged, or of a kind that is not supported.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("picture {picture}, {}byte {offset}: {cause}", nal_type.map(|nal| format!("{} at ", nal.name())).unwrap_or_default())]
pub struct StreamError {
    /// The picture's index in decoding order.
    pub picture: usize,
    /// Where the NAL unit starts, or the stream ends.
    pub offset: usize,
    /// The unit's type, where known.
    pub nal_type: Option<NalType>,
    /// What is wrong.
    pub cause: SyntaxError,
}
