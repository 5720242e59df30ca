//! The encoder as programs call it.

mod arrangement;
mod encoder;

pub use arrangement::Arrangement;
pub use encoder::Encoder;
