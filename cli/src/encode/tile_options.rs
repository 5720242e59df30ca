//! The arguments for the layout: tiles, slices, subpictures and viewports.

use std::io::Read;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use clap::Args;
use venc_encoder::{Grid, Layout, Slicing, TileSettings, Viewport};

use super::options::within;
use crate::files::{InputFile, is_standard};

/// Far more than 600 tiles with all their settings take.
const LARGEST_FILE: u64 = 1 << 20;

#[derive(Args)]
#[group(skip)]
pub struct LayoutOptions {
    /// Cut the picture into columns and rows of tiles, such as 4x2
    #[arg(long, value_name = "CxR", help_heading = "Layout")]
    tiles: Option<Grid>,
    /// Uneven columns, in samples and multiples of 32; what is left is one more
    #[arg(long, value_name = "W,...", value_delimiter = ',', value_parser = within(1..=16384usize), help_heading = "Layout")]
    tile_widths: Vec<usize>,
    /// Uneven rows, likewise
    #[arg(long, value_name = "H,...", value_delimiter = ',', value_parser = within(1..=8192usize), help_heading = "Layout")]
    tile_heights: Vec<usize>,
    /// Cut a tile, counted from 0 in raster order, again, such as 2:1x2; repeatable
    #[arg(long, value_name = "TILE:CxR", value_parser = parse_split, help_heading = "Layout")]
    split: Vec<TileSettings>,
    /// What a slice holds [default: picture; tile with --split or --subpics]
    #[arg(long, value_name = "picture|tile", help_heading = "Layout")]
    slices: Option<Slicing>,
    /// Make every tile an independent subpicture
    #[arg(long, help_heading = "Layout")]
    subpics: bool,
    /// Of a 360° source, keep the tiles in this view (degrees) and scale the others down
    #[arg(long, value_name = "YAW,PITCH[,HFOV,VFOV]", allow_hyphen_values = true, help_heading = "Layout")]
    viewport: Option<Viewport>,
    /// How many times smaller the tiles outside --viewport are [default: 2]
    #[arg(long, value_name = "N", value_parser = within(1..=8usize), help_heading = "Layout")]
    background_scale: Option<usize>,
    /// Read all of the above, and more, from a file
    #[arg(
        long = "layout",
        value_name = "FILE.toml",
        conflicts_with_all = [
            "tiles", "tile_widths", "tile_heights", "split", "slices", "subpics", "viewport", "background_scale",
        ],
        help_heading = "Layout"
    )]
    pub file: Option<PathBuf>,
}

impl LayoutOptions {
    pub fn layout(&self) -> Result<Layout> {
        if let Some(path) = &self.file {
            return Layout::from_toml(&read(path)?).with_context(|| path.display().to_string());
        }
        let mut layout = Layout::default();
        layout.tiles = self.tiles;
        layout.tile_widths.clone_from(&self.tile_widths);
        layout.tile_heights.clone_from(&self.tile_heights);
        layout.tile_settings.clone_from(&self.split);
        layout.slices = self.slices;
        layout.subpics = self.subpics;
        layout.viewport = self.viewport;
        layout.background_scale = self.background_scale;
        Ok(layout)
    }

    /// What the layout file says, once it is known to be a layout.
    pub fn file_bytes(&self) -> Result<Option<Vec<u8>>> {
        let Some(path) = &self.file else { return Ok(None) };
        let bytes = read(path)?;
        Layout::from_toml(&bytes).with_context(|| path.display().to_string())?;
        Ok(Some(bytes))
    }
}

fn read(path: &Path) -> Result<Vec<u8>> {
    ensure!(!is_standard(path), "--layout does not read standard input: name a file");
    let InputFile { name, bytes, .. } = InputFile::open(path)?;
    let mut text = Vec::new();
    bytes.take(LARGEST_FILE + 1).read_to_end(&mut text).with_context(|| format!("cannot read {name}"))?;
    ensure!(text.len() as u64 <= LARGEST_FILE, "{name} is too large to be a layout: name a TOML file");
    Ok(text)
}

fn parse_split(text: &str) -> Result<TileSettings, &'static str> {
    let parts =
        text.split_once(':').and_then(|(tile, grid)| Some((tile.trim().parse::<usize>().ok()?, grid)));
    let (tile, grid) = parts.ok_or("write TILE:COLUMNSxROWS, such as 2:1x2")?;
    let mut settings = TileSettings::new(tile);
    settings.split = Some(grid.parse()?);
    Ok(settings)
}
