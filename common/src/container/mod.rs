//! The files that hold a stream.

pub mod level;
pub mod mp4;
