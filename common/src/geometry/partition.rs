//! The tiles, subpictures and slices that a pair of parameter sets describes.

use super::{Rect, TileGrid};

/// How a picture is cut. All rectangles are in CTUs.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Partition {
    /// `CtbLog2SizeY`.
    pub ctu_log2: u32,
    /// The picture's width, a part CTU included.
    pub width_in_ctus: usize,
    /// The picture's height, a part CTU included.
    pub height_in_ctus: usize,
    /// The tile boundaries.
    pub tiles: TileGrid,
    /// The subpictures in coding order; the whole picture if the SPS has none.
    pub subpictures: Vec<Subpicture>,
    /// The rectangular slices in coding order; none if slices are raster-scan.
    pub slices: Vec<Slice>,
}

/// One subpicture.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Subpicture {
    /// Its CTUs.
    pub rect: Rect,
    /// The ID by which slices name it.
    pub id: u32,
    /// Inter prediction pads at its edges as at a picture's.
    pub treated_as_pic: bool,
    /// Loop filters may cross its edges.
    pub loop_filter_across: bool,
}

impl Subpicture {
    /// A subpicture that neither prediction nor filters cross the edges of.
    pub fn independent(rect: Rect, id: u32) -> Self {
        Self { rect, id, treated_as_pic: true, loop_filter_across: false }
    }
}

/// One rectangular slice.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Slice {
    /// Its CTUs.
    pub rect: Rect,
    /// The index of its subpicture.
    pub subpicture: usize,
    /// `sh_slice_address`: its index among that subpicture's slices.
    pub address: u32,
    /// Its tiles, or its part of one tile, in coding order. Each is one entry point.
    pub segments: Vec<Rect>,
}

impl Partition {
    /// The slices of the subpicture with this ID, by address; none if there is no such subpicture.
    pub fn slices_of_subpicture(&self, id: u32) -> &[Slice] {
        let Some(index) = self.subpictures.iter().position(|subpic| subpic.id == id) else {
            return &[];
        };
        let start_of = |index| self.slices.partition_point(|slice| slice.subpicture < index);
        &self.slices[start_of(index)..start_of(index + 1)]
    }
}
