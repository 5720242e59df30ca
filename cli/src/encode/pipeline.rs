//! The reader, encoder and writer threads, and the bounded channels between them.

use std::collections::BTreeSet;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};
use std::{panic, thread};

use anyhow::{Context, Result, bail, ensure};
use crossbeam_channel::{Receiver, RecvTimeoutError, Sender, bounded};
use venc_encoder::convert::RawFrame;
use venc_encoder::trace::{self, Mark};
use venc_encoder::{Encoder, Output};

use super::progress::Progress;
use crate::message;
use crate::signals::STOP_CHECK_INTERVAL;
use crate::video::VideoReader;

const FRAMES_IN_FLIGHT: usize = 2;
/// Enough for the slices of a few pictures. A slow output then holds the encoder up.
const OUTPUTS_IN_FLIGHT: usize = 32;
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

/// How an encode went.
pub struct Run {
    pub ending: Ending,
    /// The time that it took, less that in which the encoder waited for a frame or for the output.
    pub busy: Duration,
}

/// The next frame, or `None` at the end.
type Reading = Result<Option<(RawFrame, Mark)>>;

impl FrameReader {
    pub fn frames_expected(&self) -> Option<u64> {
        let in_file = self.reader.frames_expected().map(|frames| frames.saturating_sub(self.skip));
        in_file.into_iter().chain(self.limit).min()
    }

    /// Sends each frame, until the encoder wants no more.
    fn read(mut self, frames: &Sender<Reading>, progress: &Progress) -> Result<()> {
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
            let Some(frame) = self.reader.read_raw()? else {
                ensure!(index > 0, skipped_all(self.skip));
                break;
            };
            self.reader.take_notices().iter().for_each(|notice| progress.notice(notice));
            if frames.send(Ok(Some((frame, trace::mark())))).is_err() {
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
    write: impl FnOnce(&mut dyn Iterator<Item = Output>) -> Result<T> + Send,
) -> Result<(Run, T)> {
    let (frame_sender, frames) = bounded(FRAMES_IN_FLIGHT);
    let (output_sender, outputs) = bounded(OUTPUTS_IN_FLIGHT);
    let progress = progress.clone();
    // Never joined, since it may be waiting on a pipe that stays open.
    let read = move || frame_sender.send(source.read(&frame_sender, &progress).map(|()| None)).is_ok();
    thread::Builder::new().name("reader".into()).spawn(read).context(NO_THREAD)?;
    thread::scope(|scope| {
        let mut outputs = outputs.into_iter().map(|(output, mark)| {
            trace::follow([mark]);
            output
        });
        let writer = thread::Builder::new().name("writer".into());
        let writer = writer.spawn_scoped(scope, move || write(&mut outputs)).context(NO_THREAD)?;
        let must_stop = || interrupted.load(Ordering::Relaxed) || writer.is_finished();
        let run = encode(encoder, key_frames, &frames, output_sender, must_stop);
        // The writer's error is the cause of any that the encoder met in sending to it.
        let written = writer.join().unwrap_or_else(|payload| panic::resume_unwind(payload))?;
        Ok((run?, written))
    })
}

/// Runs `wait`, and adds its time to `total`.
fn timed<T>(total: &mut Duration, wait: impl FnOnce() -> T) -> T {
    let start = Instant::now();
    let result = wait();
    *total += start.elapsed();
    result
}

/// Passes on whichever comes first, a frame that the encoder wants or its output. So no picture's bytes wait for a
/// later frame, and no frame waits for an earlier picture while threads are idle.
fn encode(
    encoder: &mut Encoder,
    key_frames: &BTreeSet<u64>,
    frames: &Receiver<Reading>,
    outputs: Sender<(Output, Mark)>,
    must_stop: impl Fn() -> bool,
) -> Result<Run> {
    let (start, mut waited, mut sent) = (Instant::now(), Duration::ZERO, 0);
    let pass_on = |output, waited: &mut Duration| {
        timed(waited, || outputs.send((output, trace::mark())).context("the writer has stopped"))
    };
    let ending = loop {
        if must_stop() {
            break Ending::Interrupted;
        }
        if (!encoder.wants_frame() || timed(&mut waited, || encoder.wait_for_output_or(frames)))
            && let Some(output) = encoder.receive()
        {
            pass_on(output, &mut waited)?;
            continue;
        }
        match timed(&mut waited, || frames.recv_timeout(STOP_CHECK_INTERVAL)) {
            Ok(Ok(Some((frame, mark)))) => {
                trace::follow([mark]);
                if key_frames.contains(&sent) {
                    encoder.force_key_frame()?;
                }
                if let Err(refusal) = encoder.send_raw_frame(frame) {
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
    while let Some(output) = encoder.receive() {
        pass_on(output, &mut waited)?;
    }
    Ok(Run { ending, busy: start.elapsed().saturating_sub(waited) })
}
