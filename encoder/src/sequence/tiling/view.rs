//! Turns a viewport into a layout: columns of the tiles in view at full size, then narrow columns
//! whose tiles are split to hold the others.

use venc_common::geometry::Rect;
use venc_common::syntax::level::{self, Demand};

use super::{Result, limits, require};
use crate::config::{Grid, Layout, Projection, TileId, TileSettings, Viewport};

const DEFAULT_GRID: Grid = Grid::new(4, 2);
const DEFAULT_SCALE: usize = 2;
const LARGEST_SCALE: usize = 8;
/// A scaled tile of this many large CTUs each way misses its size by a tenth at most.
const ENOUGH_LARGE_CTUS: usize = 5;

/// The same layout with its viewport, if it has one, replaced by what it stands for.
pub fn spelled_out(layout: Layout, source: [usize; 2]) -> Result<Layout> {
    let Some(viewport) = layout.viewport else {
        require(layout.background_scale.is_none(), || {
            "a background scale does nothing alone: add a viewport".into()
        })?;
        return Ok(layout);
    };
    let is_plain = layout.size.is_none()
        && layout.tile_widths.is_empty()
        && layout.tile_heights.is_empty()
        && layout.tile_settings.is_empty()
        && layout.tile_groups.is_empty()
        && layout.boundaries.is_empty();
    require(is_plain, || {
        "a viewport places the tiles itself, so it takes only an even grid: leave out the sizes, splits and single tiles".into()
    })?;
    let (grid, scale) =
        (layout.tiles.unwrap_or(DEFAULT_GRID), layout.background_scale.unwrap_or(DEFAULT_SCALE));
    require((1..=LARGEST_SCALE).contains(&scale), || {
        format!("a background scale of {scale} is out of range: use 1 to {LARGEST_SCALE}")
    })?;
    limits::SUBPICTURES.check(grid.columns.saturating_mul(grid.rows))?;
    let slot = Slot::new(source, grid, scale, layout.ctu_size)?;
    let (seen, unseen) = sorted_by_view(viewport, source, grid);
    let shape = Shape::smallest(&slot, seen.len(), unseen.len());

    let mut spelled = layout;
    (spelled.viewport, spelled.background_scale, spelled.tiles) = (None, None, None);
    (spelled.projection, spelled.subpics, spelled.ctu_size) = (Projection::Equirect, true, Some(slot.ctu));
    spelled.size = Some(shape.size(&slot));
    spelled.tile_widths = [vec![slot.width; shape.wide], vec![slot.narrow_width; shape.narrow]].concat();
    spelled.tile_heights = vec![slot.height; shape.rows];
    spelled.tile_settings = shape.fill(scale, &seen, &unseen);
    Ok(spelled)
}

/// The regions of the source that are in view and those that are not, each in raster order from
/// the meridian behind the viewer, so that neighbours across the seam stay neighbours.
fn sorted_by_view(viewport: Viewport, [width, height]: [usize; 2], grid: Grid) -> (Vec<Rect>, Vec<Rect>) {
    let x = |column: usize| column * width / grid.columns / 2 * 2;
    let y = |row: usize| row * height / grid.rows / 2 * 2;
    let first = (viewport.yaw().rem_euclid(360.0) / 360.0 * grid.columns as f64).round() as usize;
    let regions: Vec<_> = Rect::new(first, 0, grid.columns, grid.rows)
        .points()
        .map(|(column, row)| (column % grid.columns, row))
        .map(|(column, row)| Rect::new(x(column), y(row), x(column + 1) - x(column), y(row + 1) - y(row)))
        .collect();
    let mut shares = viewport.coverage([width, height], &regions).into_iter();
    regions.into_iter().partition(|_| shares.next() > Some(0.0))
}

/// The room for one tile, in luma samples: whole CTUs, and never less than the tile at full size.
struct Slot {
    ctu: usize,
    width: usize,
    height: usize,
    narrow_width: usize,
    scale: usize,
}

impl Slot {
    fn new(source: [usize; 2], grid: Grid, scale: usize, ctu: Option<usize>) -> Result<Self> {
        let least = 32 * scale;
        let most = Grid::new(source[0] / least, source[1] / least);
        require((1..=most.columns).contains(&grid.columns) && (1..=most.rows).contains(&grid.rows), || {
            let [width, height] = source;
            format!(
                "{width}x{height} cut {grid} and scaled down by {scale} gives tiles under 32x32: use fewer tiles or a smaller background scale"
            )
        })?;
        let tile = [source[0].div_ceil(grid.columns), source[1].div_ceil(grid.rows)];
        let divides = |unit: usize| tile.iter().all(|size| size % unit == 0);
        // Large CTUs compress better, but not if they alone force the tiles in view to be resampled.
        let is_large = tile.iter().all(|size| size / scale >= 64 * ENOUGH_LARGE_CTUS);
        let suits_large = divides(64 * scale) || (is_large && (divides(64) || !divides(32)));
        let ctu = ctu.filter(|ctu| [32, 64].contains(ctu)).unwrap_or(if suits_large { 64 } else { 32 });
        let [width, height] = tile.map(|size| size.next_multiple_of(ctu));
        Ok(Self { ctu, width, height, narrow_width: ((tile[0] / scale + ctu / 2) / ctu).max(1) * ctu, scale })
    }
}

/// The first-level grid of the packed picture.
#[derive(Clone, Copy)]
struct Shape {
    rows: usize,
    wide: usize,
    narrow: usize,
}

impl Shape {
    /// That of the lowest level, then of the least area, then the squarest.
    fn smallest(slot: &Slot, seen: usize, unseen: usize) -> Self {
        let shape = |rows: usize| Self {
            rows,
            wide: seen.div_ceil(rows),
            narrow: unseen.div_ceil(rows * slot.scale),
        };
        let cost = |shape: &Self| {
            let ([width, height], tile_columns) = (shape.size(slot), shape.wide + shape.narrow);
            let demand =
                Demand { width, height, tile_columns, tiles: tile_columns * shape.rows, ..Demand::default() };
            let level = level::lowest(&demand).map_or(level::UNLIMITED_IDC, |level| level.idc);
            let is_refused =
                width > 16384 || height > 8192 || limits::TILE_COLUMNS.check(tile_columns).is_err();
            (is_refused, level, width * height, width.max(height), height)
        };
        (1..=seen + unseen).map(shape).min_by_key(cost).unwrap_or(shape(1))
    }

    fn size(&self, slot: &Slot) -> [usize; 2] {
        [self.wide * slot.width + self.narrow * slot.narrow_width, self.rows * slot.height]
    }

    /// Gives each region a tile. Those left over are blank.
    fn fill(&self, scale: usize, seen: &[Rect], unseen: &[Rect]) -> Vec<TileSettings> {
        let showing = |id: TileId, region: Option<&Rect>| TileSettings {
            source: region.map(|region| [region.x, region.y]),
            source_size: region.map(|region| [region.width, region.height]),
            blank: region.is_none(),
            ..TileSettings::new(id)
        };
        let (mut seen, mut stacks) = (seen.iter(), unseen.chunks(scale));
        let columns = self.wide + self.narrow;
        let mut settings = Vec::new();
        for tile in 0..self.rows * columns {
            if tile % columns < self.wide {
                settings.push(showing(tile.into(), seen.next()));
            } else if let Some(stack) = stacks.next() {
                settings.push(TileSettings { split: Some(Grid::new(1, scale)), ..TileSettings::new(tile) });
                settings.extend(
                    (0..scale).map(|part| showing(TileId { tile, part: Some(part) }, stack.get(part))),
                );
            } else {
                settings.push(showing(tile.into(), None));
            }
        }
        settings
    }
}
