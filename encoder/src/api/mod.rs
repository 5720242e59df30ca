//! The encoder as programs call it.

mod arrangement;
mod encoder;
#[cfg(test)]
mod tests;

pub use arrangement::Arrangement;
pub use encoder::Encoder;
