//! What the command says on standard error: always one line at a time.

use std::io::{self, Write};

use clap::error::{ContextKind, ErrorKind};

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
    let _ = io::stderr().write_all(line.as_bytes());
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
