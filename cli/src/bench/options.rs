use std::fmt;
use std::path::PathBuf;
use std::str::FromStr;

use clap::{Args, ValueEnum, value_parser};
use serde::{Deserialize, Serialize};

use crate::compare::SphereOptions;
use crate::encode::parse_bits;
use crate::video::InputOptions;

const EXAMPLES: &str = "\
Examples:
  venc bench in.y4m --encoder x265:medium --encoder venc:fast -o report
  venc bench *.y4m --mode gdr -e venc:fast@idr -e venc:fast -e 'venc:fast:--tiles 4x2' -o gdr";

/// The arguments of `venc bench`.
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Options {
    /// The y4m or raw clips to encode
    #[arg(value_name = "CLIP", required = true)]
    pub clips: Vec<PathBuf>,
    /// venc, x264, x265, vvenc, svtav1 or one from --templates; repeat it. The first is the anchor
    #[arg(
        short,
        long = "encoder",
        value_name = "NAME:PRESET[:FLAGS][@MODE]",
        required = true,
        help_heading = "Encoders"
    )]
    pub encoders: Vec<Spec>,
    /// The directory for the report; a stopped run goes on from what is there
    #[arg(short, long, value_name = "DIR", help_heading = "Output")]
    pub output: PathBuf,
    /// The picture structure, for every encoder with no @MODE
    #[arg(long, default_value = "ra", help_heading = "Encoders")]
    pub mode: Mode,
    /// Frames between key frames or refresh waves, in place of the mode's
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..), help_heading = "Encoders")]
    pub period: Option<u32>,
    /// The QPs to sweep
    #[arg(long, value_name = "N,N,...", value_delimiter = ',', default_value = "22,27,32,37")]
    #[arg(value_parser = value_parser!(u32).range(0..=63), help_heading = "Points")]
    qps: Vec<u32>,
    /// Sweep bit rates instead, such as 500k,1M,2.5M
    #[arg(long, value_name = "RATE,...", value_delimiter = ',', conflicts_with = "qps", value_parser = parse_kbit, help_heading = "Points")]
    bitrates: Vec<u32>,
    /// The score that the curves and BD-rates are over
    #[arg(long, value_name = "NAME", default_value = "psnr_yuv", help_heading = "Points")]
    pub metric: Metric,
    /// The FFmpeg that decodes, and runs the other encoders [default: the one on PATH, if any]
    #[arg(long, value_name = "PATH", help_heading = "Encoders")]
    pub ffmpeg: Option<PathBuf>,
    /// Stop an encode that takes longer, and count it as failed [default: no limit]
    #[arg(long, value_name = "SECONDS", value_parser = value_parser!(u32).range(1..), help_heading = "Encoders")]
    pub timeout: Option<u32>,
    /// Command templates of further encoders
    #[arg(long, value_name = "FILE.toml", help_heading = "Encoders")]
    pub templates: Option<PathBuf>,
    /// Leave out VMAF, which is slow
    #[arg(long, help_heading = "Points")]
    pub no_vmaf: bool,
    /// Measure everything again
    #[arg(long, help_heading = "Output")]
    pub fresh: bool,
    /// Use only the first N frames of each clip
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..), help_heading = "Input")]
    pub frames: Option<u32>,
    #[command(flatten)]
    pub video: InputOptions,
    #[command(flatten)]
    pub sphere: SphereOptions,
}

impl Options {
    /// The points of each curve, from the fewest bits up.
    pub fn targets(&self) -> Vec<Target> {
        let by_rate = !self.bitrates.is_empty();
        let mut values = if by_rate { self.bitrates.clone() } else { self.qps.clone() };
        values.sort_unstable();
        values.dedup();
        match by_rate {
            true => values.into_iter().map(Target::KbitPerSecond).collect(),
            false => values.into_iter().rev().map(Target::Qp).collect(),
        }
    }
}

fn parse_kbit(text: &str) -> Result<u32, &'static str> {
    parse_bits(text).map(|bits| ((bits + 500) / 1000) as u32)
}

/// What one encode aims at.
#[derive(Clone, Copy, Debug, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Target {
    Qp(u32),
    KbitPerSecond(u32),
}

impl fmt::Display for Target {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Qp(qp) => write!(f, "QP {qp}"),
            Self::KbitPerSecond(kbit) => write!(f, "{kbit} kbit/s"),
        }
    }
}

/// A picture structure that every encoder is set up for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, ValueEnum, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Mode {
    /// Random access: reordering, and a key frame every 64
    Ra,
    /// Low delay: no reordering or look-ahead, and one key frame
    Ld,
    /// Low delay with a key frame every 16
    Idr,
    /// Low delay with a refresh wave every 16
    Gdr,
}

impl Mode {
    /// Frames between key frames or waves in a clip of this length.
    pub fn period(self, frames: u64) -> u64 {
        match self {
            Self::Ra => 64,
            // Streams make room for the whole period, so it is long but not endless.
            Self::Ld => frames.max(1000),
            Self::Idr | Self::Gdr => 16,
        }
    }
}

impl fmt::Display for Mode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&name_of(self))
    }
}

/// A score that curves can be drawn over. Its name is that of its JSON field.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, ValueEnum, Serialize)]
#[value(rename_all = "snake_case")]
#[serde(rename_all = "snake_case")]
pub enum Metric {
    PsnrYuv,
    PsnrY,
    SsimYuv,
    Vmaf,
    WsPsnrYuv,
    ViewportPsnrYuv,
}

impl Metric {
    pub fn field(self) -> String {
        name_of(&self)
    }

    pub fn title(self) -> &'static str {
        match self {
            Self::PsnrYuv => "PSNR-YUV",
            Self::PsnrY => "PSNR-Y",
            Self::SsimYuv => "SSIM",
            Self::Vmaf => "VMAF",
            Self::WsPsnrYuv => "WS-PSNR",
            Self::ViewportPsnrYuv => "viewport PSNR",
        }
    }

    /// Of [`quality`](Self::quality).
    pub fn unit(self) -> &'static str {
        if self == Self::Vmaf { "points" } else { "dB" }
    }

    /// A score as curves use it: SSIM crowds below 1, so it is taken in dB.
    pub fn quality(self, score: f64) -> f64 {
        if self == Self::SsimYuv { -10.0 * (1.0 - score).max(1e-10).log10() } else { score }
    }
}

fn name_of(value: &impl ValueEnum) -> String {
    value.to_possible_value().expect("no value is hidden").get_name().to_owned()
}

/// `NAME:PRESET[:FLAGS][@MODE]`.
#[derive(Clone, Debug)]
pub struct Spec {
    /// As it was typed.
    pub label: String,
    pub name: String,
    pub preset: String,
    pub flags: Vec<String>,
    pub mode: Option<Mode>,
}

impl FromStr for Spec {
    type Err = &'static str;

    fn from_str(label: &str) -> Result<Self, Self::Err> {
        let with_mode = label
            .rsplit_once('@')
            .and_then(|(rest, mode)| Some((rest, <Mode as ValueEnum>::from_str(mode, true).ok()?)));
        let mut parts = with_mode.map_or(label, |(rest, _)| rest).splitn(3, ':');
        let [name, preset, flags] = std::array::from_fn(|_| parts.next().unwrap_or_default());
        if name.contains('@') || preset.contains('@') {
            return Err("end it with @ra, @ld, @idr or @gdr, or with no mode");
        }
        let flags = shlex::split(flags).ok_or("a quote in the flags is not closed")?;
        let mode = with_mode.map(|(_, mode)| mode);
        Ok(Self { label: label.into(), name: name.into(), preset: preset.into(), flags, mode })
    }
}
