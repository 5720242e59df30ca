//! `venc extract`: one subpicture as a stream of its own.

use std::io::Write;
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, Result};
use clap::Args;
use venc_encoder::compose::{Extractor, Source};

use crate::files::{InputFile, OutputFile, check_distinct};
use crate::message;

#[derive(Args)]
pub struct Options {
    /// An H.266 byte stream with subpictures, or - for standard input
    stream: PathBuf,
    /// The subpicture's ID, as `venc inspect` shows it
    #[arg(long, value_name = "ID")]
    subpic: u32,
    /// The stream to write, or - for standard output
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    /// Print nothing but errors
    #[arg(short, long)]
    quiet: bool,
}

/// Writes the subpicture's stream.
pub fn run(options: &Options) -> Result<ExitCode> {
    let InputFile { name, bytes, .. } = InputFile::open(&options.stream)?;
    check_distinct(&[&options.stream], &[("-o", &options.output)])?;
    let output = OutputFile::binary(&options.output)?;
    let mut extractor = Extractor::new(options.subpic);
    let (mut frames, mut size) = (0, 0);
    for picture in Source::new(bytes) {
        let extracted = picture.and_then(|picture| extractor.extract(&picture));
        if let Some(picture) = extracted.with_context(|| name.clone())? {
            (&output).write_all(&picture.data)?;
            (frames, size) = (frames + 1, size + picture.data.len());
        }
    }
    let left_out = extractor.finish().context(name)?;
    let mut summary = format!("{}: {}, {size} bytes", output.name(), message::frames(frames));
    output.commit()?;
    if left_out > 0 {
        let (frames, id) = (message::frames(left_out), options.subpic);
        summary += &format!("; left out {frames} of sequences without an independent subpicture {id}");
    }
    if !options.quiet {
        message::notice(&summary);
    }
    Ok(ExitCode::SUCCESS)
}
