//! Lowers the tiles that the user asked for onto the standard's partitions.

use venc_common::geometry::Rect;

use crate::{ConfigError, Grid};

/// What common decoders take, and the highest levels of version 1 allow.
const MAX_TILE_COLUMNS: usize = 20;
const MAX_TILES: usize = 440;

/// A frame padded to whole 8x8 blocks. It is never a single column of several CTUs, which FFmpeg's
/// threads decode out of order; for the same reason a narrow picture gets CTUs of 32.
pub fn coded_picture(width: usize, height: usize) -> Rect {
    let narrowest = if height > 32 { 40 } else { 8 };
    Rect::new(0, 0, width.next_multiple_of(8).max(narrowest), height.next_multiple_of(8))
}

/// How every picture of a stream is cut, in CTUs.
#[derive(Clone, Debug)]
pub struct Lowered {
    pub ctu_log2: u32,
    pub column_widths: Vec<usize>,
    pub row_heights: Vec<usize>,
    pub slices: Vec<Rect>,
}

impl Lowered {
    /// An even grid in one slice, on the largest CTUs that are enough for it.
    pub fn uniform(width: usize, height: usize, grid: Grid) -> Result<Self, ConfigError> {
        let in_ctus =
            |ctu_log2: u32| Grid::new(width.div_ceil(1 << ctu_log2), height.div_ceil(1 << ctu_log2));
        let fits =
            |ctus: Grid| (1..=ctus.columns).contains(&grid.columns) && (1..=ctus.rows).contains(&grid.rows);
        let sizes: &[u32] = if width <= 64 && height > 64 { &[5] } else { &[6, 5] };
        let Some(&ctu_log2) = sizes.iter().find(|&&ctu_log2| fits(in_ctus(ctu_log2))) else {
            let most = in_ctus(5);
            return Err(ConfigError::Layout(format!(
                "{grid} tiles do not fit a {width}x{height} picture, as a tile is 32x32 at least: use 1x1 to {most}"
            )));
        };
        if grid.columns > MAX_TILE_COLUMNS || grid.columns * grid.rows > MAX_TILES {
            return Err(ConfigError::Layout(format!(
                "{grid} tiles are more than decoders take: use {MAX_TILE_COLUMNS} columns and {MAX_TILES} tiles at most"
            )));
        }
        let picture = coded_picture(width, height);
        let ctus = Grid::new(picture.width.div_ceil(1 << ctu_log2), picture.height.div_ceil(1 << ctu_log2));
        let cut = |size: usize, parts: usize| {
            (0..parts).map(|i| (i + 1) * size / parts - i * size / parts).collect()
        };
        Ok(Self {
            ctu_log2,
            column_widths: cut(ctus.columns, grid.columns),
            row_heights: cut(ctus.rows, grid.rows),
            slices: vec![Rect::new(0, 0, ctus.columns, ctus.rows)],
        })
    }
}
