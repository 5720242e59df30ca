//! The user's model of a picture: two levels of tiles, and what each holds. A layout file has the
//! same fields, with `-` for `_`.

use std::fmt;
use std::str::FromStr;

use serde::Deserialize;
use serde::de::IgnoredAny;
use strum::EnumString;

use super::layout_file::parsed;
use super::{Grid, Viewport};

/// How pictures are cut and filled. The default is [`Config::tiles`](crate::Config::tiles) in one
/// slice. Sizes are in luma samples.
#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct Layout {
    /// Checked before the rest of a file is read.
    version: IgnoredAny,
    /// The coded picture's width and height; by default the source's.
    pub size: Option<[usize; 2]>,
    /// 32, 64 or 128; by default the largest that suits the preset, the picture and its tiles.
    pub ctu_size: Option<usize>,
    /// The even grid of first-level tiles, in place of [`Config::tiles`](crate::Config::tiles).
    #[serde(deserialize_with = "parsed")]
    pub tiles: Option<Grid>,
    /// The widths of uneven first-level columns, multiples of 32. What they leave is one more.
    pub tile_widths: Vec<usize>,
    /// The same for rows.
    pub tile_heights: Vec<usize>,
    /// What a slice holds; by default the picture, or a tile where the layout calls for that.
    #[serde(deserialize_with = "parsed")]
    pub slices: Option<Slicing>,
    /// Makes every tile an independent subpicture.
    pub subpics: bool,
    /// Whether loop filters cross the boundaries that `boundaries` does not name; by default they
    /// do, except between subpictures.
    pub filters: Option<bool>,
    /// What the source shows.
    pub projection: Projection,
    /// Cuts an equirectangular source by `tiles` (4x2 by default), and packs those in this view at
    /// full size beside the others scaled down, all as subpictures.
    #[serde(deserialize_with = "parsed")]
    pub viewport: Option<Viewport>,
    /// How many times smaller each way the tiles outside `viewport` are: 1 to 8, by default 2.
    pub background_scale: Option<usize>,
    /// What is special about single tiles.
    #[serde(rename = "tile")]
    pub tile_settings: Vec<TileSettings>,
    /// Slices of several tiles. Each tile left over is a slice of its own.
    #[serde(rename = "slice")]
    pub tile_groups: Vec<TileGroup>,
    /// What is special about single boundaries.
    #[serde(rename = "boundary")]
    pub boundaries: Vec<Boundary>,
}

/// A tile's name: `2` is a first-level tile and `2.1` a part of it, each counted from 0 in raster
/// order.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct TileId {
    /// The first-level tile.
    pub tile: usize,
    /// The second-level tile in it.
    pub part: Option<usize>,
}

impl TileId {
    /// Whether `other` is this tile or a part of it.
    pub(crate) fn holds(self, other: Self) -> bool {
        self == other || (self.part.is_none() && self.tile == other.tile)
    }
}

impl From<usize> for TileId {
    fn from(tile: usize) -> Self {
        Self { tile, part: None }
    }
}

impl fmt::Display for TileId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.part.map_or(self.tile.to_string(), |part| format!("{}.{part}", self.tile)))
    }
}

impl FromStr for TileId {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let number = |word: &str| word.trim().parse().or(Err("name a tile as 2, or a part of it as \"2.1\""));
        match text.split_once('.') {
            Some((tile, part)) => Ok(Self { tile: number(tile)?, part: Some(number(part)?) }),
            None => number(text).map(Self::from),
        }
    }
}

/// What is special about one tile. Its parts inherit `source`, `blank`, `qp_offset` and `weight`.
#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct TileSettings {
    /// Which tile.
    pub id: TileId,
    /// Cuts a first-level tile evenly into second-level tiles.
    #[serde(default, deserialize_with = "parsed")]
    pub split: Option<Grid>,
    /// The widths of uneven second-level columns, multiples of 32. What they leave is one more.
    #[serde(default)]
    pub split_widths: Vec<usize>,
    /// The same for rows.
    #[serde(default)]
    pub split_heights: Vec<usize>,
    /// The top left corner of the region of the source that it shows; by default its own place.
    pub source: Option<[usize; 2]>,
    /// That region's width and height, which are scaled to the tile's.
    pub source_size: Option<[usize; 2]>,
    /// Gives `source_size` as a multiple of the tile's size.
    pub scale: Option<f64>,
    /// It shows nothing: black.
    #[serde(default)]
    pub blank: bool,
    /// Added to the QP: -30 to 30.
    pub qp_offset: Option<i32>,
    /// About how many times the bits it gets that it would beside the others: 0.05 to 20, by default 1.
    pub weight: Option<f64>,
    /// Cuts it evenly into this many slices, one above the other.
    pub slices: Option<usize>,
    /// The heights of uneven slices, multiples of 32. What they leave is one more.
    #[serde(default)]
    pub slice_heights: Vec<usize>,
}

impl TileSettings {
    /// Nothing special yet.
    pub fn new(id: impl Into<TileId>) -> Self {
        Self { id: id.into(), ..Self::default() }
    }
}

/// One slice of several tiles.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct TileGroup {
    /// The slice is the smallest rectangle around these, so two opposite corners are enough.
    pub tiles: Vec<TileId>,
}

impl TileGroup {
    /// The rectangle around `tiles`.
    pub fn new(tiles: Vec<TileId>) -> Self {
        Self { tiles }
    }
}

/// What crosses the boundary between two tiles.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Boundary {
    /// The tiles. A split tile named twice means every boundary inside it.
    pub between: [TileId; 2],
    /// Whether loop filters cross; by default as [`Layout::filters`] says.
    pub filters: Option<bool>,
    /// Whether prediction within the picture crosses; by default not.
    pub prediction: Option<bool>,
}

impl Boundary {
    /// Nothing special yet.
    pub fn new(a: impl Into<TileId>, b: impl Into<TileId>) -> Self {
        Self { between: [a.into(), b.into()], filters: None, prediction: None }
    }
}

/// What one slice holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, EnumString)]
#[strum(serialize_all = "lowercase", parse_err_ty = super::NameHint, parse_err_fn = unknown_slicing)]
#[non_exhaustive]
pub enum Slicing {
    /// The whole picture.
    Picture,
    /// One tile, of either level.
    Tile,
}

fn unknown_slicing(_name: &str) -> &'static str {
    "use picture or tile"
}

/// How the source maps the world onto a picture.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, EnumString)]
#[strum(serialize_all = "lowercase", parse_err_ty = super::NameHint, parse_err_fn = unknown_projection)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Projection {
    /// Ordinary video.
    #[default]
    Flat,
    /// A panorama of 360° by 180°. The stream says so, and how its regions are packed.
    Equirect,
}

fn unknown_projection(_name: &str) -> &'static str {
    "use flat or equirect"
}

/// Which way a refresh wave travels.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, EnumString)]
#[strum(serialize_all = "lowercase", parse_err_ty = super::NameHint, parse_err_fn = unknown_gdr_direction)]
#[non_exhaustive]
pub enum GdrDirection {
    /// Column by column, from the left.
    #[default]
    Columns,
    /// Row by row, from the top.
    Rows,
}

fn unknown_gdr_direction(_name: &str) -> &'static str {
    "use columns or rows"
}
