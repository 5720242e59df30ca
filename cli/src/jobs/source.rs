//! Reads a job's frames by seeking in the source, and checks them against their digest.

use std::collections::HashSet;
use std::fs::{self, File};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, ensure};
use twox_hash::XxHash3_128;
use venc_encoder::{Frame, VideoFormat};

use super::job::{Job, Work, hexadecimal};
use super::settings::parse_options;
use crate::files::InputFile;
use crate::video::{InputOptions, VideoReader};
use crate::{encode, pack};

pub fn frame_digest(planes: [&[u8]; 3]) -> u128 {
    let mut hasher = XxHash3_128::new();
    planes.iter().for_each(|plane| hasher.write(plane));
    hasher.finish_128()
}

/// The digest of a run of frames, from each one's own.
pub fn source_digest(reader: &VideoReader, frames: &[u128]) -> String {
    let mut hasher = XxHash3_128::new();
    hasher.write(reader.signature().as_bytes());
    frames.iter().for_each(|digest| hasher.write(&digest.to_le_bytes()));
    hexadecimal(&hasher)
}

/// Reads a job's frames. They are the planned ones only if [`finish`](Self::finish) says so.
pub struct Excerpt<'a> {
    job: &'a Job,
    reader: VideoReader,
    digests: Vec<u128>,
}

impl<'a> Excerpt<'a> {
    pub fn open(job: &'a Job) -> Result<Self> {
        let path = &job.source.path;
        // Opening a FIFO would wait for ever.
        let is_changed = |data: fs::Metadata| !data.is_file() || data.len() != job.source.bytes;
        ensure!(!fs::metadata(path).is_ok_and(is_changed), changed(path));
        let file = InputFile::open(path)?;
        let mut reader = VideoReader::new(file, &input_options(job)?).with_context(|| changed(path))?;
        reader.jump(File::open(path)?, job.source.offset)?;
        // The plan has given these.
        reader.take_notices();
        Ok(Self { job, reader, digests: Vec::new() })
    }

    pub fn format(&self) -> VideoFormat {
        self.reader.format()
    }

    /// Reads any frames that are left, and compares all with the plan. Returns the reader's notices.
    pub fn finish(mut self) -> Result<Vec<String>> {
        let mut is_whole = true;
        while is_whole && self.wants_more() {
            let skipped = self.reader.skip_showing(|planes| self.digests.push(frame_digest(planes)));
            is_whole = skipped.with_context(|| self.unreadable())?;
        }
        let digest = source_digest(&self.reader, &self.digests);
        ensure!(digest == self.job.recipe.source_digest, changed(&self.job.source.path));
        Ok(self.reader.take_notices())
    }

    fn wants_more(&self) -> bool {
        (self.digests.len() as u64) < self.job.recipe.work.frames()
    }

    fn unreadable(&self) -> String {
        format!("the source is not as planned after byte {}", self.job.source.offset)
    }
}

impl Iterator for Excerpt<'_> {
    type Item = Result<Frame>;

    fn next(&mut self) -> Option<Self::Item> {
        self.wants_more().then(|| {
            let frame = self.reader.read_showing(|planes| self.digests.push(frame_digest(planes)));
            frame.with_context(|| self.unreadable())?.ok_or_else(|| anyhow!(changed(&self.job.source.path)))
        })
    }
}

/// Compares sources with their plans, and reads frames once however many jobs take them.
#[derive(Default)]
pub struct SourceCheck {
    passed: HashSet<(PathBuf, u64, String)>,
}

impl SourceCheck {
    pub fn check(&mut self, job: &Job) -> Result<()> {
        let frames = (job.source.path.clone(), job.source.offset, job.recipe.source_digest.clone());
        if !self.passed.contains(&frames) {
            let excerpt = Excerpt::open(job)?;
            // Another version may digest frames in another way, so then only the source's length is compared.
            if job.check_encoder().is_ok() {
                excerpt.finish()?;
            }
            self.passed.insert(frames);
        }
        Ok(())
    }
}

fn input_options(job: &Job) -> Result<InputOptions> {
    Ok(match job.recipe.work {
        Work::Encode(_) => parse_options::<encode::Options>(&job.recipe.options, &[])?.input_options(),
        Work::Pack(_) => parse_options::<pack::Options>(&job.recipe.options, &[])?.input_options(),
    })
}

fn changed(path: &Path) -> String {
    format!("{} has changed since the plan was made: plan again", path.display())
}
