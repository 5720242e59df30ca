//! The reader, encoder and writer threads, and the bounded channels between them.

use std::collections::BTreeSet;
use std::sync::atomic::{AtomicBool, Ordering};
use std::{panic, thread};

use anyhow::{Context, Result, bail, ensure};
use crossbeam_channel::{Receiver, RecvTimeoutError, Sender, bounded};
use venc_encoder::{Encoder, Frame, Packet};

use super::progress::Progress;
use crate::message;
use crate::signals::STOP_CHECK_INTERVAL;
use crate::video::VideoReader;

const FRAMES_IN_FLIGHT: usize = 2;
const PACKETS_IN_FLIGHT: usize = 4;
const NO_THREAD: &str = "cannot start a thread, so ask for fewer with --threads";

/// The part of an input to encode.
pub struct FrameReader {
    pub reader: VideoReader,
    pub skip: u64,
    pub limit: Option<u64>,
}

/// Why no more frames were encoded. In each case the stream is valid.
pub enum Ending {
    Complete,
    Interrupted,
    BadInput(anyhow::Error),
}

impl FrameReader {
    pub fn frames_expected(&self) -> Option<u64> {
        let in_file = self.reader.frames_expected().map(|frames| frames.saturating_sub(self.skip));
        in_file.into_iter().chain(self.limit).min()
    }

    /// Sends each frame, until the encoder wants no more.
    fn read(mut self, frames: &Sender<Result<Option<Frame>>>, progress: &Progress) -> Result<()> {
        let skipped_all = |present| {
            format!(
                "--skip {} leaves none of the input's {}: skip fewer",
                self.skip,
                message::frames(present)
            )
        };
        for skipped in 0..self.skip {
            ensure!(self.reader.skip()?, skipped_all(skipped));
        }
        for index in 0..self.limit.unwrap_or(u64::MAX) {
            let Some(frame) = self.reader.read()? else {
                ensure!(index > 0, skipped_all(self.skip));
                break;
            };
            self.reader.take_notices().iter().for_each(|notice| progress.notice(notice));
            if frames.send(Ok(Some(frame))).is_err() {
                break;
            }
        }
        Ok(())
    }
}

/// Encodes `source` on this thread, while one thread reads it and another runs `write`.
pub fn run<T: Send>(
    source: FrameReader,
    encoder: &mut Encoder,
    key_frames: &BTreeSet<u64>,
    progress: &Progress,
    interrupted: &AtomicBool,
    write: impl FnOnce(Receiver<Packet>) -> Result<T> + Send,
) -> Result<(Ending, T)> {
    let (frame_sender, frames) = bounded(FRAMES_IN_FLIGHT);
    let (packet_sender, packets) = bounded(PACKETS_IN_FLIGHT);
    let progress = progress.clone();
    // Never joined, since it may be waiting on a pipe that stays open.
    let read = move || frame_sender.send(source.read(&frame_sender, &progress).map(|()| None)).is_ok();
    thread::Builder::new().name("reader".into()).spawn(read).context(NO_THREAD)?;
    thread::scope(|scope| {
        let writer = thread::Builder::new().name("writer".into()).spawn_scoped(scope, || write(packets));
        let writer = writer.context(NO_THREAD)?;
        let must_stop = || interrupted.load(Ordering::Relaxed) || writer.is_finished();
        let ending = encode(encoder, key_frames, &frames, packet_sender, must_stop);
        // The writer's error is the cause of any that the encoder met in sending to it.
        let written = writer.join().unwrap_or_else(|payload| panic::resume_unwind(payload))?;
        Ok((ending?, written))
    })
}

/// Waits for input only when the encoder has no picture to finish, so that no picture's bytes wait
/// for a later frame.
fn encode(
    encoder: &mut Encoder,
    key_frames: &BTreeSet<u64>,
    frames: &Receiver<Result<Option<Frame>>>,
    packets: Sender<Packet>,
    must_stop: impl Fn() -> bool,
) -> Result<Ending> {
    let mut sent = 0;
    let ending = loop {
        if must_stop() {
            break Ending::Interrupted;
        }
        if (frames.is_empty() || !encoder.wants_frame())
            && let Some(packet) = encoder.receive_packet()
        {
            packets.send(packet)?;
            continue;
        }
        match frames.recv_timeout(STOP_CHECK_INTERVAL) {
            Ok(Ok(Some(frame))) => {
                if key_frames.contains(&sent) {
                    encoder.force_key_frame()?;
                }
                if let Err(refusal) = encoder.send_frame(frame) {
                    break Ending::BadInput(refusal.into());
                }
                sent += 1;
            }
            // Ctrl-C also reaches the program that feeds the pipe, which then stops in mid-frame.
            Ok(_) if must_stop() => break Ending::Interrupted,
            Ok(Ok(None)) => break Ending::Complete,
            Ok(Err(fault)) => break Ending::BadInput(fault),
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => {
                bail!("the reader stopped unexpectedly: please report this")
            }
        }
    };
    encoder.flush();
    while let Some(packet) = encoder.receive_packet() {
        packets.send(packet)?;
    }
    Ok(ending)
}
