//! The in-loop filters.

mod deblock;

pub use deblock::*;
