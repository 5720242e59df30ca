//! Frames that the encoder's threads convert, and even read if they are in an ordinary file.

use std::fs::File;
use std::io::{self, Read};
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};

use anyhow::{Result, bail};
use crossbeam_channel::Sender;
use venc_encoder::Component;
use venc_encoder::convert::{Converter, FrameBytes, RawFormat};

/// The converter of one input, and what has gone wrong in its frames since the reader passed them on.
pub struct Conversion {
    pub converter: Arc<Converter>,
    name: String,
    layout: RawFormat,
    has_warned: AtomicBool,
    fault: OnceLock<io::Error>,
}

impl Conversion {
    pub(super) fn new(name: &str, layout: RawFormat, converter: Converter) -> Arc<Self> {
        let (converter, name) = (converter.into(), name.into());
        Arc::new(Self { converter, name, layout, has_warned: false.into(), fault: OnceLock::new() })
    }

    /// A warning, the first time that samples have been too large for their depth.
    pub fn take_notice(&self) -> Option<String> {
        let (name, depth) = (&self.name, self.layout.pixels.bit_depth);
        (self.converter.has_clamped() && !self.has_warned.swap(true, Ordering::Relaxed)).then(|| {
            format!(
                "{name}: warning: samples above {} are clamped; is it really {depth}-bit?",
                (1 << depth) - 1
            )
        })
    }

    /// Fails if a frame that was left in its file could not be read.
    pub fn check(&self) -> Result<()> {
        match self.fault.get() {
            Some(error) => {
                bail!("{}: cannot read a frame ({error}): check that nothing changes the file", self.name)
            }
            None => Ok(()),
        }
    }

    /// Where a plane lies among a frame's bytes.
    pub(super) fn plane(&self, component: Component) -> Range<usize> {
        let (luma, chroma) = self.layout.plane_bytes();
        let ends = [0, luma, luma + chroma, luma + 2 * chroma];
        ends[component.index()]..ends[component.index() + 1]
    }
}

/// A frame that has been read. Its buffer goes back to the reader.
pub struct InMemory {
    pub bytes: Vec<u8>,
    pub spare: Sender<Vec<u8>>,
    pub conversion: Arc<Conversion>,
}

impl FrameBytes for InMemory {
    fn fetch<'a>(&'a self, component: Component, range: Range<usize>, _: &'a mut Vec<u8>) -> &'a [u8] {
        &self.bytes[self.conversion.plane(component)][range]
    }
}

impl Drop for InMemory {
    fn drop(&mut self) {
        // The reader may have finished.
        let _ = self.spare.send(std::mem::take(&mut self.bytes));
    }
}

/// A frame that is still in its file.
pub struct InFile {
    pub start: FileCursor,
    pub conversion: Arc<Conversion>,
}

impl FrameBytes for InFile {
    fn fetch<'a>(&'a self, component: Component, range: Range<usize>, buffer: &'a mut Vec<u8>) -> &'a [u8] {
        let position = self.start.position + (self.conversion.plane(component).start + range.start) as u64;
        buffer.resize(range.len(), 0);
        if let Err(error) = (FileCursor { file: Arc::clone(&self.start.file), position }).read_exact(buffer) {
            self.conversion.fault.get_or_init(|| error);
        }
        buffer
    }
}

/// Reads a file from a position of its own, so that many threads can read it at once.
pub struct FileCursor {
    pub file: Arc<File>,
    pub position: u64,
}

impl Read for FileCursor {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        #[cfg(unix)]
        let count = std::os::unix::fs::FileExt::read_at(&*self.file, buffer, self.position)?;
        #[cfg(windows)]
        let count = std::os::windows::fs::FileExt::seek_read(&*self.file, buffer, self.position)?;
        self.position += count as u64;
        Ok(count)
    }
}
