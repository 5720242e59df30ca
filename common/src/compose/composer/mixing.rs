//! When subpictures may differ in NAL unit type.
//!
//! Once a key subpicture and its leading ones are over, it must not list any earlier picture, not even as an
//! inactive reference. But all slices of a picture list the same pictures. So a key subpicture keeps its type
//! only if no slot needs an earlier picture from then on.

use super::Part;
use super::references::Buffer;
use crate::compose::{Cause, Picture, Result};

/// What became of the last picture in which some subpictures were key frames.
#[derive(Clone, Copy, Debug, Default)]
pub(super) enum LastKeys {
    /// There has been none since the sequence began.
    #[default]
    None,
    /// They kept their type, at this picture order count.
    Marked(i64),
    /// They became intra slices of an ordinary picture, so the subpictures that lead them are ordinary too.
    Unmarked,
}

impl LastKeys {
    /// The state once these parts are composed at `poc`.
    pub fn after(self, parts: &[Part<'_>], poc: i64) -> Self {
        let is_key = |part: &Part<'_>| part.picture.is_random_access(part.subpicture);
        match parts.iter().filter(|part| is_key(part)).count() {
            0 => self,
            keys if keys == parts.len() => Self::None,
            _ if parts.iter().any(|part| part.successor.is_some_and(|next| reaches_past(next, part))) => {
                Self::Unmarked
            }
            _ => Self::Marked(poc),
        }
    }

    pub fn may_mix(self) -> bool {
        !matches!(self, Self::Unmarked)
    }

    /// Refuses the picture at `poc` if it keeps a reference from before a key subpicture that kept its type.
    pub fn check(self, kept: &Buffer, poc: i64) -> Result<()> {
        match self {
            Self::Marked(key) if poc > key && kept.earliest().is_some_and(|earliest| earliest < key) => {
                let what = "with mixed NAL unit types, a reference past another input's key frame";
                Err(Cause::Unmergeable(what).into())
            }
            _ => Ok(()),
        }
    }
}

/// Whether `successor` lists a picture that is shown before that of `part`.
fn reaches_past(successor: &Picture, part: &Part<'_>) -> bool {
    let lists = successor.coded.slices.iter().flat_map(|slice| &slice.header.ref_pic_lists);
    let distance = i64::from(successor.poc()) - i64::from(part.picture.poc());
    !successor.coded.starts_sequence
        && lists.flat_map(|list| list.poc_offsets()).flatten().any(|offset| distance + i64::from(offset) < 0)
}
