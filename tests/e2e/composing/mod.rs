//! Extracted and merged regions equal their sources' pictures, bit for bit.

mod command;
mod extraction;
mod merging;

use venc_encoder::compose::{ComposeError, Extractor, Source};
use venc_encoder::{Component, Config, Frame, Preset, Rect};

use crate::support::scenes::Scene;
use crate::support::stream::Stream;
use crate::support::video::format;

/// A mergeable stream in groups of that size, or else of low delay.
fn mergeable(width: usize, height: usize, group: Option<u32>) -> Config {
    let mut config = Config::new(format(width, height, 8));
    (config.mergeable, config.group, config.low_delay) = (true, group, group.is_none());
    (config.reconstruction, config.preset) = (true, Preset::Fast);
    config
}

fn encode(config: &Config, frames: usize, seed: u64) -> Stream {
    Stream::encode(config, &Scene::Objects.draw(&config.format, frames, seed))
}

fn extract(stream: &[u8], id: u32) -> Result<Vec<u8>, ComposeError> {
    let (mut extractor, mut out) = (Extractor::new(id), Vec::new());
    for picture in Source::new(stream) {
        out.extend(extractor.extract(&picture?)?.into_iter().flat_map(|picture| picture.data));
    }
    extractor.left_out().map(|_| out)
}

pub fn crop(frame: &Frame, rect: Rect) -> Frame {
    let mut part = Frame::new(rect.width, rect.height);
    for component in Component::ALL {
        let own = frame.plane(component).sub(rect.scaled_down(component.subsampling()));
        let samples: Vec<_> = own.rows().flatten().copied().collect();
        part.samples_mut(component).copy_from_slice(&samples);
    }
    part
}

pub fn crop_all(frames: &[Frame], rect: Rect) -> Vec<Frame> {
    frames.iter().map(|frame| crop(frame, rect)).collect()
}
