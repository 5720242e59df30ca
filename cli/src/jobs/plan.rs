//! `--plan`: reads the source once, and prints the jobs.

use std::fs;
use std::io::{BufWriter, Write};
use std::path::{self, Path, PathBuf};

use anyhow::{Result, bail, ensure};
use venc_encoder::{Frame, VideoFormat};

use super::job::{
    EncodeArguments, Job, LayoutFile, PlannedInput, VERSION, Work, plan_digest, results_directory,
};
use super::source::{frame_digest, source_digest};
use crate::files::{Container, InputFile, OutputFile, check_distinct, is_standard};
use crate::message;
use crate::progress::share_bar;
use crate::video::{InputOptions, VideoReader};

/// Makes the plan of one command.
pub struct Planner {
    source: PathBuf,
    output: PathBuf,
    source_bytes: u64,
    reader: VideoReader,
    /// Where each frame that was surveyed starts, and its digest.
    offsets: Vec<u64>,
    digests: Vec<u128>,
    quiet: bool,
}

impl Planner {
    /// Opens the source, refusing files that another machine could not find again.
    pub fn new(source: &Path, video: &InputOptions, output: &Path, quiet: bool) -> Result<Self> {
        let is_special = |path: &Path| {
            is_standard(path)
                || ["/dev/stdin", "/dev/stdout", "/dev/fd", "/proc"].iter().any(|own| path.starts_with(own))
                || fs::metadata(path).is_ok_and(|data| !data.is_file() && !data.is_dir())
        };
        ensure!(!is_special(source), "jobs seek to their frames, so --plan cannot read a pipe: name a file");
        ensure!(
            !is_special(output) && output.file_name().is_some(),
            "results are kept beside the output, so --plan needs its name: give one with -o"
        );
        check_distinct(&[source], &[("-o", output), ("the plan", Path::new("-"))])?;
        let file = InputFile::open(source)?;
        Ok(Self {
            source: portable(source)?,
            output: portable(output)?,
            source_bytes: file.length.unwrap_or(0),
            reader: VideoReader::new(file, video)?,
            offsets: Vec::new(),
            digests: Vec::new(),
            quiet,
        })
    }

    pub fn format(&self) -> VideoFormat {
        self.reader.format()
    }

    pub fn notice(&self, text: &str) {
        if !self.quiet {
            message::notice(text);
        }
    }

    /// Reads up to `limit` frames after those to `skip`. Returns the first, and their count.
    pub fn survey(&mut self, skip: u32, limit: Option<u32>) -> Result<(Frame, u64)> {
        let (skip, limit) = (u64::from(skip), u64::from(limit.unwrap_or(u32::MAX)));
        let bar = share_bar(self.reader.frames_expected().map(|frames| frames.min(skip + limit)), self.quiet);
        let mut first = None;
        for index in 0..skip + limit {
            let offset = self.reader.position();
            let note = |planes: [&[u8]; 3]| {
                if index >= skip {
                    self.offsets.push(offset);
                    self.digests.push(frame_digest(planes));
                }
            };
            let is_read = if index == skip {
                first = self.reader.read_showing(note)?;
                first.is_some()
            } else {
                self.reader.skip_showing(note)?
            };
            if !is_read {
                break;
            }
            bar.inc(1);
        }
        bar.finish_and_clear();
        self.reader.take_notices().iter().for_each(|text| self.notice(text));
        let Some(first) = first else {
            bail!("--skip {skip} leaves none of the input's {}: skip fewer", message::frames(bar.position()))
        };
        Ok((first, self.offsets.len() as u64))
    }

    /// Prints a job for each piece of work on the frames that were surveyed.
    pub fn print(
        self,
        work: impl Iterator<Item = Work>,
        options: &[String],
        layout: Option<Vec<u8>>,
        container: Option<Container>,
    ) -> Result<()> {
        let recipe = |work: Work| EncodeArguments {
            encoder: venc_encoder::VERSION.into(),
            work,
            options: options.into(),
            layout: layout.clone().map(LayoutFile::new),
            source_digest: source_digest(
                &self.reader,
                &self.digests[work.first_frame() as usize..][..work.frames() as usize],
            ),
        };
        let recipes: Vec<_> = work.map(recipe).collect();
        let (plan, jobs) = (plan_digest(recipes.iter())?, recipes.len());
        let file = OutputFile::text(Path::new("-"))?;
        let mut lines = BufWriter::new(&file);
        for (index, recipe) in recipes.into_iter().enumerate() {
            let offset = self.offsets[recipe.work.first_frame() as usize];
            let source = PlannedInput { path: self.source.clone(), bytes: self.source_bytes, offset };
            let (plan, output) = (plan.clone(), self.output.clone());
            let job = Job { version: VERSION, plan, index, jobs, source, output, container, recipe };
            writeln!(lines, "{}", serde_json::to_string(&job)?)?;
        }
        lines.flush()?;
        self.notice(&format!(
            "{} for {}, with results in {}",
            message::jobs(jobs),
            message::frames(self.offsets.len() as u64),
            results_directory(&self.output).display()
        ));
        Ok(())
    }
}

/// The path from the root. Links stay as they are, since they may lead elsewhere on another machine.
fn portable(path: &Path) -> Result<PathBuf> {
    let path: PathBuf = path::absolute(path)?.components().collect();
    ensure!(path.to_str().is_some(), "{} is not UTF-8, which a plan is: rename it", path.display());
    Ok(path)
}
