//! Fetches the chunks of the chosen tiles, and merges them into one picture of fixed slots.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use venc_common::compose::{Part, Rewritten, SliceData};
use venc_common::geometry::Rect;

use super::choice::{Candidate, Segment, choose};
use super::coverage::Coverage;
use super::guide::{self, Entry};
use super::template::{Kind, Template};
use super::{Compact, chunk};
use crate::config::Viewport;
use crate::delivery::package::head::Head;
use crate::delivery::package::index::Index;
use crate::delivery::package::merge::{MergedStream, USUAL_ASPECT, USUAL_COLUMNS};
use crate::delivery::package::store::{Downloads, Reply, Request};
use crate::delivery::package::{PackageError, Result, Track, ViewOptions, files, require};
use crate::sequence::{Packing, Placement};

/// The most samples of the merged picture for each one of the panorama, which leaves room for tiles out of view.
const MOST_SAMPLES: f64 = 0.65;
/// A panorama that is too small for that gets slots for this share of its tiles, so that the view fits.
const FEWEST_TILES: f64 = 0.4;

/// The version of a tile that a slot is in.
struct Feed {
    tile: usize,
    name: String,
    /// Where its next chunk lies in the file.
    next: Range<u64>,
    /// The file, if the store has sent all of it.
    whole: Option<Vec<u8>>,
}

#[derive(Default)]
struct Slot {
    /// `None` while it is black.
    feed: Option<Feed>,
    /// It starts from a key frame in this segment.
    restarts: bool,
    chunk: Vec<u8>,
}

pub struct CompactViewer {
    index: Index,
    compact: Compact,
    coverage: Coverage,
    /// Of the tiles, and of the backdrop.
    qps: [i32; 2],
    /// The most tiles at full resolution.
    pub room: usize,
    pub size: [usize; 2],
    /// The backdrop has the first ones.
    slots: Vec<Slot>,
    corners: Vec<[usize; 2]>,
    merged: MergedStream,
    templates: HashMap<(u8, usize), Arc<Template>>,
    /// The period that the guide is of, and its entries by tile and then by segment.
    guide: Option<(u64, Vec<Entry>)>,
    /// That of the frame that the next segment builds on.
    base_poc: i64,
    /// The chunks that failed or came late.
    pub missed: u64,
}

impl CompactViewer {
    pub fn new(index: Index, compact: Compact, options: &ViewOptions) -> Result<Self> {
        let qp = index.known_qp(options.qp.unwrap_or(index.qps[0]))?;
        let qps = [qp, index.known_qp(options.outer_qp.unwrap_or(qp))?];
        let (sharp, [width, height]) = (compact.sharp_tiles(), compact.slot);
        let backdrop = compact.tiles.len() - sharp;
        let most = sharp.min(compact.most_slots() - backdrop);
        let affordable = (MOST_SAMPLES * (index.size[0] * index.size[1]) as f64) as usize / (width * height);
        let counts = match options.slots[..] {
            [] => {
                (FEWEST_TILES * most as f64).ceil() as usize..=affordable.saturating_sub(backdrop).min(most)
            }
            [count] => count..=count,
            _ => 0..=0,
        };
        require((1..=most).contains(counts.start()), || {
            format!("the package has {sharp} tiles of one scale: give one count of 1 to {most} slots")
        })?;
        let [columns, rows] = grid(backdrop + counts.start(), backdrop + counts.end(), compact.slot);
        let corners: Vec<_> =
            Rect::new(0, 0, columns, rows).points().map(|(x, y)| [x * width, y * height]).collect();
        Ok(Self {
            coverage: Coverage::new(&index, &compact),
            room: (corners.len() - backdrop).min(*counts.start().max(counts.end())),
            size: [columns * width, rows * height],
            slots: corners.iter().map(|_| Slot::default()).collect(),
            merged: MergedStream::new(corners.clone()),
            templates: HashMap::new(),
            guide: None,
            base_poc: 0,
            missed: 0,
            corners,
            index,
            compact,
            qps,
        })
    }

    /// For each tile at full resolution, the share of a view that it covers.
    pub fn coverage(&mut self, view: Viewport) -> Vec<f64> {
        self.coverage.of_view(view)
    }

    /// For each of those, whether it is in a slot.
    pub fn shown(&self) -> Vec<bool> {
        (0..self.compact.sharp_tiles()).map(|tile| self.feed_of(tile).is_some()).collect()
    }

    fn feed_of(&self, tile: usize) -> Option<&Feed> {
        self.slots.iter().filter_map(|slot| slot.feed.as_ref()).find(|feed| feed.tile == tile)
    }

    /// The pictures of the segment that has these frames, which follows the last one if there was any.
    pub fn segment(
        &mut self,
        frames: Range<u64>,
        head: &Head,
        downloads: &mut Downloads,
    ) -> Result<Vec<Rewritten>> {
        let (period, is_first) = (frames.start / self.index.keyint, self.guide.is_none());
        let segments = self.index.segments_of_period(period);
        let number = segments.partition_point(|earlier| earlier.start < frames.start);
        let entries = self.entries(period, segments.len(), downloads)?;
        let entries: Vec<Entry> = entries.iter().skip(number).step_by(segments.len()).copied().collect();
        for slot in &mut self.slots {
            slot.restarts = is_first || number == 0;
            slot.feed.take_if(|_| number == 0);
        }

        let candidate = |(tile, &entry)| Candidate {
            entry,
            held: self.feed_of(tile).map(|feed| (feed.next.end - feed.next.start) as usize),
        };
        let candidates: Vec<_> =
            entries[..self.compact.sharp_tiles()].iter().enumerate().map(candidate).collect();
        let (length, followers) = (frames.end - frames.start, segments.len() - number - 1);
        let segment = Segment { seconds: self.index.seconds(length), followers };
        self.coverage.set_field(head.likeliest(0.0));
        let mut chosen = choose(&candidates, &segment, head, &mut self.coverage);
        chosen.truncate(self.room);

        self.seat(&chosen, |tile, track| Feed {
            name: files::version(&track.to_string(), period, number),
            next: 0..entries[tile].joining as u64,
            whole: None,
            tile,
        });
        self.fetch(length as usize, downloads)?;
        self.merge(length as usize, number == 0)
    }

    fn entries(&mut self, period: u64, segments: usize, downloads: &mut Downloads) -> Result<&[Entry]> {
        if self.guide.as_ref().is_none_or(|(known, _)| *known != period) {
            let mut read = |qp| {
                let name = files::guide(qp, period);
                let entries = guide::parse(&downloads.file(&name)?, self.compact.tiles.len() * segments);
                entries.ok_or_else(|| PackageError::reading(&name, "it is damaged"))
            };
            let (mut entries, sharp) = (read(self.qps[0])?, self.compact.sharp_tiles() * segments);
            if self.qps[1] != self.qps[0] {
                entries[sharp..].copy_from_slice(&read(self.qps[1])?[sharp..]);
            }
            self.guide = Some((period, entries));
        }
        Ok(self.guide.as_ref().map_or(&[], |(_, entries)| entries))
    }

    /// Clears the slots of the tiles that are not `chosen`, and gives free slots to those that have none.
    fn seat(&mut self, chosen: &[usize], join: impl Fn(usize, Track) -> Feed) {
        let backdrop = self.compact.sharp_tiles()..self.compact.tiles.len();
        for slot in &mut self.slots[backdrop.len()..] {
            slot.restarts |= slot.feed.take_if(|feed| !chosen.contains(&feed.tile)).is_some();
        }
        for tile in backdrop.clone().chain(chosen.iter().copied()) {
            if self.feed_of(tile).is_none() {
                let is_backdrop = backdrop.contains(&tile);
                let free = self.slots.iter_mut().skip(if is_backdrop {
                    tile - backdrop.start
                } else {
                    backdrop.len()
                });
                let slot =
                    free.into_iter().find(|slot| slot.feed.is_none()).expect("no more are chosen than fit");
                let track = Track::Compact { tile, qp: self.qps[usize::from(is_backdrop)] };
                (slot.feed, slot.restarts) = (Some(join(tile, track)), true);
            }
        }
    }

    /// Gets each slot its chunk. A slot whose chunk fails turns black, and the backdrop shows in its place.
    fn fetch(&mut self, pictures: usize, downloads: &mut Downloads) -> Result {
        let feeds =
            self.slots.iter().filter_map(|slot| slot.feed.as_ref()).filter(|feed| feed.whole.is_none());
        let request = |feed: &Feed| Request {
            name: feed.name.clone(),
            range: Some(feed.next.clone()),
            is_optional: !self.compact.tiles[feed.tile].is_backdrop,
        };
        let mut replies = downloads.read(&feeds.map(request).collect::<Vec<_>>()).into_iter();
        let mut first_failure = None;
        for slot in &mut self.slots {
            let Some(feed) = &mut slot.feed else { continue };
            let reply = feed.whole.take().map(|file| Ok(Reply::Whole(file))).or_else(|| replies.next());
            match reply.expect("each request has a reply").and_then(|reply| feed.take(reply, pictures)) {
                Ok(chunk) => slot.chunk = chunk,
                Err(failure) => {
                    (slot.feed, slot.restarts) = (None, true);
                    first_failure.get_or_insert(failure);
                    self.missed += 1;
                }
            }
        }
        // With nothing left to show, the package or its server is gone.
        first_failure.filter(|_| self.slots.iter().all(|slot| slot.feed.is_none())).map_or(Ok(()), Err)
    }

    fn template(&mut self, kind: Kind, length: usize) -> Result<Arc<Template>> {
        if let Some(known) = self.templates.get(&(kind as u8, length)) {
            return Ok(Arc::clone(known));
        }
        let template = Arc::new(self.compact.templates.get(kind, length, self.compact.slot)?);
        self.templates.insert((kind as u8, length), Arc::clone(&template));
        Ok(template)
    }

    fn merge(&mut self, length: usize, opens: bool) -> Result<Vec<Rewritten>> {
        let kinds = if opens { [Kind::Open; 2] } else { [Kind::Stay, Kind::Join] };
        let templates = [self.template(kinds[0], length)?, self.template(kinds[1], length)?];
        let base_poc = if opens { 0 } else { self.base_poc };
        self.base_poc = base_poc + templates[0].span();
        let slices = self
            .slots
            .iter()
            .map(|slot| Some(chunk::parse(&slot.chunk, length).filter(|_| slot.feed.is_some())?.1));
        let slices: Vec<Option<Vec<SliceData>>> = slices.collect();
        let row = |place: usize| {
            let parts = self.slots.iter().zip(&slices).map(|(slot, slices)| {
                let template = &templates[usize::from(slot.restarts)];
                let mut part = Part::new(&template.pictures[place], 0);
                part.switched = slot.restarts && place == 0;
                part.poc_shift = base_poc - template.base_poc;
                part.slice = slices.as_ref().map(|slices| slices[place]);
                part
            });
            parts.collect()
        };
        let rows: Vec<Vec<Part>> = (0..length).map(row).collect();
        let packing = self.slots.iter().any(|slot| slot.restarts).then(|| self.packing());
        let pictures = self.merged.segment(&self.index, &rows, packing.as_ref());
        pictures.map_err(|error| PackageError::reading(files::INDEX, error.cause))
    }

    fn packing(&self) -> Packing {
        let seated = self
            .slots
            .iter()
            .zip(&self.corners)
            .filter_map(|(slot, corner)| Some((slot.feed.as_ref()?, corner)));
        let regions = seated.flat_map(|(feed, &[x, y])| {
            self.compact.tiles[feed.tile].placements().map(move |Placement { source, packed }| Placement {
                source,
                packed: Rect { x: x + packed.x, y: y + packed.y, ..packed },
            })
        });
        Packing { source_size: self.index.size, packed_size: self.size, regions: regions.collect() }
    }
}

impl Feed {
    /// The chunk that a reply holds, if it is sound. Moves on to the next.
    fn take(&mut self, reply: Reply, pictures: usize) -> Result<Vec<u8>> {
        let bytes = match reply {
            Reply::Range(bytes) => bytes,
            Reply::Whole(file) => {
                let range = self.next.start as usize..self.next.end as usize;
                self.whole.insert(file).get(range).unwrap_or_default().into()
            }
        };
        let damaged = || PackageError::reading(&self.name, "it is damaged or cut short");
        let (next, _) = chunk::parse(&bytes, pictures).ok_or_else(damaged)?;
        self.next = self.next.end..self.next.end + next as u64;
        Ok(bytes)
    }
}

/// The columns and rows of a picture with as many slots as there may be, and no fewer than there must.
fn grid(fewest: usize, most: usize, [width, height]: [usize; 2]) -> [usize; 2] {
    let grids = (1..=USUAL_COLUMNS).map(|columns| [columns, (most / columns).max(fewest.div_ceil(columns))]);
    let cost = |&[columns, rows]: &[usize; 2]| {
        let (sides, slots) = ([columns * width, rows * height], columns * rows);
        let is_slender = sides[0].max(sides[1]) > USUAL_ASPECT * sides[0].min(sides[1]);
        // Fewer columns fit a lower level.
        (slots > most.max(fewest), is_slender, slots.abs_diff(most.max(fewest)), columns)
    };
    grids.min_by_key(cost).expect("there are columns")
}
