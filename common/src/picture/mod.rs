//! Sample storage: owned planes and frames, and borrowed regions of them.

mod frame;
mod plane;
mod rect;
mod region;
mod shared;

pub use frame::{Component, Frame};
pub use plane::Plane;
pub use rect::Rect;
pub use region::{Region, RegionMut};
pub use shared::{FramePool, SharedFrame};

/// One sample of any bit depth, in the low bits.
pub type Sample = u16;
