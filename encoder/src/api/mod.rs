//! The types that programs use to encode.

mod arrangement;
mod colour;
mod config;
mod encoder;
mod error;
mod format;
mod layout;
mod packet;
mod screen;
mod stereo;

pub use arrangement::{Arrangement, PlacedTile};
pub use colour::{ChromaSiting, ContentLight, MasteringDisplay, Matrix, Primaries, Transfer};
pub use config::{Config, Grid, Pass, Preset, Tune};
pub use encoder::Encoder;
pub use error::{ConfigError, EncodeError};
pub use format::{Ratio, VideoFormat};
pub use layout::{Boundary, GdrDirection, Layout, Projection, Slicing, TileGroup, TileId, TileSettings};
pub use packet::{Packet, PictureKind};
pub use screen::Screen;
pub use stereo::Stereo;
