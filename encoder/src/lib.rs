//! The venc H.266/VVC encoder.

mod api;
#[doc(hidden)]
pub mod kernels;
mod viewport;

pub use api::*;
pub use venc_common::cpu::Cpu;
pub use venc_common::geometry::Rect;
pub use venc_common::picture::{Component, Frame, Sample};
pub use viewport::{Scaler, Surround, ViewRenderer, Viewport};
