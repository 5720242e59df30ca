//! Finds the one tile grid of the stream, and the slices and subpictures on it.

use std::collections::BTreeSet;

use venc_common::geometry::{Rect, TileGrid};

use super::seams::{Seam, cells};
use super::tiles::{Tile, named};
use super::{Result, around, encloses, limits, require};
use crate::config::{Layout, Slicing};

/// The tile grid, slices and subpictures as the stream signals them, all in CTUs.
pub struct Parts {
    pub grid: TileGrid,
    /// In coding order.
    pub slices: Vec<Rect>,
    /// In coding order; none if the layout has none.
    pub subpictures: Vec<Rect>,
}

impl Parts {
    pub fn new(
        layout: &Layout,
        slicing: Slicing,
        tiles: &[Tile],
        seams: &[Seam],
        added_row: Option<usize>,
    ) -> Result<Self> {
        let cells = cells(tiles, seams)?;
        let slices = match slicing {
            Slicing::Picture => Vec::from_iter(around(cells.iter().copied())),
            Slicing::Tile => slices_of_tiles(layout, tiles, &cells)?,
        };
        let subpictures = if layout.subpics { cells.as_slice() } else { &[] };
        let grid = tile_grid(tiles, &cells, &[&slices, subpictures].concat(), added_row);
        limits::TILE_COLUMNS.check(grid.column_count())?;
        limits::TILES.check(grid.count())?;
        limits::SLICES.check(slices.len())?;
        limits::SUBPICTURES.check(subpictures.len())?;
        check_open_seams(seams, &grid)?;

        let subpicture_of =
            |slice: Rect| subpictures.iter().copied().find(|&subpicture| encloses(subpicture, slice));
        let slices = in_coding_order(&grid, slices, |slice| subpicture_of(slice).unwrap_or(slice));
        let mut subpictures: Vec<_> = slices.iter().filter_map(|&slice| subpicture_of(slice)).collect();
        subpictures.dedup();
        Ok(Self { grid, slices, subpictures })
    }
}

/// The last of `slices`, if it is taller than the one above it in its tile. A PPS must then list its height,
/// and GStreamer 1.28's `h266parse` rejects one that does so for the picture's last slice.
pub fn taller_last_slice(grid: &TileGrid, slices: &[Rect]) -> Option<Rect> {
    let &[above, last] = slices.last_chunk()?;
    (grid.tiles_under(above) == grid.tiles_under(last) && last.height > above.height).then_some(last)
}

/// The layout's groups of tiles, then each cell that is in none, or the slices that it is cut into.
fn slices_of_tiles(layout: &Layout, tiles: &[Tile], cells: &[Rect]) -> Result<Vec<Rect>> {
    let overlap = |a: Rect, b: Rect| a.intersection(b).area() > 0;
    let tile_in = |rect: Rect| {
        tiles.iter().find(|tile| overlap(tile.ctus, rect)).map(|tile| tile.placed.id).unwrap_or_default()
    };
    let mut slices: Vec<Rect> = Vec::new();
    for (number, group) in layout.tile_groups.iter().enumerate() {
        let members = group.tiles.iter().map(|&id| named(tiles, id)).collect::<Result<Vec<_>>>()?;
        let slice = around(members.concat().into_iter().map(|index| tiles[index].ctus))
            .ok_or_else(|| format!("slice {number} has no tiles: name its corners"))?;
        if let Some(&cut) = cells.iter().find(|&&cell| overlap(cell, slice) && !encloses(slice, cell)) {
            let id = tiles.iter().find(|tile| encloses(cut, tile.ctus) && !encloses(slice, tile.ctus));
            let id = id.map(|tile| tile.placed.id).unwrap_or_default();
            return Err(format!(
                "slice {number} must be a rectangle that splits no tile and no open boundary: add tile {id} to it"
            ));
        }
        if let Some(other) = slices.iter().position(|&other| overlap(other, slice)) {
            let id = tile_in(slices[other].intersection(slice));
            return Err(format!("slices {other} and {number} both hold tile {id}: take it out of one"));
        }
        require(!layout.subpics || cells.contains(&slice), || {
            format!(
                "slice {number} spans several subpictures, which VVC forbids: drop it, or do without subpictures"
            )
        })?;
        slices.push(slice);
    }
    let ungrouped: Vec<_> =
        cells.iter().filter(|&&cell| !slices.iter().any(|&slice| overlap(slice, cell))).collect();
    slices.extend(ungrouped);
    for tile in tiles.iter().filter(|tile| tile.bands.len() > 1) {
        let whole = slices.iter().position(|&slice| slice == tile.ctus).ok_or_else(|| {
            format!(
                "tile {} has slices of its own, so it cannot share a slice or prediction with another: give only one of the two",
                tile.placed.id
            )
        })?;
        slices.splice(whole..=whole, tile.bands.iter().copied());
    }
    Ok(slices)
}

/// The first-level grid, with the lines added that close every cell and that make each of `parts`
/// either whole tiles or whole CTU rows of one tile.
fn tile_grid(tiles: &[Tile], cells: &[Rect], parts: &[Rect], added_row: Option<usize>) -> TileGrid {
    let columns: BTreeSet<_> = cells.iter().flat_map(|cell| [cell.x, cell.right()]).collect();
    let first_level =
        tiles.iter().filter(|tile| tile.placed.id.part.unwrap_or(0) == 0).map(|tile| tile.ctus.y);
    let mut rows: BTreeSet<_> =
        first_level.filter(|&y| !cells.iter().any(|cell| cell.y < y && y < cell.bottom())).collect();
    rows.extend(cells.iter().map(|cell| cell.bottom()).max());
    rows.extend(added_row);
    let is_inside_a_part =
        |cell: &&Rect| parts.iter().any(|part| part.y < cell.y && part.contains(cell.x, cell.y));
    rows.extend(cells.iter().filter(is_inside_a_part).map(|cell| cell.y));
    loop {
        let grid =
            TileGrid { columns: columns.iter().copied().collect(), rows: rows.iter().copied().collect() };
        let spanning = parts.iter().filter(|&&part| grid.tiles_under(part).area() > 1);
        rows.extend(spanning.flat_map(|part| [part.y, part.bottom()]));
        if rows.len() == grid.rows.len() {
            return grid;
        }
    }
}

fn check_open_seams(seams: &[Seam], grid: &TileGrid) -> Result<()> {
    let is_on_grid =
        |seam: &Seam| if seam.is_vertical { &grid.columns } else { &grid.rows }.contains(&seam.position);
    let Some(open) = seams.iter().find(|seam| seam.prediction && is_on_grid(seam)) else { return Ok(()) };
    let in_line = |seam: &&Seam| (seam.is_vertical, seam.position) == (open.is_vertical, open.position);
    let way_out = match seams.iter().filter(in_line).find(|seam| !seam.prediction) {
        Some(closed) => format!("open the one {closed} too, or close it"),
        None => "close it, or move the slice that starts on that line".into(),
    };
    Err(format!(
        "the boundary {open} is open to prediction, but VVC's tile lines cross the whole picture: {way_out}"
    ))
}

/// Raster order, except that a slice waits for all that are above it or to its left, and that the
/// slices of one tile or of one `unit` stay together.
fn in_coding_order(grid: &TileGrid, slices: Vec<Rect>, unit: impl Fn(Rect) -> Rect) -> Vec<Rect> {
    let mut waiting: Vec<_> =
        slices.into_iter().map(|slice| (grid.tiles_under(unit(slice)), slice)).collect();
    waiting.sort_by_key(|(tiles, slice)| (tiles.y, tiles.x, slice.y));
    let mut rows_done = vec![0; grid.column_count()];
    let mut ordered = Vec::new();
    while let Some(&(next, _)) = waiting.iter().find(|(tiles, _)| {
        rows_done[tiles.x..tiles.right()].iter().all(|&done| done == tiles.y)
            && rows_done[..tiles.x].last().is_none_or(|&done| done >= tiles.bottom())
    }) {
        rows_done[next.x..next.right()].fill(next.bottom());
        ordered.extend(waiting.extract_if(.., |(tiles, _)| *tiles == next).map(|(_, slice)| slice));
    }
    ordered
}
