//! One tile grid for all slots, under which each keeps the tiles that it was coded with.

use std::collections::BTreeSet;

use crate::compose::cutout::Cutout;
use crate::compose::{Cause, ComposeError, Result};
use crate::geometry::Rect;

/// Slots in a picture.
pub(super) struct Mosaic {
    /// In luma samples.
    pub size: [usize; 2],
    /// Each slot's CTUs.
    pub rects: Vec<Rect>,
    /// The boundaries of tile columns and of tile rows, in CTUs.
    pub edges: [Vec<usize>; 2],
    /// The slots in coding order.
    pub order: Vec<usize>,
}

fn refuse(slot: usize, reason: String) -> ComposeError {
    Cause::Layout(reason).at(slot)
}

impl Mosaic {
    pub fn new(places: &[[usize; 2]], cutouts: &[Cutout], ctu_log2: u32) -> Result<Self> {
        const FARTHEST: usize = 1 << 15;
        let ctu = 1 << ctu_log2;
        if let Some(slot) =
            places.iter().position(|place| place.iter().any(|&at| at % ctu != 0 || at > FARTHEST))
        {
            let [x, y] = places[slot];
            return Err(refuse(
                slot,
                format!(
                    "its place {x},{y} is not a corner of its {ctu}x{ctu} CTUs: encode all inputs with --mergeable, and place them at multiples of {ctu}"
                ),
            ));
        }
        let samples = places
            .iter()
            .zip(cutouts)
            .map(|(&[x, y], cutout)| Rect::new(x, y, cutout.size[0], cutout.size[1]));
        let samples: Vec<_> = samples.collect();
        let size = [Rect::right, Rect::bottom].map(|end| samples.iter().copied().map(end).max().unwrap_or(0));
        check_filled(&samples, size)?;
        let in_ctus = |rect: &Rect| {
            Rect::new(rect.x / ctu, rect.y / ctu, rect.width.div_ceil(ctu), rect.height.div_ceil(ctu))
        };
        let rects: Vec<_> = samples.iter().map(in_ctus).collect();
        let edges = tile_edges(&rects, cutouts, ctu)?;
        let order = coding_order(&rects, &edges)?;
        Ok(Self { size, rects, edges, order })
    }
}

fn check_filled(rects: &[Rect], [width, height]: [usize; 2]) -> Result<()> {
    for (slot, rect) in rects.iter().enumerate() {
        if let Some(other) = rects[..slot].iter().find(|other| other.intersection(*rect).area() > 0) {
            let (x, y) = (other.x, other.y);
            return Err(refuse(
                slot,
                format!("it overlaps the input at {x},{y}: give each a place of its size"),
            ));
        }
    }
    if rects.iter().map(|rect| rect.area()).sum::<usize>() != width * height {
        let sizes: Vec<_> = rects.iter().map(|rect| format!("{}x{}", rect.width, rect.height)).collect();
        let sizes = sizes.join(", ");
        return Err(Cause::Layout(format!(
            "inputs coded as {sizes} leave a gap in a {width}x{height} picture: use sizes that fill it"
        ))
        .into());
    }
    Ok(())
}

/// Slots side by side are in different tiles. One above another may share a tile, and must where a tile
/// row would cut through a slot beside them.
fn tile_edges(rects: &[Rect], cutouts: &[Cutout], ctu: usize) -> Result<[Vec<usize>; 2]> {
    let own = |slot: usize, axis: usize| {
        let start = [rects[slot].x, rects[slot].y][axis];
        cutouts[slot].edges[axis].iter().map(move |edge| start + edge)
    };
    let cut_by = |edge: usize, axis: usize| {
        (0..rects.len()).find(|&slot| {
            own(slot, axis).any(|at| at < edge)
                && own(slot, axis).find(|&at| at >= edge).is_some_and(|at| at > edge)
        })
    };
    let mut edges = [BTreeSet::new(), BTreeSet::new()];
    for (slot, axis) in (0..rects.len()).flat_map(|slot| [(slot, 0), (slot, 1)]) {
        let is_needed = axis == 0 || cutouts[slot].has_tiles();
        for edge in own(slot, axis) {
            match cut_by(edge, axis) {
                None => drop(edges[axis].insert(edge)),
                Some(other) if is_needed => {
                    let at = (edge - [rects[other].x, rects[other].y][axis]) * ctu;
                    let (kind, flag) = [("column", "widths"), ("row", "heights")][axis];
                    return Err(refuse(
                        other,
                        format!(
                            "a tile {kind} of another input starts {at} samples into it, and those span the picture: encode it with such a {kind} (--tile-{flag})"
                        ),
                    ));
                }
                Some(_) => {}
            }
        }
    }
    Ok(edges.map(|edges| edges.into_iter().collect()))
}

/// Each slot comes after those above it and to its left, and otherwise by tiles in raster order.
fn coding_order(rects: &[Rect], [columns, rows]: &[Vec<usize>; 2]) -> Result<Vec<usize>> {
    let mut filled = vec![0; columns[columns.len() - 1]];
    let mut order = Vec::new();
    while order.len() < rects.len() {
        let is_ready = |rect: &Rect| {
            filled[rect.x..rect.right()].iter().all(|&height| height == rect.y)
                && (rect.x == 0 || filled[rect.x - 1] >= rect.bottom())
        };
        let ready = rects.iter().enumerate().filter(|(_, rect)| is_ready(rect));
        let next = ready.min_by_key(|(_, rect)| (rows.partition_point(|&edge| edge <= rect.y), rect.x));
        let (slot, rect) = next.ok_or_else(|| {
            Cause::Layout("the inputs have no coding order: arrange them in columns".into())
        })?;
        filled[rect.x..rect.right()].fill(rect.bottom());
        order.push(slot);
    }
    Ok(order)
}
