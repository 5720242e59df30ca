//! Reading and writing uncompressed video.

mod convert;
mod foreign;
mod front;
mod header;
mod layout;
mod options;
mod reader;
#[cfg(test)]
mod tests;
mod writer;

pub use options::InputOptions;
pub use reader::VideoReader;
pub use writer::Y4mWriter;
