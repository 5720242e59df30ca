//! A frame as the encoder works on it: at the coded depth and size.

use std::sync::OnceLock;

use venc_common::picture::{Component, Frame};

use crate::config::{Screen, VideoFormat};
use crate::pipeline::convert::DepthConverter;
use crate::plan::lookahead::MotionHints;
use crate::plan::{fill, filled};
use crate::sequence::{Settings, shows_screen};

#[derive(Default)]
pub struct SourcePicture {
    frame: OnceLock<Frame>,
    filtered: OnceLock<Frame>,
    is_screen: OnceLock<bool>,
    /// The look-ahead's vectors. They are set before the picture is started, and only with reordering.
    pub hints: OnceLock<MotionHints>,
}

impl SourcePicture {
    /// Takes the frame that was sent. Samples beyond its depth are clamped.
    pub fn load(&self, mut frame: Frame, settings: &Settings) {
        let depth =
            DepthConverter::new(settings.input.bit_depth, settings.bit_depth, settings.input.full_range);
        for component in Component::ALL {
            depth.convert(component, frame.samples_mut(component));
        }
        let frame = settings.layout.pack(
            frame,
            &VideoFormat { bit_depth: settings.bit_depth, ..settings.input },
            settings.eyes,
            settings.cpu,
        );
        let is_screen = match settings.screen {
            Screen::Auto => shows_screen(frame.plane(Component::Y), settings.bit_depth),
            screen => screen == Screen::On,
        };
        fill(&self.is_screen, is_screen);
        let picture = settings.picture;
        let is_whole = (frame.width(), frame.height()) == (picture.width, picture.height);
        fill(&self.frame, if is_whole { frame } else { padded(&frame, picture.width, picture.height) });
    }

    /// Whether it is screen content, for which IBC, transform skip and BDPCM are worth trying.
    pub fn is_screen(&self) -> bool {
        *filled(&self.is_screen)
    }

    /// Stores the result of MCTF, before the picture is started.
    pub fn set_filtered(&self, frame: Frame) {
        fill(&self.filtered, frame);
    }

    /// The frame to code: after MCTF, if that ran.
    pub fn frame(&self) -> &Frame {
        self.filtered.get().unwrap_or_else(|| self.original())
    }

    /// The frame before MCTF.
    pub fn original(&self) -> &Frame {
        filled(&self.frame)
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
