//! The in-loop filters.

pub mod alf;
mod deblock;
pub mod sao;

pub use deblock::*;
