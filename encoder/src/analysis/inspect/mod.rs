//! What a stream's headers say: its formats, layouts, packings and pictures.
//!
//! ```no_run
//! let inspection = venc_encoder::inspect::Inspection::of(&std::fs::read("in.266")?);
//! for picture in &inspection.pictures {
//!     println!("POC {} takes {} bytes", picture.poc, picture.bytes);
//! }
//! # Ok::<(), std::io::Error>(())
//! ```
//!
//! An [`Inspection`] holds every picture of a stream in memory. An [`Inspector`] gives them one by one, from a
//! capture of any length that may start anywhere.
//!
//! Serialised, these types are the output of `venc inspect --json`. Sizes and places are in luma samples.

mod format;
mod inspector;
mod partition;
mod picture;

use serde::Serialize;
use venc_common::syntax::StreamReader;

pub use format::{Format, Packing, Region};
use inspector::Describer;
pub use inspector::{Entry, Inspector, Summary};
pub use partition::{Layout, Slice, Subpicture};
pub use picture::{Picture, PictureSlice, VirtualBoundaries};

/// Raised when a field changes its meaning or goes away.
const VERSION: u32 = 1;

/// A description of a single-layer stream. Slice data is measured, not decoded.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Inspection {
    /// The version of the serialised form.
    pub version: u32,
    /// The size of the stream.
    pub bytes: usize,
    /// Where and why reading stopped early. The other fields describe the pictures before that.
    pub error: Option<String>,
    /// Each distinct format, in order of first use.
    pub formats: Vec<Format>,
    /// Each distinct layout, in order of first use.
    pub layouts: Vec<Layout>,
    /// Each distinct projection and packing, in order of first use.
    pub packings: Vec<Packing>,
    /// The pictures in decoding order.
    pub pictures: Vec<Picture>,
}

impl Default for Inspection {
    fn default() -> Self {
        Self {
            version: VERSION,
            bytes: 0,
            error: None,
            formats: Vec::new(),
            layouts: Vec::new(),
            packings: Vec::new(),
            pictures: Vec::new(),
        }
    }
}

impl Inspection {
    /// Reads an Annex B byte stream from its start. For one that is cut or damaged, see [`Self::error`].
    pub fn of(stream: &[u8]) -> Self {
        let mut inspection = Self { bytes: stream.len(), ..Self::default() };
        let mut describer = Describer::default();
        for coded in StreamReader::new(stream) {
            match coded {
                Ok(coded) => inspection.push(describer.describe(&coded)),
                Err(error) => inspection.error = Some(error.to_string()),
            }
        }
        inspection
    }

    /// Adds the next picture of an [`Inspector`].
    pub fn push(&mut self, Entry { picture, format, layout, packing }: Entry) {
        self.formats.extend((picture.format == self.formats.len()).then_some(format));
        self.layouts.extend((picture.layout == self.layouts.len()).then_some(layout));
        self.packings.extend(packing.filter(|_| picture.packing == Some(self.packings.len())));
        self.pictures.push(picture);
    }

    /// Bits a second, if the stream has one frame rate and says so.
    pub fn bit_rate(&self) -> Option<f64> {
        let rate = self.formats.first()?.frame_rate?;
        let bytes: usize = self.pictures.iter().map(|picture| picture.bytes).sum();
        let is_constant = self.formats.iter().all(|format| format.frame_rate == Some(rate));
        is_constant.then(|| 8.0 * bytes as f64 * rate / self.pictures.len() as f64)
    }

    /// The slice data of each of a layout's parts over all of its pictures, if entry points tell.
    pub fn part_bytes(&self, layout: usize) -> Option<Vec<usize>> {
        let mut totals = vec![0; self.layouts.get(layout)?.parts.len()];
        for picture in self.pictures.iter().filter(|picture| picture.layout == layout) {
            totals.iter_mut().zip(picture.part_bytes.as_ref()?).for_each(|(total, bytes)| *total += bytes);
        }
        Some(totals)
    }
}
