//! The types that programs use to encode.

mod config;
mod encoder;
mod error;
mod format;
mod packet;

pub use config::{Config, Grid, Preset};
pub use encoder::Encoder;
pub use error::{ConfigError, EncodeError};
pub use format::{Ratio, VideoFormat};
pub use packet::{Packet, PictureKind};
