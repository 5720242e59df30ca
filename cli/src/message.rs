//! What the command says on standard error: always one line at a time.

use std::fs::File;
use std::io::{self, Write};
use std::sync::OnceLock;

use clap::error::{ContextKind, ErrorKind};
use venc_encoder::inspect::Inspection;
use venc_encoder::{Arrangement, Config, Rect};

/// VVdeC 3.0 fails on a picture with this many CTUs in a row or column.
const TOO_MANY_CTUS: usize = 256;

/// The real standard error, once something else has taken its place.
static SINK: OnceLock<File> = OnceLock::new();

/// Sends all messages to this copy of standard error from now on.
#[cfg(target_os = "linux")]
pub fn keep_sink(file: File) -> &'static File {
    SINK.get_or_init(|| file)
}

/// Escapes control characters, which file names and headers can hold.
pub fn printable(text: &str) -> String {
    let mut line = String::new();
    for character in text.chars() {
        if character.is_control() {
            line.extend(character.escape_default());
        } else {
            line.push(character);
        }
    }
    line
}

/// Prints one line.
pub fn line(text: &str) {
    let line = printable(text) + "\n";
    // With standard error gone there is nowhere left to complain.
    let _ = match SINK.get() {
        Some(mut file) => file.write_all(line.as_bytes()),
        None => io::stderr().write_all(line.as_bytes()),
    };
}

/// Says why the run failed.
pub fn error(text: &str) {
    line(&format!("venc: error: {text}"));
}

/// Says that the run goes on, but not quite with what was given.
pub fn notice(text: &str) {
    line(&format!("venc: {text}"));
}

/// Folds clap's paragraphs into one line, keeping the cause and any suggestion.
pub fn usage_error(error: &clap::Error) -> String {
    // clap takes a second file name for a misplaced subcommand.
    if error.kind() == ErrorKind::ArgumentConflict
        && let Some(word) = error.get(ContextKind::InvalidSubcommand)
    {
        return format!(
            "unexpected argument '{word}': give one INPUT, and name the output with -o (see --help)"
        );
    }
    let text = error.to_string();
    let paragraphs: Vec<String> = text
        .trim_start_matches("error: ")
        .split("\n\n")
        .take_while(|paragraph| !paragraph.starts_with("Usage:") && !paragraph.starts_with("For more"))
        .map(|paragraph| {
            let lines = paragraph.lines().map(str::trim).filter(|line| !line.starts_with("tip: to pass"));
            lines.map(|line| line.trim_start_matches("tip: ")).collect::<Vec<_>>().join(" ")
        })
        .filter(|paragraph| !paragraph.is_empty())
        .collect();
    format!("{} (see --help)", paragraphs.join("; "))
}

/// "1 frame" or "2 frames".
pub fn frames(count: u64) -> String {
    format!("{count} frame{}", if count == 1 { "" } else { "s" })
}

/// "1 job" or "2 jobs".
pub fn jobs(count: usize) -> String {
    format!("{count} job{}", if count == 1 { "" } else { "s" })
}

/// "64x32 at 128,0".
pub fn place(Rect { x, y, width, height }: Rect) -> String {
    format!("{width}x{height} at {x},{y}")
}

/// The warning about a picture that is valid, but too large for a common decoder.
pub fn size_warning(arrangement: &Arrangement) -> Option<String> {
    let Arrangement { format, ctu_size, .. } = arrangement;
    side_warning(format.width.max(format.height), *ctu_size)
}

/// The same about the first picture of a stream.
pub fn stream_size_warning(access_unit: &[u8]) -> Option<String> {
    let layout = Inspection::of(access_unit).layouts.into_iter().next()?;
    side_warning(layout.width.max(layout.height), layout.ctu_size)
}

fn side_warning(longer_side: usize, ctu_size: usize) -> Option<String> {
    let ctus = longer_side.div_ceil(ctu_size);
    (ctus >= TOO_MANY_CTUS).then(|| {
        format!(
            "warning: VVdeC 3.0 cannot decode a picture of {ctus} CTUs across or down, though FFmpeg can: with CTUs of {ctu_size}, keep to {} samples",
            (TOO_MANY_CTUS - 1) * ctu_size
        )
    })
}

/// What a plan says of options that are each machine's own.
pub fn machine_options(config: &Config) -> Option<String> {
    (config.threads.is_some() || config.cpu.is_some())
        .then(|| "--threads and --cpu are not part of a plan: give them to venc run".into())
}
