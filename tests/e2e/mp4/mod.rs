//! MP4 files, fragments and segments, as FFmpeg sees them and as venc reads them back.

mod command;
mod damage;
mod tracks;

use std::io::{self, Cursor, Read, Write};
use std::path::Path;

use tempfile::NamedTempFile;
use venc_common::syntax::StreamReader;
use venc_encoder::mp4::{Demuxer, FileWriter, FragmentWriter, ParameterSets};
use venc_encoder::{Component, Config, Ratio};

use crate::support::judges::ffmpeg;
use crate::support::scenes::Scene;
use crate::support::stream::Stream;
use crate::support::video::format;

/// What FFmpeg makes of a file.
pub struct Played {
    /// Each frame's time in seconds, and its checksum.
    pub times: Vec<f64>,
    pub checksums: Vec<String>,
    /// What it says about the file.
    pub description: String,
}

impl Played {
    #[track_caller]
    pub fn of(file: &[u8]) -> Self {
        Self::with(file, &[])
    }

    #[track_caller]
    fn with(file: &[u8], input_options: &[&str]) -> Self {
        let mut input = NamedTempFile::new().unwrap();
        input.write_all(file).unwrap();
        Self::at(input.path(), input_options, 0)
    }

    /// One video track of a file or manifest. Panics on any error of FFmpeg's.
    #[track_caller]
    pub fn at(path: &Path, input_options: &[&str], track: usize) -> Self {
        let mut command = ffmpeg();
        command
            .args(["-v", "level+info", "-hide_banner", "-copyts"])
            .args(input_options)
            .arg("-i")
            .arg(path)
            .args(["-map", &format!("0:v:{track}")]);
        command.args("-noautoscale -fps_mode passthrough -enc_time_base demux -f framecrc -".split(' '));
        let output = command.output().unwrap();
        let description = String::from_utf8_lossy(&output.stderr).into_owned();
        assert!(output.status.success() && !description.contains("[error]"), "{description}");
        let listing = String::from_utf8(output.stdout).unwrap();
        let base = listing.lines().find_map(|line| line.strip_prefix("#tb 0: ")?.split_once('/')).unwrap();
        let tick = base.0.parse::<f64>().unwrap() / base.1.parse::<f64>().unwrap();
        let frames = listing.lines().filter(|line| !line.starts_with('#')).map(|line| {
            let fields: Vec<_> = line.split(',').map(str::trim).collect();
            (fields[2].parse::<f64>().unwrap() * tick, fields[5].to_owned())
        });
        let (times, checksums) = frames.unzip();
        Self { times, checksums, description }
    }

    fn bare(stream: &[u8]) -> Self {
        Self::with(stream, &["-f", "vvc"])
    }

    /// Asserts that these are the stream's pictures, evenly spaced from time 0.
    #[track_caller]
    pub fn assert_shows(&self, stream: &[u8], frame_rate: f64) {
        assert_eq!(self.checksums, Self::bare(stream).checksums);
        let is_due = |(index, time): (usize, &f64)| (time - index as f64 / frame_rate).abs() < 1e-9;
        assert!(!self.times.is_empty() && self.times.iter().enumerate().all(is_due), "{:?}", self.times);
    }
}

const NTSC: f64 = 30000.0 / 1001.0;

fn encode(frames: usize, change: impl FnOnce(&mut Config)) -> Stream {
    let mut config = Config::new(format(72, 44, 8));
    config.format.frame_rate = Ratio::new(30000, 1001);
    change(&mut config);
    // One picture that fades, so that frames differ and no scene cut adds a key frame.
    let mut frame = Scene::Objects.draw(&config.format, 1, 4).remove(0);
    let faded = (0..frames).map(|_| {
        frame.samples_mut(Component::Cb).iter_mut().for_each(|sample| *sample = sample.saturating_sub(2));
        frame.clone()
    });
    Stream::encode(&config, &faded.collect::<Vec<_>>())
}

fn access_units(stream: &[u8]) -> impl Iterator<Item = &[u8]> {
    StreamReader::new(stream).map(|picture| &stream[picture.unwrap().bytes])
}

fn whole(stream: &[u8]) -> Vec<u8> {
    let mut writer = FileWriter::new(Cursor::new(Vec::new()));
    access_units(stream).for_each(|unit| writer.write(unit).unwrap());
    writer.finish().unwrap().into_inner()
}

fn fragmented(stream: &[u8], sets: ParameterSets) -> Vec<u8> {
    let mut writer = FragmentWriter::new(Vec::new(), sets);
    access_units(stream).for_each(|unit| writer.write(unit).unwrap());
    writer.finish().unwrap()
}

pub fn demux(file: &[u8]) -> io::Result<Vec<u8>> {
    let mut stream = Vec::new();
    Demuxer::new(Cursor::new(file)).read_to_end(&mut stream).map(|_| stream)
}

/// The bodies of all boxes of one kind, found by name alone.
pub fn boxes<'a>(file: &'a [u8], kind: &[u8; 4]) -> Vec<&'a [u8]> {
    let starts = (4..file.len() - 4).filter(|&at| file[at..].starts_with(kind));
    starts.map(|at| &file[at + 4..at - 4 + words(&file[at - 4..at])[0] as usize]).collect()
}

pub fn words(bytes: &[u8]) -> Vec<u32> {
    bytes.chunks_exact(4).map(|word| u32::from_be_bytes(word.try_into().unwrap())).collect()
}
