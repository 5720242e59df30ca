//! Making a package: a list of independent jobs, then what describes their results.

mod bandwidth;
mod config;
mod descriptors;
mod job;
mod level;
mod manifest;
mod period;
mod spool;

use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::{panic, thread};

use venc_common::picture::Frame;

pub use self::config::{PackConfig, TileFormat};
pub use self::job::Job;
pub use self::period::Period;
use super::compact::{CompactViewer, TileEncoder, write_guide};
use super::files::{self, TrackWriter};
use super::index::Index;
use super::view::{Slots, distinct_choices};
use super::{PackageError, Result, Track, ViewOptions, Viewer};
use crate::config::ConfigError;

/// Writes a package into a directory.
///
/// Each [`Job`] encodes one track over one key-frame period and writes its own files. Their bytes depend on
/// nothing but the configuration and the job's frames, so jobs can run in any order, anywhere and again.
#[derive(Debug)]
pub struct Packer {
    config: PackConfig,
    /// Its count of frames is not known yet.
    index: Index,
    directory: PathBuf,
}

/// A ready-merged track of one choice of tiles.
struct Orientation {
    name: String,
    /// The scale of each tile.
    scales: Vec<usize>,
    /// For each tile, 0 if it is in view, and otherwise more.
    tiers: Vec<usize>,
}

impl Packer {
    /// Checks the configuration. Nothing is written yet.
    pub fn new(config: PackConfig, directory: &Path) -> Result<Self> {
        let packer = Self { index: config.index()?, config, directory: directory.into() };
        match &packer.index.compact {
            Some(compact) => {
                drop(CompactViewer::new(packer.index.clone(), compact.clone(), &packer.view_options())?)
            }
            None => drop(Slots::new(&packer.index, &packer.view_options())?),
        }
        packer.tracks().try_for_each(|track| packer.settings(track, 1).map(drop))?;
        Ok(packer)
    }

    /// The frames in a key-frame period, which is what a job takes unless the video ends first.
    pub fn keyint(&self) -> u64 {
        self.index.keyint
    }

    /// All tracks, the costliest first.
    pub fn tracks(&self) -> impl Iterator<Item = Track> + use<> {
        let index = &self.index;
        let mut tracks: Vec<_> = index.qps.iter().map(|&qp| Track::Panorama { qp }).collect();
        for &short in index.versions() {
            tracks.extend(index.tiles_of_version(short).flat_map(|tile| index.tile_tracks(tile, short)));
        }
        let compact = 0..index.compact.as_ref().map_or(0, |compact| compact.tiles.len());
        tracks.extend(compact.flat_map(|tile| index.qps.iter().map(move |&qp| Track::Compact { tile, qp })));
        tracks.sort_by_key(|track| if let Track::Tile { scale, .. } = track { *scale } else { 0 });
        tracks.into_iter()
    }

    /// The jobs of key-frame period number `period`, in a video of at least `frames` frames and no more
    /// within that period. There are none past its end.
    pub fn jobs(&self, period: u64, frames: u64) -> Vec<Job> {
        let first_frame = period.saturating_mul(self.keyint());
        let frames = frames.saturating_sub(first_frame).min(self.keyint());
        self.tracks().filter(|_| frames > 0).map(|track| Job { track, first_frame, frames }).collect()
    }

    /// Runs jobs of one period, whose frames these are, side by side. `done` is called after each.
    /// [`period`](Self::period) does the same without holding the frames in memory.
    pub fn run_all(&self, jobs: &[Job], frames: &[Frame], done: impl Fn(&Job) + Sync) -> Result {
        self.side_by_side(jobs, |job, threads| {
            self.encode_source(job, frames, threads, self.writer()).map(|()| done(job))
        })
    }

    /// Shares the threads among jobs. `run` takes a job and its number of threads.
    fn side_by_side(&self, jobs: &[Job], run: impl Fn(&Job, usize) -> Result + Sync) -> Result {
        let threads = self.config.threads();
        // A panorama is large enough for all threads, and two at once would double the memory.
        let (whole, tiles): (Vec<_>, Vec<_>) =
            jobs.iter().partition(|job| matches!(job.track, Track::Panorama { .. }));
        whole.into_iter().try_for_each(|job| run(job, threads))?;

        let Some(largest) = tiles.first() else { return Ok(()) };
        let workers = threads.min(tiles.len()).min(self.most_encoders(largest.track)?);
        let queue = Mutex::new(tiles.into_iter());
        let queue = || queue.lock().expect("nothing panics with the lock");
        let next = || queue().next();
        let work = || {
            let run = |job| run(job, threads.div_ceil(workers));
            std::iter::from_fn(next).try_for_each(run).inspect_err(|_| queue().by_ref().for_each(drop))
        };
        thread::scope(|scope| {
            let workers: Vec<_> =
                (0..workers).map(|_| thread::Builder::new().spawn_scoped(scope, work)).collect();
            workers.into_iter().try_for_each(|worker| {
                let worker = worker.map_err(|error| ConfigError::Threads(error.to_string()))?;
                worker.join().unwrap_or_else(|payload| panic::resume_unwind(payload))
            })
        })
    }

    /// Once all jobs of a video of so many frames have run: writes any ready-merged tracks, corrects each
    /// track's level, and writes `package.json` and last `manifest.mpd`. Returns the number of tracks.
    /// A missing segment is an error that names it.
    pub fn finish(&self, frames: u64) -> Result<usize> {
        let mut index = Index { frames, ..self.index.clone() };
        index.check()?;
        if let Some(mut compact) = index.compact.clone() {
            for (&qp, period) in index
                .qps
                .iter()
                .flat_map(|qp| (0..frames.div_ceil(index.keyint)).map(move |period| (qp, period)))
            {
                write_guide(&index, &compact, qp, period, &self.directory)?;
            }
            let settings = self.settings(Track::Compact { tile: 0, qp: index.qps[0] }, 1)?;
            compact.templates = TileEncoder { index: &index, settings }.templates()?;
            index.compact = Some(compact);
        }
        let orientations =
            if self.config.orientations { self.merge_orientations(&index)? } else { Vec::new() };
        let own = self.tracks().filter(|track| !matches!(track, Track::Compact { .. }));
        let own = own.map(|track| (track.to_string(), matches!(track, Track::Tile { short: true, .. })));
        let merged = orientations.iter().flat_map(|view| index.qps.iter().map(|&qp| (view.track(qp), false)));
        for (track, short) in own.chain(merged) {
            level::correct_level(&self.directory, &track, index.segments(short).count())?;
        }
        let manifest = manifest::write(&index, &orientations, &self.directory)?;
        let json = if index.compact.is_some() {
            serde_json::to_vec(&index)
        } else {
            serde_json::to_vec_pretty(&index)
        };
        let json = json.map_err(|error| PackageError::writing(files::INDEX, error))?;
        files::write(&self.directory, files::INDEX, &json)?;
        files::write(&self.directory, files::MANIFEST, &manifest)?;
        Ok(self.tracks().count() + orientations.len() * index.qps.len())
    }

    fn writer(&self) -> impl Fn(&str, &[u8]) -> Result {
        |name, bytes| files::write(&self.directory, name, bytes)
    }

    fn view_options(&self) -> ViewOptions {
        ViewOptions { slots: self.config.slots.clone(), is_still: true, ..ViewOptions::default() }
    }

    fn merge_orientations(&self, index: &Index) -> Result<Vec<Orientation>> {
        let slots = Slots::new(index, &self.view_options())?;
        let mut orientations = Vec::new();
        for (number, (viewport, tiers)) in distinct_choices(index, &slots.counts).into_iter().enumerate() {
            let scales = tiers.iter().map(|&tier| slots.tiers[tier].scale).collect();
            let orientation = Orientation { name: format!("view{number}"), scales, tiers };
            for &qp in &index.qps {
                let options = ViewOptions { qp: Some(qp), ..self.view_options() };
                let mut viewer = Viewer::of_directory(index.clone(), &self.directory, &options)?;
                let mut writer = TrackWriter::new(self.writer(), orientation.track(qp), 0, 0);
                while let Some(pictures) = viewer.advance(|_| viewport)? {
                    pictures
                        .iter()
                        .try_for_each(|picture| writer.push(&picture.data, picture.random_access))?;
                }
                writer.finish()?;
            }
            orientations.push(orientation);
        }
        Ok(orientations)
    }
}

impl Orientation {
    fn track(&self, qp: i32) -> String {
        format!("{}-qp{qp}", self.name)
    }
}
