//! Rectangles, and how a picture is cut into tiles, slices and subpictures.

mod rect;

pub use rect::Rect;
