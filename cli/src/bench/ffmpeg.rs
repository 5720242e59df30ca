//! FFmpeg as the decoder, and as the source of VMAF.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{fs, thread};

use anyhow::{Context, Result, ensure};

use super::process::Process;

/// Filters that deepen samples by a plain shift, as the metrics do; full range would be rescaled.
pub const TO_10_BITS: &str = "setparams=range=tv,format=yuv420p10le";
pub const TO_8_BITS: &str = "setparams=range=tv,format=yuv420p";

/// An FFmpeg program, and what it was built with.
pub struct Ffmpeg {
    pub path: PathBuf,
    pub version: String,
    pub has_vvc_decoder: bool,
    pub has_vmaf: bool,
    encoders: String,
}

impl Ffmpeg {
    /// The one that is named, else the one on PATH, if any.
    pub fn find(named: Option<&Path>) -> Result<Option<Self>> {
        let Some(path) = named.map(PathBuf::from).or_else(|| which::which("ffmpeg").ok()) else {
            return Ok(None);
        };
        let ask = |question: &str| -> Result<String> {
            let output = Command::new(&path).args(["-hide_banner", question]).output();
            let output =
                output.with_context(|| format!("cannot start {}: check --ffmpeg", path.display()))?;
            Ok(String::from_utf8_lossy(&output.stdout).into_owned())
        };
        let about = ask("-version")?;
        let version = about.strip_prefix("ffmpeg version ").and_then(|rest| rest.split_whitespace().next());
        let version = version.with_context(|| format!("{} is not FFmpeg: check --ffmpeg", path.display()))?;
        Ok(Some(Self {
            version: version.into(),
            has_vvc_decoder: lists(&ask("-decoders")?, "vvc"),
            has_vmaf: lists(&ask("-filters")?, "libvmaf"),
            encoders: ask("-encoders")?,
            path,
        }))
    }

    pub fn has_encoder(&self, name: &str) -> bool {
        lists(&self.encoders, name)
    }

    /// Whether that encoder was built for 10-bit video.
    pub fn takes_10_bits(&self, encoder: &str) -> bool {
        let help =
            Command::new(&self.path).args(["-hide_banner", "-h", &format!("encoder={encoder}")]).output();
        help.is_ok_and(|help| String::from_utf8_lossy(&help.stdout).contains("yuv420p10le"))
    }

    /// The words that every command starts with.
    pub fn opening(&self, log_level: &str) -> Vec<OsString> {
        let options = ["-nostdin", "-y", "-v", log_level];
        [self.path.clone().into()].into_iter().chain(options.map(OsString::from)).collect()
    }

    /// The command that writes each frame of a stream to standard output as y4m, and lists its
    /// packets in a file for [`packet_sizes`].
    pub fn decode_command(&self, stream: &Path, packet_list: &Path) -> Vec<OsString> {
        let mut words = [self.opening("error"), input(stream)].concat();
        let outputs =
            "-map 0:v:0 -fps_mode passthrough -strict -1 -f yuv4mpegpipe - -map 0:v:0 -c copy -f framecrc";
        words.extend(outputs.split(' ').map(OsString::from));
        words.push(packet_list.into());
        words
    }

    /// The mean VMAF of a stream, by the default model, at the clip's own size.
    pub fn vmaf(&self, stream: &Path, clip: &Path) -> Result<f64> {
        // Frames are paired by their number, whatever times the two files give them.
        let prepare = format!("settb=1,setpts=N,{TO_10_BITS}");
        let threads = thread::available_parallelism().map_or(1, usize::from);
        let graph = format!("[0:v]{prepare}[a];[1:v]{prepare}[b];[a][b]libvmaf=n_threads={threads}");
        let mut words = [self.opening("info"), input(stream), input(clip)].concat();
        words.extend(["-nostats", "-lavfi", &graph, "-f", "null", "-"].map(OsString::from));
        let (_, said) = Process::run(&words, None)?;
        let score = said.rsplit_once("VMAF score: ").and_then(|(_, rest)| rest.lines().next()?.parse().ok());
        score.filter(|score: &f64| score.is_finite()).context("FFmpeg gave no score")
    }
}

/// Whether one of FFmpeg's tables has a row of this name.
fn lists(table: &str, name: &str) -> bool {
    table.lines().any(|line| line.split_whitespace().nth(1) == Some(name))
}

/// FFmpeg does not always recognise a bare VVC stream.
fn input(path: &Path) -> Vec<OsString> {
    let is_vvc =
        path.extension().is_some_and(|extension| ["266", "h266", "vvc"].iter().any(|&e| e == extension));
    let options: &[&str] = if is_vvc { &["-f", "vvc", "-i"] } else { &["-i"] };
    options.iter().map(OsString::from).chain([path.into()]).collect()
}

/// The bytes of each picture, in coding order.
pub fn packet_sizes(packet_list: &Path) -> Result<Vec<u64>> {
    let text = fs::read_to_string(packet_list).context("FFmpeg listed no packets")?;
    let rows = text.lines().filter(|line| !line.starts_with('#'));
    let sizes: Vec<_> = rows.filter_map(|row| row.split(',').nth(4)?.trim().parse().ok()).collect();
    ensure!(!sizes.is_empty(), "FFmpeg listed no packets");
    Ok(sizes)
}
