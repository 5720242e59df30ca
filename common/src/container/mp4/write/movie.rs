//! The `moov` box, and the sample groups that it shares with fragments.

use std::sync::Arc;

use mp4_atom::{
    AnySampleGroupEntry, BufMut, Dinf, Dref, Elst, ElstEntry, Encode, FourCC, Hdlr, Mdhd, Mvex, Mvhd, Sbgp,
    SbgpEntry, Sgpd, SgpdEntry, Tkhd, Trex, Url, Vmhd,
};

use super::entry::Description;
use super::sample::Role;
use super::{ParameterSets, TRACK_ID, full_box};
use crate::container::mp4::Result;

/// A movie of one video track.
pub(super) struct Movie<'a> {
    /// At least one.
    pub descriptions: &'a [Arc<Description>],
    pub sets: ParameterSets,
    pub timescale: u32,
    /// The composition time at which playing starts.
    pub start: u64,
    /// How long all samples last, and how long it plays. None if fragments follow.
    pub durations: Option<[u64; 2]>,
    /// The boxes of `stbl` after `stsd`.
    pub tables: &'a [u8],
}

impl Movie<'_> {
    pub fn write(&self, out: &mut Vec<u8>) -> Result {
        let mut entries = (self.descriptions.len() as u32).to_be_bytes().to_vec();
        self.descriptions.iter().try_for_each(|description| description.write(&mut entries, self.sets))?;
        let [media_duration, duration] = self.durations.unwrap_or_default();
        let [width, height] = self.descriptions[0].display_size().map(Into::into);
        let (timescale, track_id) = (self.timescale, TRACK_ID);
        let track =
            Tkhd { track_id, duration, enabled: true, in_movie: true, width, height, ..Tkhd::default() };
        let edit =
            ElstEntry { segment_duration: duration, media_time: Some(self.start), media_rate: 1.into() };
        Ok(out.encode_atom(b"moov", |out| {
            let (rate, volume) = (1.into(), 1.into());
            Mvhd { timescale, duration, rate, volume, next_track_id: track_id + 1, ..Mvhd::default() }
                .encode(out)?;
            out.encode_atom(b"trak", |out| {
                track.encode(out)?;
                if self.start > 0 {
                    out.encode_atom(b"edts", |out| Elst { entries: vec![edit] }.encode(out))?;
                }
                out.encode_atom(b"mdia", |out| self.write_media(out, media_duration, &entries))
            })?;
            let defaults = Trex { track_id, default_sample_description_index: 1, ..Trex::default() };
            self.durations.is_none().then(|| Mvex { mehd: None, trex: vec![defaults] }).encode(out)
        })?)
    }

    fn write_media(&self, out: &mut Vec<u8>, duration: u64, entries: &[u8]) -> mp4_atom::Result<()> {
        Mdhd { timescale: self.timescale, duration, language: "und".into(), ..Mdhd::default() }
            .encode(out)?;
        Hdlr { handler: b"vide".into(), name: "Video".into() }.encode(out)?;
        out.encode_atom(b"minf", |out| {
            Vmhd::default().encode(out)?;
            Dinf { dref: Dref { entries: vec![Url::default().into()] } }.encode(out)?;
            out.encode_atom(b"stbl", |out| {
                full_box(out, b"stsd", entries)?;
                out.extend_from_slice(self.tables);
                Ok(())
            })
        })
    }
}

/// Each value with the number of times that it comes in a row.
pub(super) fn runs<T: PartialEq>(values: impl IntoIterator<Item = T>) -> impl Iterator<Item = (u32, T)> {
    let mut values = values.into_iter().peekable();
    std::iter::from_fn(move || {
        let value = values.next()?;
        Some((1 + std::iter::from_fn(|| values.next_if_eq(&value)).count() as u32, value))
    })
}

/// Appends the `roll` groups of GDR pictures, if there are any, numbered from `first_group`.
pub(super) fn write_roll_groups(
    out: &mut Vec<u8>,
    roles: impl Iterator<Item = Role>,
    first_group: u32,
) -> mp4_atom::Result<()> {
    let grouping_type = FourCC::new(b"roll");
    let mut distances = Vec::new();
    let groups = roles.map(|role| {
        let Role::Refresh(distance) = role else { return 0 };
        if !distances.contains(&distance) {
            distances.push(distance);
        }
        first_group + distances.iter().take_while(|&&other| other != distance).count() as u32
    });
    let entries = runs(groups)
        .map(|(sample_count, group_description_index)| SbgpEntry { sample_count, group_description_index })
        .collect();
    if distances.is_empty() {
        return Ok(());
    }
    let describe = |distance: &i16| SgpdEntry {
        description_length: None,
        entry: AnySampleGroupEntry::UnknownGroupingType(grouping_type, distance.to_be_bytes().into()),
    };
    let descriptions = Sgpd {
        grouping_type,
        default_length: Some(2),
        default_group_description_index: None,
        static_group_description: false,
        static_mapping: false,
        essential: false,
        entries: distances.iter().map(describe).collect(),
    };
    descriptions.encode(out)?;
    Sbgp { grouping_type, grouping_type_parameter: None, entries }.encode(out)
}
