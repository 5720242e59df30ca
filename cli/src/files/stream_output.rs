//! Writing an H.266 stream, bare or in MP4.

use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::{Args, ValueEnum};
use serde::{Deserialize, Serialize};
use venc_encoder::mp4::{FileWriter, FragmentWriter, ParameterSets};

use super::{OutputFile, check_distinct};
use crate::message;

/// What holds a stream.
#[derive(Clone, Copy, PartialEq, Eq, ValueEnum, Serialize, Deserialize)]
pub enum Container {
    #[value(name = "266")]
    #[serde(rename = "266")]
    AnnexB,
    #[serde(rename = "mp4")]
    Mp4,
    #[value(name = "fmp4")]
    #[serde(rename = "fmp4")]
    Fragmented,
}

impl Container {
    /// The help text of `--container`.
    pub const HELP: &str =
        "A bare stream, MP4 (fragmented in a pipe) or fragmented MP4 [default: by the name]";

    /// The one asked for, or else the one that the file's name suggests.
    pub fn choose(asked: Option<Self>, path: &Path) -> Self {
        let is_named = |extension| path.extension().is_some_and(|end| end.eq_ignore_ascii_case(extension));
        asked.unwrap_or(if is_named("mp4") || is_named("m4v") { Self::Mp4 } else { Self::AnnexB })
    }

    pub fn extension(self) -> &'static str {
        if self == Self::AnnexB { "266" } else { "mp4" }
    }
}

/// Takes access units, and writes each as soon as its container allows.
pub enum StreamWriter<'a> {
    AnnexB(&'a OutputFile),
    Mp4(Box<FileWriter<&'a OutputFile>>),
    Fragmented(Box<FragmentWriter<&'a OutputFile>>),
}

impl<'a> StreamWriter<'a> {
    /// `sets` counts only for fragments, whose header goes out before the stream is known.
    pub fn new(file: &'a OutputFile, container: Container, sets: ParameterSets) -> Self {
        match container {
            Container::AnnexB => Self::AnnexB(file),
            Container::Mp4 if file.can_seek() => Self::Mp4(FileWriter::new(file).into()),
            Container::Mp4 | Container::Fragmented => {
                Self::Fragmented(FragmentWriter::new(file, sets).into())
            }
        }
    }

    pub fn write(&mut self, access_unit: &[u8]) -> Result<()> {
        match self {
            Self::AnnexB(file) => file.write_all(access_unit)?,
            Self::Mp4(writer) => writer.write(access_unit)?,
            Self::Fragmented(writer) => writer.write(access_unit)?,
        }
        Ok(())
    }

    /// Makes what was written playable.
    pub fn finish(self) -> Result<()> {
        match self {
            Self::AnnexB(file) => file,
            Self::Mp4(writer) => writer.finish()?,
            Self::Fragmented(writer) => writer.finish()?,
        };
        Ok(())
    }
}

/// Where a command that rewrites streams puts its result.
#[derive(Args)]
pub struct StreamOutput {
    /// The stream or .mp4 file to write, or - for standard output
    #[arg(short, long, value_name = "FILE", help_heading = "Output")]
    pub output: PathBuf,
    #[arg(long, value_name = "NAME", help = Container::HELP, help_heading = "Output")]
    container: Option<Container>,
    /// Print nothing but errors
    #[arg(short, long, help_heading = "Output")]
    quiet: bool,
}

impl StreamOutput {
    /// Writes all access units or, after an error, no file. Returns the summary line.
    pub fn write(&self, inputs: &[&Path], pictures: impl Iterator<Item = Result<Vec<u8>>>) -> Result<String> {
        check_distinct(inputs, &[("-o", &self.output)])?;
        let file = OutputFile::binary(&self.output)?;
        let container = Container::choose(self.container, &self.output);
        let mut writer = StreamWriter::new(&file, container, ParameterSets::Changing);
        let (mut frames, mut size) = (0, 0);
        for picture in pictures {
            let picture = picture?;
            if frames == 0 {
                message::stream_size_warning(&picture).inspect(|text| self.notice(text));
            }
            writer.write(&picture)?;
            (frames, size) = (frames + 1, size + picture.len());
        }
        writer.finish()?;
        let summary = format!("{}: {}, {size} bytes", file.name(), message::frames(frames));
        file.commit()?;
        Ok(summary)
    }

    /// Prints a line, unless the command is to be quiet.
    pub fn notice(&self, text: &str) {
        if !self.quiet {
            message::notice(text);
        }
    }
}
