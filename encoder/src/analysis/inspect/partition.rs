//! How a stream's pictures are cut into tiles, slices and subpictures.

use serde::Serialize;
use venc_common::syntax::CodedPicture;

use venc_common::geometry::Rect;

/// The tiles, slices and subpictures of some pictures.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Layout {
    /// The coded width, before cropping.
    pub width: usize,
    /// The coded height, before cropping.
    pub height: usize,
    /// The side of a coding tree unit.
    pub ctu_size: usize,
    /// The width of each tile column.
    pub tile_widths: Vec<usize>,
    /// The height of each tile row.
    pub tile_heights: Vec<usize>,
    /// How many of the widths and of the heights the stream gives. The rest are inferred.
    pub given_tile_sizes: [usize; 2],
    /// Whether loop filters cross tile edges; false with one tile.
    pub filters_cross_tiles: bool,
    /// Whether loop filters cross slice edges; false with one slice.
    pub filters_cross_slices: bool,
    /// The rectangular slices in coding order. None if slices are runs of tiles, chosen in each picture.
    pub slices: Vec<Slice>,
    /// The subpictures in coding order, if the stream has any.
    pub subpictures: Vec<Subpicture>,
    /// The tiles in coding order, a tile of several slices once for each of them.
    pub parts: Vec<Rect>,
}

/// A rectangular slice.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Slice {
    /// Its samples.
    pub rect: Rect,
    /// Its columns and rows in the tile grid.
    pub tiles: Rect,
    /// The ID of its subpicture.
    pub subpicture: Option<u32>,
    /// The stream leaves the width out.
    pub width_inferred: bool,
    /// The stream leaves the height out.
    pub height_inferred: bool,
}

/// A subpicture.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Subpicture {
    /// The ID by which slices name it.
    pub id: u32,
    /// Its samples.
    pub rect: Rect,
    /// Motion compensation pads at its edges, as at a picture's.
    pub treated_as_picture: bool,
    /// Loop filters may cross its edges.
    pub filters_cross: bool,
}

impl Layout {
    pub(super) fn new(CodedPicture { sps, pps, partition, .. }: &CodedPicture) -> Self {
        let [width, height] = pps.size().map(|samples| samples as usize);
        let (grid, ctu_log2) = (&partition.tiles, partition.ctu_log2);
        let in_samples = |ctus: Rect| ctus.scaled_up(ctu_log2).intersection(Rect::new(0, 0, width, height));
        let sizes = |edges: &[usize], total: usize| {
            edges.windows(2).map(|pair| total.min(pair[1] << ctu_log2) - (pair[0] << ctu_log2)).collect()
        };
        let subpictures = if sps.subpic_info.is_some() { &partition.subpictures[..] } else { &[] };
        let slices = partition.slices.iter().zip(pps.inferred_slice_sizes(partition));
        let slices = slices.map(|(slice, [width_inferred, height_inferred])| Slice {
            rect: in_samples(slice.rect),
            tiles: grid.tiles_under(slice.rect),
            subpicture: subpictures.get(slice.subpicture).map(|subpic| subpic.id),
            width_inferred,
            height_inferred,
        });
        let subpictures = subpictures.iter().map(|subpic| Subpicture {
            id: subpic.id,
            rect: in_samples(subpic.rect),
            treated_as_picture: subpic.treated_as_pic,
            filters_cross: subpic.loop_filter_across,
        });
        let parts = if partition.slices.is_empty() {
            grid.iter().map(in_samples).collect()
        } else {
            partition.slices.iter().flat_map(|slice| &slice.segments).copied().map(in_samples).collect()
        };
        Self {
            width,
            height,
            ctu_size: 1 << ctu_log2,
            tile_widths: sizes(&grid.columns, width),
            tile_heights: sizes(&grid.rows, height),
            given_tile_sizes: pps.tiling.as_ref().map_or([0; 2], |tiling| {
                [tiling.tile_column_width_minus1.len(), tiling.tile_row_height_minus1.len()]
            }),
            filters_cross_tiles: pps.loop_filter_across_tiles_enabled,
            filters_cross_slices: pps.loop_filter_across_slices_enabled,
            slices: slices.collect(),
            subpictures: subpictures.collect(),
            parts,
        }
    }
}
