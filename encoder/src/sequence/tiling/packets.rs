//! Cuts slices further, so that each fits a network packet.

use venc_common::geometry::Rect;

use super::slices::taller_last_slice;
use super::{Result, around, limits};
use crate::sequence::Tiling;

impl Tiling {
    /// Readies the layout for its slices to be cut.
    pub(super) fn for_packets(mut self) -> Result<Self> {
        limits::ROWS_OF_TILES.check(self.finest_slice_count())?;
        // One slice has no edge to close, and those that cutting makes are best left open.
        self.filters.cross_slices |= self.slices.len() == 1;
        Ok(self)
    }

    /// The most slices that [`cut`](Self::cut) can make of a picture.
    pub fn finest_slice_count(&self) -> usize {
        self.grid.column_count() * self.grid.rows[self.grid.row_count()]
    }

    /// Whether a slice is more than one CTU row of one tile.
    pub fn is_divisible(&self, slice: Rect) -> bool {
        slice.height > 1 || self.grid.tiles_under(slice).area() > 1
    }

    /// Slices that fill `slice`, in coding order, each with a `size` of at most `room` where that can
    /// be: runs of tiles side by side, or runs of CTU rows in one tile. All are in CTUs.
    pub fn cut(&self, slice: Rect, size: &impl Fn(Rect) -> f64, room: f64) -> Vec<Rect> {
        if size(slice) <= room {
            return vec![slice];
        }
        let tiles = self.grid.tiles_under(slice).points();
        let tiles = tiles.map(|(x, y)| self.grid.in_ctus(Rect::new(x, y, 1, 1)).intersection(slice));
        let runs = runs(tiles, |run, tile| run.y == tile.y && size(run) + size(tile) <= room);
        let bands = runs.into_iter().flat_map(|run| match size(run) <= room {
            true => vec![run],
            false => {
                let rows = (run.y..run.bottom()).map(|y| Rect { y, height: 1, ..run });
                self::runs(rows, |band, row| size(band) + size(row) <= room)
            }
        });
        bands.collect()
    }

    /// Halves the last slice of the picture where GStreamer would reject it, and that of each subpicture,
    /// which is the last of an extracted picture.
    pub fn with_short_last_slices(&self, slices: impl Iterator<Item = Rect>) -> Vec<Rect> {
        let picture = [around(self.slices.iter().copied()).unwrap_or_default()];
        let wholes = if self.subpictures.is_empty() { &picture[..] } else { &self.subpictures };
        let corner = |rect: &Rect| (rect.right(), rect.bottom());
        let mut all = Vec::new();
        for slice in slices {
            all.push(slice);
            let is_last = wholes.iter().any(|whole| corner(whole) == corner(&slice) && *whole != slice);
            if is_last && taller_last_slice(&self.grid, &all).is_some() {
                let lower = slice.height / 2;
                all.pop();
                all.push(Rect { height: slice.height - lower, ..slice });
                all.push(Rect { y: slice.bottom() - lower, height: lower, ..slice });
            }
        }
        all
    }
}

/// Joins each part to the run before it while `joins` says so.
fn runs(parts: impl Iterator<Item = Rect>, joins: impl Fn(Rect, Rect) -> bool) -> Vec<Rect> {
    let mut runs: Vec<Rect> = Vec::new();
    for part in parts {
        let run = runs.pop_if(|run| joins(*run, part));
        runs.extend(around(run.into_iter().chain([part])));
    }
    runs
}
