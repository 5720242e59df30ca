//! What is decided for each picture before it is coded: its place in the GOP, what gradual decoding refresh (GDR)
//! lets it read, and its QPs. The look-ahead, with MCTF and CU-tree, and rate control, with the VBV, are here.

pub mod gdr;
pub mod gop;
pub mod lookahead;
mod once;
pub mod rate;

pub use once::{fill, filled};
