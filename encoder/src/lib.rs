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

// Each folder imports only from those after it: delivery, analysis, api, pipeline, loopfilter, search, plan,
// sequence, config, kernels.
mod analysis;
mod api;
mod config;
mod delivery;
#[doc(hidden)]
pub mod kernels;
mod loopfilter;
mod pipeline;
mod plan;
mod search;
mod sequence;

#[doc(hidden)]
pub use analysis::inspect;
pub use analysis::{ViewRenderer, conformance, metrics};
pub use api::{Arrangement, Encoder};
#[doc(hidden)]
pub use config::text;
pub use config::{
    Boundary, ChromaSiting, Config, ConfigError, ContentLight, EncodeError, FirstPass, GdrDirection, Grid,
    Layout, MasteringDisplay, Matrix, Pass, Preset, Primaries, Projection, Ratio, Screen, Slicing, Stereo,
    TileGroup, TileId, TileSettings, Transfer, Tune, VideoFormat, Viewport,
};
pub use delivery::{Eye, HeadTrace, TraceError, UnpackError, Unpacker, chunks, compose, level, mp4, package};
pub use pipeline::{Output, Packet, Slice};
#[doc(hidden)]
pub use pipeline::{convert, trace};
pub use plan::gop::PictureKind;
pub use sequence::PlacedTile;
#[doc(hidden)]
pub use sequence::{Scaler, Surround};
pub use venc_common::cpu::Cpu;
pub use venc_common::geometry::Rect;
pub use venc_common::picture::{Component, Frame, Sample};

/// The release, and a digest of the library's source and of its dependencies' versions, such as
/// `0.1.0+5e1f00d2`. Another may code other bytes.
pub const VERSION: &str = concat!(env!("CARGO_PKG_VERSION"), "+", env!("VENC_SOURCE_DIGEST"));

#[cfg(doctest)]
#[doc = include_str!("../../docs/library.md")]
struct Manual;
