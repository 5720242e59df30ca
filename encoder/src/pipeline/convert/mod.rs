//! Brings uncompressed frames of any planar format to even-sized 4:2:0 of 8 or 10 bits.
//!
//! Only the command reads such frames. The conversion is here so that [`VERSION`](crate::VERSION) covers it.
#![allow(missing_docs, reason = "the module is internal")]

mod chroma;
mod depth;
mod raw;
#[cfg(test)]
mod tests;

use venc_common::picture::{Component, Frame, Sample};

use self::chroma::{Axis, ChromaResampler};
pub use self::depth::DepthConverter;
pub use self::raw::{Chroma, PixelFormat, RawFormat};
use crate::config::{Stereo, VideoFormat};

/// Converts the frames of one file.
pub struct Converter {
    raw: RawFormat,
    interlaced: bool,
    depth: DepthConverter,
    /// None for 4:2:0 and monochrome.
    resampler: Option<ChromaResampler>,
    /// Whether a sample has been too large for its depth.
    pub clamped: bool,
}

impl Converter {
    /// `format` is that of the result, which has been checked. The source has the same range.
    pub fn new(raw: RawFormat, format: &VideoFormat, interlaced: bool, stereo: Stereo) -> Self {
        let step = match raw.pixels.chroma {
            Chroma::Mono | Chroma::Yuv420 => None,
            Chroma::Yuv411 => Some(4),
            Chroma::Yuv422 => Some(2),
            Chroma::Yuv444 | Chroma::Yuva444 => Some(1),
        };
        let ((columns, rows), eyes) = (raw.chroma_size(), stereo.eyes());
        let is_centred = format.chroma_siting.is_centred();
        let resampler = step.map(|step| {
            let axis = |axis: usize, step, fields| Axis {
                luma: [format.width, format.height][axis],
                samples: [columns, rows][axis],
                step,
                is_centred: is_centred[axis],
                eyes: eyes[axis],
                fields,
            };
            ChromaResampler::new(&axis(0, step, 1), &axis(1, 1, 1 + usize::from(interlaced)))
        });
        let depth = DepthConverter::new(raw.pixels.bit_depth, format.bit_depth, format.full_range);
        Self { raw, interlaced, depth, resampler, clamped: false }
    }

    pub fn convert(&mut self, planes: [&[u8]; 3]) -> Frame {
        let RawFormat { width, height, pixels } = self.raw;
        let mut frame = Frame::new(width.next_multiple_of(2), height.next_multiple_of(2));
        let stride = frame.width();
        self.convert_luma(planes[0], frame.samples_mut(Component::Y), stride);
        let mut whole = Vec::new();
        for component in Component::CHROMA {
            let (bytes, samples) = (planes[component.index()], frame.samples_mut(component));
            if let Some(resampler) = &self.resampler {
                whole.resize(bytes.len() / pixels.sample_bytes(), 0);
                self.clamped |= self.unpack(component, bytes, &mut whole);
                resampler.resample(&whole, samples);
            } else if pixels.chroma == Chroma::Mono {
                samples.fill(1 << (pixels.frame_depth() - 1));
            } else {
                self.clamped |= self.unpack(component, bytes, samples);
            }
        }
        frame
    }

    /// An odd size is padded by repeating the last column, or the last row of the same field.
    fn convert_luma(&mut self, bytes: &[u8], samples: &mut [Sample], stride: usize) {
        let RawFormat { width, height, pixels } = self.raw;
        for (bytes, row) in
            bytes.chunks_exact(width * pixels.sample_bytes()).zip(samples.chunks_exact_mut(stride))
        {
            self.clamped |= self.unpack(Component::Y, bytes, &mut row[..width]);
            row[stride - 1] = row[width - 1];
        }
        if height % 2 == 1 {
            let last = height - 1 - usize::from(self.interlaced);
            samples.copy_within(last * stride..(last + 1) * stride, height * stride);
        }
    }

    /// Says whether a sample was too large.
    fn unpack(&self, component: Component, bytes: &[u8], samples: &mut [Sample]) -> bool {
        let depth = self.raw.pixels.bit_depth;
        if depth == 8 {
            samples.iter_mut().zip(bytes).for_each(|(sample, &byte)| *sample = byte.into());
            return false;
        }
        let mut bits_seen = 0;
        for (sample, &pair) in samples.iter_mut().zip(bytes.as_chunks().0) {
            *sample = Sample::from_le_bytes(pair);
            bits_seen |= *sample;
        }
        self.depth.convert(component, samples);
        bits_seen > depth::peak(depth)
    }
}
