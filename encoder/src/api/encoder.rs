use venc_common::picture::Frame;

use super::{Config, ConfigError, EncodeError, Packet};
use crate::schedule::Pipeline;
use crate::settings::Settings;

/// Turns frames into packets.
///
/// Pictures are coded on the encoder's own threads while the caller goes on. For the least delay,
/// receive after every frame sent; for the most speed, send while [`wants_frame`](Self::wants_frame).
/// The bytes are the same either way.
pub struct Encoder {
    pipeline: Pipeline,
}

impl Encoder {
    /// Checks the configuration and starts the worker threads.
    pub fn new(config: Config) -> Result<Self, ConfigError> {
        Self::with_settings(Settings::new(&config)?)
    }

    pub(crate) fn with_settings(settings: Settings) -> Result<Self, ConfigError> {
        Ok(Self { pipeline: Pipeline::new(settings)? })
    }

    /// Takes the next frame and returns without waiting for it to be coded. A frame that completes
    /// a group of pictures waits while the look-ahead studies that group.
    pub fn send_frame(&mut self, frame: Frame) -> Result<(), EncodeError> {
        let (width, height, format) = (frame.width(), frame.height(), &self.pipeline.settings().input);
        if self.pipeline.is_closed() {
            return Err(EncodeError::Flushed);
        }
        if (width, height) != (format.width, format.height) {
            return Err(EncodeError::FrameSize { width, height });
        }
        self.pipeline.push(frame);
        Ok(())
    }

    /// Whether another frame now would put idle threads to work. Frames sent beyond that only
    /// take memory, so receive packets while this is false.
    pub fn wants_frame(&self) -> bool {
        self.pipeline.has_room()
    }

    /// Waits for the next packet. `None` means that there will be none until more frames are
    /// sent or, after [`flush`](Self::flush), that the stream is complete.
    pub fn receive_packet(&mut self) -> Option<Packet> {
        self.pipeline.pop()
    }

    /// Says that no more frames will come, so that those held back get coded.
    pub fn flush(&mut self) {
        self.pipeline.close();
    }
}
