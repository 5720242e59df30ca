//! Chooses the size of a layout's CTUs.

use venc_common::geometry::Rect;

use super::Result;
use super::tiles::Tile;
use crate::config::{Config, Effort, Tune};

/// In smaller pictures, CTUs of 128 lose more by their coarser QPs and filters than they gain.
const LEAST_LARGE_AREA: usize = 1920 * 1080;
/// VVdeC 3.0 counts the CTUs of a row in one byte.
const MOST_CTUS_IN_A_ROW: usize = 255;

/// When a layout that names no size gets CTUs of 128.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum LargeCtus {
    Never,
    /// If the picture is too wide for smaller ones.
    IfNeeded,
    /// Also if it is large and has one tile.
    IfTheyGain,
}

impl LargeCtus {
    pub fn new(config: &Config, is_screen: bool) -> Self {
        // AQ, the VBV and slice size limits work CTU by CTU, and IBC reaches further with small CTUs.
        let is_fine_grained = config.tune != Tune::Psnr
            || config.max_rate.or(config.buffer_size).is_some()
            || config.slice_bytes.is_some()
            || is_screen;
        match Effort::new(config.preset).large_ctus && !is_fine_grained {
            _ if config.mergeable => Self::Never,
            true => Self::IfTheyGain,
            false => Self::IfNeeded,
        }
    }
}

/// FFmpeg's threads race in a picture with one column of several CTUs.
fn is_one_column(ctu: usize, picture: Rect) -> bool {
    ctu > 32 && picture.width <= ctu && picture.height > ctu
}

/// A size that the layout names, unless it cannot be used.
pub fn checked(ctu: usize, picture: Rect) -> Result<usize> {
    match ctu {
        32 | 64 | 128 if is_one_column(ctu, picture) => {
            Err("FFmpeg cannot decode a single column of CTUs: use CTUs of 32".into())
        }
        32 | 64 | 128 => Ok(ctu),
        _ => Err(format!("H.266 has no CTUs of {ctu}: use 32, 64 or 128")),
    }
}

/// The result of `place` for the largest size that suits the picture and its tiles.
pub fn choose(
    picture: Rect,
    large: LargeCtus,
    place: impl Fn(usize) -> Result<(u32, Vec<Tile>)>,
) -> Result<(u32, Vec<Tile>)> {
    let is_needed = large != LargeCtus::Never && picture.width > 64 * MOST_CTUS_IN_A_ROW;
    let may_gain = large == LargeCtus::IfTheyGain && picture.area() >= LEAST_LARGE_AREA;
    match place(128) {
        Ok(placed) if is_needed || may_gain && placed.1.len() == 1 => Ok(placed),
        _ => checked(64, picture).and_then(&place).or_else(|_| place(32)),
    }
}
