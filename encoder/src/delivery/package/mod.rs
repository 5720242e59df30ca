//! 360° packages: encode each tile once, then give each viewer one stream that is sharp where they look.
//!
//! ```
//! use venc_encoder::package::{PackConfig, Packer, ViewOptions, Viewer};
//! use venc_encoder::{Config, Frame, Ratio, VideoFormat, Viewport};
//!
//! # let temporary = tempfile::tempdir()?;
//! # let directory = temporary.path();
//! let encoding = Config::new(VideoFormat::new(512, 256, 8, Ratio::new(30, 1)));
//! let packer = Packer::new(PackConfig::compact(encoding), directory)?;
//! let frames = vec![Frame::new(512, 256); 2];
//! for job in packer.jobs(0, 2) {
//!     packer.run(&job, &frames)?; // in any order, on any machine
//! }
//! packer.finish(2)?;
//!
//! let (mut viewer, ahead) = (Viewer::open(directory, &ViewOptions::default())?, Viewport::new(0.0, 0.0)?);
//! while let Some(pictures) = viewer.advance(|_seconds| ahead)? {
//!     assert!(pictures[0].random_access);
//! }
//! assert_eq!(viewer.report().frames, 2);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod compact;
mod files;
mod head;
mod index;
mod merge;
mod pack;
mod run;
mod store;
mod track;
mod view;

use thiserror::Error;

pub use self::pack::{Job, PackConfig, Packer, Period, TileFormat};
pub use self::store::{Reply, Request, Store};
pub use self::track::Track;
pub use self::view::{ViewOptions, ViewReport, Viewer};
use crate::config::{ConfigError, EncodeError};

/// Why a package cannot be made or viewed. Each message is one line with the way out.
#[derive(Clone, Debug, Error, PartialEq, Eq)]
#[non_exhaustive]
pub enum PackageError {
    /// A track cannot be encoded as configured.
    #[error(transparent)]
    Config(#[from] ConfigError),
    /// A frame was refused.
    #[error(transparent)]
    Frame(#[from] EncodeError),
    /// The options, a job or the package do not fit together.
    #[error("{0}")]
    Invalid(String),
    /// A file of the package is missing or damaged.
    #[error("cannot read {name} ({cause}): name a whole package, as `venc pack` wrote it")]
    Read {
        /// Its name in the package.
        name: String,
        /// What is wrong with it.
        cause: String,
    },
    /// A file cannot be written.
    #[error("cannot write {name} ({cause}): free some space, or write elsewhere")]
    Write {
        /// Its path.
        name: String,
        /// The system's reason.
        cause: String,
    },
}

impl PackageError {
    fn reading(name: &str, cause: impl ToString) -> Self {
        Self::Read { name: name.into(), cause: without_number(cause) }
    }

    fn writing(name: &str, cause: impl ToString) -> Self {
        Self::Write { name: name.into(), cause: without_number(cause) }
    }
}

fn without_number(cause: impl ToString) -> String {
    cause.to_string().split(" (os error").next().unwrap_or_default().into()
}

type Result<T = (), E = PackageError> = std::result::Result<T, E>;

fn require(holds: bool, otherwise: impl FnOnce() -> String) -> Result {
    if holds { Ok(()) } else { Err(PackageError::Invalid(otherwise())) }
}
