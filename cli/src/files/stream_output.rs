//! Writing an H.266 stream, bare or in MP4.

use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::Args;
use venc_encoder::level::{LevelCorrection, LevelMeter, Tier, TierLevel, set_level};
use venc_encoder::mp4::{FileWriter, FragmentWriter, ParameterSets};

use super::{Container, OutputFile, check_distinct};
use crate::message;

/// Takes access units, and writes each as soon as its container allows.
pub struct StreamWriter<'a> {
    file: &'a OutputFile,
    muxer: Muxer<'a>,
    meter: LevelMeter,
    /// The bytes of the next access unit that have gone out already.
    written_ahead: usize,
}

enum Muxer<'a> {
    AnnexB,
    Mp4(Box<FileWriter<&'a OutputFile>>),
    Fragmented(Box<FragmentWriter<&'a OutputFile>>),
}

/// What a finished stream has turned out to need.
#[derive(Clone, Copy, Default)]
pub struct LevelOutcome {
    /// The level that holds, if there are pictures.
    pub level: Option<TierLevel>,
    /// There if the stream was written with a level that does not hold.
    pub correction: Option<LevelCorrection>,
    /// A pipe or device cannot be corrected.
    pub is_left_wrong: bool,
}

impl LevelOutcome {
    /// Warns of a level that is left wrong.
    pub fn warn(&self) {
        if let Some(correction) = self.correction.filter(|_| self.is_left_wrong) {
            message::notice(&format!(
                "warning: {correction}, and a pipe cannot be corrected: name a file with -o"
            ));
        }
    }
}

impl<'a> StreamWriter<'a> {
    /// `sets` counts only for fragments, whose header goes out before the stream is known.
    /// A corrected level keeps to `tier`.
    pub fn new(file: &'a OutputFile, container: Container, sets: ParameterSets, tier: Option<Tier>) -> Self {
        let muxer = match container {
            Container::AnnexB => Muxer::AnnexB,
            Container::Mp4 if file.can_seek() => Muxer::Mp4(FileWriter::new(file).into()),
            Container::Mp4 | Container::Fragmented => {
                Muxer::Fragmented(FragmentWriter::new(file, sets).into())
            }
        };
        Self { file, muxer, meter: LevelMeter::new(tier), written_ahead: 0 }
    }

    /// Takes the next bytes of an access unit that is not complete yet. A bare stream gets them at once. MP4 must state
    /// a picture's size first, so it waits for [`write`](Self::write).
    pub fn write_ahead(&mut self, bytes: &[u8]) -> Result<()> {
        if let Muxer::AnnexB = self.muxer {
            self.file.write_all(bytes)?;
            self.written_ahead += bytes.len();
        }
        Ok(())
    }

    pub fn write(&mut self, access_unit: &[u8]) -> Result<()> {
        match &mut self.muxer {
            Muxer::AnnexB => self.file.write_all(&access_unit[std::mem::take(&mut self.written_ahead)..])?,
            Muxer::Mp4(writer) => writer.write(access_unit)?,
            Muxer::Fragmented(writer) => writer.write(access_unit)?,
        }
        Ok(self.meter.add(access_unit)?)
    }

    /// Makes what was written playable, and corrects a file's level.
    pub fn finish(self) -> Result<LevelOutcome> {
        let mut file = match self.muxer {
            Muxer::AnnexB => self.file,
            Muxer::Mp4(writer) => writer.finish()?,
            Muxer::Fragmented(writer) => writer.finish()?,
        };
        let correction = self.meter.correction();
        if let Some(correction) = correction.filter(|_| file.can_seek()) {
            set_level(&mut file, correction.needed)?;
        }
        let is_left_wrong = correction.is_some() && !file.can_seek();
        Ok(LevelOutcome { level: self.meter.level(), correction, is_left_wrong })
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
        let container = Container::choose(self.container, &self.output)?;
        let file = OutputFile::binary(&self.output)?;
        let mut writer = StreamWriter::new(&file, container, ParameterSets::Changing, None);
        let (mut frames, mut size) = (0, 0);
        for picture in pictures {
            let picture = picture?;
            if frames == 0 {
                message::stream_size_warning(&picture).inspect(|text| self.notice(text));
            }
            writer.write(&picture)?;
            (frames, size) = (frames + 1, size + picture.len());
        }
        writer.finish()?.warn();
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_slice_reaches_a_bare_stream_at_once_and_mp4_only_with_its_picture() {
        let directory = tempfile::tempdir().unwrap();
        let slice = [0, 0, 0, 1, 0, 1, 0x80];
        for (name, container, expected) in
            [("a.266", Container::AnnexB, &slice[..]), ("a.mp4", Container::Fragmented, &[])]
        {
            let path = directory.path().join(name);
            let file = OutputFile::binary(&path).unwrap();
            StreamWriter::new(&file, container, ParameterSets::Constant, None).write_ahead(&slice).unwrap();
            assert_eq!(std::fs::read(path).unwrap(), expected);
        }
    }
}
