//! The venc H.266/VVC encoder. What this documentation shows follows semantic versioning; hidden items, Cargo
//! features and the `venc-common` crate are internal.
//!
//! ```
//! use venc_encoder::{Config, Encoder, Frame, Ratio, VideoFormat};
//!
//! let mut config = Config::new(VideoFormat::new(64, 48, 8, Ratio::new(30, 1)));
//! config.gdr = true;
//! let mut encoder = Encoder::new(config)?;
//! let mut stream = Vec::new();
//! for _ in 0..3 {
//!     encoder.send_frame(Frame::new(64, 48))?;
//!     while let Some(packet) = encoder.receive_packet() {
//!         stream.extend(packet.data);
//!     }
//! }
//! encoder.flush();
//! while let Some(packet) = encoder.receive_packet() {
//!     stream.extend(packet.data);
//! }
//! assert!(stream.starts_with(&[0, 0, 0, 1]));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#![warn(missing_docs)]

mod alf;
mod api;
pub mod chunks;
mod coder;
pub mod compose;
pub mod conformance;
#[doc(hidden)]
pub mod convert;
mod headers;
#[doc(hidden)]
pub mod inspect;
#[doc(hidden)]
pub mod kernels;
mod layout;
pub mod level;
mod lookahead;
pub mod metrics;
pub mod mp4;
pub mod package;
mod preset;
mod rate;
mod refresh;
mod sao;
mod schedule;
mod screen;
mod search;
mod settings;
mod structure;
#[doc(hidden)]
pub mod text;
mod viewport;

pub use api::*;
pub use rate::FirstPass;
pub use venc_common::cpu::Cpu;
pub use venc_common::geometry::Rect;
pub use venc_common::picture::{Component, Frame, Sample};
pub use viewport::{Eye, HeadTrace, TraceError, UnpackError, Unpacker, ViewRenderer, Viewport};
#[doc(hidden)]
pub use viewport::{Scaler, Surround};

/// The release, and a digest of the library's source and of its dependencies' versions, such as
/// `0.1.0+5e1f00d2`. Another may code other bytes.
pub const VERSION: &str = concat!(env!("CARGO_PKG_VERSION"), "+", env!("VENC_SOURCE_DIGEST"));

#[cfg(doctest)]
#[doc = include_str!("../../docs/library.md")]
struct Manual;
