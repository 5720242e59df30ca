//! What a layout comes to, for showing it.

use venc_common::geometry::Rect;
use venc_common::syntax::level::{LevelName, Tier};

use super::{Config, ConfigError, TileId, VideoFormat};
use crate::headers::ParameterSets;
use crate::settings::Settings;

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

/// One tile of an [`Arrangement`].
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct PlacedTile {
    /// Its name.
    pub id: TileId,
    /// Its place in the coded picture.
    pub rect: Rect,
    /// The region of the source that it shows, which may wrap around a panorama; none if blank.
    pub source: Option<Rect>,
    /// Added to the QP.
    pub qp_offset: i32,
    /// About how many times its usual share of the bits it gets.
    pub weight: f64,
    /// Its ID as a subpicture, if it is one.
    pub subpicture: Option<u32>,
}

impl Config {
    /// Checks the configuration as [`Encoder::new`](super::Encoder::new) does, and says what it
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
