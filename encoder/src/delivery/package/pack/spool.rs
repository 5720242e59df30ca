//! Frames that wait for their jobs in a temporary file, since a period of 8K video does not fit in memory.

use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use tempfile::{SpooledTempFile, spooled_tempfile_in};
use venc_common::picture::{Component, Frame};

use crate::delivery::package::{PackageError, Result};

/// A spool goes to disk once it has so many bytes.
const IN_MEMORY: usize = 64 << 20;

/// Each frame of the source is stored as a row of pictures of fixed sizes.
#[derive(Debug)]
pub struct Spool {
    file: Mutex<SpooledTempFile>,
    directory: PathBuf,
    sizes: Vec<[usize; 2]>,
    /// 1 or 2.
    sample_bytes: usize,
}

impl Spool {
    pub fn new(directory: &Path, sizes: Vec<[usize; 2]>, bit_depth: u32) -> Self {
        let (file, sample_bytes) =
            (spooled_tempfile_in(IN_MEMORY, directory), bit_depth.div_ceil(8) as usize);
        Self { file: file.into(), directory: directory.into(), sizes, sample_bytes }
    }

    fn failure(&self, error: io::Error) -> PackageError {
        PackageError::writing(&format!("a temporary file in {}", self.directory.display()), error)
    }

    /// Takes the next picture of the row. All are pushed before any is read.
    pub fn push(&mut self, picture: &Frame) -> Result {
        let file = self.file.get_mut().unwrap_or_else(PoisonError::into_inner);
        let written = Component::ALL.into_iter().try_for_each(|component| {
            let samples = picture.samples(component);
            match self.sample_bytes {
                1 => file.write_all(&Vec::from_iter(samples.iter().map(|&sample| sample.min(255) as u8))),
                _ => file.write_all(bytemuck::cast_slice(samples)),
            }
        });
        written.map_err(|error| self.failure(error))
    }

    /// The picture at a place in a frame's row.
    pub fn read(&self, frame: u64, place: usize) -> Result<Frame> {
        let bytes = |sizes: &[[usize; 2]]| -> u64 {
            sizes.iter().map(|[width, height]| (width * height * 3 / 2 * self.sample_bytes) as u64).sum()
        };
        let mut picture = Frame::new(self.sizes[place][0], self.sizes[place][1]);
        let mut read = || {
            let mut file = self.file.lock().unwrap_or_else(PoisonError::into_inner);
            file.seek(SeekFrom::Start(frame * bytes(&self.sizes) + bytes(&self.sizes[..place])))?;
            Component::ALL.into_iter().try_for_each(|component| {
                let samples = picture.samples_mut(component);
                if self.sample_bytes == 2 {
                    return file.read_exact(bytemuck::cast_slice_mut(samples));
                }
                let mut narrow = vec![0; samples.len()];
                file.read_exact(&mut narrow)?;
                samples.iter_mut().zip(narrow).for_each(|(sample, byte)| *sample = byte.into());
                Ok(())
            })
        };
        read().map_err(|error| self.failure(error))?;
        Ok(picture)
    }
}
