//! Maps the user's layout, which has two levels of tiles, onto the standard's one tile grid, slices and subpictures.

mod columns;
mod ctu_size;
mod eyes;
mod filters;
mod limits;
mod packets;
mod seams;
mod signalling;
mod slices;
mod tiles;
mod view;

use std::ops::Range;

use venc_common::cpu::Cpu;
use venc_common::geometry::{Rect, TileGrid};
use venc_common::picture::Frame;

use self::ctu_size::LargeCtus;
use self::filters::{Closer, Filters};
use self::slices::Parts;
use self::tiles::{Placer, Tile};
use super::{Packing, Placement, Scaler, Surround, Sweep, Wave};
use crate::config::{
    Config, ConfigError, GdrDirection, Grid, Layout, Projection, Slicing, Stereo, TileId, VideoFormat,
};

/// One tile of an [`Arrangement`](crate::Arrangement).
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct PlacedTile {
    /// Its name.
    pub id: TileId,
    /// Its place in the coded picture.
    pub rect: Rect,
    /// The region of the source that it shows, which may wrap around a panorama; none if blank.
    pub source: Option<Rect>,
    /// Added to the QP.
    pub qp_offset: i32,
    /// About how many times its usual share of the bits it gets.
    pub weight: f64,
    /// Its ID as a subpicture, if it is one.
    pub subpicture: Option<u32>,
}

/// The steps of QP that about double a tile's bits.
const QP_PER_DOUBLING: f32 = 5.0;

/// An error is one line, with the reason and the nearest layout that works.
type Result<T, E = String> = std::result::Result<T, E>;

fn require(condition: bool, refusal: impl FnOnce() -> String) -> Result<()> {
    if condition { Ok(()) } else { Err(refusal()) }
}

fn encloses(outer: Rect, inner: Rect) -> bool {
    outer.intersection(inner) == inner
}

/// The smallest rectangle around some.
fn around(rects: impl Iterator<Item = Rect>) -> Option<Rect> {
    rects.reduce(|a, b| {
        let (x, y) = (a.x.min(b.x), a.y.min(b.y));
        Rect::new(x, y, a.right().max(b.right()) - x, a.bottom().max(b.bottom()) - y)
    })
}

/// A frame padded to whole 8x8 blocks. It is never a single column of several CTUs, which FFmpeg's
/// threads decode out of order; for the same reason a narrow picture gets CTUs of 32.
pub fn coded_picture(width: usize, height: usize) -> Rect {
    let narrowest = if height > 32 { 40 } else { 8 };
    Rect::new(0, 0, width.next_multiple_of(8).max(narrowest), height.next_multiple_of(8))
}

/// How every picture of a stream is cut into tiles, slices and subpictures, and which part of the source each shows.
#[derive(Clone, Debug)]
pub struct Tiling {
    /// The picture that a decoder puts out, in luma samples.
    pub size: [usize; 2],
    pub ctu_log2: u32,
    pub tiles: Vec<PlacedTile>,
    /// The tile grid that the PPS signals.
    pub grid: TileGrid,
    /// In CTUs and in coding order.
    pub slices: Vec<Rect>,
    /// In CTUs and in coding order; none if the layout has none.
    pub subpictures: Vec<Rect>,
    pub filters: Filters,
    pub projection: Projection,
    /// None if the picture is the source as it comes.
    pub packing: Option<Packing>,
    /// The direction of GDR, if the stream has it.
    direction: Option<GdrDirection>,
    /// For each CTU in raster order.
    qp_offsets: Vec<f32>,
}

impl Tiling {
    pub fn new(config: &Config, is_screen: bool) -> Result<Self, ConfigError> {
        let mut layout = config.layout.clone();
        layout.tiles = layout.tiles.or(Some(config.tiles).filter(|&grid| grid != Grid::new(1, 1)));
        if layout.projection == Projection::Flat {
            layout.projection = config.projection;
        }
        if layout.viewport.is_some() && config.stereo != Stereo::Mono {
            return Err(ConfigError::Conflict(
                "a viewport is cut from one view, not two: leave out one of them",
            ));
        }
        let source = [config.format.width, config.format.height];
        let layout = view::spelled_out(layout, source).map_err(ConfigError::Layout)?;
        let [width, height] = layout.size.unwrap_or(source);
        VideoFormat { width, height, ..config.format }.check().map_err(|error| {
            ConfigError::Layout(format!("the layout's size cannot be coded, since {error}"))
        })?;
        let direction = config.gdr.then(|| config.gdr_direction.unwrap_or_default());
        let layout = columns::for_slice_bytes(layout, config, [width, height]);
        let large_ctus = LargeCtus::new(config, is_screen);
        // A tile row that the user did not ask for could keep a stream out of a merge.
        Self::lower(&layout, source, [width, height], direction, large_ctus, !config.mergeable)
            .and_then(|lowered| lowered.for_eyes(config.stereo))
            .and_then(
                |lowered| if config.slice_bytes.is_some() { lowered.for_packets() } else { Ok(lowered) },
            )
            .map_err(ConfigError::Layout)
    }

    fn lower(
        layout: &Layout,
        source: [usize; 2],
        size: [usize; 2],
        direction: Option<GdrDirection>,
        large_ctus: LargeCtus,
        may_add_rows: bool,
    ) -> Result<Self> {
        let [source_rect, picture] = [source, size].map(|[width, height]| Rect::new(0, 0, width, height));
        let place =
            |ctu: usize| Ok((ctu.ilog2(), Placer { layout, source: source_rect, picture, ctu }.tiles()?));
        let (ctu_log2, tiles) = match layout.ctu_size {
            Some(ctu) => place(ctu_size::checked(ctu, picture)?),
            None => ctu_size::choose(picture, large_ctus, place),
        }?;
        let with_row = |row| partition(layout, &tiles, ctu_log2, direction, row);
        let plain = with_row(None)?;
        let row = slices::taller_last_slice(&plain.0.grid, &plain.0.slices)
            .filter(|_| may_add_rows)
            .map(|slice| slice.y);
        let (Parts { grid, slices, subpictures }, filters) =
            row.and_then(|row| with_row(Some(row)).ok()).unwrap_or(plain);

        let width = grid.columns[grid.column_count()];
        let mut qp_offsets = vec![0.0; width * grid.rows[grid.row_count()]];
        for tile in &tiles {
            let offset =
                tile.placed.qp_offset as f32 - QP_PER_DOUBLING * libm::log2(tile.placed.weight) as f32;
            tile.ctus.points().for_each(|(x, y)| qp_offsets[y * width + x] = offset);
        }
        let id =
            |tile: &Tile| subpictures.iter().position(|&rect| rect == tile.ctus).map(|index| index as u32);
        let tiles: Vec<_> =
            tiles.iter().map(|tile| PlacedTile { subpicture: id(tile), ..tile.placed }).collect();
        let (projection, packing) = (layout.projection, packing(layout, source, size, &tiles)?);
        Ok(Self {
            size,
            ctu_log2,
            tiles,
            grid,
            slices,
            subpictures,
            filters,
            projection,
            packing,
            direction,
            qp_offsets,
        })
    }

    /// Some rows of the picture to code for a frame of the source, whose samples are as `format` says. `None` if that
    /// picture is the frame itself.
    pub fn pack(
        &self,
        frame: &Frame,
        rows: Range<usize>,
        format: &VideoFormat,
        stereo: Stereo,
        cpu: Cpu,
    ) -> Option<Frame> {
        let surround =
            if self.projection == Projection::Equirect { Surround::Panorama } else { Surround::Nothing };
        let scaler = &mut Scaler::for_format(cpu, format);
        Some(self.packing.as_ref()?.pack_rows((frame, surround, stereo), rows, format, scaler))
    }

    /// What the tile of a CTU adds to its QP.
    pub fn qp_offset(&self, address: usize) -> f32 {
        self.qp_offsets[address]
    }

    /// The refresh wave that crosses these pictures every `period`, if they are refreshed.
    pub fn wave(&self, period: u32) -> Option<Wave> {
        let picture = coded_picture(self.size[0], self.size[1]);
        let (sweep, axis) = match self.direction? {
            _ if !self.subpictures.is_empty() => {
                return Some(Wave::new(Sweep::Subpictures, self.subpictures.len(), period));
            }
            GdrDirection::Columns => (Sweep::Columns, 0),
            GdrDirection::Rows => (Sweep::Rows, 1),
        };
        let wave = Wave::new(sweep, [picture.width, picture.height][axis], period);
        Some(wave.resting_on(&self.filters.lines[axis], 1 << self.ctu_log2))
    }

    /// How many subpictures a wave refreshes before this one.
    pub fn refresh_turn(&self, subpicture: usize) -> usize {
        let key = |rect: &Rect| {
            if self.direction == Some(GdrDirection::Rows) { (rect.y, rect.x) } else { (rect.x, rect.y) }
        };
        self.subpictures.iter().filter(|other| key(other) < key(&self.subpictures[subpicture])).count()
    }
}

/// The fewest slices that give the boundaries asked for, unless the layout says how to slice. A tile row starts
/// at CTU row `added_row`.
fn partition(
    layout: &Layout,
    tiles: &[Tile],
    ctu_log2: u32,
    direction: Option<GdrDirection>,
    added_row: Option<usize>,
) -> Result<(Parts, Filters)> {
    let seams = seams::seams(layout, tiles)?;
    let sliced = |slicing| {
        let parts = Parts::new(layout, slicing, tiles, &seams, added_row)?;
        let reserved =
            [GdrDirection::Columns, GdrDirection::Rows].map(|way| usize::from(direction == Some(way)));
        let filters = match layout.subpics {
            true => Filters::OPEN,
            false => {
                Closer::new(tiles, &seams, &parts, ctu_log2, layout.filters == Some(false)).close(reserved)?
            }
        };
        Ok((parts, filters))
    };
    let needs_slices = (layout.subpics && tiles.len() > 1)
        || !layout.tile_groups.is_empty()
        || tiles.iter().any(|tile| tile.bands.len() > 1);
    match layout.slices {
        Some(Slicing::Picture) if needs_slices => Err(match layout.subpics {
            true => "each subpicture needs a slice of its own: use a slice for each tile".into(),
            false => {
                "the layout has one slice for the picture and other slices too: give only one of the two"
                    .into()
            }
        }),
        Some(slicing) => sliced(slicing),
        None if needs_slices || tiles.iter().any(|tile| tile.placed.id.part.is_some()) => {
            sliced(Slicing::Tile)
        }
        None => sliced(Slicing::Picture).or_else(|_: String| sliced(Slicing::Tile)),
    }
}

fn packing(
    layout: &Layout,
    source: [usize; 2],
    size: [usize; 2],
    tiles: &[PlacedTile],
) -> Result<Option<Packing>> {
    if size == source && tiles.iter().all(|tile| tile.source == Some(tile.rect)) {
        return Ok(None);
    }
    let regions: Vec<_> =
        tiles.iter().filter_map(|tile| Some(Placement { source: tile.source?, packed: tile.rect })).collect();
    require(!regions.is_empty(), || "every tile is blank: give one a source".into())?;
    if layout.projection == Projection::Equirect {
        limits::REGIONS.check(regions.len())?;
    }
    Ok(Some(Packing { source_size: source, packed_size: size, regions }))
}
