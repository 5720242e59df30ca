//! 360° video and resolution: what a viewer sees of a panorama, and scaling regions of a picture.

mod render;
mod scale;
mod sphere;
mod trace;

pub use render::ViewRenderer;
pub use scale::{Scaler, Surround};
pub use sphere::Viewport;
pub use trace::{HeadTrace, TraceError};
