//! `venc inspect`: what is in a stream, as text, JSON or a drawing, and whether it conforms.

mod drawing;
mod json;
mod lists;
mod page;
mod text;

use std::io::{BufWriter, ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Result, anyhow, bail};
use clap::Args;
use venc_encoder::inspect::Inspector;

use self::lists::Lists;
use crate::files::{InputFile, OutputFile, cause, check_distinct};

const EXAMPLES: &str = "\
Examples:
  venc inspect in.266                    the format, the layout and each picture
  venc inspect in.266 --check            whether it keeps the standard's rules
  venc inspect in.mp4 --json             a report for a program
  venc inspect in.266 --html in.html     a drawing";

#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Options {
    /// An H.266 byte stream or MP4 file, or - for standard input
    stream: PathBuf,
    /// Say whether the stream conforms, instead of describing it; exit with 1 if it breaks a rule
    #[arg(long)]
    check: bool,
    /// Print JSON instead of text
    #[arg(long, help_heading = "Output")]
    json: bool,
    /// Draw the layout, the bits of each tile and the refresh wave in a web page, instead of printing text
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    html: Option<PathBuf>,
}

/// Reports on the stream, as far as it can be read.
pub fn run(options: &Options) -> Result<ExitCode> {
    let input = InputFile::open_stream(&options.stream)?;
    let prints = options.json || options.check || options.html.is_none();
    let outputs = [("--html", options.html.as_deref()), ("the report", prints.then_some(Path::new("-")))];
    let outputs: Vec<_> = outputs.into_iter().filter_map(|(name, path)| Some((name, path?))).collect();
    check_distinct(&[&options.stream], &outputs)?;

    let inspector = Inspector::new(input.bytes);
    let mut inspector = if options.check { inspector.checking() } else { inspector };
    let (mut lists, mut drawn, mut previous) = (Lists::default(), page::Drawn::default(), None);
    for (index, entry) in inspector.by_ref().enumerate() {
        let listed = match options {
            Options { json: true, .. } => json::add(&mut lists, index, &entry),
            Options { check: false, html: None, .. } => {
                text::add(&mut lists, index, &entry, previous.as_ref())
            }
            _ => Ok(()),
        };
        listed.map_err(|error| {
            anyhow!(
                "cannot keep the report in a temporary file ({}): set TMPDIR to a folder with room",
                cause(&error)
            )
        })?;
        if options.html.is_some() {
            drawn.add(&entry);
        }
        previous = Some(entry.picture);
    }

    let (summary, stdout) = (inspector.finish(), Path::new("-"));
    if let Some(path) = options.html.as_ref().filter(|_| summary.pictures > 0) {
        write(path, |out| page::write(out, &input.name, &summary, &drawn))?;
    }
    if prints && (summary.pictures > 0 || options.check) {
        write(stdout, |out| match &summary.check {
            _ if options.json => json::write(out, &summary, &mut lists),
            Some(report) => writeln!(out, "{report}"),
            None => text::write(out, &summary, &mut lists),
        })?;
    }
    let violation = summary.check.as_ref().and_then(|report| report.violations.first());
    match violation.map(ToString::to_string).or(summary.error) {
        Some(fault) => bail!("{}: {fault}", input.name),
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
