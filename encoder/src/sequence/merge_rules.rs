//! The rules for mergeable streams, whose pictures can become subpictures of one stream without being coded again.
//! (This has nothing to do with the merge mode of inter prediction.)
//!
//! All slices of a picture share its place in coding order, its collocated picture and its DPB. So GOPs lie on a fixed
//! grid whatever the content, and a key frame ends a GOP without changing its shape.

use crate::config::{Config, ConfigError, Ratio};
use venc_common::geometry::Rect;

/// The POC distance that a GOP spans, whatever its size. Vectors are scaled by POC distances, with rounding. So a
/// stream without its top layer can be merged with one of half the frame rate only if their spans are equal.
const GOP_SPAN: u32 = 32;
/// The default GOP is the largest that lasts at most this long and divides the key-frame interval.
const GOP_SECONDS: f64 = 0.7;

/// The GOP structure that streams must share to be merged.
#[derive(Clone, Copy, Debug)]
pub struct MergeRules {
    /// The GOP size; 1 in low delay.
    pub group: u32,
    /// The stream is one segment of a package, which viewers enter at frames 0, `keyint` + 1, 2 `keyint` + 1 and so on.
    /// The GOPs that start there end in key frames, even if they are cut short.
    pub is_for_switching: bool,
    /// The stream takes over from another after frame 0, which it only studies. Its first GOP ends in a key frame.
    pub joins: bool,
}

impl MergeRules {
    /// How many pictures back a low-delay reference may lie. The references of any number of merged streams then fit
    /// the smallest DPB that a level has.
    pub const OLDEST_REFERENCE: u64 = 7;

    /// `None` unless the stream is to be mergeable.
    pub fn new(config: &Config) -> Result<Option<Self>, ConfigError> {
        let conflict = match config {
            Config { mergeable: false, group: None, .. } => return Ok(None),
            Config { mergeable: false, .. } => {
                "a group size is for mergeable streams: make it one, or leave the size out"
            }
            Config { gdr: true, .. } => "refresh waves cannot be merged: use low delay with key frames",
            Config { closed_gop: true, .. } => {
                "a mergeable stream has closed groups of its own kind: leave that option out"
            }
            Config { low_delay: true, group: Some(_), .. } => "low delay has no groups: leave their size out",
            Config { low_delay: true, .. } => {
                return Ok(Some(Self { group: 1, is_for_switching: false, joins: false }));
            }
            _ => return Self::reordered(config).map(Some),
        };
        Err(ConfigError::Conflict(conflict))
    }

    fn reordered(config: &Config) -> Result<Self, ConfigError> {
        let largest_fitting = config.keyint.map_or(GOP_SPAN, |keyint| 1 << keyint.trailing_zeros().min(31));
        let group =
            config.group.unwrap_or(Self::default_group(config.format.frame_rate).min(largest_fitting));
        if !GOP_SPAN.is_multiple_of(group) {
            return Err(ConfigError::Conflict("no group has that size: use 1, 2, 4, 8, 16 or 32"));
        }
        match config.keyint {
            Some(keyint) if !keyint.is_multiple_of(group) => Err(ConfigError::KeyOffGroup { keyint, group }),
            _ => Ok(Self { group, is_for_switching: false, joins: false }),
        }
    }

    pub fn default_group(frame_rate: Ratio) -> u32 {
        1 << ((frame_rate.as_f64() * GOP_SECONDS) as u32).clamp(1, GOP_SPAN).ilog2()
    }

    pub fn for_switching(self) -> Self {
        Self { is_for_switching: true, ..self }
    }

    /// Pads a picture to whole CTUs, since only the last column and row of a merged picture may hold partial ones.
    pub fn whole_ctus(picture: Rect, ctu_log2: u32) -> Rect {
        let [width, height] =
            [picture.width, picture.height].map(|side| side.next_multiple_of(1 << ctu_log2));
        Rect { width, height, ..picture }
    }

    /// The POC distance between consecutive frames, with reordering.
    pub fn poc_step(self) -> u32 {
        GOP_SPAN / self.group
    }
}
