//! Measures video and streams: quality metrics, what the headers say, and whether they conform.

pub mod conformance;
pub mod inspect;
pub mod metrics;
mod render;

pub use render::ViewRenderer;
