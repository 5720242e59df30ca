//! The files of a package, by their names within it.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::Path;

use tempfile::Builder;
use venc_common::container::mp4::{ParameterSets, Segment, Segmenter};

use super::{PackageError, Result};

pub const INDEX: &str = "package.json";
pub const MANIFEST: &str = "manifest.mpd";

pub fn init(track: &str) -> String {
    format!("{track}/init.mp4")
}

/// Segments count from 0 here, and from 1 in their names, as in DASH.
pub fn segment(track: &str, index: u64) -> String {
    format!("{track}/{}.m4s", index + 1)
}

/// The version of a compact tile that starts at a segment of a period.
pub fn version(track: &str, period: u64, segment: usize) -> String {
    format!("{track}/{}-{}.bin", period + 1, segment + 1)
}

/// A compact tile's part of the guide, which only packing reads.
pub fn costs(track: &str, period: u64) -> String {
    format!("{track}/{}-costs.bin", period + 1)
}

pub fn guide(qp: i32, period: u64) -> String {
    format!("guide-qp{qp}/{}.bin", period + 1)
}

/// Writes a file so that it is whole or not there.
pub fn write(directory: &Path, name: &str, bytes: &[u8]) -> Result {
    let path = directory.join(name);
    let write = || {
        let folder = path.parent().unwrap_or(directory);
        fs::create_dir_all(folder)?;
        // A random name, since machines that share the folder may run one job twice.
        let mut partial = Builder::new().prefix("partial-").make_in(folder, |path| File::create_new(path))?;
        partial.as_file_mut().write_all(bytes)?;
        partial.persist(&path).map(drop).map_err(io::Error::from)
    };
    write().map_err(|error| PackageError::writing(&path.display().to_string(), error))
}

/// Writes access units as the segments of a track.
pub struct TrackWriter<F> {
    /// Takes each file's name and bytes.
    keep: F,
    track: String,
    segmenter: Segmenter,
    next: u64,
}

impl<F: FnMut(&str, &[u8]) -> Result> TrackWriter<F> {
    /// A writer that starts with segment `first`, after so many frames.
    pub fn new(keep: F, track: String, first: u64, frames_before: u64) -> Self {
        let segmenter = Segmenter::new(ParameterSets::Constant).after(first, frames_before);
        Self { keep, track, segmenter, next: first }
    }

    pub fn push(&mut self, access_unit: &[u8], starts_segment: bool) -> Result {
        let segments = self.segmenter.push(access_unit, starts_segment);
        self.store(segments.map_err(|error| PackageError::Invalid(error.to_string()))?)
    }

    pub fn finish(mut self) -> Result {
        let segments = self.segmenter.finish();
        self.store(segments.map_err(|error| PackageError::Invalid(error.to_string()))?)
    }

    fn store(&mut self, segments: Vec<Segment>) -> Result {
        for Segment { data, .. } in segments {
            if let (0, Some(header)) = (self.next, self.segmenter.init()) {
                (self.keep)(&init(&self.track), &header.data)?;
            }
            (self.keep)(&segment(&self.track, self.next), &data)?;
            self.next += 1;
        }
        Ok(())
    }
}
