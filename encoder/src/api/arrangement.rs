//! What a layout comes to, for showing it.

use venc_common::geometry::Rect;
use venc_common::syntax::level::{LevelName, Tier};

use crate::config::{Config, ConfigError, VideoFormat};
use crate::sequence::{ParameterSets, PlacedTile, Settings};

/// The pictures that a configuration codes. Sizes and places are in luma samples.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Arrangement {
    /// What a decoder puts out. Its size is not the source's if the layout packs regions.
    pub format: VideoFormat,
    /// The level, such as "5.1".
    pub level: String,
    /// Its tier.
    pub tier: Tier,
    /// The side of a coding tree unit.
    pub ctu_size: usize,
    /// The layout's tiles; a split tile's parts stand in its place.
    pub tiles: Vec<PlacedTile>,
    /// The widths of the stream's own tile columns.
    pub column_widths: Vec<usize>,
    /// The heights of the stream's own tile rows.
    pub row_heights: Vec<usize>,
    /// The slices in coding order.
    pub slices: Vec<Rect>,
    /// Whether loop filters cross the edges of the stream's tiles.
    pub filters_cross_tiles: bool,
    /// Whether they cross the edges of slices. They never cross those of subpictures.
    pub filters_cross_slices: bool,
    /// The vertical and the horizontal lines that they never cross.
    pub virtual_boundaries: [Vec<usize>; 2],
}

impl Config {
    /// Checks the configuration as [`Encoder::new`](crate::Encoder::new) does, and says what it
    /// would code.
    pub fn arrangement(&self) -> Result<Arrangement, ConfigError> {
        let settings = Settings::new(self)?;
        let sets = ParameterSets::new(&settings).map_err(|error| ConfigError::Layout(error.to_string()))?;
        let (layout, grid) = (&settings.layout, &sets.partition.tiles);
        let sizes = |edges: &[usize], total: usize| {
            edges
                .windows(2)
                .map(|pair| total.min(pair[1] << layout.ctu_log2) - (pair[0] << layout.ctu_log2))
                .collect()
        };
        let picture = Rect::new(0, 0, layout.size[0], layout.size[1]);
        Ok(Arrangement {
            format: VideoFormat { bit_depth: settings.bit_depth, ..settings.format },
            level: LevelName(settings.level.idc).to_string(),
            tier: settings.level.tier,
            ctu_size: 1 << layout.ctu_log2,
            tiles: layout.tiles.clone(),
            column_widths: sizes(&grid.columns, picture.width),
            row_heights: sizes(&grid.rows, picture.height),
            slices: layout
                .slices
                .iter()
                .map(|slice| slice.scaled_up(layout.ctu_log2).intersection(picture))
                .collect(),
            filters_cross_tiles: layout.filters.cross_tiles,
            filters_cross_slices: layout.filters.cross_slices,
            virtual_boundaries: layout.filters.lines.clone(),
        })
    }
}
