//! Sample storage: owned planes and frames, and borrowed regions of them.

mod frame;
mod part;
mod plane;
mod rect;
mod shared;

pub use frame::{Component, Frame};
pub use part::PlanePart;
pub use plane::Plane;
pub use rect::Rect;
pub use shared::{FramePool, Region, RegionMut, SharedFrame};

/// One sample of any bit depth, in the low bits.
pub type Sample = u16;
