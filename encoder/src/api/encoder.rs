use crossbeam_channel::Receiver;
use venc_common::picture::Frame;

use crate::config::{Config, ConfigError, EncodeError, FirstPass, Pass};
use crate::pipeline::convert::RawFrame;
use crate::pipeline::{Input, Output, Packet, Pipeline, Request};
use crate::sequence::Settings;

/// Turns frames into packets.
///
/// Pictures are coded on the encoder's own threads while the caller goes on. For the least delay,
/// receive after every frame sent; for the most speed, send while [`wants_frame`](Self::wants_frame).
/// The bytes are the same either way.
pub struct Encoder {
    pipeline: Pipeline,
    /// For the next frame.
    request: Request,
}

impl Encoder {
    /// Checks the configuration and starts the worker threads.
    pub fn new(config: Config) -> Result<Self, ConfigError> {
        Self::with_settings(Settings::new(&config)?)
    }

    pub(crate) fn with_settings(settings: Settings) -> Result<Self, ConfigError> {
        let request = Request { bit_rate: settings.rate.bit_rate, ..Request::default() };
        Ok(Self { pipeline: Pipeline::new(settings)?, request })
    }

    /// Takes the next frame and returns without waiting for it to be coded. A frame that completes a GOP waits while
    /// the look-ahead analyses that GOP.
    pub fn send_frame(&mut self, frame: Frame) -> Result<(), EncodeError> {
        self.send_frame_at(frame, self.pipeline.frames() as i64)
    }

    /// Sends a frame with a timestamp in any unit, which comes back in its packet. Rate control and the VBV ignore it,
    /// and go by the frame rate.
    pub fn send_frame_at(&mut self, frame: Frame, timestamp: i64) -> Result<(), EncodeError> {
        self.send(Input::Frame(frame), timestamp)
    }

    /// Sends a frame that is still to be read and converted, which the worker threads then do.
    #[doc(hidden)]
    pub fn send_raw_frame(&mut self, frame: RawFrame) -> Result<(), EncodeError> {
        self.send(Input::Raw(frame), self.pipeline.frames() as i64)
    }

    fn send(&mut self, input: Input, timestamp: i64) -> Result<(), EncodeError> {
        let ((width, height), format) = (input.size(), &self.pipeline.settings().input);
        if self.pipeline.is_closed() {
            return Err(EncodeError::Flushed);
        }
        if (width, height) != (format.width, format.height) {
            return Err(EncodeError::FrameSize { width, height });
        }
        if self
            .pipeline
            .settings()
            .rate
            .first_pass()
            .is_some_and(|first| first.frames() == self.pipeline.frames())
        {
            return Err(EncodeError::BeyondFirstPass(self.pipeline.frames()));
        }
        self.pipeline.push(input, Request { timestamp, ..self.request });
        (self.request.key, self.request.refresh) = (false, false);
        Ok(())
    }

    /// Changes the target bit rate from the next frame on, in one-pass encoding. It cannot exceed the maximum rate,
    /// which the stream has signalled. Below the initial bit rate, the VBV's size and rate shrink in proportion.
    pub fn set_bit_rate(&mut self, bits_per_second: u64) -> Result<(), ConfigError> {
        let target = &self.pipeline.settings().rate;
        if target.bit_rate.is_none() || !matches!(target.pass, Pass::Only) {
            return Err(ConfigError::Conflict(
                "only a bit rate that is met in one pass can change: start with one",
            ));
        }
        target.check_bit_rate(bits_per_second)?;
        self.request.bit_rate = Some(bits_per_second);
        Ok(())
    }

    /// Makes the next frame an IDR picture, from which the key-frame interval is counted anew.
    pub fn force_key_frame(&mut self) -> Result<(), ConfigError> {
        if self.pipeline.settings().merge_rules.is_some() {
            return Err(ConfigError::Conflict(
                "a mergeable stream has its key frames on a fixed grid: set their interval instead",
            ));
        }
        self.request.key = true;
        Ok(())
    }

    /// Starts a refresh wave with the next frame, in place of any under way: the answer to a lost packet.
    /// A receiver is exact again when the wave ends. It ends no later than the one that it replaces would have,
    /// since the stream has stated that picture as a recovery point, and is coarser the fewer pictures it has.
    pub fn start_refresh(&mut self) -> Result<(), ConfigError> {
        if self.pipeline.settings().wave().is_none() {
            return Err(ConfigError::Conflict(
                "the stream has no refresh waves: turn GDR on, or force a key frame",
            ));
        }
        self.request.refresh = true;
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
        match self.pipeline.pop(false)? {
            Output::Packet(packet) => Some(packet),
            Output::Slice(_) => unreachable!("no slices were asked for"),
        }
    }

    /// Like [`receive_packet`](Self::receive_packet), but first hands over each of the picture's slices as soon as it
    /// and those before it are written. Under rate control, with a VBV or with a slice size limit, a picture may be
    /// coded again, so its slices come only once it has been accepted. No byte is ever taken back.
    pub fn receive(&mut self) -> Option<Output> {
        self.pipeline.pop(true)
    }

    /// Waits until there is something to [`receive`](Self::receive) or `other` has a message, and says whether it is
    /// the first. It returns false at once if no picture is being coded.
    #[doc(hidden)]
    pub fn wait_for_output_or<T>(&self, other: &Receiver<T>) -> bool {
        self.pipeline.wait_for_output_or(other)
    }

    /// Says that no more frames will come, so that those held back get coded.
    pub fn flush(&mut self) {
        self.pipeline.close();
    }

    /// What a [first pass](Pass::First) has learned for the second. `None` in any other pass, and until
    /// the last packet has been received.
    pub fn first_pass(&mut self) -> Option<FirstPass> {
        matches!(self.pipeline.settings().rate.pass, Pass::First).then(|| self.pipeline.first_pass())?
    }
}
