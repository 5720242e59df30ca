//! An encode as chunks: planning them, and encoding one.

use std::num::NonZeroU32;
use std::path::Path;
use std::process::ExitCode;

use anyhow::{Context, Result, ensure};
use venc_encoder::chunks::{Chunk, Chunker};
use venc_encoder::{Config, Encoder, Frame, Layout, Pass, VideoFormat};

use super::Options;
use super::stats::Tally;
use crate::files::{Container, check_distinct, ends_with_separator};
use crate::jobs::{Planner, Work};
use crate::message;

/// Prints the jobs. `given` is what they carry of the options.
pub fn plan(options: &Options, given: &[String]) -> Result<ExitCode> {
    let output = options.stream_path()?;
    let name = output.display();
    ensure!(!output.is_dir() && !ends_with_separator(&output), "{name} is a directory: name a file in it");
    check_distinct(&Vec::from_iter(options.layout.file.as_deref()), &[("-o", &output)])?;
    let layout = options.layout.file_bytes()?;
    let input = options.input.as_deref().unwrap_or(Path::new("-"));
    let mut planner = Planner::new(input, &options.input_options(), &output, options.quiet)?;
    let container = Container::choose(options.container, &output)?;
    let config = config(options, layout.as_deref(), planner.format())?;
    let chunker = Chunker::new(config.clone())?;
    let notices = [message::size_warning(&config.arrangement()?), message::machine_options(&config)];
    notices.iter().flatten().for_each(|text| planner.notice(text));
    let (first, frames) = planner.survey(options.skip.unwrap_or(0), options.frames)?;
    let chunks = chunker.chunks(&first, frames, options.chunk.and_then(NonZeroU32::new));
    planner.print(chunks.into_iter().map(Work::Encode), given, layout, Some(container))?;
    Ok(ExitCode::SUCCESS)
}

/// Returns the chunk's stream, and what it falls short in.
pub fn encode_chunk(
    options: &Options,
    layout: Option<&[u8]>,
    format: VideoFormat,
    chunk: &Chunk,
    frames: impl Iterator<Item = Frame>,
) -> Result<(Vec<u8>, Vec<String>)> {
    let mut encoder = Chunker::new(config(options, layout, format)?)?.encoder(chunk)?;
    let key_frames = options.key_frames(format.frame_rate);
    let (mut stream, mut tally) = (Vec::new(), Tally::new(format.frame_rate, false));
    let mut drain = |encoder: &mut Encoder| {
        while !encoder.wants_frame()
            && let Some(packet) = encoder.receive_packet()
        {
            tally.add(&packet);
            stream.extend(packet.data);
        }
    };
    for (index, frame) in (chunk.first_frame..).zip(frames) {
        if key_frames.contains(&index) {
            encoder.force_key_frame()?;
        }
        encoder.send_frame(frame)?;
        drain(&mut encoder);
    }
    encoder.flush();
    drain(&mut encoder);
    Ok((stream, options.rate.warnings(&tally.totals(), &Pass::Only)))
}

/// `layout` is the text of the layout file, if there is one.
fn config(options: &Options, layout: Option<&[u8]>, format: VideoFormat) -> Result<Config> {
    let mut config = options.config(format);
    config.layout = match layout {
        Some(text) => Layout::from_toml(text).context("the layout file")?,
        None => options.layout.layout()?,
    };
    config.pass = options.rate.pass(None)?;
    config.psnr = false;
    Ok(config)
}
