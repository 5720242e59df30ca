//! Stops the loop filters at exactly the boundaries that the layout closes, by PPS flags or by virtual boundaries.

use std::collections::HashSet;

use venc_common::geometry::Rect;

use super::seams::Seam;
use super::slices::Parts;
use super::tiles::Tile;
use super::{Result, require};

/// The virtual boundaries that a picture can have each way.
const MOST_LINES: usize = 3;

/// Where loop filters stop, besides the edges of subpictures.
#[derive(Clone, Debug)]
pub struct Filters {
    pub cross_tiles: bool,
    pub cross_slices: bool,
    /// The vertical and the horizontal virtual boundaries, in luma samples.
    pub lines: [Vec<usize>; 2],
}

/// What a CTU belongs to, by index.
#[derive(Clone, Copy, Default)]
struct Owners {
    tile: usize,
    stream_tile: usize,
    slice: usize,
}

/// The closed boundaries and each CTU's owners, from which the [`Filters`] are worked out.
pub struct Closer<'a> {
    tiles: &'a [Tile],
    closed: HashSet<[usize; 2]>,
    /// By CTU row, then column.
    owners: Vec<Vec<Owners>>,
    ctu_log2: u32,
    /// Filters may also stop between the slices of one tile.
    closes_slices: bool,
}

impl Filters {
    pub const OPEN: Self = Self { cross_tiles: true, cross_slices: true, lines: [Vec::new(), Vec::new()] };
}

impl<'a> Closer<'a> {
    pub fn new(tiles: &'a [Tile], seams: &[Seam], parts: &Parts, ctu_log2: u32, closes_slices: bool) -> Self {
        let grid = &parts.grid;
        let mut owners =
            vec![vec![Owners::default(); grid.columns[grid.column_count()]]; grid.rows[grid.row_count()]];
        let mut mark = |rects: Vec<Rect>, field: fn(&mut Owners) -> &mut usize| {
            for (index, rect) in rects.into_iter().enumerate() {
                let ctus =
                    owners[rect.y..rect.bottom()].iter_mut().flat_map(|row| &mut row[rect.x..rect.right()]);
                ctus.for_each(|ctu| *field(ctu) = index);
            }
        };
        mark(tiles.iter().map(|tile| tile.ctus).collect(), |ctu| &mut ctu.tile);
        mark(grid.iter().collect(), |ctu| &mut ctu.stream_tile);
        mark(parts.slices.clone(), |ctu| &mut ctu.slice);
        let closed = seams.iter().filter(|seam| !seam.filters).map(|seam| seam.tiles).collect();
        Self { tiles, closed, owners, ctu_log2, closes_slices }
    }

    /// Uses the PPS flags where they close nothing that should stay open, and virtual boundaries for the rest.
    /// `reserved` virtual boundaries in each direction are left for GDR.
    pub fn close(&self, reserved: [usize; 2]) -> Result<Filters> {
        let all_pairs =
            || [0, 1].into_iter().flat_map(|axis| self.lines(axis).flat_map(move |at| self.pairs(axis, at)));
        let may_close = |[a, b]: [Owners; 2]| {
            self.is_closed([a, b]) || self.closes_slices && a.tile == b.tile && a.slice != b.slice
        };
        let must_cross = |part: fn(Owners) -> usize| {
            self.closed.is_empty() || all_pairs().any(|[a, b]| part(a) != part(b) && !may_close([a, b]))
        };
        let mut filters = Filters {
            cross_tiles: must_cross(|ctu| ctu.stream_tile),
            cross_slices: must_cross(|ctu| ctu.slice),
            ..Filters::OPEN
        };
        for (axis, direction) in ["vertical", "horizontal"].into_iter().enumerate() {
            for at in self.lines(axis) {
                let is_crossed = |[a, b]: [Owners; 2]| {
                    (filters.cross_tiles || a.stream_tile == b.stream_tile)
                        && (filters.cross_slices || a.slice == b.slice)
                };
                if let Some(pair) =
                    self.pairs(axis, at).find(|&pair| self.is_closed(pair) && is_crossed(pair))
                {
                    self.check_line(axis, at, pair)?;
                    filters.lines[axis].push(at << self.ctu_log2);
                }
            }
            let (needed, most) = (filters.lines[axis].len(), MOST_LINES - reserved[axis]);
            require(needed <= most, || {
                let wave = if most < MOST_LINES { " beside the refresh wave's" } else { "" };
                format!(
                    "{needed} {direction} lines are closed to filters, and VVC has {most} virtual boundaries each way{wave}: \
                     open some, or close every boundary with `filters = false`"
                )
            })?;
        }
        Ok(filters)
    }

    fn lines(&self, axis: usize) -> std::ops::Range<usize> {
        1..[self.owners[0].len(), self.owners.len()][axis]
    }

    /// The CTUs on the two sides of a vertical (axis 0) or horizontal line, all along it.
    fn pairs(&self, axis: usize, at: usize) -> impl Iterator<Item = [Owners; 2]> {
        let ctu = move |across: usize, along: usize| {
            if axis == 0 { self.owners[along][across] } else { self.owners[across][along] }
        };
        (0..self.lines(1 - axis).end).map(move |along| [ctu(at - 1, along), ctu(at, along)])
    }

    fn is_closed(&self, pair: [Owners; 2]) -> bool {
        pair[0].tile != pair[1].tile && self.closed.contains(&pair.map(|ctu| ctu.tile))
    }

    fn check_line(&self, axis: usize, at: usize, closed: [Owners; 2]) -> Result<()> {
        let Some(open) = self.pairs(axis, at).find(|&pair| !self.is_closed(pair)) else { return Ok(()) };
        let [[a, b], [c, d]] = [closed, open].map(|pair| pair.map(|ctu| self.tiles[ctu.tile].placed.id));
        let way_out = match c == d {
            true => format!("split tile {c} on that line and close it there too"),
            false => format!("close the one between tiles {c} and {d} too"),
        };
        Err(format!(
            "the boundary between tiles {a} and {b} is closed to filters, but VVC's virtual boundaries cross the whole picture: \
             {way_out}, or close every boundary with `filters = false` and `slices = \"tile\"`"
        ))
    }
}
