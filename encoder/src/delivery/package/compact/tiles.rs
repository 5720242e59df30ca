//! What each tile shows, as `package.json` states it, and the cut that suits a panorama's size.

use std::f64::consts::PI;

use serde::{Deserialize, Serialize};
use venc_common::geometry::Rect;

use super::Templates;
use crate::config::Grid;
use crate::delivery::package::index::{CTU, Index, MOST_REGIONS};
use crate::delivery::package::{Result, require};
use crate::sequence::{Packing, Placement, is_on_chroma_grid};

/// Heads mostly turn about the vertical axis. So the band around the horizon, which has this share of the rows and
/// reaches about 50° each way, is cut into about so many narrow columns.
const HORIZON_SHARE: f64 = 0.56;
const COLUMNS: usize = 16;
/// The steps of QP that a tile gets coarser by when its circles of latitude are half as long.
const QP_PER_HALVING: f64 = 4.0;
/// The longest side of a slot.
const LONGEST_SIDE: usize = 16384;

/// What `package.json` adds for compact tiles.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Compact {
    /// The width and height to which every tile is padded.
    pub slot: [usize; 2],
    /// The tiles at full resolution, then those of the backdrop.
    pub tiles: Vec<Tile>,
    pub templates: Templates,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Tile {
    pub is_backdrop: bool,
    /// Those of the first eye come first.
    regions: Vec<Region>,
}

/// Both are x, y, width and height: in the source, and in the tile.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Region {
    source: [usize; 4],
    packed: [usize; 4],
}

impl Tile {
    fn new(is_backdrop: bool, regions: impl IntoIterator<Item = Placement>) -> Self {
        let numbers = |rect: Rect| [rect.x, rect.y, rect.width, rect.height];
        let region = |own: Placement| Region { source: numbers(own.source), packed: numbers(own.packed) };
        Self { is_backdrop, regions: regions.into_iter().map(region).collect() }
    }

    /// Stacks strips of one eye's panorama, each at 1/`scale` of its size, and repeats that for the other eye.
    fn stacked(index: &Index, strips: &[Rect], scale: usize) -> Self {
        let (mut width, mut height) = (0, 0);
        let place = |&source: &Rect| {
            let [across, down] = [source.width, source.height].map(|side| side.div_ceil(2 * scale) * 2);
            (width, height) = (width.max(across), height + down);
            Placement { source, packed: Rect::new(0, height - down, across, down) }
        };
        let first_eye: Vec<_> = strips.iter().map(place).collect();
        let ([across, down], eye) = (index.stereo.eyes(), index.eye_size());
        let regions = Rect::new(0, 0, across, down).points().flat_map(|(x, y)| {
            first_eye.iter().map(move |&Placement { source, packed }| Placement {
                source: Rect { x: source.x + x * eye[0], y: source.y + y * eye[1], ..source },
                packed: Rect { x: x * width, y: packed.y + y * height, ..packed },
            })
        });
        Self::new(scale > 1, regions)
    }

    pub fn placements(&self) -> impl Iterator<Item = Placement> {
        let rect = |[x, y, width, height]: [usize; 4]| Rect::new(x, y, width, height);
        self.regions.iter().map(move |own| Placement { source: rect(own.source), packed: rect(own.packed) })
    }

    /// What it shows of one eye's panorama.
    pub fn shown(&self, index: &Index) -> impl Iterator<Item = Rect> {
        let eyes: usize = index.stereo.eyes().iter().product();
        self.placements().take(self.regions.len() / eyes).map(|region| region.source)
    }

    /// What is added to its QP. Near a pole each sample covers less of a view, and is less likely to be seen.
    pub fn latitude_offset(&self, index: &Index) -> i32 {
        let height = index.eye_size()[1] as f64;
        let nearest = |rect: Rect| (height / 2.0).clamp(rect.y as f64, rect.bottom() as f64) / height;
        let widest = self.shown(index).map(|rect| libm::sin(PI * nearest(rect))).fold(0.0, f64::max);
        (-QP_PER_HALVING * libm::log2(widest)).round() as i32
    }

    /// Its own picture, before that is padded to the slot.
    pub fn packing(&self, index: &Index) -> Packing {
        Packing { source_size: index.size, packed_size: self.size(), regions: self.placements().collect() }
    }

    fn size(&self) -> [usize; 2] {
        [Rect::right, Rect::bottom]
            .map(|edge| self.placements().map(|region| edge(region.packed)).max().unwrap_or(0))
    }
}

impl Compact {
    fn new(tiles: Vec<Tile>) -> Self {
        let largest = |axis: usize| tiles.iter().map(|tile| tile.size()[axis]).max().unwrap_or(0);
        let [width, height] = [0, 1].map(|axis| largest(axis).next_multiple_of(CTU));
        // FFmpeg cannot decode a single column of several CTUs.
        let slot = [width.max(if height > CTU { 2 * CTU } else { CTU }), height];
        Self { slot, tiles, templates: Templates::default() }
    }

    /// The even grid of the index.
    pub fn even(index: &Index) -> Self {
        let tile = |tile| {
            let backdrop = index.backdrop.filter(|_| tile >= index.tile_count());
            Tile::new(
                backdrop.is_some(),
                index.tile_packing(tile, backdrop.unwrap_or(index.scales[0])).regions,
            )
        };
        Self::new((0..index.backdrop_tiles().end).map(tile).collect())
    }

    /// The columns and rows of [`Self::banded`] for an eye of that size.
    pub fn banded_grid(eye: [usize; 2]) -> Grid {
        let [width, height] = horizon_tile(eye);
        Grid::new(eye[0].div_ceil(width), if height < eye[1] { 3 } else { 1 })
    }

    /// Tall tiles around the horizon. The caps above and below, and the backdrop, are cut into strips of the same
    /// width, and as many of those as fit are stacked in one tile.
    pub fn banded(index: &Index) -> Self {
        let ([eye_width, eye_height], [width, height]) = (index.eye_size(), horizon_tile(index.eye_size()));
        let band = |top: usize, bottom: usize, scale: usize| {
            let strip = |x: usize| Rect::new(x, top, (width * scale).min(eye_width - x), bottom - top);
            let strips: Vec<_> =
                (0..eye_width).step_by(width * scale).filter(|_| bottom > top).map(strip).collect();
            let stacked = height / ((bottom - top).div_ceil(2 * scale) * 2).max(1);
            Vec::from_iter(strips.chunks(stacked.max(1)).map(|strips| Tile::stacked(index, strips, scale)))
        };
        let top = (eye_height - height) / 4 * 2;
        let bands = [(top, top + height, 1), (0, top, 1), (top + height, eye_height, 1)];
        let bands = bands.into_iter().chain(index.backdrop.map(|scale| (0, eye_height, scale)));
        Self::new(bands.flat_map(|(top, bottom, scale)| band(top, bottom, scale)).collect())
    }

    /// The tiles at full resolution.
    pub fn sharp_tiles(&self) -> usize {
        self.tiles.iter().take_while(|tile| !tile.is_backdrop).count()
    }

    /// The most slots whose regions one packing message can list.
    pub fn most_slots(&self) -> usize {
        MOST_REGIONS / self.tiles.iter().map(|tile| tile.regions.len()).max().unwrap_or(1)
    }

    pub fn check(&self, index: &Index) -> Result {
        let fits = |[x, y, width, height]: [usize; 4], size: [usize; 2]| {
            let is_inside = x.saturating_add(width) <= size[0] && y.saturating_add(height) <= size[1];
            is_inside && width * height > 0 && is_on_chroma_grid(Rect::new(x, y, width, height))
        };
        let is_whole = |tile: &Tile| {
            !tile.regions.is_empty()
                && tile.regions.iter().all(|own| fits(own.source, index.size) && fits(own.packed, self.slot))
        };
        let (sharp, all) = (self.sharp_tiles(), self.tiles.len());
        let is_valid = self.slot.iter().all(|side| (1..=LONGEST_SIDE).contains(side))
            && self.tiles.iter().all(is_whole)
            && self.tiles.is_sorted_by_key(|tile| tile.is_backdrop)
            && (1..all).contains(&sharp)
            && all <= MOST_REGIONS
            && all - sharp < self.most_slots();
        require(is_valid, || "the tiles do not fit the panorama and their slots: use fewer tiles".into())
    }
}

/// The size of a tile on the horizon, for one eye: whole CTUs, unless the panorama is smaller.
fn horizon_tile([width, height]: [usize; 2]) -> [usize; 2] {
    let in_ctus = |samples: f64| (samples / CTU as f64).round() as usize * CTU;
    let across = in_ctus(width as f64 / COLUMNS as f64).max(2 * CTU).min(width);
    let down = in_ctus(height as f64 * HORIZON_SHARE).max(height.div_ceil(2).next_multiple_of(CTU));
    // Caps of a few rows are not worth tiles of their own.
    [across, if down + CTU > height { height } else { down }]
}
