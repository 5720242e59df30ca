//! 360° video and resolution: what a viewer sees of a panorama, and scaling and packing its regions.

mod packing;
mod render;
mod scale;
mod shown;
mod sphere;
mod trace;
mod unpack;

pub use packing::{Packing, Placement, is_on_chroma_grid};
pub use render::ViewRenderer;
pub use scale::{Scaler, Surround};
pub use sphere::Viewport;
pub use trace::{HeadTrace, TraceError};
pub use unpack::{Eye, UnpackError, Unpacker};
