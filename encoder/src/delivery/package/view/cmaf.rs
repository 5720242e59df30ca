//! The viewer of CMAF tiles, which shows every tile at some scale.
//!
//! At each switching point, the tiles that cover most of the view get the full-resolution slots. A tile that keeps
//! its scale keeps its slot. The others restart from their short version, and return to the long one at its next key
//! frame.

use std::ops::Range;

use venc_common::compose::{Part, Picture, Rewritten};
use venc_common::geometry::Rect;

use super::ViewOptions;
use super::feed::{Feed, Shelf};
use super::gaze::{Gaze, RAYS};
use super::slots::{self, Slots};
use crate::config::Viewport;
use crate::delivery::package::index::Index;
use crate::delivery::package::merge::MergedStream;
use crate::delivery::package::store::Downloads;
use crate::delivery::package::{PackageError, Result, Track, files, require};
use crate::sequence::{Packing, Placement};

pub struct CmafViewer {
    index: Index,
    shelf: Shelf,
    gaze: Gaze,
    pub slots: Slots,
    /// Both for each slot. A spare slot has no tile.
    seats: Vec<Seat>,
    feeds: Vec<Option<Feed>>,
    /// For each tile; none at first.
    tiers: Vec<usize>,
    merged: MergedStream,
}

#[derive(Clone, Copy)]
struct Seat {
    tile: Option<usize>,
    is_short: bool,
}

impl CmafViewer {
    pub fn new(index: Index, options: &ViewOptions) -> Result<Self> {
        let (slots, mut behind) = (Slots::new(&index, options)?, index.backdrop_tiles());
        Ok(Self {
            shelf: Shelf::default(),
            gaze: Gaze::new(&index),
            seats: slots.places.iter().map(|_| Seat { tile: behind.next(), is_short: false }).collect(),
            feeds: slots.places.iter().map(|_| None).collect(),
            tiers: Vec::new(),
            merged: MergedStream::new(slots.places.iter().map(|place| place.1).collect()),
            index,
            slots,
        })
    }

    /// For each tile, the share of a view that it covers.
    pub fn coverage(&mut self, view: Viewport) -> Vec<f64> {
        self.gaze.coverage(view).into_iter().map(|rays| f64::from(rays) / f64::from(RAYS)).collect()
    }

    /// For each tile, whether it is at full resolution.
    pub fn shown(&self) -> Vec<bool> {
        self.tiers.iter().map(|&tier| tier == 0).collect()
    }

    /// Gives the tiles that change their tier the slots that others leave. Returns which slots changed.
    fn reseat(&mut self, view: Viewport) -> Vec<bool> {
        let now = (!self.tiers.is_empty()).then_some(&self.tiers[..]);
        let tiers = self.gaze.choose(view, &self.slots.counts, now);
        let mut moving: Vec<_> =
            (0..tiers.len()).filter(|&tile| self.tiers.get(tile) != Some(&tiers[tile])).collect();
        let is_start = now.is_none();
        let changes = self.seats.iter_mut().zip(&self.slots.places).map(|(seat, &(tier, _))| {
            if seat.tile.is_some_and(|tile| self.index.backdrop_tiles().contains(&tile)) {
                return is_start;
            }
            let is_free = is_start || seat.tile.is_some_and(|tile| tiers[tile] != tier);
            if is_free {
                seat.tile =
                    moving.iter().position(|&tile| tiers[tile] == tier).map(|place| moving.remove(place));
            }
            is_free
        });
        let changes = changes.collect();
        self.tiers = tiers;
        changes
    }

    /// Opens the segments that start at this frame, and returns which slots have one.
    fn restart(&mut self, frame: u64, has_changed: &[bool], downloads: &mut Downloads) -> Result<Vec<bool>> {
        let is_key = frame.is_multiple_of(self.index.keyint);
        let (mut restarted, mut tracks) = (Vec::new(), Vec::new());
        for (slot, seat) in self.seats.iter_mut().enumerate() {
            seat.is_short = !is_key && (seat.is_short || has_changed[slot]);
            restarted.push(is_key || seat.is_short);
            if restarted[slot] {
                let slots::Tier { scale, qp } = self.slots.tiers[self.slots.places[slot].0];
                // A spare slot repeats a tile at the pole, which costs least.
                tracks.push(Track::Tile { tile: seat.tile.unwrap_or(0), scale, qp, short: seat.is_short });
            }
        }
        let opened = self.shelf.open(&tracks, self.index.segment_at(frame, !is_key).0, downloads)?;
        let slots = self.feeds.iter_mut().zip(&restarted).filter(|(_, restarted)| **restarted);
        slots.zip(opened).for_each(|((slot, _), feed)| *slot = Some(feed));
        Ok(restarted)
    }

    /// The pictures of the segment that has these frames, which follows the last one if there was any.
    pub fn segment(
        &mut self,
        frames: Range<u64>,
        view: Viewport,
        downloads: &mut Downloads,
    ) -> Result<Vec<Rewritten>> {
        let has_changed = self.reseat(view);
        let restarted = self.restart(frames.start, &has_changed, downloads)?;
        let row = |_| self.feeds.iter_mut().flatten().map(Feed::next).collect::<Result<Vec<Picture>>>();
        let pictures = frames.map(row).collect::<Result<Vec<_>>>()?;
        check_sizes(&self.index, &self.slots, &pictures[0])?;
        let rows = pictures.iter().enumerate().map(|(place, row)| {
            let part = |(picture, &restarted)| match place == 0 && restarted {
                true => Part::switched(picture, 0),
                false => Part::new(picture, 0),
            };
            row.iter().zip(&restarted).map(part).collect()
        });
        let is_news = has_changed.contains(&true) || !restarted.contains(&false);
        let packing = is_news.then(|| self.packing());
        self.merged.segment(&self.index, &rows.collect::<Vec<_>>(), packing.as_ref()).map_err(|error| {
            let feed = error.input.and_then(|slot| self.feeds[slot].as_ref());
            PackageError::reading(feed.map_or("the tiles", |feed| &feed.name), error.cause)
        })
    }

    fn packing(&self) -> Packing {
        let seated =
            self.seats.iter().zip(&self.slots.places).filter_map(|(seat, place)| Some((seat.tile?, place)));
        let regions = seated.flat_map(|(tile, &(tier, [x, y]))| {
            let own = self.index.tile_packing(tile, self.slots.tiers[tier].scale).regions;
            own.into_iter().map(move |Placement { source, packed }| Placement {
                source,
                packed: Rect { x: x + packed.x, y: y + packed.y, ..packed },
            })
        });
        Packing { source_size: self.index.size, packed_size: self.slots.size, regions: regions.collect() }
    }
}

/// The packing is worked out from the index, so the tiles must be what that says.
fn check_sizes(index: &Index, slots: &Slots, pictures: &[Picture]) -> Result {
    let cells: Vec<_> = slots.tiers.iter().map(|tier| index.cell(tier.scale)).collect();
    let sizes = pictures.iter().map(|picture| picture.coded().pps.size().map(|side| side as usize));
    require(sizes.eq(slots.places.iter().map(|place| cells[place.0])), || {
        format!("the tiles do not have the size that {} gives: pack the video again", files::INDEX)
    })
}
