//! `venc inspect`: what is in a stream, as text, JSON or a drawing.

mod drawing;
mod page;
mod text;

use std::io::{BufWriter, ErrorKind, Read, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Result, bail};
use clap::Args;
use venc_encoder::inspect::Inspection;

use crate::files::{InputFile, OutputFile, check_distinct};

const EXAMPLES: &str = "\
Examples:
  venc inspect in.266                    the format, the layout and each picture
  venc inspect in.mp4 --json             the same for a program
  venc inspect in.266 --html in.html     a drawing";

#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Options {
    /// An H.266 byte stream or MP4 file, or - for standard input
    stream: PathBuf,
    /// Print JSON instead of text
    #[arg(long, help_heading = "Output")]
    json: bool,
    /// Draw the layout, the bits of each tile and the refresh wave in a web page, instead of printing text
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    html: Option<PathBuf>,
}

/// Reports on the stream, as far as it can be read.
pub fn run(options: &Options) -> Result<ExitCode> {
    let mut input = InputFile::open_stream(&options.stream)?;
    let prints = options.json || options.html.is_none();
    let outputs = [("--html", options.html.as_deref()), ("the report", prints.then_some(Path::new("-")))];
    let outputs: Vec<_> = outputs.into_iter().filter_map(|(name, path)| Some((name, path?))).collect();
    check_distinct(&[&options.stream], &outputs)?;

    let mut stream = Vec::new();
    let fault = input.bytes.read_to_end(&mut stream).err();
    let mut inspection = Inspection::of(&stream);
    inspection.error = fault.map(|fault| fault.to_string()).or(inspection.error);
    if !inspection.pictures.is_empty() {
        if let Some(path) = &options.html {
            write(path, |out| page::write(out, &input.name, &inspection))?;
        }
        if options.json {
            write(Path::new("-"), |out| {
                serde_json::to_writer(&mut *out, &inspection)?;
                writeln!(out)
            })?;
        } else if prints {
            write(Path::new("-"), |out| text::write(out, &inspection))?;
        }
    }
    match &inspection.error {
        Some(error) => bail!("{}: {error}", input.name),
        None => Ok(ExitCode::SUCCESS),
    }
}

fn write(path: &Path, report: impl FnOnce(&mut dyn Write) -> std::io::Result<()>) -> Result<()> {
    let file = OutputFile::text(path)?;
    let mut out = BufWriter::new(&file);
    match report(&mut out).and_then(|()| out.flush()) {
        // A reader such as `head` has seen all that it wants.
        Err(error) if error.kind() == ErrorKind::BrokenPipe => {}
        result => result?,
    }
    drop(out);
    file.commit()
}
