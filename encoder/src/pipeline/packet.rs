use venc_common::picture::Frame;
use venc_common::syntax::split_annex_b;

use crate::plan::gop::PictureKind;

/// One coded picture. Packets come in coding order; joined, they are the stream.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Packet {
    /// The access unit in Annex B form, with parameter sets wherever a decoder can start.
    pub data: Vec<u8>,
    /// Which of the frames sent this is, from 0: its place in display order.
    pub frame_index: u64,
    /// The time that its frame was [sent with](crate::Encoder::send_frame_at), or else `frame_index`.
    pub timestamp: i64,
    /// How the picture depends on others.
    pub kind: PictureKind,
    /// The picture's quantisation parameter.
    pub qp: i32,
    /// Whether it underflows the VBV: even at the highest QP, it takes more bits than the decoder's buffer holds.
    pub is_late: bool,
    /// How many of its slices exceed [`Config::slice_bytes`](crate::Config::slice_bytes).
    pub oversized_slices: usize,
    /// PSNR of Y, Cb and Cr in dB against the frame sent; 100 for an exact plane.
    pub psnr: [f64; 3],
    /// The decoded picture at the output depth, if the configuration asks for it.
    pub reconstruction: Option<Frame>,
}

impl Packet {
    /// The NAL units of `data` without their start codes, as a network carries them.
    pub fn nal_units(&self) -> impl Iterator<Item = &[u8]> {
        split_annex_b(&self.data).map(|unit| &self.data[unit])
    }
}
