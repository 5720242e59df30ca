use std::io::Write;

use anyhow::{Result, anyhow};
use venc_encoder::{ChromaSiting, Component, Frame, Ratio, VideoFormat};

/// Writes 4:2:0 frames of 8 or 10 bits as y4m.
pub struct Y4mWriter<W: Write> {
    encoder: y4m::Encoder<W>,
    bit_depth: u32,
    planes: [Vec<u8>; 3],
}

impl<W: Write> Y4mWriter<W> {
    /// Writes the header.
    pub fn new(output: W, format: &VideoFormat) -> Result<Self> {
        let ratio = |ratio: Ratio| y4m::Ratio::new(ratio.numerator as usize, ratio.denominator as usize);
        let colour_space = match (format.bit_depth, format.chroma_siting) {
            (8, ChromaSiting::Centre) => y4m::Colorspace::C420jpeg,
            (8, ChromaSiting::TopLeft) => y4m::Colorspace::C420paldv,
            (8, _) => y4m::Colorspace::C420mpeg2,
            _ => y4m::Colorspace::C420p10,
        };
        let range = if format.full_range { "COLORRANGE=FULL" } else { "COLORRANGE=LIMITED" };
        let encoder = y4m::encode(format.width, format.height, ratio(format.frame_rate))
            .with_colorspace(colour_space)
            .with_pixel_aspect(ratio(format.sample_aspect.unwrap_or(Ratio::new(0, 0))))
            .append_vendor_extension(y4m::VendorExtensionString::new(range.into())?)
            .write_header(output)
            .map_err(flatten)?;
        Ok(Self { encoder, bit_depth: format.bit_depth, planes: Default::default() })
    }

    /// Writes one frame of the header's size and depth.
    pub fn write(&mut self, frame: &Frame) -> Result<()> {
        for (bytes, component) in self.planes.iter_mut().zip(Component::ALL) {
            let samples = frame.samples(component).iter();
            bytes.clear();
            if self.bit_depth == 8 {
                bytes.extend(samples.map(|&sample| sample as u8));
            } else {
                bytes.extend(samples.flat_map(|sample| sample.to_le_bytes()));
            }
        }
        let planes = self.planes.each_ref().map(Vec::as_slice);
        self.encoder.write_frame(&y4m::Frame::new(planes, None)).map_err(flatten)
    }
}

/// The y4m crate's errors repeat their source's message, which would then be printed twice.
fn flatten(error: y4m::Error) -> anyhow::Error {
    anyhow!("{error}")
}
