//! A frame as the encoder works on it: at the coded depth and size.

use std::sync::OnceLock;

use venc_common::picture::{Component, Frame, Sample};

use super::{fill, filled};
use crate::VideoFormat;
use crate::lookahead::MotionHints;
use crate::settings::Settings;

#[derive(Default)]
pub struct Source {
    frame: OnceLock<Frame>,
    filtered: OnceLock<Frame>,
    /// Set before the picture is started, if there is a look-ahead.
    pub hints: OnceLock<MotionHints>,
}

impl Source {
    /// Takes the frame that was sent. Samples beyond its depth are clamped.
    pub fn load(&self, mut frame: Frame, settings: &Settings) {
        for component in Component::ALL {
            convert_depth(frame.samples_mut(component), settings.format.bit_depth, settings.bit_depth);
        }
        let frame = settings.layout.pack(
            frame,
            &VideoFormat { bit_depth: settings.bit_depth, ..settings.input },
            settings.cpu,
        );
        let picture = settings.picture;
        let is_whole = (frame.width(), frame.height()) == (picture.width, picture.height);
        fill(&self.frame, if is_whole { frame } else { padded(&frame, picture.width, picture.height) });
    }

    /// Takes the pre-filter's result, before the picture is started.
    pub fn set_filtered(&self, frame: Frame) {
        fill(&self.filtered, frame);
    }

    /// What the picture is to resemble.
    pub fn frame(&self) -> &Frame {
        self.filtered.get().unwrap_or_else(|| self.original())
    }

    /// The frame before the pre-filter.
    pub fn original(&self) -> &Frame {
        filled(&self.frame)
    }
}

fn convert_depth(samples: &mut [Sample], from: u32, to: u32) {
    let clamp = |sample: Sample, depth: u32| sample.min((1 << depth) - 1);
    match to.checked_sub(from) {
        Some(up) => samples.iter_mut().for_each(|sample| *sample = clamp(*sample, from) << up),
        None => {
            let down = from - to;
            samples
                .iter_mut()
                .for_each(|sample| *sample = clamp(sample.saturating_add(1 << (down - 1)) >> down, to));
        }
    }
}

/// Repeats the last column and row, which costs fewest bits.
fn padded(frame: &Frame, width: usize, height: usize) -> Frame {
    let mut padded = Frame::new(width, height);
    for component in Component::ALL {
        let from = frame.plane(component);
        for (y, row) in padded.plane_mut(component).rows_mut().enumerate() {
            let source = from.row(y.min(from.height() - 1));
            let (inside, beyond) = row.split_at_mut(source.len());
            inside.copy_from_slice(source);
            beyond.fill(source[source.len() - 1]);
        }
    }
    padded
}

#[cfg(test)]
mod tests {
    use super::convert_depth;

    #[test]
    fn depths_convert_with_rounding_and_clamping() {
        let converted = |mut samples: [u16; 4], from, to| {
            convert_depth(&mut samples, from, to);
            samples
        };
        assert_eq!(converted([0, 1, 255, 300], 8, 10), [0, 4, 1020, 1020]);
        assert_eq!(converted([1, 2, 1023, 65535], 10, 8), [0, 1, 255, 255]);
        assert_eq!(converted([0, 1023, 1024, 65535], 10, 10), [0, 1023, 1023, 1023]);
    }
}
