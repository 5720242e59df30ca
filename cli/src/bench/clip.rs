//! The source clips of a benchmark.

use std::fs::File;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::{BufWriter, Write};
use std::path::{self, Path, PathBuf};

use anyhow::{Context, Result};
use venc_encoder::{Component, VideoFormat};

use super::options::Options;
use crate::files::{InputFile, is_standard};
use crate::message;
use crate::video::{InputOptions, VideoReader, Y4mWriter};

/// A clip that has been read through once.
pub struct Clip {
    pub name: String,
    /// A 4:2:0 y4m file of just these frames. It is absolute, so no program takes it for an option.
    pub path: PathBuf,
    pub format: VideoFormat,
    pub frames: u64,
    /// Of the format and the samples.
    pub fingerprint: u64,
}

impl Clip {
    /// Every clip of the run. One that needs cutting or converting is copied into `scratch`, so
    /// that all encoders get the same frames.
    pub fn all(options: &Options, scratch: &Path) -> Result<Vec<Self>> {
        let read = |(index, path): (usize, &PathBuf)| {
            let is_shared =
                options.clips.iter().filter(|other| other.file_stem() == path.file_stem()).count() > 1;
            let name = path.file_stem().filter(|_| !is_shared).unwrap_or(path.as_os_str());
            Self::read(name.to_string_lossy().into(), path, options, scratch.join(format!("clip{index}.y4m")))
        };
        options.clips.iter().enumerate().map(read).collect()
    }

    fn read(name: String, path: &Path, options: &Options, copy_path: PathBuf) -> Result<Self> {
        let file = InputFile::open(path)?;
        let is_pipe = file.length.is_none() || is_standard(path);
        let mut reader = VideoReader::new(file, &options.sphere.input_options(&options.video))?;
        let (format, notices) = (reader.format(), reader.take_notices());
        notices.iter().for_each(|notice| message::notice(notice));
        let is_changed = !notices.is_empty() || options.frames.is_some() || options.video.fps.is_some();
        let cannot_copy = || format!("cannot write {}", copy_path.display());
        let copy = (is_pipe || is_changed).then(|| File::create(&copy_path).map(BufWriter::new));
        let mut copy = copy.transpose().with_context(cannot_copy)?;
        let mut writer = copy.as_mut().map(|file| Y4mWriter::new(file, &format)).transpose()?;

        let (mut frames, mut hasher) = (0, DefaultHasher::new());
        format!("{format:?}").hash(&mut hasher);
        while options.frames.is_none_or(|limit| frames < limit.into())
            && let Some(frame) = reader.read()?
        {
            frames += 1;
            Component::ALL.map(|component| frame.samples(component)).hash(&mut hasher);
            writer.as_mut().map_or(Ok(()), |writer| writer.write(&frame)).with_context(cannot_copy)?;
        }
        reader.take_notices().iter().for_each(|notice| message::notice(notice));
        copy.as_mut().map_or(Ok(()), Write::flush).with_context(cannot_copy)?;
        let path = if copy.is_some() { copy_path } else { path::absolute(path)? };
        Ok(Self { name, path, format, frames, fingerprint: hasher.finish() })
    }

    /// The frames, from the first.
    pub fn open(&self) -> Result<VideoReader> {
        VideoReader::new(InputFile::open(&self.path)?, &InputOptions::default())
    }

    pub fn seconds(&self) -> f64 {
        self.frames as f64 / self.format.frame_rate.as_f64()
    }
}
