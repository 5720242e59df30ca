//! A whole MP4 file: the samples as they come, then their tables.

use std::io::{Seek, SeekFrom, Write};
use std::sync::Arc;

use mp4_atom::{
    Co64, Ctts, CttsEntry, Encode, Stco, Stsc, StscEntry, Stss, Stsz, StszSamples, Stts, SttsEntry,
};

use super::entry::Description;
use super::movie::{Movie, runs, write_roll_groups};
use super::sample::{Role, Sampler};
use super::timeline::{Timed, Timeline};
use super::{ParameterSets, brands};
use crate::container::mp4::Result;

/// FFmpeg refuses a track with more sample entries. The samples still describe themselves.
const MOST_ENTRIES: usize = 1024;
/// Some players read a chunk at a time.
const CHUNK_SAMPLES: usize = 32;
/// An `mdat` that runs to the end of the file, after room for its 64-bit size.
const OPEN_DATA_HEADER: &[u8; 16] = b"\0\0\0\x08free\0\0\0\0mdat";

/// Writes an MP4 file, which plays once it is [finished](Self::finish).
///
/// The track is `vvc1`, or `vvi1` if the parameter sets turn out to change.
#[derive(Debug)]
pub struct FileWriter<W> {
    out: W,
    /// The bytes written, and where among them the `mdat` box starts.
    position: u64,
    data_start: u64,
    timescale: u32,
    sampler: Sampler,
    timeline: Timeline<Place>,
    samples: Vec<Timed<Place>>,
    descriptions: Vec<Arc<Description>>,
    /// The index of the last sample's description.
    entry: usize,
}

/// Where a sample lies. Its parameter sets come first, so that the tables can leave them out.
#[derive(Clone, Copy, Debug)]
struct Place {
    offset: u64,
    size: u32,
    sets_size: u32,
    entry: u32,
}

impl<W: Write + Seek> FileWriter<W> {
    /// A writer that starts the file where `out` stands.
    pub fn new(out: W) -> Self {
        Self {
            out,
            position: 0,
            data_start: 0,
            timescale: 0,
            sampler: Sampler::default(),
            timeline: Timeline::default(),
            samples: Vec::new(),
            descriptions: Vec::new(),
            entry: 0,
        }
    }

    /// Adds one or more whole access units in Annex B form.
    pub fn write(&mut self, access_units: &[u8]) -> Result {
        for sample in self.sampler.read(access_units)? {
            if self.position == 0 {
                let mut head = Vec::new();
                brands(&mut head, b"ftyp", &[b"isom", b"iso2", b"mp41"])?;
                self.append(&head)?;
                (self.data_start, self.timescale) = (self.position, sample.timing.timescale);
                self.append(OPEN_DATA_HEADER)?;
            }
            self.choose_entry(sample.description);
            let (size, sets_size) = (sample.data.len() as u32, sample.sets_size as u32);
            let place = Place { offset: self.position, size, sets_size, entry: self.entry as u32 + 1 };
            self.append(&sample.data)?;
            self.timeline.push(place, sample.role, sample.timing);
            self.samples.extend(&mut self.timeline);
        }
        Ok(())
    }

    /// Writes the tables and returns the output. With no picture, nothing is written.
    pub fn finish(mut self) -> Result<W> {
        self.timeline.flush();
        self.samples.extend(&mut self.timeline);
        if self.samples.is_empty() {
            return Ok(self.out);
        }
        let movie = self.movie()?;
        let size = self.position - self.data_start;
        let header = [&b"\0\0\0\x01mdat"[..], &size.to_be_bytes()].concat();
        self.out.seek(SeekFrom::Current(-(size as i64)))?;
        self.out.write_all(&header)?;
        self.out.seek(SeekFrom::Current(size as i64 - header.len() as i64))?;
        self.out.write_all(&movie)?;
        self.out.flush()?;
        Ok(self.out)
    }

    fn append(&mut self, bytes: &[u8]) -> Result {
        self.position += bytes.len() as u64;
        Ok(self.out.write_all(bytes)?)
    }

    fn choose_entry(&mut self, description: Arc<Description>) {
        if self.descriptions.get(self.entry).is_some_and(|current| Arc::ptr_eq(current, &description)) {
            return;
        }
        match self.descriptions.iter().position(|known| *known == description) {
            Some(index) => (self.entry, self.descriptions[index]) = (index, description),
            None if self.descriptions.len() < MOST_ENTRIES => {
                self.entry = self.descriptions.len();
                self.descriptions.push(description);
            }
            None => {}
        }
    }

    fn movie(&mut self) -> Result<Vec<u8>> {
        let sets =
            if self.sampler.sets_changed() { ParameterSets::Changing } else { ParameterSets::Constant };
        if sets == ParameterSets::Constant {
            for Timed { item: place, .. } in &mut self.samples {
                place.offset += u64::from(place.sets_size);
                place.size -= place.sets_size;
            }
        }
        let samples = &self.samples;
        let delay =
            samples.iter().map(|sample| sample.decoded.saturating_sub(sample.shown)).max().unwrap_or(0);
        let mut tables = Vec::new();
        write_times(&mut tables, samples, delay)?;
        write_places(&mut tables, samples)?;
        write_roll_groups(&mut tables, samples.iter().map(|sample| sample.role), 1)?;
        let total: u64 = samples.iter().map(|sample| u64::from(sample.duration)).sum();
        let movie = Movie {
            descriptions: &self.descriptions,
            sets,
            timescale: self.timescale,
            start: delay + self.timeline.start(),
            durations: Some([total, total - self.timeline.start()]),
            tables: &tables,
        };
        let mut bytes = Vec::new();
        movie.write(&mut bytes)?;
        Ok(bytes)
    }
}

fn write_times(out: &mut Vec<u8>, samples: &[Timed<Place>], delay: u64) -> mp4_atom::Result<()> {
    let durations = runs(samples.iter().map(|sample| sample.duration));
    let entries = durations.map(|(sample_count, sample_delta)| SttsEntry { sample_count, sample_delta });
    Stts { entries: entries.collect() }.encode(out)?;
    if delay > 0 {
        let offsets = runs(samples.iter().map(|sample| sample.offset(delay)));
        let entries = offsets.map(|(sample_count, sample_offset)| CttsEntry { sample_count, sample_offset });
        Ctts { entries: entries.collect() }.encode(out)?;
    }
    let sync = (1..).zip(samples).filter(|(_, sample)| sample.role == Role::Sync);
    let entries: Vec<u32> = sync.map(|(number, _)| number).collect();
    (entries.len() < samples.len()).then_some(Stss { entries }).encode(out)
}

fn write_places(out: &mut Vec<u8>, samples: &[Timed<Place>]) -> mp4_atom::Result<()> {
    let adjoin = |a: Place, b: Place| a.entry == b.entry && a.offset + u64::from(a.size) == b.offset;
    let chunks = || samples.chunk_by(|a, b| adjoin(a.item, b.item)).flat_map(|run| run.chunks(CHUNK_SAMPLES));
    let mut next_chunk = 1;
    let shapes = runs(chunks().map(|chunk| (chunk.len() as u32, chunk[0].item.entry)));
    let entries = shapes.map(|(count, (samples_per_chunk, sample_description_index))| {
        next_chunk += count;
        StscEntry { first_chunk: next_chunk - count, samples_per_chunk, sample_description_index }
    });
    Stsc { entries: entries.collect() }.encode(out)?;
    let sizes = samples.iter().map(|sample| sample.item.size).collect();
    Stsz { samples: StszSamples::Different { sizes } }.encode(out)?;
    let offsets: Vec<u64> = chunks().map(|chunk| chunk[0].item.offset).collect();
    match offsets.iter().map(|&offset| u32::try_from(offset)).collect() {
        Ok(entries) => Stco { entries }.encode(out),
        Err(_) => Co64 { entries: offsets }.encode(out),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn offsets_past_4_gib_take_64_bits() {
        let item = Place { offset: 5 << 32, size: 9, sets_size: 0, entry: 1 };
        let mut tables = Vec::new();
        write_places(&mut tables, &[Timed { item, role: Role::Sync, duration: 1, decoded: 0, shown: 0 }])
            .unwrap();
        assert!(tables.ends_with(b"co64\0\0\0\0\0\0\0\x01\0\0\0\x05\0\0\0\0"));
    }
}
