//! `package.json`, and the geometry and times that follow from it.

use std::ops::Range;

use serde::{Deserialize, Serialize};
use venc_common::geometry::Rect;
use venc_common::syntax::{Equirectangular, SeiMessage};

use super::compact::Compact;
use super::{PackageError, Result, Track, files, require};
use crate::config::{Ratio, Stereo, VideoFormat};
use crate::sequence::{Packing, Placement};

/// That of a package with CMAF tiles, and with compact ones. A new one is needed when a field changes its meaning or
/// goes away, or files are named or cut differently.
pub const VERSIONS: [u32; 2] = [1, 2];
pub const CTU: usize = 64;
const LARGEST_SCALE: usize = 8;
const SMALLEST_SIDE: usize = 8;
/// A packing has 255 regions at most, and a picture as many subpictures.
pub const MOST_REGIONS: usize = 255;
/// Keeps sums of frames and ticks far from overflow.
const MOST_FRAMES: u64 = 1 << 31;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Index {
    pub version: u32,
    /// Of the source, with both eyes.
    pub size: [usize; 2],
    pub stereo: Stereo,
    pub frame_rate: [u32; 2],
    pub frames: u64,
    /// Columns and rows.
    pub tiles: [usize; 2],
    /// Both from the finest to the coarsest.
    pub scales: Vec<usize>,
    pub qps: Vec<i32>,
    /// The scale of the backdrop, whose tiles are numbered after the others.
    #[serde(default)]
    pub backdrop: Option<usize>,
    pub keyint: u64,
    pub switch_keyint: u64,
    /// Only in version 2, where it says what the tiles show.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub compact: Option<Compact>,
}

impl Index {
    pub fn parse(bytes: &[u8]) -> Result<Self> {
        #[derive(Deserialize)]
        struct Versioned {
            version: u32,
        }
        let damaged = |error| PackageError::reading(files::INDEX, error);
        let text = crate::config::text::decode(bytes);
        let Versioned { version } = serde_json::from_str(&text).map_err(damaged)?;
        require(VERSIONS.contains(&version), || {
            format!(
                "the package has version {version} and this venc reads 1 and 2: use the venc that made it"
            )
        })?;
        let index: Self = serde_json::from_str(&text).map_err(damaged)?;
        let is_complete = require(version == VERSIONS[usize::from(index.compact.is_some())], || {
            format!("its tiles are not those of version {version}")
        });
        is_complete
            .and_then(|()| index.check())
            .map_err(|error| PackageError::reading(files::INDEX, error))?;
        Ok(index)
    }

    pub fn check(&self) -> Result {
        let Self { size: [width, height], tiles: [columns, rows], keyint, switch_keyint, .. } = *self;
        VideoFormat::new(width, height, 8, Ratio::new(self.frame_rate[0], self.frame_rate[1])).check()?;
        let eyes = self.stereo.eyes();
        require(width % (2 * eyes[0]) == 0 && height % (2 * eyes[1]) == 0, || {
            format!("a {width}x{height} frame has no two halves of even size: crop it to a multiple of 4")
        })?;
        let most = MOST_REGIONS / (eyes[0] * eyes[1]);
        require((1..=most).contains(&columns.saturating_mul(rows)), || {
            format!("a packing cannot describe {columns}x{rows} tiles: use 1 to {most}")
        })?;
        let in_range = self.scales.iter().all(|scale| (1..=LARGEST_SCALE).contains(scale));
        require(in_range && !self.scales.is_empty() && self.scales.is_sorted_by(|a, b| a < b), || {
            format!("the scales are out of range: use whole numbers from 1 to {LARGEST_SCALE}")
        })?;
        require(!self.qps.is_empty(), || "there is no quality: give a QP".into())?;
        let (eye, coarsest) = (self.eye_size(), self.scales[self.scales.len() - 1]);
        require(self.backdrop.is_none_or(|scale| scale > coarsest && scale <= LARGEST_SCALE), || {
            format!(
                "the backdrop must be smaller than the tiles: use a scale above {coarsest}, up to {LARGEST_SCALE}"
            )
        })?;
        require(self.backdrop_tiles().end <= most, || {
            format!("a packing cannot describe {columns}x{rows} tiles and a backdrop: use fewer tiles")
        })?;
        require((eye[0] / columns).min(eye[1] / rows) / coarsest >= SMALLEST_SIDE, || {
            format!(
                "{columns}x{rows} tiles at scale {coarsest} are under {SMALLEST_SIDE} samples: use fewer tiles or a smaller scale"
            )
        })?;
        require(switch_keyint > 0 && switch_keyint % 2 == 0, || {
            format!("switching every {switch_keyint} frames leaves no groups of pictures: use an even number")
        })?;
        require(keyint >= switch_keyint && keyint % switch_keyint == 0, || {
            format!(
                "the key-frame period of {keyint} is no multiple of the switching period of {switch_keyint}: use {}",
                keyint.max(1).div_ceil(switch_keyint).saturating_mul(switch_keyint)
            )
        })?;
        self.compact.as_ref().map_or(Ok(()), |compact| compact.check(self))?;
        require((1..MOST_FRAMES).contains(&self.frames) && keyint < MOST_FRAMES, || {
            format!(
                "a package or key-frame period cannot have that many frames: use 1 to {}",
                MOST_FRAMES - 1
            )
        })
    }

    pub fn seconds(&self, frames: u64) -> f64 {
        frames as f64 * f64::from(self.frame_rate[1]) / f64::from(self.frame_rate[0])
    }

    pub fn known_qp(&self, qp: i32) -> Result<i32> {
        let known: Vec<_> = self.qps.iter().map(i32::to_string).collect();
        require(self.qps.contains(&qp), || format!("the package has no QP {qp}: use {}", known.join(", ")))?;
        Ok(qp)
    }

    pub fn tile_count(&self) -> usize {
        self.tiles[0] * self.tiles[1]
    }

    /// The backdrop is cut so that each of its tiles fits the slot of one at the finest scale.
    fn backdrop_grid(&self) -> [usize; 2] {
        self.tiles.map(|count| self.backdrop.map_or(0, |scale| (count * self.scales[0]).div_ceil(scale)))
    }

    pub fn backdrop_tiles(&self) -> Range<usize> {
        self.tile_count()..self.tile_count() + self.backdrop_grid().iter().product::<usize>()
    }

    pub fn eye_size(&self) -> [usize; 2] {
        [0, 1].map(|axis| self.size[axis] / self.stereo.eyes()[axis])
    }

    /// What a tile shows of one eye's panorama.
    pub fn tile_rect(&self, tile: usize) -> Rect {
        let behind = tile.checked_sub(self.tile_count());
        let (place, grid) = behind.map_or((tile, self.tiles), |place| (place, self.backdrop_grid()));
        let (column, row) = (place % grid[0], place / grid[0]);
        let edge = |axis: usize, index: usize| index * self.eye_size()[axis] / grid[axis] / 2 * 2;
        let (x, y) = (edge(0, column), edge(1, row));
        Rect::new(x, y, edge(0, column + 1) - x, edge(1, row + 1) - y)
    }

    /// A tile's own picture, which holds the eyes as the source does.
    pub fn tile_packing(&self, tile: usize, scale: usize) -> Packing {
        let (rect, eye, [across, down]) = (self.tile_rect(tile), self.eye_size(), self.stereo.eyes());
        let [width, height] = [rect.width, rect.height].map(|side| side.div_ceil(2 * scale) * 2);
        let regions = Rect::new(0, 0, across, down).points().map(|(x, y)| Placement {
            source: Rect { x: rect.x + x * eye[0], y: rect.y + y * eye[1], ..rect },
            packed: Rect::new(x * width, y * height, width, height),
        });
        Packing {
            source_size: self.size,
            packed_size: [across * width, down * height],
            regions: regions.collect(),
        }
    }

    /// The size to which all tiles of a scale are padded. Each height is a multiple of those of the coarser
    /// scales, so that columns of them come to one height. The backdrop shares the finest scale's.
    pub fn cell(&self, scale: usize) -> [usize; 2] {
        let scale = if Some(scale) == self.backdrop { self.scales[0] } else { scale };
        let largest = |scale, axis: usize| {
            let behind = self.backdrop.filter(|_| scale == self.scales[0]);
            let behind = self.backdrop_tiles().filter_map(|tile| Some((tile, behind?)));
            let tiles = (0..self.tile_count()).map(|tile| (tile, scale)).chain(behind);
            tiles.map(|(tile, scale)| self.tile_packing(tile, scale).packed_size[axis]).max().unwrap_or(0)
        };
        let coarser = self.scales.iter().rev().take_while(|&&other| other >= scale);
        let height = coarser.fold(CTU, |unit, &other| largest(other, 1).next_multiple_of(unit));
        // FFmpeg cannot decode a single column of several CTUs.
        let narrowest = if height > CTU { 2 * CTU } else { CTU };
        [largest(scale, 0).next_multiple_of(CTU).max(narrowest), height]
    }

    /// What tells a player how a picture of that packing maps onto the sphere.
    pub fn messages(&self, packing: &Packing) -> Vec<SeiMessage> {
        let projection = Equirectangular { persistence: true, ..Equirectangular::default() };
        let sphere =
            [SeiMessage::Equirectangular(projection), SeiMessage::RegionWisePacking(packing.message())];
        self.stereo.message().into_iter().chain(sphere).collect()
    }

    /// The tracks of a tile, finest first, in one of its versions.
    pub fn tile_tracks(&self, tile: usize, short: bool) -> impl Iterator<Item = Track> {
        let qualities = move |&scale| self.qps.iter().map(move |&qp| Track::Tile { tile, scale, qp, short });
        let scales = if tile < self.tile_count() { &self.scales } else { self.backdrop.as_slice() };
        scales.iter().flat_map(qualities)
    }

    /// The tiles that have a version. Those of the backdrop never restart, and need no short one.
    pub fn tiles_of_version(&self, short: bool) -> Range<usize> {
        0..if short { self.tile_count() } else { self.backdrop_tiles().end }
    }

    /// The values of `short` that CMAF tiles have; none if the tiles are compact.
    pub fn versions(&self) -> &'static [bool] {
        match self.compact {
            Some(_) => &[],
            None if self.switch_keyint < self.keyint => &[false, true],
            None => &[false],
        }
    }

    /// The index and the frames of the segment that holds a frame. The first of the short ones in a long
    /// one has a frame more, since groups of pictures start after the IDR picture.
    pub fn segment_at(&self, frame: u64, short: bool) -> (u64, Range<u64>) {
        let period = if short { self.switch_keyint } else { self.keyint };
        let (long, start) = (frame / self.keyint, frame - frame % self.keyint);
        let within = (frame - start).saturating_sub(1) / period;
        let first = start + within * period + u64::from(within > 0);
        let end = (start + (within + 1) * period + 1).min(start + self.keyint).min(self.frames);
        (long * (self.keyint / period) + within, first..end)
    }

    /// The frames from each switching point of a key-frame period to the next.
    pub fn segments_of_period(&self, period: u64) -> Vec<Range<u64>> {
        let end = self.frames.min((period + 1) * self.keyint);
        let from = |frame| (frame < end).then(|| self.segment_at(frame, true).1);
        std::iter::successors(from(period * self.keyint), |last| from(last.end)).collect()
    }

    /// The frames of each segment of a version.
    pub fn segments(&self, short: bool) -> impl Iterator<Item = Range<u64>> {
        let from = move |frame| (frame < self.frames).then(|| self.segment_at(frame, short).1);
        std::iter::successors(from(0), move |last| from(last.end))
    }
}
