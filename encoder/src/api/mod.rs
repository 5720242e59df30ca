//! The types that programs use to encode.

mod arrangement;
mod config;
mod encoder;
mod error;
mod format;
mod layout;
mod packet;
mod stereo;

pub use arrangement::{Arrangement, PlacedTile};
pub use config::{Config, Grid, Preset, Tune};
pub use encoder::Encoder;
pub use error::{ConfigError, EncodeError};
pub use format::{Ratio, VideoFormat};
pub use layout::{Boundary, GdrDirection, Layout, Projection, Slicing, TileGroup, TileId, TileSettings};
pub use packet::{Packet, PictureKind};
pub use stereo::Stereo;
