//! One VVC track in MP4 (ISO/IEC 14496-12 and -15), written and read.
//!
//! The writers take Annex B access units, and find times, sync samples and projection by parsing them.

mod config;
mod level;
mod read;
mod write;

pub(super) use level::level_offsets;
pub use read::{Demuxer, Forward, Kind, sniff};
pub use write::{FileWriter, FragmentWriter, Init, ParameterSets, Segment, Segmenter};

use crate::syntax::{StreamError, SyntaxError};

/// Why a stream could not be written as MP4.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Mp4Error {
    /// The access units are damaged.
    #[error(transparent)]
    Stream(#[from] StreamError),
    /// The output failed.
    #[error(transparent)]
    Io(#[from] std::io::Error),
    /// The parameter sets changed, against the promise of [`ParameterSets::Constant`].
    #[error("the parameter sets change, which this track does not allow: keep them in the samples")]
    SetsChanged,
    /// A value does not fit its box.
    #[error("the stream does not fit MP4 ({0}): write a plain .266 stream")]
    Unfit(String),
}

#[doc(hidden)]
impl From<mp4_atom::Error> for Mp4Error {
    fn from(error: mp4_atom::Error) -> Self {
        Self::Unfit(error.to_string())
    }
}

#[doc(hidden)]
impl From<SyntaxError> for Mp4Error {
    fn from(error: SyntaxError) -> Self {
        Self::Unfit(error.to_string())
    }
}

type Result<T = (), E = Mp4Error> = std::result::Result<T, E>;
