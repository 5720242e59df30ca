//! The boundaries between neighbouring tiles, and what is to cross each.

use std::fmt;

use venc_common::geometry::Rect;

use super::tiles::{Tile, named};
use super::{Result, around, require};
use crate::config::{Layout, TileId};

/// Where two tiles touch.
#[derive(Clone, Copy, Debug)]
pub struct Seam {
    /// The tile to the left or above, then the other, by index.
    pub tiles: [usize; 2],
    pub ids: [TileId; 2],
    pub is_vertical: bool,
    /// Its CTU column or row.
    pub position: usize,
    pub filters: bool,
    pub prediction: bool,
}

impl fmt::Display for Seam {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "between tiles {} and {}", self.ids[0], self.ids[1])
    }
}

pub fn seams(layout: &Layout, tiles: &[Tile]) -> Result<Vec<Seam>> {
    let filters = layout.filters.unwrap_or(!layout.subpics);
    let mut seams = Vec::new();
    for (first, Tile { ctus: a, .. }) in tiles.iter().enumerate() {
        for (second, Tile { ctus: b, .. }) in tiles.iter().enumerate() {
            let is_vertical = a.right() == b.x && a.y < b.bottom() && b.y < a.bottom();
            if is_vertical || (a.bottom() == b.y && a.x < b.right() && b.x < a.right()) {
                let (pair, position) = ([first, second], if is_vertical { b.x } else { b.y });
                let ids = pair.map(|index| tiles[index].placed.id);
                seams.push(Seam { tiles: pair, ids, is_vertical, position, filters, prediction: false });
            }
        }
    }
    for boundary in &layout.boundaries {
        let [a, b] = boundary.between;
        named(tiles, a).and(named(tiles, b))?;
        let is_meant = |[first, second]: [TileId; 2]| {
            a.holds(first) && b.holds(second) || b.holds(first) && a.holds(second)
        };
        require(seams.iter().any(|seam| is_meant(seam.ids)), || {
            format!("tiles {a} and {b} share no boundary: name two that touch")
        })?;
        for seam in seams.iter_mut().filter(|seam| is_meant(seam.ids)) {
            seam.filters = boundary.filters.unwrap_or(seam.filters);
            seam.prediction = boundary.prediction.unwrap_or(seam.prediction);
        }
    }
    match seams.iter().find(|seam| layout.subpics && (seam.filters || seam.prediction)) {
        Some(seam) => Err(format!(
            "nothing crosses the edge of an independent subpicture: close the boundary {seam}, or do without subpictures"
        )),
        None => Ok(seams),
    }
}

/// The rectangles of CTUs that prediction may not leave: tiles, joined where a seam is open to it.
pub fn cells(tiles: &[Tile], seams: &[Seam]) -> Result<Vec<Rect>> {
    let mut labels: Vec<usize> = (0..tiles.len()).collect();
    for seam in seams.iter().filter(|seam| seam.prediction) {
        let [kept, joined] = seam.tiles.map(|index| labels[index]);
        labels.iter_mut().filter(|label| **label == joined).for_each(|label| *label = kept);
    }
    let members =
        |label| tiles.iter().zip(&labels).filter(move |&(_, &own)| own == label).map(|(tile, _)| tile.ctus);
    let cells: Vec<_> = (0..tiles.len()).filter_map(|label| around(members(label))).collect();
    let lies_within = |seam: &Seam, cell: &Rect| {
        seam.tiles.iter().all(|&index| tiles[index].ctus.intersection(*cell).area() > 0)
    };
    match seams.iter().find(|seam| !seam.prediction && cells.iter().any(|cell| lies_within(seam, cell))) {
        Some(seam) => {
            Err(format!("VVC predicts within whole rectangles: open the boundary {seam} to prediction too"))
        }
        None => Ok(cells),
    }
}
