//! Cutting streams apart and putting them together. Slice data is copied, never decoded.
//!
//! [`Source`] reads pictures. [`Extractor`] makes a stream of one subpicture. [`Composer`] joins one
//! picture from each of several sources, and [`Merger`] runs it over whole streams.

mod composer;
mod cutout;
mod error;
mod extract;
mod first_level;
mod light;
mod merge;
mod source;
mod writer;

pub use composer::{Composer, ComposerOptions, Part};
pub use error::{Cause, ComposeError};
pub use extract::Extractor;
pub use merge::{Input, MergeOptions, MergeReport, Merger, Placement, Switch};
pub use source::{Picture, Source};
pub use writer::Rewritten;

type Result<T, E = ComposeError> = std::result::Result<T, E>;
