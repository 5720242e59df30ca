//! Motion vectors, and the candidates that the standard derives for them.

mod vector;

pub use vector::Mv;
