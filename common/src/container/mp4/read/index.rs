//! Finds a track's samples through the tables of `moov` and `moof`.

use std::io;

use mp4_atom::{Atom, Co64, Decode, Header, Stco, Stsc, Stsz, StszSamples, Tfhd, Tkhd, Trex, Trun, Visual};

use super::{damaged, invalid};
use crate::container::mp4::config::DecoderConfig;

/// The fields of `VisualSampleEntry` before its boxes.
const VISUAL_FIELDS: usize = 78;

/// Where a sample lies, and the number of its sample entry.
pub(super) struct Place {
    pub offset: u64,
    pub size: u32,
    pub entry: u32,
}

/// Worked out one at a time, since a few bytes of table can claim billions of samples.
pub(super) type Places = Box<dyn Iterator<Item = io::Result<Place>> + Send>;

/// The boxes inside another.
struct Children<'a>(Vec<([u8; 4], &'a [u8])>);

impl<'a> Children<'a> {
    fn of(mut body: &'a [u8]) -> io::Result<Self> {
        let mut children = Vec::new();
        // Some writers end a list of boxes with a few zeros.
        while body.len() >= 8 {
            let header = Header::decode(&mut body).map_err(damaged)?;
            let child = body.split_off(..header.size.unwrap_or(body.len()));
            children.push((header.kind.into(), child.ok_or_else(|| damaged("a box overruns its parent"))?));
        }
        Ok(Self(children))
    }

    fn all(&self, kind: &[u8; 4]) -> impl Iterator<Item = &'a [u8]> {
        self.0.iter().filter(move |child| child.0 == *kind).map(|child| child.1)
    }

    fn one(&self, kind: &[u8; 4]) -> io::Result<&'a [u8]> {
        self.all(kind).next().ok_or_else(|| damaged(format_args!("no {} box", kind.escape_ascii())))
    }

    fn enter(&self, kind: &[u8; 4]) -> io::Result<Self> {
        Self::of(self.one(kind)?)
    }

    /// Of a `trak`.
    fn sample_table(&self) -> io::Result<Self> {
        self.enter(b"mdia")?.enter(b"minf")?.enter(b"stbl")
    }

    /// Of an `stbl`.
    fn sample_entries(&self) -> io::Result<Self> {
        Self::of(self.one(b"stsd")?.get(8..).unwrap_or_default())
    }

    fn decode<T: Atom>(&self) -> io::Result<T> {
        decode(self.one(T::KIND.as_ref())?)
    }

    fn decode_all<T: Atom>(&self) -> io::Result<Vec<T>> {
        self.all(T::KIND.as_ref()).map(decode).collect()
    }
}

fn decode<T: Atom>(mut body: &[u8]) -> io::Result<T> {
    T::decode_body(&mut body).map_err(|error| damaged(format_args!("{}: {error}", T::KIND)))
}

/// What reading the VVC track takes from `moov`.
pub(super) struct Track {
    id: u32,
    /// One for each sample entry; none where it is of another codec.
    configs: Vec<Option<DecoderConfig>>,
    /// The defaults of all tracks' fragments.
    defaults: Vec<Trex>,
}

impl Track {
    /// The first VVC track in the body of `moov`, and the samples listed there.
    pub fn parse(moov: &[u8]) -> io::Result<(Self, Places)> {
        let movie = Children::of(moov)?;
        let defaults = Children::of(movie.one(b"mvex").unwrap_or_default())?.decode_all()?;
        for track in movie.all(b"trak") {
            let track = Children::of(track)?;
            let table = track.sample_table()?;
            let entries = table.sample_entries()?;
            let configs = entries.0.iter().map(|(kind, body)| entry_config(kind, body));
            let configs = configs.collect::<io::Result<Vec<_>>>()?;
            if configs.iter().any(Option::is_some) {
                let id = track.decode::<Tkhd>()?.track_id;
                return Ok((Self { id, configs, defaults }, listed_places(&table)?));
            }
        }
        Err(invalid("the MP4 file has no H.266/VVC track: encode its video first"))
    }

    /// The configuration of a sample entry, counted from 1.
    pub fn config(&self, entry: u32) -> Option<&DecoderConfig> {
        self.configs.get((entry as usize).checked_sub(1)?)?.as_ref()
    }

    /// The track's samples in the body of a `moof` that starts at `start` in the file.
    pub fn fragment(&self, moof: &[u8], start: u64) -> io::Result<Places> {
        let mut runs = Vec::new();
        // A run without an offset starts where the previous run ended, whichever track that belongs to.
        let mut end = start;
        for fragment in Children::of(moof)?.all(b"traf") {
            let fragment = Children::of(fragment)?;
            let header: Tfhd = fragment.decode()?;
            let defaults = self.defaults.iter().find(|defaults| defaults.track_id == header.track_id);
            let defaults = defaults.ok_or_else(|| damaged("a fragment belongs to no track"))?;
            let size = header.default_sample_size.unwrap_or(defaults.default_sample_size);
            let entry = header.sample_description_index.unwrap_or(defaults.default_sample_description_index);
            let base =
                header.base_data_offset.unwrap_or(if header.default_base_is_moof { start } else { end });
            end = base;
            for Trun { data_offset, samples } in fragment.decode_all()? {
                let offset = data_offset.map_or(end, |offset| base.saturating_add_signed(offset.into()));
                let has_sizes = samples.get(0).is_some_and(|sample| sample.size.is_some());
                let total = match has_sizes {
                    true => samples.iter().map(|sample| u64::from(sample.size.unwrap_or(size))).sum(),
                    false => samples.len() as u64 * u64::from(size),
                };
                end = offset.saturating_add(total);
                if header.track_id == self.id {
                    let sizes = (0..).map_while(move |index| samples.get(index));
                    runs.push(sizes.scan(offset, move |next, sample| {
                        Some(Ok(advance(next, sample.size.unwrap_or(size), entry)))
                    }));
                }
            }
        }
        Ok(Box::new(runs.into_iter().flatten()))
    }
}

/// The name, size and configuration of the first sample entry of a file's first track.
pub fn first_entry(file: &[u8]) -> io::Result<([u8; 4], [u16; 2], DecoderConfig)> {
    let entries = Children::of(file)?.enter(b"moov")?.enter(b"trak")?.sample_table()?.sample_entries()?;
    let &(name, mut body) = entries.0.first().ok_or_else(|| damaged("no sample entry"))?;
    let config = entry_config(&name, body)?.ok_or_else(|| damaged("no VVC sample entry"))?;
    let Visual { width, height, .. } = Visual::decode(&mut body).map_err(damaged)?;
    Ok((name, [width, height], config))
}

fn entry_config(kind: &[u8; 4], body: &[u8]) -> io::Result<Option<DecoderConfig>> {
    // `resv` wraps any codec, in OMAF.
    if !matches!(kind, b"vvc1" | b"vvi1" | b"resv") {
        return Ok(None);
    }
    match Children::of(body.get(VISUAL_FIELDS..).unwrap_or_default())?.one(b"vvcC") {
        Err(_) if kind == b"resv" => Ok(None),
        body => {
            let config = body?.get(4..).and_then(DecoderConfig::parse);
            config.map(Some).ok_or_else(|| damaged("vvcC is cut short"))
        }
    }
}

/// The sample at `next`, which then moves past it.
fn advance(next: &mut u64, size: u32, entry: u32) -> Place {
    Place { offset: std::mem::replace(next, next.saturating_add(size.into())), size, entry }
}

/// The samples of an `stbl`.
fn listed_places(table: &Children<'_>) -> io::Result<Places> {
    let sizes: Box<dyn Iterator<Item = u32> + Send> = match table.decode::<Stsz>()?.samples {
        StszSamples::Identical { count, size } => Box::new(std::iter::repeat_n(size, count as usize)),
        StszSamples::Different { sizes } => Box::new(sizes.into_iter()),
    };
    let offsets = match table.one(b"co64") {
        Ok(body) => decode::<Co64>(body)?.entries,
        Err(_) => table.decode::<Stco>()?.entries.into_iter().map(u64::from).collect(),
    };
    let mut chunks = (1..).zip(offsets);
    let mut shapes = table.decode::<Stsc>()?.entries.into_iter().peekable();
    let (mut next, mut left, mut per_chunk, mut entry) = (0, 0, 0, 0);
    Ok(Box::new(sizes.map(move |size| {
        while left == 0 {
            let number: u32;
            (number, next) = chunks.next().ok_or_else(|| damaged("a sample is in no chunk"))?;
            while let Some(shape) = shapes.next_if(|shape| shape.first_chunk <= number) {
                (per_chunk, entry) = (shape.samples_per_chunk, shape.sample_description_index);
            }
            left = per_chunk;
        }
        left -= 1;
        Ok(advance(&mut next, size, entry))
    })))
}
