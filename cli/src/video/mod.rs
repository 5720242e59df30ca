//! Reading and writing uncompressed video.

mod foreign;
mod framing;
mod header;
mod options;
mod raw_frame;
mod reader;
#[cfg(test)]
mod tests;
mod writer;

pub use foreign::{ffmpeg_pipe, quoted};
pub use options::{InputOptions, Stated};
pub use reader::VideoReader;
pub use writer::Y4mWriter;
