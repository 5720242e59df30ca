//! One track over one key-frame period.

use std::borrow::Borrow;

use serde::{Deserialize, Serialize};
use venc_common::syntax::{NalHeader, NalType, SeiMessage, write_annex_b};

use super::Packer;
use crate::api::Encoder;
use crate::config::{APS_IDS, Config, EncodeError, Projection, Stereo};
use crate::delivery::package::files::TrackWriter;
use crate::delivery::package::index::{CTU, Index};
use crate::delivery::package::{PackageError, Result, Track, require};
use crate::plan::gop::PictureKind;
use crate::sequence::{MergeRules, Packing, Scaler, Settings, Surround};
use venc_common::picture::Frame;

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
        self.encode(job, frames, self.config.threads(), self.writer())
    }

    /// Returns the files that [`run`](Self::run) would write, each with its name within the package.
    pub fn run_in_memory(
        &self,
        job: &Job,
        frames: impl IntoIterator<Item = impl Borrow<Frame>>,
    ) -> Result<Vec<(String, Vec<u8>)>> {
        let mut files = Vec::new();
        self.encode(job, frames, self.config.threads(), |name, bytes| {
            files.push((name.into(), bytes.into()));
            Ok(())
        })?;
        Ok(files)
    }

    pub(super) fn encode(
        &self,
        job: &Job,
        frames: impl IntoIterator<Item = impl Borrow<Frame>>,
        threads: usize,
        keep: impl FnMut(&str, &[u8]) -> Result,
    ) -> Result {
        let Job { track, first_frame, frames: count } = *job;
        let end = first_frame.saturating_add(count);
        let is_known = self.jobs(first_frame / self.keyint(), end).contains(job);
        require(is_known, || format!("the job of {track} is not of this package: list its jobs again"))?;
        let index = Index { frames: end, ..self.index.clone() };
        index.check()?;
        let (short, packing) = match track {
            Track::Panorama { .. } => (false, None),
            Track::Tile { tile, scale, short, .. } => (short, Some(index.tile_packing(tile, scale))),
        };
        let settings = self.settings(track, threads)?;
        let (format, mut scaler) = (settings.input, Scaler::for_format(settings.cpu, &settings.input));
        let mut encoder = Encoder::with_settings(settings)?;
        let sei = packing.as_ref().map(|packing| sei(&index, packing)).transpose()?.unwrap_or_default();
        let first_segment = index.segment_at(first_frame, short).0;
        let mut writer = TrackWriter::new(keep, track.to_string(), first_segment, first_frame);
        let mut drain = |encoder: &mut Encoder| {
            while !encoder.wants_frame()
                && let Some(packet) = encoder.receive_packet()
            {
                let is_key = packet.kind == PictureKind::Key;
                writer
                    .push(&[if is_key { &sei[..] } else { &[] }, &packet.data].concat(), is_key && short)?;
            }
            Ok::<_, PackageError>(())
        };

        let mut frames = frames.into_iter();
        for sent in 0..count {
            let too_few = || format!("the job of {track} has {count} frames and got {sent}: give it all");
            let frame = frames.next().ok_or_else(|| PackageError::Invalid(too_few()))?;
            let frame = frame.borrow();
            if [frame.width(), frame.height()] != index.size {
                return Err(EncodeError::FrameSize { width: frame.width(), height: frame.height() }.into());
            }
            encoder.send_frame(match &packing {
                Some(packing) => packing.pack(frame, Surround::Panorama, index.stereo, &format, &mut scaler),
                None => frame.clone(),
            })?;
            drain(&mut encoder)?;
        }
        encoder.flush();
        drain(&mut encoder)?;
        writer.finish()
    }

    pub(super) fn settings(&self, track: Track, threads: usize) -> Result<Settings> {
        let (Track::Panorama { qp } | Track::Tile { qp, .. }) = track;
        let keyint = Some(self.keyint() as u32);
        let config = Config { qp, keyint, threads: Some(threads), ..self.config.encoding.clone() };
        let mut settings = match track {
            Track::Panorama { .. } => Settings::new(&Config { projection: Projection::Equirect, ..config })?,
            Track::Tile { tile, scale, short, .. } => self.tile_settings(config, tile, scale, short)?,
        };
        // The size of CTUs would follow a job's first frame, and all segments of a track have one SPS.
        settings.for_screen = None;
        Ok(settings)
    }

    fn tile_settings(&self, mut config: Config, tile: usize, scale: usize, short: bool) -> Result<Settings> {
        let index = &self.index;
        if scale != index.scales[0] {
            config.qp = config.qp.saturating_add(self.config.outer_qp_offset).clamp(0, 63);
        }
        if short {
            config.keyint = Some(index.switch_keyint as u32);
        }
        [config.format.width, config.format.height] = index.cell(scale);
        (config.projection, config.stereo) = (Projection::Flat, Stereo::Mono);
        (config.mergeable, config.layout.ctu_size) = (true, Some(CTU));
        config.group = Some(1 << index.switch_keyint.trailing_zeros().min(5));
        // Every tile can be in one view, with its share of the picture's filters. None is left for a backdrop.
        config.alf_sets =
            Some(if tile < index.tile_count() { APS_IDS / index.tile_count() as u32 } else { 0 });
        let mut settings = Settings::new(&config)?;
        settings.eyes = index.stereo;
        settings.merge_rules = settings.merge_rules.map(MergeRules::for_switching);
        // The rest of the cell is padding, which the tile's own track crops.
        for format in [&mut settings.input, &mut settings.format] {
            [format.width, format.height] = index.tile_packing(tile, scale).packed_size;
        }
        Ok(settings)
    }
}

/// The NAL unit that places a tile on the sphere.
fn sei(index: &Index, packing: &Packing) -> Result<Vec<u8>> {
    let rbsp = SeiMessage::write_all(&index.messages(packing));
    let mut unit = Vec::new();
    let rbsp = rbsp.map_err(|error| PackageError::Invalid(error.to_string()))?;
    write_annex_b(&mut unit, NalHeader::new(NalType::PrefixSei, 0), &rbsp);
    Ok(unit)
}
