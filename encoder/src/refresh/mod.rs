//! Gradual decoding refresh: where the wave stands, and what that lets a block read.

mod access;
mod wave;

pub use access::{Access, BlockAccess};
pub use wave::{Refresh, Sweep, Wave};
