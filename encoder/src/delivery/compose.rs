//! Extracting and merging without decoding. Encode the inputs of a merge with
//! [`Config::mergeable`](crate::Config::mergeable).
//!
//! ```no_run
//! use std::{fs::File, io::Write};
//! use venc_encoder::compose::{Input, MergeOptions, Merger, Placement};
//!
//! let inputs = vec![Input::new(File::open("a.266")?, None), Input::new(File::open("b.266")?, None)];
//! let mut out = File::create("both.266")?;
//! for picture in Merger::new(inputs, MergeOptions::new(Placement::Grid { columns: 2, rows: 1 }))? {
//!     out.write_all(&picture?.data)?;
//! }
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

pub use venc_common::compose::{
    Cause, ComposeError, Extractor, Input, MergeOptions, MergeReport, Merger, Picture, Placement, Rewritten,
    Source, Switch,
};

use crate::config::{Config, ConfigError, Layout, Ratio, VideoFormat};

impl Layout {
    /// The tiles of either level as the places of a merge, in the order of their names. Only their sizes and
    /// places count, and the layout must give its `size`.
    pub fn placement(&self) -> Result<Placement, ConfigError> {
        let no_size =
            || ConfigError::Layout("a layout for merging needs `size = [WIDTH, HEIGHT]`: add it".into());
        let [width, height] = self.size.ok_or_else(no_size)?;
        let mut config = Config::new(VideoFormat::new(width, height, 10, Ratio::new(1, 1)));
        config.layout = self.clone();
        config.layout.subpics = true;
        for tile in &mut config.layout.tile_settings {
            (tile.source, tile.source_size, tile.scale) = (None, None, None);
        }
        Ok(Placement::Rects(config.arrangement()?.tiles.iter().map(|tile| tile.rect).collect()))
    }
}
