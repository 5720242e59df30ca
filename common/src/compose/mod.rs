//! Extracts and merges subpictures. Headers are rewritten, and slice data is copied without being decoded.
//!
//! [`Source`] reads pictures. [`Extractor`] makes a stream of one subpicture. [`Composer`] joins one picture
//! from each of several sources, and [`Merger`] runs it over whole streams.
//!
//! A "slot" is a subpicture of the composed stream, and a "part" is what a source puts into it for one
//! picture. A "key subpicture" is one that is IDR or CRA.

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
pub use source::{Picture, SliceData, Source};
pub use writer::Rewritten;

type Result<T, E = ComposeError> = std::result::Result<T, E>;
