//! What a package encodes.

use std::fmt;

use serde::{Deserialize, Serialize};

/// One encoded track. Its `Display` form names its directory and its DASH representation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Track {
    /// The whole panorama, for any player.
    #[non_exhaustive]
    Panorama {
        /// Its quality.
        qp: i32,
    },
    /// One tile.
    #[non_exhaustive]
    Tile {
        /// Its place in raster order. The tiles of a backdrop follow the others.
        tile: usize,
        /// The source's samples, each way, for one of its own.
        scale: usize,
        /// Its quality, before the offset of scaled tiles.
        qp: i32,
        /// It is the version with the short key-frame period.
        short: bool,
    },
    /// One tile in the [compact format](super::TileFormat::Compact), with all of its versions.
    #[non_exhaustive]
    Compact {
        /// Its place in `package.json`.
        tile: usize,
        /// Its quality, before the offset of the backdrop.
        qp: i32,
    },
}

impl fmt::Display for Track {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Panorama { qp } => write!(f, "panorama-qp{qp}"),
            Self::Compact { tile, qp } => write!(f, "tile{tile}-qp{qp}"),
            Self::Tile { tile, scale, qp, short } => {
                write!(f, "tile{tile}-scale{scale}-qp{qp}-{}", if short { "short" } else { "long" })
            }
        }
    }
}
