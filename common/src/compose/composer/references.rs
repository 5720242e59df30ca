//! The reference pictures of a composed stream: the union of those of its slots.

use std::collections::BTreeMap;

use super::{Part, common};
use crate::compose::{Cause, Result};
use crate::syntax::{PictureHeader, RefPicList, SliceHeader, SliceType};

/// The period for which one source has filled a slot.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Tenure {
    /// The number of its first picture, in decoding order.
    pub since: u64,
    /// The composed stream's POC minus the source's.
    pub poc_offset: i64,
}

/// The DPB: for each POC that a decoder holds, the picture's number in decoding order.
#[derive(Debug, Default)]
pub(super) struct Buffer(BTreeMap<i64, u64>);

impl Buffer {
    /// The pictures that some part of picture `number` keeps.
    pub fn kept(&self, parts: &[Part<'_>], tenures: &[Tenure], poc: i64, number: u64) -> Result<Self> {
        let mut kept = BTreeMap::new();
        for (index, (part, tenure)) in parts.iter().zip(tenures).enumerate() {
            let lists = part
                .slices()
                .flat_map(|slice| slice.header.ref_pic_lists.iter().zip(slice.header.num_ref_idx_active));
            for (list, active) in lists {
                for (entry, offset) in (0..).zip(list.poc_offsets()) {
                    let offset = offset.ok_or_else(|| {
                        Cause::Unmergeable("a long-term reference (st_ref_pic_flag)").at(index)
                    })?;
                    match self.0.get_key_value(&(poc + i64::from(offset))) {
                        Some((&poc, &number)) if number >= tenure.since => drop(kept.insert(poc, number)),
                        _ if entry < active => return Err(Cause::MissingReference(number).at(index)),
                        // It is from before the source came in, or from a layer that was dropped.
                        _ => {}
                    }
                }
            }
        }
        Ok(Self(kept))
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// The lowest picture order count.
    pub fn earliest(&self) -> Option<i64> {
        self.0.keys().next().copied()
    }

    /// A slice's active references, then the rest of these pictures as inactive ones: all slices of a
    /// picture must name the same set.
    pub fn lists(&self, header: &SliceHeader, poc: i64) -> [RefPicList; 2] {
        let active = |list: usize| {
            header.ref_pic_lists[list].poc_offsets().take(header.num_ref_idx_active[list] as usize).flatten()
        };
        let offsets = self.0.keys().rev().map(|other| (other - poc) as i32);
        let inactive = offsets.filter(|&offset| !active(0).chain(active(1)).any(|used| used == offset));
        [RefPicList::short_term(active(0).chain(inactive)), RefPicList::short_term(active(1))]
    }

    pub fn followed_by(mut self, poc: i64, number: u64) -> Self {
        self.0.insert(poc, number);
        self
    }
}

/// Checks that all slices take their temporal motion from one picture.
pub(super) fn check_collocated(parts: &[Part<'_>], header: &PictureHeader) -> Result<()> {
    let slices = parts
        .iter()
        .enumerate()
        .flat_map(|(index, part)| part.slices().map(move |slice| (index, &slice.header)));
    let inter = slices.filter(|(_, slice)| header.temporal_mvp_enabled && slice.slice_type != SliceType::I);
    let offsets = inter.map(|(index, slice)| {
        let list = &slice.ref_pic_lists[usize::from(!slice.collocated_from_l0)];
        (index, list.poc_offsets().nth(slice.collocated_ref_idx as usize).flatten().unwrap_or(0))
    });
    common(offsets).map(drop).map_err(|(index, found, expected)| {
        let field = "the distance of the collocated picture (sh_collocated_ref_idx)".into();
        Cause::Differs { field, found: found.to_string(), expected: expected.to_string() }.at(index)
    })
}

/// Moves the reference lists into the picture header, unless inter slices differ in them. Intra slices use
/// none, and take those of the others.
pub(super) fn share_lists(header: &mut PictureHeader, slices: Vec<&mut SliceHeader>) -> bool {
    let inter = || slices.iter().filter(|slice| slice.slice_type != SliceType::I);
    let model = inter().next().unwrap_or(&slices[0]);
    let collocated = |slice: &SliceHeader| (slice.collocated_from_l0, slice.collocated_ref_idx);
    let agrees = |slice: &SliceHeader| {
        slice.slice_type == SliceType::B
            && slice.ref_pic_lists == model.ref_pic_lists
            && collocated(slice) == collocated(model)
    };
    if !inter().all(|slice| agrees(slice)) {
        return false;
    }
    header.ref_pic_lists.clone_from(&model.ref_pic_lists);
    if header.temporal_mvp_enabled {
        (header.collocated_from_l0, header.collocated_ref_idx) = collocated(model);
    }
    slices.into_iter().for_each(|slice| slice.ref_pic_lists.clone_from(&header.ref_pic_lists));
    true
}
