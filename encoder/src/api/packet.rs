use venc_common::picture::Frame;

/// What a decoder needs before it can use a picture.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum PictureKind {
    /// Nothing: a decoder can start here.
    Key,
    /// Nothing, but pictures are exact only from the end of the refresh wave that starts here.
    Gdr,
    /// Earlier pictures.
    Inter,
}

/// One coded picture. Packets come in coding order; joined, they are the stream.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Packet {
    /// The access unit in Annex B form, with parameter sets wherever a decoder can start.
    pub data: Vec<u8>,
    /// Which of the frames sent this is, from 0: its place in display order.
    pub frame_index: u64,
    /// How the picture depends on others.
    pub kind: PictureKind,
    /// The picture's quantisation parameter.
    pub qp: i32,
    /// PSNR of Y, Cb and Cr in dB against the frame sent; 100 for an exact plane.
    pub psnr: [f64; 3],
    /// The decoded picture at the output depth, if the configuration asks for it.
    pub reconstruction: Option<Frame>,
}
