//! Fragmented MP4.

use std::io::Write;
use std::sync::Arc;

use mp4_atom::{BufMut, Encode, Header, Mfhd, Stco, Stsc, Stsz, Stts, Tfdt, Tfhd, Trun, TrunEntry};

use super::entry::Description;
use super::movie::{Movie, write_roll_groups};
use super::sample::{Role, Sample, Sampler};
use super::timeline::{Timed, Timeline};
use super::{Init, ParameterSets, TRACK_ID, brands};
use crate::container::mp4::{Mp4Error, Result};

/// The number of the first group that a fragment describes itself.
const FIRST_LOCAL_GROUP: u32 = 0x1_0001;

/// A sample's data, and whether a segment starts with it.
pub(super) type Pending = Timed<(Vec<u8>, bool)>;

/// The state that fragments and segments share.
#[derive(Debug)]
pub(super) struct Track {
    sets: ParameterSets,
    sampler: Sampler,
    pub(super) timeline: Timeline<(Vec<u8>, bool)>,
    /// What the first sample says, until `init` is made of it.
    first: Option<Opening>,
    pub(super) init: Option<Init>,
    /// Added to presentation times, so that no picture is shown before it is decoded.
    delay: u64,
    pub(super) fragments: u32,
    /// The pictures of the track that come before the first given.
    pub(super) frames_before: u64,
}

#[derive(Debug)]
struct Opening {
    description: Arc<Description>,
    timescale: u32,
}

impl Track {
    pub(super) fn new(sets: ParameterSets) -> Self {
        let (sampler, timeline) = Default::default();
        Self { sets, sampler, timeline, first: None, init: None, delay: 0, fragments: 0, frames_before: 0 }
    }

    pub(super) fn push(&mut self, access_units: &[u8], mut starts_segment: bool) -> Result {
        for Sample { mut data, sets_size, role, timing, description } in self.sampler.read(access_units)? {
            if self.sets == ParameterSets::Constant {
                if self.sampler.sets_changed() {
                    return Err(Mp4Error::SetsChanged);
                }
                data.drain(..sets_size);
            }
            if self.first.is_none() && self.init.is_none() {
                self.first = Some(Opening { description, timescale: timing.timescale });
                self.delay = u64::from(timing.reorder * timing.duration);
                if self.frames_before > 0 {
                    self.timeline = Timeline::continuing_at(self.frames_before * u64::from(timing.duration));
                }
            }
            self.timeline.push((data, std::mem::take(&mut starts_segment)), role, timing);
        }
        Ok(())
    }

    /// The samples whose times are known by now. With the first of them, so is the edit list.
    pub(super) fn take_timed(&mut self) -> Result<Vec<Pending>> {
        let samples: Vec<_> = self.timeline.by_ref().collect();
        if let Some(opening) = self.first.take_if(|_| !samples.is_empty()) {
            self.init = Some(self.initialise(opening)?);
        }
        Ok(samples)
    }

    fn initialise(&self, Opening { description, timescale }: Opening) -> Result<Init> {
        let (mut data, mut tables) = (Vec::new(), Vec::new());
        Stts::default().encode(&mut tables)?;
        Stsc::default().encode(&mut tables)?;
        Stsz::default().encode(&mut tables)?;
        Stco::default().encode(&mut tables)?;
        brands(&mut data, b"ftyp", &[b"iso6", b"cmfc"])?;
        let (sets, start) = (self.sets, self.delay + self.timeline.start());
        let descriptions = std::slice::from_ref(&description);
        Movie { descriptions, sets, timescale, start, durations: None, tables: &tables }.write(&mut data)?;
        Init::new(data, sets.entry_name(), description.size, &description.sps)
    }

    /// Appends `moof` and `mdat` for one or more samples.
    pub(super) fn fragment(&mut self, out: &mut Vec<u8>, samples: &[Pending]) -> Result {
        self.fragments = self.fragments.wrapping_add(1);
        let mut data_header = Vec::new();
        let size = samples.iter().map(|sample| sample.item.0.len()).sum();
        Header { kind: b"mdat".into(), size: Some(size) }.encode(&mut data_header)?;
        // The box holds the offset of the data after it, which does not change its size.
        let data_offset = self.index(samples, 0)?.len() + data_header.len();
        out.extend(self.index(samples, data_offset as i32)?);
        out.extend(data_header);
        samples.iter().for_each(|sample| out.extend_from_slice(&sample.item.0));
        Ok(())
    }

    fn index(&self, samples: &[Pending], data_offset: i32) -> mp4_atom::Result<Vec<u8>> {
        let is_reordered = samples.iter().any(|sample| sample.offset(self.delay) != 0);
        let duration = samples[0].duration;
        let is_even = samples.iter().all(|sample| sample.duration == duration);
        let entries = samples.iter().map(|sample| TrunEntry {
            duration: (!is_even).then_some(sample.duration),
            size: Some(sample.item.0.len() as u32),
            flags: Some(sample_flags(sample.role)),
            cts: is_reordered.then(|| sample.offset(self.delay)),
        });
        let header = Tfhd {
            track_id: TRACK_ID,
            default_sample_duration: Some(duration),
            default_base_is_moof: true,
            ..Tfhd::default()
        };
        let mut out = Vec::new();
        out.encode_atom(b"moof", |out| {
            Mfhd { sequence_number: self.fragments }.encode(out)?;
            out.encode_atom(b"traf", |out| {
                header.encode(out)?;
                Tfdt { base_media_decode_time: samples[0].decoded }.encode(out)?;
                Trun { data_offset: Some(data_offset), samples: entries.collect::<Vec<_>>().into() }
                    .encode(out)?;
                write_roll_groups(out, samples.iter().map(|sample| sample.role), FIRST_LOCAL_GROUP)
            })
        })?;
        Ok(out)
    }
}

/// `is_leading`, `sample_depends_on` and `sample_is_non_sync_sample`.
fn sample_flags(role: Role) -> u32 {
    let is_leading = match role {
        Role::Sync => return 2 << 26 | 2 << 24,
        Role::Rasl => 1,
        Role::Radl => 3,
        Role::Refresh(_) | Role::Trailing => 2,
    };
    is_leading << 26 | 1 << 24 | 1 << 16
}

/// Writes fragmented MP4 without seeking. Pictures leave as soon as their times are known, which
/// in a stream without reordering is at once.
#[derive(Debug)]
pub struct FragmentWriter<W> {
    out: W,
    track: Track,
}

impl<W: Write> FragmentWriter<W> {
    /// The sample entry goes first, so the caller must say whether parameter sets may change.
    pub fn new(out: W, sets: ParameterSets) -> Self {
        Self { out, track: Track::new(sets) }
    }

    /// Adds one or more whole access units in Annex B form.
    pub fn write(&mut self, access_units: &[u8]) -> Result {
        self.track.push(access_units, false)?;
        self.send()
    }

    /// Writes the pictures held back, and returns the output.
    pub fn finish(mut self) -> Result<W> {
        self.track.timeline.flush();
        self.send()?;
        Ok(self.out)
    }

    fn send(&mut self) -> Result {
        let samples = self.track.take_timed()?;
        let mut bytes = self.track.init.as_mut().map_or(Vec::new(), |init| std::mem::take(&mut init.data));
        for fragment in samples.chunk_by(|_, next| !next.role.is_random_access()) {
            self.track.fragment(&mut bytes, fragment)?;
        }
        self.out.write_all(&bytes)?;
        Ok(self.out.flush()?)
    }
}
