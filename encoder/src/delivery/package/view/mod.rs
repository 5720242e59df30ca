//! One viewer's stream, merged from the tiles of a package.

mod cmaf;
mod feed;
mod gaze;
mod report;
mod slots;

use std::io;
use std::path::Path;

use venc_common::compose::Rewritten;

use self::cmaf::CmafViewer;
pub(super) use self::gaze::distinct_choices;
use self::report::Tally;
pub use self::report::ViewReport;
pub(super) use self::slots::Slots;
use super::compact::CompactViewer;
use super::head::Head;
use super::index::Index;
use super::store::{Directory, Downloads, Store, WholeFiles};
use super::{PackageError, Result, files, require};
use crate::config::Viewport;

const USUAL_LATENCY: f64 = 0.1;

/// The choices of a [`Viewer`].
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ViewOptions {
    /// With CMAF tiles: how many to show at each scale but the coarsest (or the backdrop), which takes the rest;
    /// more where that makes the picture smaller. By default as many at the finest as are worth having for the
    /// field of view.
    ///
    /// With compact tiles: one number, the most that are shown at once. By default as many as fit 65% of the
    /// panorama's samples.
    pub slots: Vec<usize>,
    /// The field of view that the default is for, in degrees across and down; by default 90 by 90.
    pub field: Option<[f64; 2]>,
    /// The quality of the tiles in view; by default the package's best.
    pub qp: Option<i32>,
    /// That of the others; by default the same or, if the package has one scale, its worst.
    pub outer_qp: Option<i32>,
    /// How many seconds old the head's direction is when tiles are chosen; by default 0.1.
    pub latency: Option<f64>,
    /// The head is known never to move, so no tile is fetched in case it does.
    pub is_still: bool,
    /// The time in the video to begin at, in seconds. The stream starts at the last switching point up to then.
    pub start: f64,
}

/// Merges the tiles of a package into one stream of constant size, in constant memory.
///
/// At each switching point it predicts where the head will look until the next, and fetches tiles for that.
pub struct Viewer {
    index: Index,
    downloads: Downloads,
    tiles: Tiles,
    /// `None` for a head that never moves.
    latency: Option<f64>,
    /// The first frame of the next segment.
    next: u64,
    tally: Tally,
    failure: Option<PackageError>,
}

enum Tiles {
    Cmaf(Box<CmafViewer>),
    Compact(Box<CompactViewer>),
}

impl Viewer {
    /// A viewer of the package in a directory.
    pub fn open(directory: &Path, options: &ViewOptions) -> Result<Self> {
        Self::with_store(Directory::new(directory), options)
    }

    /// A viewer of a package anywhere: `fetch` returns the file with a name such as `package.json` or
    /// `tile0-scale1-qp32-long/1.m4s`. It is asked only for files that are shown, when they start. Compact tiles
    /// are seldom needed to their files' end, so [`with_store`](Self::with_store) downloads less.
    pub fn new(
        fetch: impl FnMut(&str) -> io::Result<Vec<u8>> + Send + 'static,
        options: &ViewOptions,
    ) -> Result<Self> {
        Self::with_store(WholeFiles(fetch), options)
    }

    /// A viewer that asks a store for byte ranges, for all tiles of a segment at once.
    pub fn with_store(store: impl Store + 'static, options: &ViewOptions) -> Result<Self> {
        let mut downloads = Downloads::new(store);
        Self::with_index(Index::parse(&downloads.file(files::INDEX)?)?, downloads, options)
    }

    pub(super) fn of_directory(index: Index, directory: &Path, options: &ViewOptions) -> Result<Self> {
        Self::with_index(index, Downloads::new(Directory::new(directory)), options)
    }

    fn with_index(index: Index, downloads: Downloads, options: &ViewOptions) -> Result<Self> {
        let latency = options.latency.unwrap_or(USUAL_LATENCY);
        require((0.0..=10.0).contains(&latency), || {
            format!("a latency of {latency} s is out of range: use 0 to 10")
        })?;
        let next = first_frame(&index, options.start)?;
        let mut report = ViewReport { start: index.seconds(next), ..ViewReport::default() };
        let tiles = match &index.compact {
            Some(compact) => {
                let viewer = CompactViewer::new(index.clone(), compact.clone(), options)?;
                (report.size, report.slots, report.tiles) = (viewer.size, viewer.room, compact.sharp_tiles());
                Tiles::Compact(viewer.into())
            }
            None => {
                let viewer = CmafViewer::new(index.clone(), options)?;
                (report.size, report.slots) = (viewer.slots.size, viewer.slots.counts[0]);
                report.tiles = index.tile_count();
                Tiles::Cmaf(viewer.into())
            }
        };
        let latency = (!options.is_still).then_some(latency);
        Ok(Self { index, downloads, tiles, latency, next, tally: Tally::new(report), failure: None })
    }

    /// What has happened so far.
    pub fn report(&self) -> &ViewReport {
        &self.tally.report
    }

    /// The pictures up to the next switching point, in decoding order; `None` at the end. An error is final. A compact
    /// tile that cannot be fetched is none: the backdrop shows in its place.
    ///
    /// `head` gives the view that is known so many seconds into the video. Tiles are chosen by what it gives up to the
    /// first of these frames; the later ones count only for the report.
    pub fn advance(&mut self, head: impl Fn(f64) -> Viewport) -> Result<Option<Vec<Rewritten>>> {
        self.failure.clone().map_or(Ok(()), Err)?;
        if self.next == self.index.frames {
            return Ok(None);
        }
        let frames = self.index.segment_at(self.next, true).1;
        let [now, end] = [frames.start, frames.end].map(|frame| self.index.seconds(frame));
        let (known, downloads) = (Head::observe(&head, now, self.latency), &mut self.downloads);
        let (pictures, shown) = match &mut self.tiles {
            Tiles::Cmaf(viewer) => (
                viewer.segment(frames.clone(), known.likeliest((end - now) / 2.0), downloads),
                viewer.shown(),
            ),
            Tiles::Compact(viewer) => {
                let pictures = viewer.segment(frames.clone(), &known, downloads);
                self.tally.report.missed_tiles = viewer.missed;
                (pictures, viewer.shown())
            }
        };
        let pictures = pictures.inspect_err(|error| self.failure = Some(error.clone()))?;
        self.next = frames.end;
        self.tally.switch(now, shown);
        for seconds in frames.map(|frame| self.index.seconds(frame)) {
            let coverage = match &mut self.tiles {
                Tiles::Cmaf(viewer) => viewer.coverage(head(seconds)),
                Tiles::Compact(viewer) => viewer.coverage(head(seconds)),
            };
            self.tally.frame(seconds, &coverage);
        }
        let report = &mut self.tally.report;
        report.bytes += pictures.iter().map(|picture| picture.data.len() as u64).sum::<u64>();
        (report.downloaded_bytes, report.requests) = (self.downloads.bytes, self.downloads.requests);
        [report.kbit_per_second, report.downloaded_kbit_per_second] =
            [report.bytes, report.downloaded_bytes].map(|bytes| bytes as f64 / 125.0 / (end - report.start));
        Ok(Some(pictures))
    }
}

/// The last frame up to that time at which every slot can start.
fn first_frame(index: &Index, seconds: f64) -> Result<u64> {
    let length = index.seconds(index.frames);
    require((0.0..length).contains(&seconds), || {
        format!("the video lasts {length:.3} s: start before that, from 0 on")
    })?;
    let frame = ((seconds / index.seconds(1) + 1e-6) as u64).min(index.frames - 1);
    // A CMAF backdrop has no short version.
    let has_short = index.compact.is_some() || index.backdrop.is_none();
    Ok(index.segment_at(frame, has_short).1.start)
}
