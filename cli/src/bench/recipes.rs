//! The command lines of the built-in encoders, each set for its best PSNR.

use std::env;
use std::ffi::OsString;

use anyhow::{Context, Result, bail, ensure};
use clap::ValueEnum;

use super::ffmpeg::{self, Ffmpeg};
use super::job::Job;
use super::options::{Mode, Target};

/// The one flag of a peer that is ours and not its library's.
const DEPTH_FLAG: &str = "depth=";
/// How FFmpeg warns of a parameter that a library did not take, before it encodes without it.
const REFUSALS: [&str; 3] = ["Error parsing option", "Unknown option", "Invalid value for"];

/// This program's own encode command.
pub fn venc(job: &Job<'_>) -> Result<Vec<OsString>> {
    let period = Some(job.period.to_string());
    let mut options = vec![("--preset", Some(job.spec.preset.clone()))];
    options.push(match job.target {
        Target::Qp(qp) => ("--qp", Some(qp.to_string())),
        Target::KbitPerSecond(kbit) => ("--bitrate", Some(format!("{kbit}k"))),
    });
    let mut structure = match job.mode {
        Mode::Ra => vec![("--keyint", period)],
        Mode::Ld | Mode::Idr => vec![("--low-delay", None), ("--keyint", period)],
        Mode::Gdr => vec![("--gdr", None), ("--gdr-period", period)],
    };
    // The user's flags win over the mode's.
    structure.retain(|(name, _)| job.spec.flags.iter().all(|flag| flag.split('=').next() != Some(name)));
    let mut words = vec![env::current_exe().context("cannot find venc's own file")?.into()];
    for (name, value) in options.into_iter().chain(structure) {
        words.push(name.into());
        words.extend(value.map(OsString::from));
    }
    words.extend(job.spec.flags.iter().map(OsString::from));
    words.extend([job.input.into(), "-o".into(), job.output.into()]);
    Ok(words)
}

/// An encoder that is a library inside FFmpeg.
#[derive(Clone, Copy, PartialEq, Eq, ValueEnum, strum::IntoStaticStr)]
#[strum(serialize_all = "lowercase")]
pub enum Peer {
    X264,
    X265,
    Vvenc,
    Svtav1,
}

impl Peer {
    /// Its name in FFmpeg, less the `lib`.
    fn name(self) -> &'static str {
        self.into()
    }

    /// Of its bare stream.
    pub fn extension(self) -> &'static str {
        ["264", "265", "266", "obu"][self as usize]
    }

    /// Whether this FFmpeg has it, but only for 8 bits.
    pub fn is_held_to_8_bits(self, ffmpeg: &Ffmpeg) -> bool {
        let library = format!("lib{}", self.name());
        ffmpeg.has_encoder(&library) && !ffmpeg.takes_10_bits(&library)
    }

    /// Fails if FFmpeg `said` that it left out a parameter, since the result is then not what was asked for.
    pub fn check_parameters(self, said: &str) -> Result<()> {
        let name = self.name();
        let own =
            said.lines().filter_map(|line| line.strip_prefix(&format!("[lib{name} @"))?.split_once("] "));
        match own.map(|(_, text)| text).find(|text| REFUSALS.iter().any(|words| text.starts_with(words))) {
            Some(text) => {
                bail!("{name} does not take a flag ({}): correct it", text.trim().trim_end_matches('.'))
            }
            None => Ok(()),
        }
    }

    pub fn command(self, job: &Job<'_>, ffmpeg: &Ffmpeg) -> Result<Vec<OsString>> {
        let name = self.name();
        ensure!(
            ffmpeg.has_encoder(&format!("lib{name}")),
            "this FFmpeg has no lib{name}: name another with --ffmpeg"
        );
        let (depths, flags): (Vec<_>, Vec<_>) =
            job.spec.flags.iter().cloned().partition(|flag| flag.starts_with(DEPTH_FLAG));
        let parameters = [vec![self.parameters(job)?], flags].concat();
        // Finer prediction saves bits even for an 8-bit clip, so 10 bits are every peer's best.
        let conversion =
            match (depths.last().map(|flag| &flag[DEPTH_FLAG.len()..]), self.is_held_to_8_bits(ffmpeg)) {
                (None | Some("10"), false) => ffmpeg::TO_10_BITS,
                (None | Some("8"), _) if self != Self::Vvenc => ffmpeg::TO_8_BITS,
                (depth, _) => {
                    bail!("{name} does not code at depth {} here: leave that flag out", depth.unwrap_or("8"))
                }
            };
        let mut words = ffmpeg.opening("warning");
        words.extend(["-i".into(), job.input.into(), "-vf".into(), conversion.into()]);
        words.extend(["-c:v", &format!("lib{name}"), "-preset", &job.spec.preset].map(OsString::from));
        words.extend(
            format!("{} {}", self.rate(job.target), self.options(job)).split(' ').map(OsString::from),
        );
        words.extend([format!("-{name}-params").into(), parameters.join(":").into(), job.output.into()]);
        Ok(words)
    }

    /// The constant-quality settings are offset to land near the PSNR that VVC has at the QP.
    fn rate(self, target: Target) -> String {
        match (target, self) {
            (Target::KbitPerSecond(kbit), _) => format!("-b:v {kbit}k"),
            (Target::Qp(qp), Self::X264 | Self::X265) => {
                format!("-crf {}", qp.saturating_sub(2).clamp(1, 51))
            }
            (Target::Qp(qp), Self::Svtav1) => format!("-crf {}", (2 * qp).saturating_sub(19).clamp(1, 63)),
            (Target::Qp(qp), Self::Vvenc) => format!("-qp {qp}"),
        }
    }

    /// FFmpeg's own options.
    fn options(self, job: &Job<'_>) -> String {
        match self {
            Self::X264 if job.mode == Mode::Ra => "-tune psnr -f h264".into(),
            Self::X264 => "-tune psnr,zerolatency -f h264".into(),
            Self::X265 => "-tune psnr -f hevc".into(),
            Self::Vvenc => "-qpa 0 -f vvc".into(),
            Self::Svtav1 => format!("-g {} -f obu", job.period),
        }
    }

    /// The library's parameters for the mode.
    fn parameters(self, job: &Job<'_>) -> Result<String> {
        let period = job.period;
        let low_delay = format!(
            "keyint={period}:bframes=0:rc-lookahead=0:scenecut=0:intra-refresh={}",
            u8::from(job.mode == Mode::Gdr)
        );
        let x265_quiet = "log-level=error:info=0";
        Ok(match (self, job.mode) {
            (Self::X264, Mode::Ra) => format!("keyint={period}"),
            (Self::X264, _) => low_delay,
            (Self::X265, Mode::Ra) => format!("keyint={period}:{x265_quiet}"),
            (Self::X265, _) => format!("{low_delay}:cutree=0:frame-threads=1:{x265_quiet}"),
            (Self::Vvenc, Mode::Ra) => format!("intraperiod={period}"),
            (Self::Vvenc, Mode::Ld) if period >= job.clip.frames => {
                "picreordering=0:gopsize=8:intraperiod=-1:decodingrefreshtype=none:poc0idr=1:mctf=0:bim=0"
                    .into()
            }
            (Self::Vvenc, _) => {
                bail!("vvenc is set up for ra, and for ld with one key frame: use one of those")
            }
            (Self::Svtav1, Mode::Ra) => "tune=1".into(),
            (Self::Svtav1, _) => bail!("svtav1 is set up for ra alone: add @ra"),
        })
    }
}
