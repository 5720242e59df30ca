//! Reference picture lists and marking (clauses 8.3.2 to 8.3.4).

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use venc_common::syntax::{CodedSlice, NalType, RefPicList, SliceType};

use super::picture::Current;
use super::report::{Findings, require};

/// A picture that is marked as used for reference.
#[derive(Debug)]
pub(super) struct Reference {
    pub poc: i64,
    /// Its index in decoding order; `None` if it stands in for a picture from before the sequence.
    pub index: Option<usize>,
    pub temporal_id: u8,
    /// The NAL unit type of each subpicture.
    pub nal_types: Vec<NalType>,
    is_non_reference: bool,
    /// The coded size, and that of the scaling window.
    sizes: [[i64; 2]; 2],
}

/// A list entry that names a picture in the DPB.
pub(super) struct Entry {
    pub picture: Arc<Reference>,
    pub is_active: bool,
    /// The index of the slice's subpicture.
    pub subpicture: usize,
}

/// What a picture refers to.
#[derive(Default)]
pub(super) struct Lists {
    /// The entries of all of its slices.
    pub entries: Vec<Entry>,
    /// The pictures that stay marked as used for reference, each once.
    pub kept: Vec<Arc<Reference>>,
}

impl Lists {
    /// Whether the picture with this index in decoding order stays a reference.
    pub fn keeps(&self, index: usize) -> bool {
        self.kept.iter().any(|picture| picture.index == Some(index))
    }
}

/// The POC that an entry names: all of it, or the low bits under a mask.
#[derive(Clone, Copy)]
struct Target {
    poc: i64,
    mask: i64,
}

#[derive(Default)]
pub(super) struct References {
    marked: Vec<Arc<Reference>>,
}

impl References {
    pub fn check(&mut self, current: &Current<'_>, found: &mut Findings) -> Lists {
        if current.is_dropped {
            return Lists { entries: Vec::new(), kept: self.marked.clone() };
        }
        if current.is_first {
            self.generate_missing(current);
        }
        let (mut entries, mut kept) = (Vec::new(), BTreeMap::new());
        let (mut first_set, mut collocated) = (None, None);
        for (subpicture, slices) in current.subpictures().enumerate() {
            for slice in slices {
                let lists = [0, 1].map(|list| self.resolve(slice, list, current, found));
                check_collocated(slice, &lists, &mut collocated, current, found);
                let set: BTreeSet<_> = lists.iter().flatten().flatten().map(|picture| picture.poc).collect();
                let is_same = *first_set.get_or_insert_with(|| set.clone()) == set;
                require!(found, References, is_same, "the slices list different sets of reference pictures");
                for (list, active) in lists.into_iter().zip(slice.header.num_ref_idx_active) {
                    for (place, picture) in
                        (0..).zip(list).filter_map(|(place, picture)| Some((place, picture?)))
                    {
                        kept.insert(picture.poc, picture.clone());
                        entries.push(Entry { picture, is_active: place < active, subpicture });
                    }
                }
            }
        }
        entries.iter().for_each(|entry| check_entry(entry, current, found));

        let poc = i64::from(current.poc);
        let is_new = self.marked.iter().all(|picture| picture.poc != poc);
        require!(found, References, is_new, "an earlier picture of the sequence has the same POC");
        let kept: Vec<_> = kept.into_values().collect();
        self.marked = kept.iter().filter(|picture| picture.poc != poc).cloned().collect();
        self.marked.push(Arc::new(Reference {
            poc,
            index: Some(current.index),
            temporal_id: current.temporal_id(),
            nal_types: current.subpictures().map(|slices| slices[0].nal.nal_type).collect(),
            is_non_reference: current.header.non_ref_pic,
            sizes: sizes(current),
        }));
        Lists { entries, kept }
    }

    /// A decoder that starts here makes up the pictures that the lists name.
    fn generate_missing(&mut self, current: &Current<'_>) {
        let lists = &current.slices[0].header.ref_pic_lists;
        let pocs: BTreeSet<_> =
            lists.iter().flat_map(|list| targets(list, current)).map(|target| target.poc).collect();
        let stand_in = |poc| Reference {
            poc,
            index: None,
            temporal_id: 0,
            nal_types: Vec::new(),
            is_non_reference: false,
            sizes: sizes(current),
        };
        self.marked = pocs.into_iter().map(stand_in).map(Arc::new).collect();
    }

    /// The picture of each entry. One that is not active may be missing.
    fn resolve(
        &self,
        slice: &CodedSlice,
        list: usize,
        current: &Current<'_>,
        found: &mut Findings,
    ) -> Vec<Option<Arc<Reference>>> {
        let active = slice.header.num_ref_idx_active[list] as usize;
        let resolve = |(place, Target { poc, mask }): (usize, Target)| {
            let mut matches = self.marked.iter().filter(|picture| picture.poc & mask == poc);
            let picture = matches.next().cloned();
            require!(
                found,
                References,
                matches.next().is_none(),
                "several reference pictures have the POC LSBs {poc}"
            );
            require!(
                found,
                References,
                picture.is_some() || place >= active,
                "the active reference of POC {poc} is missing"
            );
            picture
        };
        targets(&slice.header.ref_pic_lists[list], current).enumerate().map(resolve).collect()
    }
}

fn targets(list: &RefPicList, current: &Current<'_>) -> impl Iterator<Item = Target> {
    let (own, cycle) = (i64::from(current.poc), 1i64 << current.sps.poc_lsb_bits());
    let (mut long_term, mut cycles_back) = (list.long_term.iter(), 0);
    list.poc_offsets().filter_map(move |offset| {
        if let Some(offset) = offset {
            return Some(Target { poc: own + i64::from(offset), mask: -1 });
        }
        let entry = long_term.next()?;
        let lsb = i64::from(entry.poc_lsb_lt);
        let Some(delta) = entry.delta_poc_msb_cycle_lt else {
            return Some(Target { poc: lsb, mask: cycle - 1 });
        };
        cycles_back += i64::from(delta);
        Some(Target { poc: (own & -cycle) - cycles_back * cycle + lsb, mask: -1 })
    })
}

fn sizes(current: &Current<'_>) -> [[i64; 2]; 2] {
    let coded = current.pps.size().map(i64::from);
    let [unit_x, unit_y] = current.sps.chroma_subsampling().map(i64::from);
    let window =
        current.pps.scaling_window.map_or(current.cropped_size().map(|side| side as i64), |window| {
            [
                coded[0] - unit_x * i64::from(window.left_offset + window.right_offset),
                coded[1] - unit_y * i64::from(window.top_offset + window.bottom_offset),
            ]
        });
    [coded, window]
}

fn check_entry(Entry { picture, is_active, .. }: &Entry, current: &Current<'_>, found: &mut Findings) {
    let Reference { poc, temporal_id, .. } = **picture;
    require!(
        found,
        References,
        !picture.is_non_reference,
        "POC {poc} is listed, but has ph_non_ref_pic_flag"
    );
    if *is_active {
        let is_reachable = temporal_id <= current.temporal_id();
        require!(
            found,
            References,
            is_reachable,
            "the active reference of POC {poc} is in the higher sublayer {temporal_id}"
        );
        let mut sides = sizes(current)[1].into_iter().zip(picture.sizes[1]);
        let can_scale = sides.all(|(own, other)| 2 * own >= other && own <= 8 * other);
        require!(
            found,
            References,
            can_scale,
            "POC {poc} is over twice this picture's size, or under an eighth"
        );
    }
}

/// `shared` is the POC of the collocated picture of the slices before.
fn check_collocated(
    CodedSlice { header, .. }: &CodedSlice,
    lists: &[Vec<Option<Arc<Reference>>>; 2],
    shared: &mut Option<i64>,
    current: &Current<'_>,
    found: &mut Findings,
) {
    if !current.header.temporal_mvp_enabled || header.slice_type == SliceType::I {
        return;
    }
    let (list, place) = (usize::from(!header.collocated_from_l0), header.collocated_ref_idx);
    require!(
        found,
        References,
        place < header.num_ref_idx_active[list],
        "the collocated picture is not an active reference"
    );
    if let Some(Some(picture)) = lists[list].get(place as usize) {
        let is_shared = *shared.get_or_insert(picture.poc) == picture.poc;
        require!(found, References, is_shared, "the slices have different collocated pictures");
        require!(
            found,
            References,
            picture.sizes == sizes(current),
            "the collocated picture has another size"
        );
    }
}
