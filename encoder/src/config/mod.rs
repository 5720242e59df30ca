//! What the user asks for, and what each preset stands for.

mod colour;
mod error;
mod first_pass;
mod format;
mod layout;
mod layout_file;
mod options;
mod preset;
mod screen;
mod stereo;
pub mod text;
mod viewport;

pub use colour::{ChromaSiting, ContentLight, MasteringDisplay, Matrix, Primaries, Transfer};
pub use error::{ConfigError, EncodeError};
pub use first_pass::{Class, FirstPass, KNOTS, Record};
pub use format::{Ratio, VideoFormat};
pub use layout::{Boundary, GdrDirection, Layout, Projection, Slicing, TileGroup, TileId, TileSettings};
pub use options::{Config, Grid, Pass, Preset, Tune};
pub use preset::{APS_IDS, AlfEffort, Effort, MAX_LAYER, RealtimeEffort};
pub use screen::Screen;
pub use stereo::Stereo;
pub use viewport::Viewport;

/// The error of parsing an enum's name: the names to choose from. strum takes the type only as a path.
type NameHint = &'static str;
