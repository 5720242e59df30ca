//! Reading and writing uncompressed video.

mod foreign;
mod front;
mod header;
mod options;
mod reader;
#[cfg(test)]
mod tests;
mod writer;

pub use foreign::{ffmpeg_pipe, quoted};
pub use options::{InputOptions, Stated};
pub use reader::VideoReader;
pub use writer::Y4mWriter;
