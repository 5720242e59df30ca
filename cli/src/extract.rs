//! `venc extract`: one subpicture as a stream of its own.

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, Result};
use clap::Args;
use venc_encoder::compose::{Extractor, Source};

use crate::files::{InputFile, StreamOutput};
use crate::message;

const EXAMPLES: &str = "\
Examples:
  venc --tiles 4x2 --subpics in.y4m      a stream with eight subpictures
  venc extract in.266 --subpic 5 -o tile.mp4";

#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Options {
    /// An H.266 stream or MP4 file with subpictures, or - for standard input
    stream: PathBuf,
    /// The subpicture's ID, as `venc inspect` shows it
    #[arg(long, value_name = "ID")]
    subpic: u32,
    #[command(flatten)]
    output: StreamOutput,
}

/// Writes the subpicture's stream.
pub fn run(options: &Options) -> Result<ExitCode> {
    let InputFile { name, bytes, .. } = InputFile::open_stream(&options.stream)?;
    let (mut extractor, mut source) = (Extractor::new(options.subpic), Source::new(bytes));
    let mut next = || {
        for picture in &mut source {
            if let Some(extracted) = extractor.extract(&picture?)? {
                return Ok(Some(extracted.data));
            }
        }
        extractor.left_out().map(|_| None)
    };
    let pictures = std::iter::from_fn(|| next().with_context(|| name.clone()).transpose());
    let mut summary = options.output.write(&[&options.stream], pictures)?;
    let left_out = extractor.left_out()?;
    if left_out > 0 {
        let (frames, id) = (message::frames(left_out), options.subpic);
        summary += &format!("; left out {frames} of sequences without an independent subpicture {id}");
    }
    options.output.notice(&summary);
    Ok(ExitCode::SUCCESS)
}
