//! Brings uncompressed frames of any planar format to even-sized 4:2:0 of 8 or 10 bits.
//!
//! Only the command reads such frames. The conversion is here so that [`VERSION`](crate::VERSION) covers it.
#![allow(missing_docs, reason = "the module is internal")]

mod chroma;
mod depth;
mod raw;
#[cfg(test)]
mod tests;

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use venc_common::geometry::Rect;
use venc_common::picture::{Component, Frame, RegionMut, Sample};

use self::chroma::{Axis, ChromaResampler};
pub use self::depth::DepthConverter;
pub use self::raw::{Chroma, PixelFormat, RawFormat};
use crate::config::{Stereo, VideoFormat};

/// About the bytes that are fetched at once, so that they are still in the cache when they are converted.
const CHUNK_BYTES: usize = 1 << 16;

/// The bytes of one uncompressed frame, wherever they are. Several threads fetch parts of them at once.
pub trait FrameBytes: Send + Sync {
    /// A range of one plane's bytes. They may be put into `buffer`.
    fn fetch<'a>(&'a self, component: Component, range: Range<usize>, buffer: &'a mut Vec<u8>) -> &'a [u8];
}

impl FrameBytes for [&[u8]; 3] {
    fn fetch<'a>(&'a self, component: Component, range: Range<usize>, _: &'a mut Vec<u8>) -> &'a [u8] {
        &self[component.index()][range]
    }
}

/// A frame that the encoder's own threads fetch and convert.
pub struct RawFrame {
    pub bytes: Box<dyn FrameBytes>,
    pub converter: Arc<Converter>,
}

impl RawFrame {
    pub(super) fn size(&self) -> (usize, usize) {
        self.converter.size()
    }

    /// Fills `target` with a component's rows from `top` on, and takes them through `then` on the way.
    pub(super) fn convert_rows(
        &self,
        component: Component,
        top: usize,
        then: &DepthConverter,
        target: RegionMut<'_>,
    ) {
        self.converter.convert_rows(&*self.bytes, component, top, Some(then), target);
    }
}

/// Converts the frames of one file.
pub struct Converter {
    raw: RawFormat,
    interlaced: bool,
    depth: DepthConverter,
    /// None for 4:2:0 and monochrome.
    resampler: Option<ChromaResampler>,
    clamped: AtomicBool,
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
        Self { raw, interlaced, depth, resampler, clamped: false.into() }
    }

    /// Whether a sample has been too large for its depth.
    pub fn has_clamped(&self) -> bool {
        self.clamped.load(Ordering::Relaxed)
    }

    fn size(&self) -> (usize, usize) {
        (self.raw.width.next_multiple_of(2), self.raw.height.next_multiple_of(2))
    }

    pub fn convert(&self, planes: [&[u8]; 3]) -> Frame {
        let (width, height) = self.size();
        let mut frame = Frame::new(width, height);
        for component in Component::ALL {
            self.convert_rows(&planes, component, 0, None, frame.plane_mut(component));
        }
        frame
    }

    fn convert_rows(
        &self,
        bytes: &dyn FrameBytes,
        component: Component,
        top: usize,
        then: Option<&DepthConverter>,
        mut target: RegionMut<'_>,
    ) {
        let RawFormat { width, height, pixels } = self.raw;
        let (width, height) = if component.is_luma() { (width, height) } else { self.raw.chroma_size() };
        let (row_bytes, mut buffer) = (width * pixels.sample_bytes(), Vec::new());
        let in_bytes = |rows: &Range<usize>| rows.start * row_bytes..rows.end * row_bytes;
        let finish = |rows: &mut RegionMut<'_>| {
            then.inspect(|then| rows.rows_mut().for_each(|row| then.convert(component, row)));
        };
        if row_bytes == 0 {
            target.fill(1 << (pixels.frame_depth() - 1));
            return finish(&mut target);
        }
        let (step, mut whole) = (CHUNK_BYTES.div_ceil(row_bytes).max(8), Vec::new());
        for start in (0..target.height()).step_by(step) {
            let mut chunk =
                target.sub_mut(Rect::new(0, start, target.width(), step.min(target.height() - start)));
            let rows = top + start..top + start + chunk.height();
            if let Some(resampler) = self.resampler.as_ref().filter(|_| !component.is_luma()) {
                let read = resampler.source_rows(rows.clone());
                whole.resize(read.len() * width, 0);
                self.unpack(
                    component,
                    bytes.fetch(component, in_bytes(&read), &mut buffer),
                    None,
                    &mut whole,
                );
                resampler.resample(&whole, rows.start, chunk.reborrow());
                finish(&mut chunk);
                continue;
            }
            // An odd size is padded by repeating the last column, or the last row of the same field.
            let source_row =
                |y: usize| if y < height { y } else { height - 1 - usize::from(self.interlaced) };
            let read = source_row(rows.end - 1).min(rows.start)..height.min(rows.end);
            let bytes = bytes.fetch(component, in_bytes(&read), &mut buffer);
            for (y, row) in rows.zip(chunk.rows_mut()) {
                self.unpack(
                    component,
                    &bytes[(source_row(y) - read.start) * row_bytes..],
                    then,
                    &mut row[..width],
                );
                row[row.len() - 1] = row[width - 1];
            }
        }
    }

    /// Fills `samples` from the start of `bytes`.
    fn unpack(
        &self,
        component: Component,
        bytes: &[u8],
        then: Option<&DepthConverter>,
        samples: &mut [Sample],
    ) {
        let depth = self.raw.pixels.bit_depth;
        if depth == 8 {
            return then.unwrap_or(&self.depth).convert_bytes(component, bytes, samples);
        }
        let mut bits_seen = 0;
        for (sample, &pair) in samples.iter_mut().zip(bytes.as_chunks().0) {
            *sample = Sample::from_le_bytes(pair);
            bits_seen |= *sample;
        }
        [Some(&self.depth), then].into_iter().flatten().for_each(|depth| depth.convert(component, samples));
        if bits_seen > depth::peak(depth) {
            self.clamped.store(true, Ordering::Relaxed);
        }
    }
}
