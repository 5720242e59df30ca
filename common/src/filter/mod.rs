//! The in-loop filters.

pub mod alf;
mod deblock;

pub use deblock::*;
