use venc_common::picture::Frame;

use super::{Config, ConfigError, EncodeError, Packet};

/// Turns frames into packets.
pub struct Encoder {}

impl Encoder {
    /// Checks the configuration and starts the worker threads.
    pub fn new(config: Config) -> Result<Self, ConfigError> {
        config.format.check()?;
        todo!()
    }

    /// Takes the next frame and returns without waiting for it to be coded.
    pub fn send_frame(&mut self, _frame: Frame) -> Result<(), EncodeError> {
        todo!()
    }

    /// Whether another frame now would put idle threads to work. Frames sent beyond that only
    /// take memory, so receive packets while this is false.
    pub fn wants_frame(&self) -> bool {
        todo!()
    }

    /// Waits for the next packet. `None` means that there will be none until more frames are
    /// sent or, after [`flush`](Self::flush), that the stream is complete.
    pub fn receive_packet(&mut self) -> Option<Packet> {
        todo!()
    }

    /// Says that no more frames will come, so that those held back get coded.
    pub fn flush(&mut self) {
        todo!()
    }
}
