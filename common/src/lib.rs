//! What H.266/VVC fixes, with no encoder decisions in it.

pub mod cabac;
pub mod coding;
pub mod cpu;
pub mod filter;
pub mod geometry;
pub mod motion;
pub mod picture;
pub mod predict;
#[cfg(target_arch = "x86_64")]
mod shuffle;
pub mod stream;
pub mod syntax;
pub mod transform;
