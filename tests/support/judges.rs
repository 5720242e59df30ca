//! Two decoders written by others. A stream counts only when both reproduce the encoder's pictures.

use std::fs;
use std::io::Write;
use std::process::{Command, Stdio};

use tempfile::NamedTempFile;
use venc_encoder::{Config, Frame};

use super::cached;
use super::rules::{Excuses, assert_conforms};
use super::stream::Stream;
use super::video::{Video, first_difference};

/// A decoder.
#[derive(Clone, Copy, Debug)]
pub enum Judge {
    Ffmpeg,
    Vvdec,
}

impl Judge {
    pub const BOTH: [Self; 2] = [Self::Ffmpeg, Self::Vvdec];

    /// Decodes a whole stream. A wrong picture hash, or any other complaint, is an error.
    pub fn decode(self, stream: &[u8]) -> Result<Video, String> {
        match self.run(stream, true) {
            (Some(video), complaints) if complaints.is_empty() => Ok(video),
            (_, complaints) => Err(format!("{self:?} complains: {complaints}")),
        }
    }

    /// Decodes a stream that starts at a GDR picture, where references are missing and the
    /// pictures before the recovery point do not match their hashes.
    pub fn join(self, stream: &[u8]) -> Vec<Frame> {
        let (video, complaints) = self.run(stream, false);
        video.unwrap_or_else(|| panic!("{self:?} shows nothing: {complaints}")).frames
    }

    fn run(self, stream: &[u8], check_hashes: bool) -> (Option<Video>, String) {
        let directory = tempfile::tempdir().unwrap();
        let (input, output) = (directory.path().join("in.266"), directory.path().join("out.y4m"));
        fs::write(&input, stream).unwrap();
        let mut command;
        match self {
            Self::Ffmpeg => {
                command = ffmpeg();
                command.args(["-err_detect", if check_hashes { "crccheck" } else { "0" }, "-f", "vvc", "-i"]);
                command.arg(&input).args(["-fps_mode", "passthrough", "-strict", "-1"]).arg(&output);
            }
            Self::Vvdec => {
                command = Command::new(cached("vvdecapp"));
                command.args(["-v", "1", "-t", "2", "--y4m", "-b"]).arg(&input).arg("-o").arg(&output);
                command.args(check_hashes.then_some("-dph"));
            }
        }
        let result = command.output().unwrap();
        let mut complaints =
            String::from_utf8_lossy(&[result.stdout, result.stderr].concat()).trim().to_owned();
        if !result.status.success() {
            complaints += &format!(" ({})", result.status);
        }
        (fs::read(output).ok().and_then(|bytes| Video::from_y4m(&bytes).ok()), complaints)
    }

    /// What is wrong with this judge's decode of the stream. Wrong samples come first, since they
    /// say more than the hash error that they cause.
    fn objection(self, stream: &[u8], expected: &[Frame]) -> Option<String> {
        let (video, complaints) = self.run(stream, true);
        let difference = first_difference(&video.map_or(Vec::new(), |video| video.frames), expected);
        (difference.is_some() || !complaints.is_empty())
            .then(|| format!("{self:?}: {}\n{complaints:.600}", difference.unwrap_or_default()))
    }
}

/// FFmpeg, printing only errors.
pub fn ffmpeg() -> Command {
    let mut command = Command::new(cached("ffmpeg"));
    command.args(["-nostdin", "-v", "error"]).stdin(Stdio::null());
    command
}

/// Asserts that both judges decode the stream to exactly these frames, with no complaint, and that it keeps
/// the rules.
#[track_caller]
pub fn assert_judges_match(stream: &[u8], expected: &[Frame]) {
    assert_conforms(stream, Excuses { level: true, buffer: false }, "the stream");
    assert_decodes_to(stream, expected);
}

#[track_caller]
fn assert_decodes_to(stream: &[u8], expected: &[Frame]) {
    let objections: Vec<_> =
        Judge::BOTH.iter().filter_map(|judge| judge.objection(stream, expected)).collect();
    if !objections.is_empty() {
        let (mut file, path) = NamedTempFile::with_suffix(".266").unwrap().keep().unwrap();
        file.write_all(stream).unwrap();
        panic!("{}\nthe stream is kept as {}", objections.join("\n"), path.display());
    }
}

/// Encodes with picture hashes, and asserts that both judges reproduce the reconstruction.
#[track_caller]
pub fn encode_and_judge(config: &Config, frames: &[Frame]) -> Stream {
    let mut config = config.clone();
    config.picture_hash = true;
    config.reconstruction = true;
    let stream = Stream::encode(&config, frames);
    assert_decodes_to(&stream.bytes(), &stream.reconstruction());
    stream
}

/// Every value that FFmpeg reads for a syntax element in the stream's headers.
pub fn traced_values(stream: &[u8], element: &str) -> Vec<i64> {
    let mut input = NamedTempFile::new().unwrap();
    input.write_all(stream).unwrap();
    let mut command = ffmpeg();
    command.args(["-v", "info", "-nostats", "-f", "vvc", "-i"]).arg(input.path());
    let output = command.args(["-c", "copy", "-bsf:v", "trace_headers", "-f", "null", "-"]).output().unwrap();
    let trace = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success(), "{trace}");
    let lines = trace.lines().filter(|line| line.split_whitespace().any(|word| word == element));
    lines.map(|line| line.rsplit(' ').next().unwrap().parse().unwrap()).collect()
}
