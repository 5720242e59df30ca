//! Brings frames of any layout to even-sized 4:2:0 of 8 or 10 bits.

use venc_encoder::{Component, Frame, Sample};

use super::layout::{Chroma, Layout};

/// Converts the frames of one file.
pub struct Converter {
    layout: Layout,
    /// Whether a sample has been too large for its depth.
    pub clamped: bool,
}

impl Converter {
    pub fn new(layout: Layout) -> Self {
        Self { layout, clamped: false }
    }

    pub fn convert(&mut self, planes: [&[u8]; 3]) -> Frame {
        let Layout { width, height, pixels } = self.layout;
        let mut frame = Frame::new(width.next_multiple_of(2), height.next_multiple_of(2));
        let stride = frame.width();
        self.convert_luma(planes[0], frame.samples_mut(Component::Y), stride);
        for component in Component::CHROMA {
            let (bytes, samples) = (planes[component.index()], frame.samples_mut(component));
            match pixels.chroma {
                Chroma::Mono => samples.fill(1 << (pixels.frame_depth() - 1)),
                Chroma::Yuv420 => self.unpack(bytes, samples),
                _ => self.resample_chroma(bytes, samples, stride / 2),
            }
        }
        frame
    }

    /// An odd size is padded by repeating the last column or row.
    fn convert_luma(&mut self, bytes: &[u8], samples: &mut [Sample], stride: usize) {
        let Layout { width, height, pixels } = self.layout;
        for (bytes, row) in
            bytes.chunks_exact(width * pixels.sample_bytes()).zip(samples.chunks_exact_mut(stride))
        {
            self.unpack(bytes, &mut row[..width]);
            row[stride - 1] = row[width - 1];
        }
        if height % 2 == 1 {
            samples.copy_within((height - 1) * stride..height * stride, height * stride);
        }
    }

    /// From chroma of full height. The result sits on the left luma column and between two rows.
    fn resample_chroma(&mut self, bytes: &[u8], samples: &mut [Sample], stride: usize) {
        let (width, _) = self.layout.chroma_size();
        let row_bytes = width * self.layout.pixels.sample_bytes();
        let (mut upper, mut lower) = (vec![0; width], vec![0; width]);
        for (pair, row) in bytes.chunks(2 * row_bytes).zip(samples.chunks_exact_mut(stride)) {
            self.unpack(&pair[..row_bytes], &mut upper);
            self.unpack(&pair[pair.len() - row_bytes..], &mut lower);
            let column = |x: usize| upper[x.min(width - 1)] + lower[x.min(width - 1)];
            for (x, sample) in row.iter_mut().enumerate() {
                *sample = match self.layout.pixels.chroma {
                    Chroma::Yuv411 => (column(x / 2) + column(x.div_ceil(2)) + 2) >> 2,
                    Chroma::Yuv422 => (column(x) + 1) >> 1,
                    _ => (column((2 * x).saturating_sub(1)) + 2 * column(2 * x) + column(2 * x + 1) + 4) >> 3,
                };
            }
        }
    }

    fn unpack(&mut self, bytes: &[u8], samples: &mut [Sample]) {
        let depth = self.layout.pixels.bit_depth;
        if depth == 8 {
            samples.iter_mut().zip(bytes).for_each(|(sample, &byte)| *sample = byte.into());
            return;
        }
        let largest = Sample::MAX >> (16 - depth);
        let mut bits_seen = 0;
        for (sample, &pair) in samples.iter_mut().zip(bytes.as_chunks().0) {
            let value = Sample::from_le_bytes(pair);
            bits_seen |= value;
            // With the top bit at bit 15, one rounding shift serves every depth.
            *sample = (value.min(largest) << (16 - depth)).saturating_add(1 << 5) >> 6;
        }
        self.clamped |= bits_seen > largest;
    }
}
