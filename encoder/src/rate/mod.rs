//! Chooses the QP of each picture and CTU.

mod cascade;

pub use cascade::{PictureQps, picture_qps};
