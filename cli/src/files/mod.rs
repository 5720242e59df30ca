//! Files and pipes by name, where `-` is standard input or output.

mod container;
mod directory;
mod identity;
mod input;
mod output;
mod stream_input;
mod stream_output;
mod trace;
mod unfinished;

use std::fs::File;
use std::io;
use std::path::Path;

pub use container::Container;
pub use directory::{OutputDirectory, check_unused};
pub use identity::check_distinct;
pub use input::InputFile;
pub use output::OutputFile;
pub use stream_output::{LevelOutcome, StreamOutput, StreamWriter};
pub use trace::read_trace;
pub use unfinished::Unfinished;

/// Whether the path stands for standard input or output.
pub fn is_standard(path: &Path) -> bool {
    path.as_os_str() == "-"
}

/// Whether the path is written as a directory's.
pub fn ends_with_separator(path: &Path) -> bool {
    path.as_os_str().as_encoded_bytes().last().is_some_and(|&last| std::path::is_separator(last.into()))
}

/// A standard stream as a file, free of its line buffer.
#[cfg(unix)]
fn duplicate(stream: impl std::os::fd::AsFd) -> io::Result<File> {
    stream.as_fd().try_clone_to_owned().map(File::from)
}

#[cfg(windows)]
fn duplicate(stream: impl std::os::windows::io::AsHandle) -> io::Result<File> {
    stream.as_handle().try_clone_to_owned().map(File::from)
}

/// The system's words for an error, without its number.
pub fn cause(error: &io::Error) -> String {
    let text = error.to_string();
    text.split(" (os error").next().unwrap_or_default().to_lowercase()
}
