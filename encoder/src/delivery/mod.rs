//! Gets streams to viewers: packages for viewport streaming, chunks for clusters, merging, and MP4.

pub mod chunks;
pub mod compose;
mod head_trace;
pub mod level;
pub mod mp4;
pub mod package;
mod shown;
mod unpack;

pub use head_trace::{HeadTrace, TraceError};
pub use unpack::{Eye, UnpackError, Unpacker};
