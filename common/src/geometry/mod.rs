//! How a picture is cut into tiles, slices and subpictures.

mod partition;
mod tile_grid;

pub use partition::{Partition, Slice, Subpicture};
pub use tile_grid::TileGrid;

pub use crate::picture::Rect;
