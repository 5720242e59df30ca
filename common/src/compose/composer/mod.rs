//! One picture from the pictures of several streams.

mod filters;
mod header;
mod mixing;
mod mosaic;
mod references;
mod sets;

use std::sync::Arc;

use self::filters::Filters;
use self::mixing::LastKeys;
use self::references::{Buffer, Tenure};
use self::sets::Scaffold;
use super::SliceData;
use super::writer::Announced;
use super::{Cause, Picture, Result, Rewritten};
use crate::geometry::Partition;
use crate::syntax::{CodedSlice, NalType, SeiMessage};

/// What one slot shows in one picture.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Part<'a> {
    /// The next picture of the slot's source.
    pub picture: &'a Picture,
    /// The ID of the subpicture to take; 0 for a picture without subpictures.
    pub subpicture: u32,
    /// The slot has another source from this picture on, which must be a random access point.
    pub switched: bool,
    /// With mixed NAL unit types: the source's first later picture, in decoding order, that is also shown later.
    /// If it lists a picture from before this one, key subpictures here become intra slices of an ordinary
    /// picture. Without it they keep their type, and such a successor is refused when its turn comes.
    pub successor: Option<&'a Picture>,
    /// Takes the place of the picture's only slice, so that one picture can lend its headers to many parts.
    #[doc(hidden)]
    pub slice: Option<SliceData<'a>>,
    /// Added to the picture's order count, so that it can lend them again later.
    #[doc(hidden)]
    pub poc_shift: i64,
}

impl<'a> Part<'a> {
    /// A part from the same source as the slot's last.
    pub fn new(picture: &'a Picture, subpicture: u32) -> Self {
        Self { picture, subpicture, switched: false, successor: None, slice: None, poc_shift: 0 }
    }

    /// The first part from a new source.
    pub fn switched(picture: &'a Picture, subpicture: u32) -> Self {
        Self { switched: true, ..Self::new(picture, subpicture) }
    }

    fn poc(&self) -> i64 {
        i64::from(self.picture.poc()) + self.poc_shift
    }

    fn slices(self) -> impl Iterator<Item = &'a CodedSlice> + Clone {
        self.picture.slices(self.subpicture)
    }
}

/// The choices of a [`Composer`].
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct ComposerOptions {
    /// See [`MergeOptions::mixed_nal`](super::MergeOptions::mixed_nal).
    pub mixed_nal: bool,
    /// Pictures a second, as numerator and denominator; by default the first part's.
    pub frame_rate: Option<[u32; 2]>,
    /// Show the padding of the parts along the picture's edges too, rather than crop what all of them crop.
    pub uncropped: bool,
}

/// Joins pictures as the subpictures of one stream, in constant memory.
///
/// The picture is a fixed set of slots, and slot `n` is subpicture `n`. Each call takes the next picture, in
/// decoding order, of every slot's source. A slot can change its source at a random access point of the new
/// one, if that has the same size, tiles and slices. Whatever could change a decoded sample is refused.
#[derive(Debug)]
pub struct Composer {
    scaffold: Scaffold,
    slots: Vec<Slot>,
    buffer: Buffer,
    filters: Filters,
    last_keys: LastKeys,
    announced: Announced,
    pictures: u64,
}

#[derive(Debug)]
struct Slot {
    tenure: Tenure,
    /// The parameter sets, known by their partition, and the subpicture that were last found to fit.
    checked: Option<(Arc<Partition>, u32)>,
}

impl Composer {
    /// A composer of slots with their top left corners at `places`, in luma samples, and the sizes of the
    /// `first` parts, which must fill a rectangle. Those parts are only looked at: compose them next.
    pub fn new(places: &[[usize; 2]], first: &[Part<'_>], options: ComposerOptions) -> Result<Self> {
        check_count(places.len(), first)?;
        Ok(Self {
            scaffold: Scaffold::new(places, first, options)?,
            slots: first.iter().map(|_| Slot { tenure: Tenure::default(), checked: None }).collect(),
            buffer: Buffer::default(),
            filters: Filters::default(),
            last_keys: LastKeys::default(),
            announced: Announced::default(),
            pictures: 0,
        })
    }

    /// The next picture, from one part for each slot, with `sei` as its prefix SEI messages.
    ///
    /// It is a random access point if all parts are. If the parts are refused, the composer is as before.
    pub fn compose(&mut self, parts: &[Part<'_>], sei: &[SeiMessage]) -> Result<Rewritten> {
        check_count(self.slots.len(), parts)?;
        let number = self.pictures;
        for (index, (slot, part)) in self.slots.iter_mut().zip(parts).enumerate() {
            let partition = &part.picture.coded.partition;
            let is_known = |(known, id): &(_, u32)| Arc::ptr_eq(known, partition) && *id == part.subpicture;
            if !slot.checked.as_ref().is_some_and(is_known) {
                self.scaffold.check(index, part).map_err(|cause| cause.at(index))?;
                slot.checked = Some((partition.clone(), part.subpicture));
            }
            if restarts(number, part) && !part.picture.is_random_access(part.subpicture) {
                return Err(Cause::NoRandomAccess(number).at(index));
            }
        }
        let restarts: Vec<_> = parts.iter().map(|part| restarts(number, part)).collect();
        let temporal_id =
            self.in_step(parts.iter().map(|part| part.picture.temporal_id().into()).map(Some), "TemporalId")?;
        let temporal_id = temporal_id.unwrap_or(0) as u8;
        let pocs = parts
            .iter()
            .zip(&self.slots)
            .zip(&restarts)
            .map(|((part, slot), restarts)| (!restarts).then(|| part.poc() + slot.tenure.poc_offset));
        let continued = self.in_step(pocs, "the picture order count")?;
        let poc = continued.unwrap_or(0);
        let tenures =
            parts.iter().zip(&self.slots).zip(&restarts).map(|((part, slot), &restarts)| match restarts {
                true => Tenure { since: number, poc_offset: poc - part.poc() },
                false => slot.tenure,
            });
        let tenures: Vec<_> = tenures.collect();

        let last_keys =
            if self.scaffold.allows_mixing() { self.last_keys.after(parts, poc) } else { LastKeys::Unmarked };
        let types = header::nal_types(parts, continued.is_none(), last_keys.may_mix(), &self.scaffold);
        let mut sets = self.scaffold.sets(types.iter().any(|&nal_type| nal_type != types[0]));
        let mut picture_header = header::picture_header(parts, &types, poc, sets)?;
        let kept = self.buffer.kept(parts, &tenures, poc, number)?;
        self.last_keys.check(&kept, poc)?;
        self.scaffold.check_room(kept.len(), temporal_id)?;
        references::check_collocated(parts, &picture_header)?;
        let sei = (!sei.is_empty()).then(|| SeiMessage::write_all(sei)).transpose()?;
        let held = if picture_header.gdr_or_irap_pic { &Filters::default() } else { &self.filters };
        let may_be_skipped = picture_header.non_ref_pic || parts.iter().all(|part| part.picture.is_leading());
        let mut renaming = held.renaming(number, temporal_id, !may_be_skipped);
        let mut slices = Vec::new();
        for &index in &self.scaffold.order {
            for slice in parts[index].slices() {
                let mut header = header::slice_header(slice, &parts[index], &sets.pps);
                renaming.apply(&mut header.alf, parts[index].picture).map_err(|cause| cause.at(index))?;
                header.subpic_id = index as u32;
                header.ref_pic_lists = kept.lists(&slice.header, poc);
                let mut data = &parts[index].picture.data[slice.data.clone()];
                if let Some(other) = parts[index].slice {
                    header.qp_delta = other.qp - 26 - sets.pps.init_qp_minus26;
                    ([header.sao_luma_used, header.sao_chroma_used], data) = (other.sao, other.data);
                }
                slices.push((types[index], header, data));
            }
        }

        if let Some(listing) = self.scaffold.listing_sets()
            && references::share_lists(
                &mut picture_header,
                slices.iter_mut().map(|slice| &mut slice.1).collect(),
            )
        {
            (sets, picture_header.pic_parameter_set_id) = (listing, listing.pps.pic_parameter_set_id);
        }

        let mut writer = self.announced.start(sets, &picture_header, temporal_id);
        renaming.fresh.iter().for_each(|rbsp| writer.unit(NalType::PrefixAps, rbsp));
        sei.inspect(|rbsp| writer.unit(NalType::PrefixSei, rbsp));
        writer.picture_header()?;
        slices.iter().try_for_each(|(nal_type, header, data)| writer.slice(*nal_type, header, data))?;
        self.filters = renaming.filters;
        self.last_keys = last_keys;
        self.buffer = kept.followed_by(poc, number);
        self.slots.iter_mut().zip(tenures).for_each(|(slot, tenure)| slot.tenure = tenure);
        self.pictures += 1;
        Ok(writer.finish(poc))
    }

    /// Whether the last key subpictures among others became intra slices of an ordinary picture.
    pub(super) fn left_keys_unmarked(&self) -> bool {
        !self.last_keys.may_mix()
    }

    /// The value that all slots that have one agree on.
    fn in_step(&self, values: impl Iterator<Item = Option<i64>>, field: &'static str) -> Result<Option<i64>> {
        let values = values.enumerate().filter_map(|(index, value)| Some((index, value?)));
        common(values).map_err(|(index, found, expected)| {
            Cause::OutOfStep { picture: self.pictures, field, found, expected }.at(index)
        })
    }
}

/// Whether a part's picture order counts have no relation to those of the slot's earlier parts.
pub(super) fn restarts(number: u64, part: &Part<'_>) -> bool {
    number == 0 || part.switched || part.picture.coded.starts_sequence
}

/// The one value of some slots; or else the first slot that differs, its value, and that of the others.
fn common<T: PartialEq>(mut values: impl Iterator<Item = (usize, T)>) -> Result<Option<T>, (usize, T, T)> {
    let Some((_, expected)) = values.next() else { return Ok(None) };
    match values.find(|(_, value)| *value != expected) {
        Some((index, found)) => Err((index, found, expected)),
        None => Ok(Some(expected)),
    }
}

fn check_count(slots: usize, parts: &[Part<'_>]) -> Result<()> {
    if slots == parts.len() && slots > 0 {
        return Ok(());
    }
    Err(Cause::Layout(format!(
        "there are {slots} places for {} inputs: give one input for each",
        parts.len()
    ))
    .into())
}
