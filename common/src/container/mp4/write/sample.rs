//! Turns access units into samples.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::entry::Description;
use super::timeline::{Clock, Timing};
use crate::container::mp4::config::DecoderConfig;
use crate::container::mp4::{Mp4Error, Result};
use crate::syntax::{CodedPicture, NalHeader, NalType, Sphere, StreamReader};

/// What a picture is to a player that seeks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Role {
    /// An IDR or CRA picture, or a GDR picture that recovers at once.
    Sync,
    /// A GDR picture, and the samples from it to its recovery point.
    Refresh(i16),
    /// A leading picture that can be decoded after a seek.
    Radl,
    /// A leading picture that cannot.
    Rasl,
    Trailing,
}

impl Role {
    fn of(picture: &CodedPicture) -> Self {
        let types = || picture.slices.iter().map(|slice| slice.nal.nal_type);
        match &picture.header {
            // No more samples than that lie before the recovery point, whatever the POC's step.
            header if header.gdr_pic && header.recovery_poc_cnt > 0 => {
                Self::Refresh(header.recovery_poc_cnt.try_into().unwrap_or(i16::MAX))
            }
            header if header.gdr_or_irap_pic => Self::Sync,
            _ if types().all(|nal_type| nal_type == NalType::Radl) => Self::Radl,
            _ if types().all(|nal_type| matches!(nal_type, NalType::Radl | NalType::Rasl)) => Self::Rasl,
            _ => Self::Trailing,
        }
    }

    pub fn is_random_access(self) -> bool {
        matches!(self, Self::Sync | Self::Refresh(_))
    }
}

/// One picture as MP4 stores it.
pub(super) struct Sample {
    /// NAL units after their lengths, parameter sets first.
    pub data: Vec<u8>,
    /// The bytes of those parameter sets.
    pub sets_size: usize,
    pub role: Role,
    pub timing: Timing,
    pub description: Arc<Description>,
}

/// Converts access units to samples, and remembers the parameter sets seen so far.
#[derive(Debug)]
pub(super) struct Sampler {
    reader: StreamReader<'static>,
    /// By NAL unit type and ID, which is also an order in which a decoder can take them.
    sets: BTreeMap<(u8, u8), Vec<u8>>,
    sphere: Sphere,
    description: Option<Arc<Description>>,
    clock: Option<Clock>,
    sets_changed: bool,
}

impl Default for Sampler {
    fn default() -> Self {
        Self {
            reader: StreamReader::new(&[]),
            sets: BTreeMap::new(),
            sphere: Sphere::default(),
            description: None,
            clock: None,
            sets_changed: false,
        }
    }
}

impl Sampler {
    /// The samples of one or more whole access units.
    pub fn read(&mut self, stream: &[u8]) -> Result<Vec<Sample>> {
        let mut reader = self.reader.continuing(stream);
        let samples = reader.by_ref().map(|picture| self.sample(&picture?, stream)).collect();
        self.reader = reader.continuing(&[]);
        samples
    }

    /// Whether any parameter set was not among the first picture's.
    pub fn sets_changed(&self) -> bool {
        self.sets_changed
    }

    fn sample(&mut self, picture: &CodedPicture, stream: &[u8]) -> Result<Sample> {
        let (mut sets, mut others) = (BTreeMap::new(), Vec::new());
        for unit in &picture.units {
            let bytes = &stream[unit.bytes.clone()];
            match set_key(unit.header.nal_type, bytes) {
                Some(key) => drop(sets.insert(key, bytes)),
                // The sample itself delimits the access unit.
                None if unit.header.nal_type == NalType::Aud => {}
                None => others.push(bytes),
            }
        }
        self.keep(&sets);
        let role = Role::of(picture);
        if role.is_random_access() {
            // A player that seeks here has seen none of the earlier samples.
            sets.extend(self.sets.iter().map(|(&key, unit)| (key, unit.as_slice())));
        }
        let mut data = Vec::with_capacity(picture.bytes.len() + picture.units.len());
        append(&mut data, sets.into_values());
        let sets_size = data.len();
        append(&mut data, others);
        if i32::try_from(data.len()).is_err() {
            return Err(Mp4Error::Unfit("a picture is over 2 GiB".into()));
        }
        let timing = self.clock.get_or_insert_with(|| Clock::suiting(&picture.sps)).timing(picture);
        Ok(Sample { data, sets_size, role, timing, description: self.describe(picture) })
    }

    fn keep(&mut self, sets: &BTreeMap<(u8, u8), &[u8]>) {
        for (&key, &unit) in sets {
            if self.sets.get(&key).is_some_and(|known| known == unit) {
                continue;
            }
            self.sets_changed |= self.description.is_some();
            if key.0 == NalType::Sps.code() {
                // Old PPSs may not even parse under the new SPS, so they must not be sent again.
                self.sets.retain(|old, _| old.0 != NalType::Pps.code());
            }
            self.sets.insert(key, unit.to_vec());
        }
    }

    fn describe(&mut self, picture: &CodedPicture) -> Arc<Description> {
        self.sphere.follow(&picture.sei, picture.starts_sequence);
        let still_true = |old: &Arc<Description>| old.sps == picture.sps && old.sphere == self.sphere;
        let description = self.description.take().filter(still_true).unwrap_or_else(|| {
            Arc::new(Description {
                sps: picture.sps.clone(),
                size: picture.cropped_size().map(|side| side as u16),
                config: DecoderConfig { length_size: 4, units: self.sets.values().cloned().collect() },
                sphere: self.sphere.clone(),
            })
        });
        self.description.insert(description).clone()
    }
}

/// The type and ID of a unit of the kinds that a sample entry holds.
fn set_key(nal_type: NalType, unit: &[u8]) -> Option<(u8, u8)> {
    let first = unit.get(NalHeader::LEN).copied().unwrap_or(0);
    let id = match nal_type {
        NalType::Opi | NalType::Dci => 0,
        NalType::Vps | NalType::Sps => first >> 4,
        NalType::Pps => first >> 2,
        _ => return None,
    };
    Some((nal_type.code(), id))
}

fn append<'a>(data: &mut Vec<u8>, units: impl IntoIterator<Item = &'a [u8]>) {
    for unit in units {
        data.extend((unit.len() as u32).to_be_bytes());
        data.extend_from_slice(unit);
    }
}
