//! One viewer's stream, merged from the tiles of a package.

mod feed;
mod gaze;
mod report;
mod slots;

use std::ops::Range;
use std::path::Path;
use std::{fs, io};

use venc_common::compose::{ComposeError, Composer, ComposerOptions, Part, Picture, Rewritten};
use venc_common::geometry::Rect;
use venc_common::syntax::SeiMessage;

use self::feed::{Feed, Fetch, Shelf};
use self::gaze::Gaze;
pub(super) use self::gaze::distinct_choices;
use self::report::Tally;
pub use self::report::ViewReport;
pub(super) use self::slots::Slots;
use super::index::Index;
use super::{PackageError, Result, Track, files, require};
use crate::config::Viewport;
use crate::sequence::{Packing, Placement};

/// The choices of a [`Viewer`].
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ViewOptions {
    /// How many tiles to show at each scale but the coarsest (or the backdrop), which takes the rest; more
    /// where that makes the picture smaller. By default as many at the finest as are worth having for the
    /// field of view.
    pub slots: Vec<usize>,
    /// The field of view that the default is for, in degrees across and down; by default 90 by 90.
    pub field: Option<[f64; 2]>,
    /// The quality of the tiles in view; by default the package's best.
    pub qp: Option<i32>,
    /// That of the others; by default the same or, if the package has one scale, its worst.
    pub outer_qp: Option<i32>,
}

/// Merges the tiles of a package into one stream of constant size, in constant memory.
///
/// At each switching point, the tiles that cover most of the view get the full-resolution slots. A tile
/// that keeps its scale keeps its slot. The others restart from their short version, and return to the
/// long one at its next key frame.
pub struct Viewer {
    index: Index,
    shelf: Shelf,
    gaze: Gaze,
    slots: Slots,
    /// Both for each slot. A spare slot has no tile.
    seats: Vec<Seat>,
    feeds: Vec<Feed>,
    /// For each tile; none at first.
    tiers: Vec<usize>,
    composer: Option<Composer>,
    tally: Tally,
    failure: Option<PackageError>,
}

#[derive(Clone, Copy)]
struct Seat {
    tile: Option<usize>,
    is_short: bool,
}

impl Viewer {
    /// A viewer of the package in a directory.
    pub fn open(directory: &Path, options: &ViewOptions) -> Result<Self> {
        Self::new(reader(directory), options)
    }

    /// A viewer of a package anywhere: `fetch` returns the file with a name such as `package.json` or
    /// `tile0-scale1-qp32-long/1.m4s`. It is asked only for segments that are shown, when they start.
    pub fn new(
        mut fetch: impl FnMut(&str) -> io::Result<Vec<u8>> + Send + 'static,
        options: &ViewOptions,
    ) -> Result<Self> {
        let index = fetch(files::INDEX).map_err(|error| PackageError::reading(files::INDEX, error))?;
        Self::with_index(Index::parse(&index)?, Box::new(fetch), options)
    }

    pub(super) fn of_directory(index: Index, directory: &Path, options: &ViewOptions) -> Result<Self> {
        Self::with_index(index, Box::new(reader(directory)), options)
    }

    fn with_index(index: Index, fetch: Fetch, options: &ViewOptions) -> Result<Self> {
        let (slots, mut tally) = (Slots::new(&index, options)?, Tally::default());
        tally.report = ViewReport {
            size: slots.size,
            slots: slots.counts[0],
            tiles: index.tile_count(),
            ..tally.report
        };
        let mut behind = index.backdrop_tiles();
        Ok(Self {
            shelf: Shelf::new(fetch),
            gaze: Gaze::new(&index),
            seats: slots.places.iter().map(|_| Seat { tile: behind.next(), is_short: false }).collect(),
            feeds: Vec::new(),
            tiers: Vec::new(),
            composer: None,
            failure: None,
            index,
            slots,
            tally,
        })
    }

    /// What has happened so far.
    pub fn report(&self) -> &ViewReport {
        &self.tally.report
    }

    /// The pictures up to the next switching point, in decoding order; `None` at the end. An error is final.
    ///
    /// `head` gives the view so many seconds into the video. Tiles are chosen by the view at the first of
    /// these frames alone; the later ones count only for the report.
    pub fn advance(&mut self, head: impl Fn(f64) -> Viewport) -> Result<Option<Vec<Rewritten>>> {
        self.failure.clone().map_or(Ok(()), Err)?;
        let first = self.tally.report.frames;
        if first == self.index.frames {
            return Ok(None);
        }
        let frames = self.index.segment_at(first, true).1;
        let has_changed = self.reseat(head(self.index.seconds(first)));
        let pictures = self.merge(frames.clone(), &has_changed);
        let pictures = pictures.inspect_err(|error| self.failure = Some(error.clone()))?;
        for seconds in frames.clone().map(|frame| self.index.seconds(frame)) {
            self.tally.frame(seconds, &self.gaze.coverage(head(seconds)), &self.tiers);
        }
        let report = &mut self.tally.report;
        report.bytes += pictures.iter().map(|picture| picture.data.len() as u64).sum::<u64>();
        report.kbit_per_second = report.bytes as f64 / 125.0 / self.index.seconds(frames.end);
        Ok(Some(pictures))
    }

    /// Gives the tiles that change their tier the slots that others leave. Returns which slots changed.
    fn reseat(&mut self, view: Viewport) -> Vec<bool> {
        let now = (!self.tiers.is_empty()).then_some(&self.tiers[..]);
        let tiers = self.gaze.choose(view, &self.slots.counts, now);
        if now.is_some_and(|now| now.iter().zip(&tiers).any(|(&old, &new)| old > 0 && new == 0)) {
            self.tally.switch(self.index.seconds(self.tally.report.frames));
        }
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
    fn restart(&mut self, frame: u64, has_changed: &[bool]) -> Result<Vec<bool>> {
        let is_key = frame.is_multiple_of(self.index.keyint);
        let segment = self.index.segment_at(frame, !is_key).0;
        let mut restarted = Vec::new();
        for (slot, seat) in self.seats.iter_mut().enumerate() {
            seat.is_short = !is_key && (seat.is_short || has_changed[slot]);
            restarted.push(is_key || seat.is_short);
            if restarted[slot] {
                let slots::Tier { scale, qp } = self.slots.tiers[self.slots.places[slot].0];
                // A spare slot repeats a tile at the pole, which costs least.
                let track = Track::Tile { tile: seat.tile.unwrap_or(0), scale, qp, short: seat.is_short };
                let feed = self.shelf.open(track, segment)?;
                match self.feeds.get_mut(slot) {
                    Some(old) => *old = feed,
                    None => self.feeds.push(feed),
                }
            }
        }
        Ok(restarted)
    }

    fn merge(&mut self, frames: Range<u64>, has_changed: &[bool]) -> Result<Vec<Rewritten>> {
        let restarted = self.restart(frames.start, has_changed)?;
        let rows = frames.map(|_| self.feeds.iter_mut().map(Feed::next).collect::<Result<Vec<Picture>>>());
        let rows = rows.collect::<Result<Vec<_>>>()?;
        let is_news = has_changed.contains(&true) || !restarted.contains(&false);
        let mut messages = Vec::new();
        if is_news {
            // Every tile's key frames say the same of HDR video.
            let keys = rows[0].iter().map(|picture| &picture.coded().sei).find(|sei| !sei.is_empty());
            let is_hdr = |sei: &&SeiMessage| {
                matches!(sei, SeiMessage::MasteringDisplay(_) | SeiMessage::ContentLight(_))
            };
            messages.extend(keys.into_iter().flatten().filter(is_hdr).cloned());
            messages.extend(self.index.messages(&self.packing()));
        }
        // Messages hold in output order, but readers of MP4 and players that seek meet them in decoding order.
        let first_shown = (0..rows.len()).min_by_key(|&place| rows[place][0].poc());
        let blame = |error: ComposeError| {
            PackageError::reading(error.input.map_or("the tiles", |slot| &self.feeds[slot].name), error.cause)
        };
        let mut pictures = Vec::new();
        for (place, row) in rows.iter().enumerate() {
            let part = |(picture, &restarted)| match place == 0 && restarted {
                true => Part::switched(picture, 0),
                false => Part::new(picture, 0),
            };
            let parts: Vec<_> = row.iter().zip(&restarted).map(part).collect();
            let composer = match &mut self.composer {
                Some(composer) => composer,
                none => {
                    check_sizes(&self.index, &self.slots, row)?;
                    let corners: Vec<_> = self.slots.places.iter().map(|place| place.1).collect();
                    let mut options = ComposerOptions::default();
                    options.uncropped = true;
                    none.insert(Composer::new(&corners, &parts, options).map_err(blame)?)
                }
            };
            let sei = if place == 0 || Some(place) == first_shown { &messages[..] } else { &[] };
            pictures.push(composer.compose(&parts, sei).map_err(blame)?);
        }
        Ok(pictures)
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

fn reader(directory: &Path) -> impl FnMut(&str) -> io::Result<Vec<u8>> + use<> {
    let directory = directory.to_owned();
    move |name| fs::read(directory.join(name))
}

/// The packing is worked out from the index, so the tiles must be what that says.
fn check_sizes(index: &Index, slots: &Slots, pictures: &[Picture]) -> Result {
    let cells: Vec<_> = slots.tiers.iter().map(|tier| index.cell(tier.scale)).collect();
    let sizes = pictures.iter().map(|picture| picture.coded().pps.size().map(|side| side as usize));
    require(sizes.eq(slots.places.iter().map(|place| cells[place.0])), || {
        format!("the tiles do not have the size that {} gives: pack the video again", files::INDEX)
    })
}
