//! The in-loop filters, in the order in which they run: deblocking, SAO and ALF.

pub mod alf;
mod deblock;
pub mod sao;

pub use deblock::*;
