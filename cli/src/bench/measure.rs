//! Measures one point of a rate-distortion curve: encodes, decodes and scores.

use std::ffi::OsString;
use std::fs;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::{Cursor, Read};
use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use serde::Deserialize;
use tempfile::TempDir;

use super::banner;
use super::clip::Clip;
use super::contender::Contender;
use super::ffmpeg::{self, Ffmpeg};
use super::measurement::Measurement;
use super::options::{Metric, Target};
use super::process::{self, Process};
use super::store::Store;
use crate::compare::{self, Scorer, Scores};
use crate::files::InputFile;
use crate::video::{InputOptions, VideoReader};

/// What every point of a run is measured with.
pub struct Rig {
    pub ffmpeg: Option<Ffmpeg>,
    pub scorer: Scorer,
    pub store: Store,
    pub with_vmaf: bool,
    pub is_fresh: bool,
    /// For one encode.
    pub timeout: Option<Duration>,
}

impl Rig {
    /// The FFmpeg that decodes this encoder's streams. With none, venc's reconstruction is scored.
    pub fn decoder(&self, contender: &Contender) -> Option<&Ffmpeg> {
        self.ffmpeg.as_ref().filter(|ffmpeg| ffmpeg.has_vvc_decoder || !contender.is_venc())
    }

    /// Measures a point, unless an earlier run has; says whether one had.
    pub fn point(&self, contender: &Contender, clip: &Clip, target: Target) -> Result<(Measurement, bool)> {
        let stand_ins = [Path::new("CLIP.y4m"), &contender.stream_name()];
        let command = contender.command(clip, target, stand_ins, self.ffmpeg.as_ref())?;
        let key = self.key(&command, clip);
        if let Some(kept) = self.store.load(key).filter(|_| !self.is_fresh) {
            return Ok((kept, true));
        }
        let mut measurement = self.measure(contender, clip, target)?;
        let program = Path::new(&command[0]).file_name().unwrap_or_default();
        let words = [program].into_iter().chain(command[1..].iter().map(OsString::as_os_str));
        measurement.command = words.map(|word| word.to_string_lossy().into()).collect();
        self.store.save(key, &measurement)?;
        Ok((measurement, false))
    }

    /// Changes with anything that could change the result.
    fn key(&self, command: &[OsString], clip: &Clip) -> u64 {
        let mut hasher = DefaultHasher::new();
        let decoder = self.ffmpeg.as_ref().map(|ffmpeg| process::identity(ffmpeg.path.as_os_str()));
        (command, process::identity(&command[0]), decoder, clip.fingerprint).hash(&mut hasher);
        // Flags may name files, such as a script or a layout.
        let named_files =
            command[1..].iter().filter_map(|word| fs::metadata(word).ok().filter(|data| data.is_file()));
        named_files.for_each(|data| (data.len(), data.modified().ok()).hash(&mut hasher));
        (format!("{:?}", self.scorer), self.with_vmaf).hash(&mut hasher);
        hasher.finish()
    }

    fn measure(&self, contender: &Contender, clip: &Clip, target: Target) -> Result<Measurement> {
        let scratch = TempDir::new_in(self.store.scratch())?;
        let stream = scratch.path().join(contender.stream_name());
        let (reconstruction, sizes) = (scratch.path().join("recon.y4m"), scratch.path().join("sizes"));
        let mut command = contender.command(clip, target, [&clip.path, &stream], self.ffmpeg.as_ref())?;
        let decoder = self.decoder(contender);
        if decoder.is_none() {
            command.extend(["--recon".into(), (&reconstruction).into(), "--stats".into(), (&sizes).into()]);
        }
        let (usage, said) = Process::run(&command, self.timeout)?;
        contender.check_messages(&said)?;
        let length = || fs::metadata(&stream).map_or(0, |metadata| metadata.len());
        ensure!(length() > 0, "it wrote no stream: check its flags");
        banner::remove(&stream).context("cannot rewrite its stream")?;
        let bytes = length();

        let mut warning = None;
        let (pictures, picture_bytes) = match decoder {
            Some(ffmpeg) => {
                let (pictures, said) = self.score_output(&ffmpeg.decode_command(&stream, &sizes), clip)?;
                warning = (!said.is_empty()).then(|| format!("FFmpeg objects: {}", process::gist(&said)));
                (pictures, ffmpeg::packet_sizes(&sizes)?)
            }
            None => (self.score(InputFile::open(&reconstruction)?, clip)?, sizes_in_stats(&sizes)?),
        };
        let (mut scores, worst) = (compare::mean(&pictures), compare::worst(&pictures));
        if let Some(ffmpeg) = self.ffmpeg.as_ref().filter(|_| self.with_vmaf) {
            match ffmpeg.vmaf(if decoder.is_some() { &stream } else { &reconstruction }, &clip.path) {
                Ok(score) => scores.extend([(Metric::Vmaf.field(), score)]),
                Err(error) => warning = warning.or(Some(format!("no VMAF: {error:#}"))),
            }
        }
        let kbit_per_second = bytes as f64 * 8.0 / 1000.0 / clip.seconds();
        Ok(Measurement {
            command: Vec::new(),
            bytes,
            kbit_per_second,
            scores,
            worst,
            usage,
            picture_bytes,
            warning,
        })
    }

    /// Scores each frame of the y4m that a decoder writes, and returns its complaints too.
    fn score_output(&self, command: &[OsString], clip: &Clip) -> Result<(Vec<Scores>, String)> {
        let (decoder, mut output) = Process::piped(command)?;
        // An empty pipe is the decoder's failure, which its own words explain best.
        let mut first = [0];
        if output.read_exact(&mut first).is_err() {
            decoder.finish().context("FFmpeg cannot decode its stream")?;
            bail!("FFmpeg finds no pictures in its stream");
        }
        let bytes = Box::new(Cursor::new(first).chain(output));
        let scores =
            self.score(InputFile { name: "its decoded stream".into(), length: None, bytes }, clip)?;
        let (_, said) = decoder.finish().context("FFmpeg cannot decode its stream")?;
        Ok((scores, said))
    }

    fn score(&self, decoded: InputFile, clip: &Clip) -> Result<Vec<Scores>> {
        let mut clips = [clip.open()?, VideoReader::new(decoded, &InputOptions::default())?];
        self.scorer.score(&mut clips, None, || ()).context("its pictures are not the clip's")
    }
}

/// The bytes of each picture in a `--stats` file.
fn sizes_in_stats(path: &Path) -> Result<Vec<u64>> {
    #[derive(Deserialize)]
    struct Stats {
        pictures: Vec<Picture>,
    }
    #[derive(Deserialize)]
    struct Picture {
        bytes: u64,
    }
    let stats: Stats = serde_json::from_slice(&fs::read(path)?)?;
    Ok(stats.pictures.iter().map(|picture| picture.bytes).collect())
}
