//! The tile columns and rows of a picture.

use super::Rect;

/// Tile boundaries in CTUs. Each list rises from 0 to the picture's size.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TileGrid {
    /// The left edge of each tile column, then the picture's width.
    pub columns: Vec<usize>,
    /// The top edge of each tile row, then the picture's height.
    pub rows: Vec<usize>,
}

impl TileGrid {
    /// `NumTileColumns`.
    pub fn column_count(&self) -> usize {
        self.columns.len() - 1
    }

    /// `NumTileRows`.
    pub fn row_count(&self) -> usize {
        self.rows.len() - 1
    }

    /// `NumTilesInPic`.
    pub fn count(&self) -> usize {
        self.column_count() * self.row_count()
    }

    /// The CTUs of a rectangle of tiles.
    pub fn in_ctus(&self, tiles: Rect) -> Rect {
        let (x, y) = (self.columns[tiles.x], self.rows[tiles.y]);
        Rect::new(x, y, self.columns[tiles.right()] - x, self.rows[tiles.bottom()] - y)
    }

    /// The rectangle of tiles that `ctus`, which lie in the picture, touch.
    pub fn tiles_under(&self, ctus: Rect) -> Rect {
        let span = |edges: &[usize], start, end| {
            let first = edges.partition_point(|&edge| edge <= start) - 1;
            (first, edges.partition_point(|&edge| edge < end) - first)
        };
        let (x, width) = span(&self.columns, ctus.x, ctus.right());
        let (y, height) = span(&self.rows, ctus.y, ctus.bottom());
        Rect::new(x, y, width, height)
    }

    /// Each tile's CTUs, in raster order.
    pub fn iter(&self) -> impl Iterator<Item = Rect> {
        self.within(Rect::new(0, 0, self.column_count(), self.row_count()))
    }

    /// The CTUs of each of a rectangle of tiles, in raster order.
    pub(crate) fn within(&self, tiles: Rect) -> impl Iterator<Item = Rect> {
        let row = move |y| (tiles.x..tiles.right()).map(move |x| self.in_ctus(Rect::new(x, y, 1, 1)));
        (tiles.y..tiles.bottom()).flat_map(row)
    }
}
