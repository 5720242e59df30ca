//! The tiles and slices of a PPS.

use super::coder::{Coder, infer};
use super::error::require;
use super::sps::in_ctus;
use super::{BitWriter, GeneralConstraints, Pps, Result, Sps};
use crate::geometry::{Partition, Rect, TileGrid};

/// The most tiles, slices or subpictures accepted in a picture; level 6.3 ends at 1000.
pub(super) const MAX_PARTS: usize = 4096;

const UNFIT_SLICES: &str =
    "each slice must be whole tiles or whole CTU rows of one tile, and follow those above and to its left";

/// The elements of a PPS that cut the picture; [`Pps::set_layout`] fills them.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Tiling {
    /// As in the SPS.
    pub log2_ctu_size_minus5: u32,
    /// The first widths, in CTUs; the last of them repeats.
    pub tile_column_width_minus1: Vec<u32>,
    /// The first heights, in CTUs; the last of them repeats.
    pub tile_row_height_minus1: Vec<u32>,
    /// The opposite of `pps_rect_slice_flag`: slices are runs of tiles, given in their headers.
    pub raster_scan: bool,
    /// The slices are the subpictures.
    pub single_slice_per_subpic: bool,
    /// The number of slices that `slices` describes.
    pub num_slices_in_pic_minus1: u32,
    /// Each slice says where the next one starts.
    pub tile_idx_delta_present: bool,
    /// One entry for each slice of whole tiles, and one for each tile cut into slices.
    pub slices: Vec<SliceShape>,
}

/// A slice of whole tiles, or a tile cut into slices.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct SliceShape {
    /// The width.
    pub width_in_tiles_minus1: u32,
    /// The height.
    pub height_in_tiles_minus1: u32,
    /// The first heights of the slices in a tile; the last of them repeats.
    pub exp_slice_height_in_ctus_minus1: Vec<u32>,
    /// From this slice's first tile to the next slice's, in raster order.
    pub tile_idx_delta_val: i32,
}

/// The boundaries from 0 to `total`: the sizes given, then the last of them for as long as it fits.
fn expand(sizes_minus1: &[u32], total: usize) -> Vec<usize> {
    let repeated = sizes_minus1.last().map_or(total, |&size| size as usize + 1);
    let mut sizes = sizes_minus1.iter().map(|&size| size as usize + 1);
    let next = |&edge: &usize| (edge < total).then(|| total.min(edge + sizes.next().unwrap_or(repeated)));
    std::iter::successors(Some(0), next).collect()
}

/// The shortest list that [`expand`] turns back into `sizes`, which are not zero.
fn abbreviate(sizes: &[usize]) -> Vec<u32> {
    let mut kept = sizes.len();
    if kept > 1 && sizes[kept - 1] <= sizes[kept - 2] {
        kept -= 1;
        while kept > 1 && sizes[kept - 1] == sizes[kept - 2] {
            kept -= 1;
        }
    }
    sizes[..kept].iter().map(|&size| size as u32 - 1).collect()
}

/// Codes sizes whose sum is at most `total`.
fn code_sizes(c: &mut dyn Coder, name: &str, sizes_minus1: &mut [u32], total: usize) -> Result {
    let mut spare = (total - sizes_minus1.len()) as u32;
    for size in sizes_minus1 {
        c.ue(name, size, spare)?;
        spare -= *size;
    }
    Ok(())
}

impl Tiling {
    /// The tile grid, and the rectangles in CTUs of the slices that `slices` describes.
    pub(crate) fn resolve(&self, luma_size: [u32; 2]) -> Result<(TileGrid, Vec<Rect>)> {
        self.clone().code(&mut BitWriter::default(), luma_size, &mut false)
    }

    pub(super) fn code(
        &mut self,
        c: &mut dyn Coder,
        luma_size: [u32; 2],
        filter_across_tiles: &mut bool,
    ) -> Result<(TileGrid, Vec<Rect>)> {
        c.u_max("pps_log2_ctu_size_minus5", 2, &mut self.log2_ctu_size_minus5, 2)?;
        let picture = in_ctus(luma_size, self.log2_ctu_size_minus5 + 5);
        require(picture.area() > 0, "the picture is empty")?;
        let (widths, heights) = (&mut self.tile_column_width_minus1, &mut self.tile_row_height_minus1);
        c.count("pps_num_exp_tile_columns_minus1", widths, 1..=picture.width)?;
        c.count("pps_num_exp_tile_rows_minus1", heights, 1..=picture.height)?;
        code_sizes(c, "pps_tile_column_width_minus1", widths, picture.width)?;
        code_sizes(c, "pps_tile_row_height_minus1", heights, picture.height)?;
        let grid = TileGrid { columns: expand(widths, picture.width), rows: expand(heights, picture.height) };
        require(grid.count() <= MAX_PARTS, "there are more than 4096 tiles")?;

        if grid.count() > 1 {
            c.flag("pps_loop_filter_across_tiles_enabled_flag", filter_across_tiles)?;
            self.raster_scan = !c.derived_flag("pps_rect_slice_flag", !self.raster_scan)?;
        } else {
            infer("pps_rect_slice_flag", &mut self.raster_scan, false)?;
        }
        c.when(!self.raster_scan)
            .flag("pps_single_slice_per_subpic_flag", &mut self.single_slice_per_subpic)?;
        let listed = !self.raster_scan && !self.single_slice_per_subpic;
        let slices = if listed { self.code_slices(c, &grid)? } else { Vec::new() };
        Ok((grid, slices))
    }

    fn code_slices(&mut self, c: &mut dyn Coder, grid: &TileGrid) -> Result<Vec<Rect>> {
        c.ue("pps_num_slices_in_pic_minus1", &mut self.num_slices_in_pic_minus1, MAX_PARTS as u32 - 1)?;
        let count = self.num_slices_in_pic_minus1 as usize + 1;
        c.when(count > 2).flag("pps_tile_idx_delta_present_flag", &mut self.tile_idx_delta_present)?;
        let has_deltas = self.tile_idx_delta_present;
        let (columns, rows) = (grid.column_count(), grid.row_count());

        let mut rects = Vec::new();
        let (mut index, mut tile, mut last_height) = (0, 0, 0);
        while rects.len() < count {
            require(tile < grid.count(), "a slice starts outside the picture")?;
            if index == self.slices.len() {
                self.slices.push(SliceShape::default());
            }
            let shape = &mut self.slices[index];
            let (x, y) = (tile % columns, tile / columns);
            let (right, below) = ((columns - 1 - x) as u32, (rows - 1 - y) as u32);
            let is_last = rects.len() == count - 1;

            let (name, width) = ("pps_slice_width_in_tiles_minus1", &mut shape.width_in_tiles_minus1);
            if is_last || right == 0 {
                infer(name, width, right)?
            } else {
                c.ue(name, width, right)?
            }
            let (name, height) = ("pps_slice_height_in_tiles_minus1", &mut shape.height_in_tiles_minus1);
            if is_last || below == 0 {
                infer(name, height, below)?;
            } else if has_deltas || x == 0 {
                c.ue(name, height, below)?;
            } else {
                infer(name, height, last_height)?;
            }
            last_height = *height;
            let tiles = Rect::new(x, y, *width as usize + 1, *height as usize + 1);
            require(tiles.bottom() <= rows, "a slice leaves the picture")?;

            let area = grid.in_ctus(tiles);
            let heights = &mut shape.exp_slice_height_in_ctus_minus1;
            let cut = c.when(!is_last && tiles.area() == 1 && area.height > 1);
            cut.count("pps_num_exp_slices_in_tile", heights, 0..=area.height - 1)?;
            code_sizes(cut, "pps_exp_slice_height_in_ctus_minus1", heights, area.height)?;
            let band = |edges: &[usize]| Rect { y: area.y + edges[0], height: edges[1] - edges[0], ..area };
            rects.extend(expand(heights, area.height).windows(2).map(band));

            if rects.len() < count && has_deltas {
                let range = -(tile as i32)..=(grid.count() - 1 - tile) as i32;
                c.se("pps_tile_idx_delta_val", &mut shape.tile_idx_delta_val, range)?;
                tile = tile.wrapping_add_signed(shape.tile_idx_delta_val as isize);
            } else {
                tile += tiles.width + if tiles.right() == columns { (tiles.height - 1) * columns } else { 0 };
            }
            index += 1;
        }
        require(rects.len() == count, "a tile holds more slices than the picture")?;
        Ok(rects)
    }

    /// Lists `slices`, with tile index deltas only if their order needs them.
    fn list_slices(&mut self, luma_size: [u32; 2], grid: &TileGrid, slices: &[Rect]) -> Result {
        self.num_slices_in_pic_minus1 = slices.len() as u32 - 1;
        let mut first_tiles = Vec::new();
        for group in slices.chunk_by(|&a, &b| grid.tiles_under(a) == grid.tiles_under(b)) {
            let tiles = grid.tiles_under(group[0]);
            let heights: Vec<_> = group.iter().map(|slice| slice.height).collect();
            first_tiles.push((tiles.y * grid.column_count() + tiles.x) as i32);
            self.slices.push(SliceShape {
                width_in_tiles_minus1: tiles.width as u32 - 1,
                height_in_tiles_minus1: tiles.height as u32 - 1,
                exp_slice_height_in_ctus_minus1: if group.len() > 1 {
                    abbreviate(&heights)
                } else {
                    Vec::new()
                },
                tile_idx_delta_val: 0,
            });
        }
        let is_exact = |tiling: &Self| tiling.resolve(luma_size).is_ok_and(|(_, rects)| rects == slices);
        if !is_exact(self) {
            self.tile_idx_delta_present = true;
            for (shape, pair) in self.slices.iter_mut().zip(first_tiles.windows(2)) {
                shape.tile_idx_delta_val = pair[1] - pair[0];
            }
        }
        require(is_exact(self), UNFIT_SLICES)
    }
}

impl Pps {
    /// For each slice of this PPS's `partition`, whether its width and its height are left out and inferred.
    pub fn inferred_slice_sizes(&self, partition: &Partition) -> Vec<[bool; 2]> {
        let (grid, count) = (&partition.tiles, partition.slices.len());
        let Some(tiling) = self.tiling.as_ref().filter(|tiling| !tiling.single_slice_per_subpic) else {
            return vec![[true; 2]; count];
        };
        let groups = partition.slices.chunk_by(|a, b| grid.tiles_under(a.rect) == grid.tiles_under(b.rect));
        let mut inferred = Vec::with_capacity(count);
        for (group, shape) in groups.zip(&tiling.slices) {
            let tiles = grid.tiles_under(group[0].rect);
            let is_last = inferred.len() == count - 1;
            let width = is_last || tiles.x == grid.column_count() - 1;
            let height =
                is_last || tiles.y == grid.row_count() - 1 || (tiles.x > 0 && !tiling.tile_idx_delta_present);
            let given = shape.exp_slice_height_in_ctus_minus1.len();
            let band = |index| [width || index > 0, if given > 0 { index >= given } else { height }];
            inferred.extend((0..group.len()).map(band));
        }
        inferred
    }

    /// The general constraint that each subpicture is one slice, if that holds for this PPS. With it, an
    /// extracted subpicture needs no partitioning in its PPS, which GPAC misreads for a single tile.
    pub fn slice_promise(&self, sps: &Sps) -> Option<GeneralConstraints> {
        let has_subpictures = sps.subpic_info.as_ref().is_some_and(|info| info.subpics.len() > 1);
        let is_one_each = self.tiling.as_ref().is_some_and(|tiling| tiling.single_slice_per_subpic);
        (has_subpictures && is_one_each).then(GeneralConstraints::one_slice_per_subpic)
    }

    /// Describes a tile grid and rectangular slices in the fewest bits, and takes the picture size from
    /// `sps`, whose subpictures must be set before. All sizes are in CTUs; `slices` are in coding order.
    pub fn set_layout(
        &mut self,
        sps: &Sps,
        column_widths: &[usize],
        row_heights: &[usize],
        slices: &[Rect],
    ) -> Result {
        let picture = sps.picture_in_ctus();
        let fills = |sizes: &[usize], total| !sizes.contains(&0) && sizes.iter().sum::<usize>() == total;
        require(
            fills(column_widths, picture.width) && fills(row_heights, picture.height),
            "the tiles do not fill the picture",
        )?;
        require(
            !slices.is_empty()
                && slices.iter().all(|&slice| slice.area() > 0 && slice.intersection(picture) == slice),
            "a slice is empty or leaves the picture",
        )?;
        let mut tiling = Tiling {
            log2_ctu_size_minus5: sps.log2_ctu_size_minus5,
            tile_column_width_minus1: abbreviate(column_widths),
            tile_row_height_minus1: abbreviate(row_heights),
            single_slice_per_subpic: true,
            ..Tiling::default()
        };
        let (grid, _) = tiling.resolve(sps.max_size())?;
        let subpictures = sps.subpic_info.iter().flat_map(|info| &info.subpics).map(|subpic| &subpic.rect);
        // Under `single_slice_per_subpic`, FFmpeg miscounts the entry points of a subpicture that starts
        // below its tile's top and drops the picture. Listed slices cost a few bits and work everywhere.
        let start_with_tiles = slices.iter().all(|slice| grid.rows.contains(&slice.y));
        if slices != [picture] && !(subpictures.eq(slices) && start_with_tiles) {
            tiling.single_slice_per_subpic = false;
            tiling.list_slices(sps.max_size(), &grid, slices)?;
        }
        [self.pic_width_in_luma_samples, self.pic_height_in_luma_samples] = sps.max_size();
        self.tiling = (grid.count() > 1 || slices.len() > 1).then_some(tiling);
        let partition = Partition::new(sps, self)?;
        require(
            partition.slices.iter().map(|slice| &slice.rect).eq(slices),
            "a slice spans several subpictures",
        )
    }
}
