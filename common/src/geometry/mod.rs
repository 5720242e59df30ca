//! Rectangles, and how a picture is cut into tiles, slices and subpictures.

mod partition;
mod rect;
mod tile_grid;

pub use partition::{Partition, Slice, Subpicture};
pub use rect::Rect;
pub use tile_grid::TileGrid;
