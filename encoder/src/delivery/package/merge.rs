//! Joins the slots of a view into pictures, with the messages that place them on the sphere.

use venc_common::compose::{ComposeError, Composer, ComposerOptions, Part, Rewritten};
use venc_common::syntax::SeiMessage;

use super::index::Index;
use crate::sequence::Packing;

/// The tile columns of level 5, which most decoders have.
pub const USUAL_COLUMNS: usize = 10;
/// Decoders limit each side of a picture, so a more slender one needs a better decoder than its area does.
pub const USUAL_ASPECT: usize = 4;

pub struct MergedStream {
    /// The top left corner of each slot.
    corners: Vec<[usize; 2]>,
    composer: Option<Composer>,
}

impl MergedStream {
    pub fn new(corners: Vec<[usize; 2]>) -> Self {
        Self { corners, composer: None }
    }

    /// The pictures of a segment, from a row of parts for each. `packing` is there if a slot has changed.
    pub fn segment(
        &mut self,
        index: &Index,
        rows: &[Vec<Part<'_>>],
        packing: Option<&Packing>,
    ) -> Result<Vec<Rewritten>, ComposeError> {
        let mut messages = Vec::new();
        if let Some(packing) = packing {
            // Every tile's key frames say the same of HDR video.
            let keys = rows[0].iter().map(|part| &part.picture.coded().sei).find(|sei| !sei.is_empty());
            let is_hdr = |sei: &&SeiMessage| {
                matches!(sei, SeiMessage::MasteringDisplay(_) | SeiMessage::ContentLight(_))
            };
            messages.extend(keys.into_iter().flatten().filter(is_hdr).cloned());
            messages.extend(index.messages(packing));
        }
        let composer = match &mut self.composer {
            Some(composer) => composer,
            none => {
                let mut options = ComposerOptions::default();
                options.uncropped = true;
                none.insert(Composer::new(&self.corners, &rows[0], options)?)
            }
        };
        // Messages hold in output order, but readers of MP4 and players that seek meet them in decoding order.
        let first_shown = (0..rows.len()).min_by_key(|&place| rows[place][0].picture.poc());
        let sei = |place| if place == 0 || Some(place) == first_shown { &messages[..] } else { &[] };
        rows.iter().enumerate().map(|(place, parts)| composer.compose(parts, sei(place))).collect()
    }
}
