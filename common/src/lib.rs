//! What H.266/VVC fixes, with no encoder decisions in it.
//!
//! This crate is internal to venc, and any release may change any of it. Use `venc-encoder`, which re-exports
//! the items that it promises; the modules that hold those are linted for missing documentation.

pub mod cabac;
pub mod coding;
#[warn(missing_docs)]
pub mod compose;
#[warn(missing_docs)]
pub mod container;
#[warn(missing_docs)]
pub mod cpu;
pub mod filter;
#[warn(missing_docs)]
pub mod geometry;
pub mod motion;
#[warn(missing_docs)]
pub mod picture;
pub mod predict;
#[cfg(target_arch = "x86_64")]
mod shuffle;
pub mod syntax;
pub mod transform;

/// The paths that [`compose`] and [`container`] had in release 0.1.
pub mod stream {
    pub use crate::compose::*;
    pub use crate::container::mp4;
}
