//! A stream of one subpicture.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::cutout::{self, Cutout, spans};
use super::light::Light;
use super::writer::{Announced, Sets};
use super::{Cause, Picture, Result, Rewritten, first_level};
use crate::geometry::Partition;
use crate::syntax::level::TierLevel;
use crate::syntax::{
    CodedPicture, GeneralConstraints, NalHeader, NalType, PictureHeader, Pps, RefPicList, SeiMessage,
    SliceHeader, Sps, Tiling, write_annex_b,
};

/// Makes a stream of one independent subpicture of any single-layer stream.
///
/// The ID is looked up where a coded video sequence starts, and that place is followed to the sequence's
/// end. A sequence without such a subpicture is left out. SEI messages describe whole pictures, and are
/// dropped, except for the mastering display and the content light level.
#[derive(Debug)]
pub struct Extractor {
    id: u32,
    /// The subpicture's index in this sequence, or why the sequence is left out. `None` at the start.
    place: Option<Result<usize, Cause>>,
    /// The last picture's parameter sets, and what they came to.
    sets: Option<(Arc<Partition>, Arc<Sets>)>,
    announced: Announced,
    /// The pictures that a decoder still holds, once an IDR subpicture among others has made it drop some
    /// that the whole stream keeps.
    held: Option<BTreeSet<i64>>,
    has_output: bool,
    left_out: u64,
}

impl Extractor {
    /// An extractor of the subpicture with this ID.
    pub fn new(id: u32) -> Self {
        Self {
            id,
            place: None,
            sets: None,
            announced: Announced::default(),
            held: None,
            has_output: false,
            left_out: 0,
        }
    }

    /// The subpicture of the stream's next picture, unless its sequence is left out.
    pub fn extract(&mut self, picture: &Picture) -> Result<Option<Rewritten>> {
        let coded = &picture.coded;
        if coded.starts_sequence || self.place.is_none() {
            (self.place, self.sets, self.held) = (Some(self.locate(picture)), None, None);
        }
        let Some(Ok(index)) = self.place else {
            self.left_out += 1;
            return Ok(None);
        };
        let id = coded.partition.subpictures.get(index).ok_or_else(|| picture.lacks(self.id))?.id;
        let sets = match self.sets.take() {
            Some((partition, sets)) if Arc::ptr_eq(&partition, &coded.partition) => sets,
            last => parameter_sets(coded, index, last.as_ref().map(|(_, sets)| &**sets))?,
        };
        self.sets = Some((coded.partition.clone(), sets.clone()));

        let header =
            picture_header(&coded.header, picture.slices(id).all(|slice| slice.nal.nal_type.is_irap()));
        let units = |nal_type| coded.units.iter().filter(move |unit| unit.header.nal_type == nal_type);
        // FFmpeg loses pictures of a stream whose PPS changes, unless each brings its own.
        if units(NalType::Pps).next().is_some() {
            self.announced.forget_pps(sets.pps.pic_parameter_set_id);
        }
        let mut writer = self.announced.start(&sets, &header, coded.temporal_id());
        units(NalType::PrefixAps).for_each(|unit| writer.copy(&picture.data[unit.bytes.clone()]));
        let messages = Light::of(picture).messages();
        if !messages.is_empty() {
            writer.unit(NalType::PrefixSei, &SeiMessage::write_all(&messages)?);
        }
        writer.picture_header()?;
        if coded.pps.mixed_nalu_types_in_pic && picture.slices(id).all(|slice| slice.nal.nal_type.is_idr()) {
            self.held = Some(BTreeSet::new());
        }
        let mut kept = BTreeSet::from([coded.poc.into()]);
        for slice in picture.slices(id) {
            let mut header = SliceHeader { subpic_id: 0, ..slice.header.clone() };
            if let Some(held) = self.held.as_ref().filter(|_| !coded.pps.rpl_info_in_ph) {
                kept.extend(drop_lost_references(&mut header, coded.poc.into(), held));
            }
            writer.slice(slice.nal.nal_type, &header, &picture.data[slice.data.clone()])?;
        }
        self.held = self.held.take().map(|_| kept);
        units(NalType::SuffixAps).for_each(|unit| writer.copy(&picture.data[unit.bytes.clone()]));

        let mut rewritten = writer.finish(coded.poc.into());
        if self.has_output && coded.starts_sequence && !coded.slices[0].nal.nal_type.is_idr() {
            let mut end_of_sequence = Vec::new();
            write_annex_b(&mut end_of_sequence, NalHeader::new(NalType::Eos, 0), &[]);
            rewritten.data.splice(..0, end_of_sequence);
        }
        self.has_output = true;
        Ok(Some(rewritten))
    }

    /// The number of pictures left out, or the reason if that was all of them.
    pub fn left_out(&self) -> Result<u64> {
        match &self.place {
            Some(Err(cause)) if !self.has_output => Err(cause.clone().into()),
            _ => Ok(self.left_out),
        }
    }

    fn locate(&self, picture: &Picture) -> Result<usize, Cause> {
        if picture.coded.sps.subpic_info.is_none() {
            return Err(picture.lacks(self.id));
        }
        let index = picture.find(self.id)?;
        Cutout::new(&picture.coded, index).map(|_| index)
    }
}

/// Takes inactive references that are not `held` out of lists of short-term ones. Returns those that stay.
fn drop_lost_references(header: &mut SliceHeader, poc: i64, held: &BTreeSet<i64>) -> Vec<i64> {
    let (mut kept, mut is_changed) = (Vec::new(), false);
    let is_short_term =
        header.ref_pic_lists.iter().flat_map(RefPicList::poc_offsets).all(|offset| offset.is_some());
    for (list, active) in header.ref_pic_lists.iter_mut().zip(header.num_ref_idx_active) {
        let stays =
            |&(entry, offset): &(u32, i32)| entry < active || held.contains(&(poc + i64::from(offset)));
        let offsets = (0..).zip(list.poc_offsets()).filter_map(|(entry, offset)| Some((entry, offset?)));
        let offsets: Vec<_> = offsets.filter(stays).map(|(_, offset)| offset).collect();
        kept.extend(offsets.iter().map(|&offset| poc + i64::from(offset)));
        if offsets.len() < list.poc_offsets().count() && is_short_term {
            (*list, is_changed) = (RefPicList::short_term(offsets), true);
        }
    }
    // The second list may have to follow the first in being spelled out.
    for list in header.ref_pic_lists.iter_mut().filter(|_| is_changed) {
        *list = RefPicList::short_term(list.poc_offsets().flatten());
    }
    kept
}

/// A key subpicture among others becomes a key picture.
fn picture_header(header: &PictureHeader, is_key: bool) -> PictureHeader {
    PictureHeader {
        gdr_or_irap_pic: header.gdr_or_irap_pic || is_key,
        inter_slice_allowed: header.inter_slice_allowed && !is_key,
        ..header.clone()
    }
}

/// The level and `pps_no_pic_partition_flag` must not change within a sequence, so they are those of its `last` sets.
fn parameter_sets(coded: &CodedPicture, index: usize, last: Option<&Sets>) -> Result<Arc<Sets>> {
    let cutout = Cutout::new(coded, index)?;
    let rect = coded.partition.subpictures[index].rect.scaled_up(coded.partition.ctu_log2);
    let mut sps = Sps::clone(&coded.sps);
    cutout::resize(&mut sps, cutout.size, cutout::crop(coded, index));
    if let Some(lines) = &mut sps.virtual_boundaries {
        let axes = [
            (&mut lines.pos_x_minus1, rect.x, cutout.size[0]),
            (&mut lines.pos_y_minus1, rect.y, cutout.size[1]),
        ];
        for (positions, start, size) in axes {
            let inside = start as u32 / 8..(start + size) as u32 / 8 - 1;
            positions.retain(|minus1| inside.contains(minus1));
            positions.iter_mut().for_each(|minus1| *minus1 -= inside.start);
        }
        if *lines == Default::default() {
            (sps.virtual_boundaries_enabled, sps.virtual_boundaries) = (false, None);
        }
    }

    let mut pps = Pps {
        mixed_nalu_types_in_pic: false,
        subpic_ids: Vec::new(),
        subpic_id_len_minus1: 0,
        scaling_window: None,
        ..Pps::clone(&coded.pps)
    };
    if coded.pps.scaling_window.is_some() && sps.ref_pic_resampling_enabled {
        return Err(Cause::Layout("a subpicture of scaled references cannot be extracted".into()).into());
    }
    pps.set_layout(&sps, &spans(&cutout.edges[0]), &spans(&cutout.edges[1]), &cutout.slices)?;
    let in_header = [pps.rpl_info_in_ph, pps.sao_info_in_ph, pps.alf_info_in_ph, pps.dbf_info_in_ph];
    // Those flags exist only in a PPS that cuts the picture, if only into one tile.
    let needs_tiling = pps.tiling.is_some() || in_header.contains(&true) || pps.qp_delta_info_in_ph;
    let promises = coded.sps.profile_tier_level.general_constraints.as_ref();
    let stays_one_slice =
        coded.pps.tiling.is_none() || promises.is_some_and(GeneralConstraints::has_one_slice_per_subpic);
    let has_tiling = last.map_or(needs_tiling || !stays_one_slice, |last| last.pps.tiling.is_some());
    if needs_tiling && !has_tiling {
        return Err(Cause::Layout(
            "a subpicture that gains tiles within a sequence cannot be extracted".into(),
        )
        .into());
    }
    if has_tiling && pps.tiling.is_none() {
        let [width, height] = cutout.edges.each_ref().map(|edges| vec![edges[1] as u32 - 1]);
        pps.tiling = Some(Tiling {
            log2_ctu_size_minus5: sps.log2_ctu_size_minus5,
            tile_column_width_minus1: width,
            tile_row_height_minus1: height,
            ..Tiling::default()
        });
    }
    let partition = Partition::new(&sps, &pps)?;
    // The level of the whole holds for any part of it.
    let whole = TierLevel::of(&coded.sps.profile_tier_level);
    let choose = || {
        let slices = if stays_one_slice { 1 } else { cutout.finest_slice_count() };
        let own = first_level::choose(&sps, &partition, slices, &[coded]);
        own.map_or(whole, |own| own.min(whole))
    };
    last.map_or_else(choose, |last| TierLevel::of(&last.sps.profile_tier_level))
        .write_to(&mut sps.profile_tier_level);
    Ok(Sets::new(sps, pps)?)
}
