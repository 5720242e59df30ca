//! CMAF segments.

use super::fragment::{Pending, Track};
use super::sample::Role;
use super::{Init, ParameterSets, brands};
use crate::container::mp4::Result;

/// One media segment.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Segment {
    /// `styp`, `moof` and `mdat`.
    pub data: Vec<u8>,
    /// Its earliest presentation time after the edit list, in ticks.
    pub start: u64,
    /// In ticks.
    pub duration: u64,
    /// The pictures in it.
    pub frames: usize,
    /// The stream access point that it starts with: 1 with no leading pictures, 2 with decodable
    /// ones, 3 with others, 4 for gradual refresh.
    pub sap_type: Option<u8>,
}

/// Cuts a stream into CMAF segments. The initialisation segment and the others, joined, are an MP4 file.
#[derive(Debug)]
pub struct Segmenter {
    track: Track,
    open: Vec<Pending>,
}

impl Segmenter {
    /// The sample entry goes first, so the caller must say whether parameter sets may change.
    pub fn new(sets: ParameterSets) -> Self {
        Self { track: Track::new(sets), open: Vec::new() }
    }

    /// Continues a track of which another segmenter makes the first `segments` segments, with `frames` frames
    /// in all.
    #[doc(hidden)]
    pub fn after(mut self, segments: u64, frames: u64) -> Self {
        (self.track.fragments, self.track.frames_before) = (segments as u32, frames);
        self
    }

    /// Adds an access unit in Annex B form, and returns the segments that are now complete.
    pub fn push(&mut self, access_unit: &[u8], starts_segment: bool) -> Result<Vec<Segment>> {
        self.track.push(access_unit, starts_segment)?;
        self.cut()
    }

    /// Ends the stream, and returns the last segments.
    pub fn finish(&mut self) -> Result<Vec<Segment>> {
        self.track.timeline.flush();
        let mut segments = self.cut()?;
        segments.extend(self.close()?);
        Ok(segments)
    }

    /// The initialisation segment, which is there by the time of the first media segment.
    pub fn init(&self) -> Option<&Init> {
        self.track.init.as_ref()
    }

    fn cut(&mut self) -> Result<Vec<Segment>> {
        let mut segments = Vec::new();
        for sample in self.track.take_timed()? {
            if sample.item.1 {
                segments.extend(self.close()?);
            }
            self.open.push(sample);
        }
        Ok(segments)
    }

    fn close(&mut self) -> Result<Option<Segment>> {
        let samples = std::mem::take(&mut self.open);
        let Some(earliest) = samples.iter().map(|sample| sample.shown).min() else { return Ok(None) };
        let mut data = Vec::new();
        brands(&mut data, b"styp", &[b"msdh", b"cmfs"])?;
        self.track.fragment(&mut data, &samples)?;
        let end = earliest + samples.iter().map(|sample| u64::from(sample.duration)).sum::<u64>();
        let [start, end] = [earliest, end].map(|time| time.saturating_sub(self.track.timeline.start()));
        Ok(Some(Segment {
            data,
            start,
            duration: end - start,
            frames: samples.len(),
            sap_type: sap_type(&samples),
        }))
    }
}

fn sap_type(samples: &[Pending]) -> Option<u8> {
    let followers = samples[1..].iter().map(|sample| sample.role).take_while(|role| !role.is_random_access());
    let has = |role| followers.clone().any(|other| other == role);
    match samples[0].role {
        Role::Sync if has(Role::Rasl) => Some(3),
        Role::Sync if has(Role::Radl) => Some(2),
        Role::Sync => Some(1),
        Role::Refresh(_) => Some(4),
        _ => None,
    }
}
