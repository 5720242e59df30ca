//! One video as closed chunks of frames, which can be encoded in any order and on any machine.
//!
//! ```
//! use venc_encoder::chunks::Chunker;
//! use venc_encoder::{Config, Frame, Ratio, VideoFormat};
//!
//! let chunker = Chunker::new(Config::new(VideoFormat::new(64, 48, 8, Ratio::new(30, 1))))?;
//! let frames = vec![Frame::new(64, 48); 5];
//! let mut stream = Vec::new();
//! for chunk in chunker.chunks(&frames[0], 5, 3.try_into().ok()) {
//!     let mut encoder = chunker.encoder(&chunk)?;
//!     for frame in &frames[chunk.first_frame as usize..][..chunk.frames as usize] {
//!         encoder.send_frame(frame.clone())?;
//!     }
//!     encoder.flush();
//!     while let Some(packet) = encoder.receive_packet() {
//!         stream.extend(packet.data);
//!     }
//! }
//! assert_eq!(venc_encoder::compose::Source::new(&stream[..]).count(), 5);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

use std::num::NonZeroU32;

use serde::{Deserialize, Serialize};

use crate::api::Encoder;
use crate::config::{Config, ConfigError, Pass};
use crate::sequence::{Settings, screen_settings};
use venc_common::picture::Frame;

/// The default chunk lasts as long as the default key-frame interval, so that it adds few key frames.
const CHUNK_SECONDS: f64 = 10.0;

/// A run of frames that starts with a key frame and needs no other.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Chunk {
    /// The first frame of the video that it takes.
    pub first_frame: u64,
    /// How many it takes.
    pub frames: u64,
    /// The video starts with a screen. That sets the size of CTUs, which all chunks must share.
    screen_tools: bool,
}

/// Cuts a video into chunks, and makes the encoder of each. Their packets, joined in order, are one stream.
///
/// Each chunk counts its key-frame interval and its refresh waves anew, and meets a bit rate by itself.
#[derive(Debug)]
pub struct Chunker {
    settings: Settings,
}

impl Chunker {
    /// Checks the configuration. A buffer, a level and two passes are refused, since they span the whole stream.
    pub fn new(config: Config) -> Result<Self, ConfigError> {
        if !matches!(config.pass, Pass::Only) {
            return Err(ConfigError::Conflict(
                "two passes share the bits over the whole video, which no chunk sees: use one pass",
            ));
        }
        if config.max_rate.or(config.buffer_size).is_some() {
            return Err(ConfigError::Conflict(
                "a chunk cannot know how full the one before it leaves the buffer: leave out the maximum rate and the buffer",
            ));
        }
        if config.level.is_some() {
            return Err(ConfigError::Conflict(
                "a level limits the buffer, which no chunk sees whole: leave it out, and the joined stream gets the level that it needs",
            ));
        }
        config.arrangement()?;
        Ok(Self { settings: Settings::new(&config)? })
    }

    /// The chunks of a video of so many `frames`, which starts with `first`. All but the last have `length`
    /// frames: by default the fewest key-frame intervals, or else refresh periods, that last ten seconds.
    pub fn chunks(&self, first: &Frame, frames: u64, length: Option<NonZeroU32>) -> Vec<Chunk> {
        let length = length.map_or_else(|| self.default_length(), |length| length.get().into());
        let screen_tools = screen_settings(first, &self.settings).is_some();
        let starts = (0..frames.div_ceil(length)).map(|index| index * length);
        starts
            .map(|first_frame| Chunk { first_frame, frames: length.min(frames - first_frame), screen_tools })
            .collect()
    }

    /// An encoder to send the chunk's frames to. It counts them from 0.
    pub fn encoder(&self, chunk: &Chunk) -> Result<Encoder, ConfigError> {
        let for_screen = self.settings.for_screen.as_deref().filter(|_| chunk.screen_tools);
        Encoder::with_settings(Settings {
            for_screen: None,
            opens_stream: chunk.first_frame == 0,
            ..for_screen.unwrap_or(&self.settings).clone()
        })
    }

    fn default_length(&self) -> u64 {
        let Settings { keyint, format, .. } = self.settings;
        let wave = self.settings.wave().filter(|_| keyint == u64::MAX);
        let least = (CHUNK_SECONDS * format.frame_rate.as_f64()).round().max(1.0) as u64;
        least.next_multiple_of(wave.map_or(keyint, |wave| wave.period()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::config::{Ratio, VideoFormat};

    #[test]
    fn default_chunks_end_where_a_key_frame_or_wave_is_due() {
        let lengths = |change: fn(&mut Config)| {
            let mut config = Config::new(VideoFormat::new(64, 48, 8, Ratio::new(25, 1)));
            change(&mut config);
            let chunks = Chunker::new(config).unwrap().chunks(&Frame::new(64, 48), 600, None);
            chunks.iter().map(|chunk| chunk.frames).collect::<Vec<_>>()
        };
        assert_eq!(lengths(|_| {}), [256, 256, 88]);
        assert_eq!(lengths(|config| config.keyint = Some(100)), [300, 300]);
        assert_eq!(lengths(|config| config.keyint = Some(u32::MAX)), [600]);
        assert_eq!(lengths(|config| (config.gdr, config.gdr_period) = (true, Some(40))), [280, 280, 40]);
    }
}
