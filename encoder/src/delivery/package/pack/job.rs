//! One track over one key-frame period.

use std::borrow::Borrow;
use std::env;

use serde::{Deserialize, Serialize};
use venc_common::cpu::Cpu;
use venc_common::picture::Frame;
use venc_common::syntax::{NalHeader, NalType, SeiMessage, write_annex_b};

use super::Packer;
use super::spool::Spool;
use crate::config::{APS_IDS, Config, EncodeError, Projection, Stereo};
use crate::delivery::package::compact::TileEncoder;
use crate::delivery::package::files::TrackWriter;
use crate::delivery::package::index::{CTU, Index};
use crate::delivery::package::run::encode_frames;
use crate::delivery::package::{PackageError, Result, Track, require};
use crate::plan::gop::PictureKind;
use crate::sequence::{MergeRules, Packing, Scaler, Settings, Surround};

/// The bytes that the encoders of a package may take together. A panorama that needs more gets shorter GOPs.
const MEMORY: u64 = 3_400_000_000;
const SHORTEST_GOP: u64 = 4;
/// It also gets no more threads than this, since more would keep more pictures in flight.
const THREADS_WHEN_SHORT: usize = 15;
/// The look-ahead's margin, the references, and the pictures in flight.
const FRAMES_BESIDE_GOP: u64 = 22;

/// A piece of a [`Packer`]'s work that needs no other.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Job {
    /// What it encodes.
    pub track: Track,
    /// The first frame of the source that it takes.
    pub first_frame: u64,
    /// How many it takes.
    pub frames: u64,
}

impl Packer {
    /// Encodes a job's frames of the source, and writes its segments. Each file is whole or not there.
    pub fn run(&self, job: &Job, frames: impl IntoIterator<Item = impl Borrow<Frame>>) -> Result {
        self.encode_source(job, frames, self.config.threads(), self.writer())
    }

    /// Returns the files that [`run`](Self::run) would write, each with its name within the package.
    pub fn run_in_memory(
        &self,
        job: &Job,
        frames: impl IntoIterator<Item = impl Borrow<Frame>>,
    ) -> Result<Vec<(String, Vec<u8>)>> {
        let mut files = Vec::new();
        self.encode_source(job, frames, self.config.threads(), |name, bytes| {
            files.push((name.into(), bytes.into()));
            Ok(())
        })?;
        Ok(files)
    }

    /// Encodes a job from frames of the source.
    pub(super) fn encode_source(
        &self,
        job: &Job,
        frames: impl IntoIterator<Item = impl Borrow<Frame>>,
        threads: usize,
        keep: impl FnMut(&str, &[u8]) -> Result,
    ) -> Result {
        self.check_job(job)?;
        let (mut frames, mut cutter, packing) = (frames.into_iter(), self.cutter(), self.packing(job.track));
        let mut next = |sent| {
            let Job { track, frames: count, .. } = job;
            let too_few = || format!("the job of {track} has {count} frames and got {sent}: give it all");
            let frame = frames.next().ok_or_else(|| PackageError::Invalid(too_few()))?;
            cutter(frame.borrow(), packing.as_ref())
        };
        let (Track::Compact { .. }, Some(packing)) = (job.track, &packing) else {
            return self.encode(job, next, threads, keep);
        };
        // Each version reads the frames again.
        let mut spool =
            Spool::new(&env::temp_dir(), vec![packing.packed_size], self.config.encoding.format.bit_depth);
        (0..job.frames).try_for_each(|frame| spool.push(&next(frame)?))?;
        self.encode(job, |frame| spool.read(frame, 0), threads, keep)
    }

    fn check_job(&self, &Job { track, first_frame, frames }: &Job) -> Result {
        let is_known = |job: &Job| (job.track, job.first_frame, job.frames) == (track, first_frame, frames);
        let known = self.jobs(first_frame / self.keyint(), first_frame.saturating_add(frames));
        require(known.iter().any(is_known), || {
            format!("the job of {track} is not of this package: list its jobs again")
        })
    }

    /// What a track shows of the source; `None` for all of it.
    pub(super) fn packing(&self, track: Track) -> Option<Packing> {
        match track {
            Track::Panorama { .. } => None,
            Track::Tile { tile, scale, .. } => Some(self.index.tile_packing(tile, scale)),
            Track::Compact { tile, .. } => {
                Some(self.index.compact.as_ref()?.tiles[tile].packing(&self.index))
            }
        }
    }

    /// Makes a track's picture from a frame of the source.
    pub(super) fn cutter(&self) -> impl FnMut(&Frame, Option<&Packing>) -> Result<Frame> {
        let Config { format, cpu, stereo, .. } = self.config.encoding;
        let mut scaler = Scaler::for_format(cpu.unwrap_or_else(Cpu::detect), &format);
        move |frame, packing| {
            if [frame.width(), frame.height()] != [format.width, format.height] {
                return Err(EncodeError::FrameSize { width: frame.width(), height: frame.height() }.into());
            }
            let cut =
                |packing: &Packing| packing.pack(frame, Surround::Panorama, stereo, &format, &mut scaler);
            Ok(packing.map(cut).unwrap_or_else(|| frame.clone()))
        }
    }

    /// Encodes a job from the track's own pictures, which count from the job's first.
    pub(super) fn encode(
        &self,
        job: &Job,
        picture: impl FnMut(u64) -> Result<Frame>,
        threads: usize,
        keep: impl FnMut(&str, &[u8]) -> Result,
    ) -> Result {
        let Job { track, first_frame, frames } = *job;
        let index = Index { frames: first_frame + frames, ..self.index.clone() };
        index.check()?;
        let settings = self.settings(track, threads)?;
        if let Track::Compact { .. } = track {
            return TileEncoder { index: &index, settings }.period(
                track,
                first_frame / self.keyint(),
                picture,
                keep,
            );
        }
        let short = matches!(track, Track::Tile { short: true, .. });
        let sei = self.packing(track).map(|packing| sei(&index, &packing)).transpose()?.unwrap_or_default();
        let first_segment = index.segment_at(first_frame, short).0;
        let mut writer = TrackWriter::new(keep, track.to_string(), first_segment, first_frame);
        encode_frames(settings, (0..frames).map(picture), |packet| {
            let is_key = packet.kind == PictureKind::Key;
            writer.push(&[if is_key { &sei[..] } else { &[] }, &packet.data].concat(), is_key && short)
        })?;
        writer.finish()
    }

    pub(super) fn settings(&self, track: Track, threads: usize) -> Result<Settings> {
        let (Track::Panorama { qp } | Track::Tile { qp, .. } | Track::Compact { qp, .. }) = track;
        let keyint = Some(self.keyint() as u32);
        let mut config = Config { qp, keyint, threads: Some(threads), ..self.config.encoding.clone() };
        let (index, mut offset) = (&self.index, 0);
        let slot = match (track, &index.compact) {
            (Track::Tile { tile, scale, short, .. }, _) => {
                offset = if scale == index.scales[0] { 0 } else { self.config.outer_qp_offset };
                config.keyint = if short { Some(index.switch_keyint as u32) } else { keyint };
                // Every tile can be in one view, with its share of the picture's filters. None is left for a backdrop.
                config.alf_sets =
                    Some(if tile < index.tile_count() { APS_IDS / index.tile_count() as u32 } else { 0 });
                Some(index.cell(scale))
            }
            (Track::Compact { tile, .. }, Some(compact)) => {
                let tile = &compact.tiles[tile];
                offset =
                    if tile.is_backdrop { self.config.outer_qp_offset } else { tile.latitude_offset(index) };
                config.alf_sets = Some(0);
                Some(compact.slot)
            }
            _ => None,
        };
        config.qp = if offset == 0 { qp } else { qp.saturating_add(offset).clamp(0, 63) };
        let mut settings = match slot.zip(self.packing(track)) {
            Some((slot, packing)) => self.tile_settings(config, slot, packing.packed_size)?,
            None => Settings::new(&Config { projection: Projection::Equirect, ..config })?,
        };
        // The size of CTUs would follow a job's first frame, and all segments of a track have one SPS.
        settings.for_screen = None;
        let fitting = (MEMORY / frame_memory(&settings)).saturating_sub(FRAMES_BESIDE_GOP).max(SHORTEST_GOP);
        if fitting < 32 {
            settings.longest_gop = Some(1 << fitting.ilog2());
            settings.threads = threads.min(THREADS_WHEN_SHORT);
        }
        Ok(settings)
    }

    fn tile_settings(&self, mut config: Config, slot: [usize; 2], size: [usize; 2]) -> Result<Settings> {
        [config.format.width, config.format.height] = slot;
        (config.projection, config.stereo) = (Projection::Flat, Stereo::Mono);
        (config.mergeable, config.layout.ctu_size) = (true, Some(CTU));
        config.group = Some(1 << self.index.switch_keyint.trailing_zeros().min(5));
        let mut settings = Settings::new(&config)?;
        settings.eyes = self.index.stereo;
        settings.merge_rules = settings.merge_rules.map(MergeRules::for_switching);
        // The rest of the slot is padding, which the tile's own track crops.
        for format in [&mut settings.input, &mut settings.format] {
            [format.width, format.height] = size;
        }
        Ok(settings)
    }

    /// How many encoders of that track fit in memory at once.
    pub(super) fn most_encoders(&self, track: Track) -> Result<usize> {
        let each =
            frame_memory(&self.settings(track, 1)?) * (self.index.switch_keyint.min(32) + FRAMES_BESIDE_GOP);
        Ok((MEMORY / each).max(1) as usize)
    }
}

/// About the bytes that an encoder needs for each frame that it holds.
fn frame_memory(settings: &Settings) -> u64 {
    settings.picture.area() as u64 * 7 / 2
}

/// The NAL unit that places a tile on the sphere.
fn sei(index: &Index, packing: &Packing) -> Result<Vec<u8>> {
    let rbsp = SeiMessage::write_all(&index.messages(packing));
    let mut unit = Vec::new();
    let rbsp = rbsp.map_err(|error| PackageError::Invalid(error.to_string()))?;
    write_annex_b(&mut unit, NalHeader::new(NalType::PrefixSei, 0), &rbsp);
    Ok(unit)
}
