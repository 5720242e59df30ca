use std::collections::BTreeSet;
use std::fmt::Display;
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use anyhow::{Result, bail, ensure};
use clap::Args;
use venc_encoder::{Config, Cpu, GdrDirection, Preset, Projection, Ratio, Screen, Stereo, Tune, VideoFormat};

use super::colour::ColourOptions;
use super::rate::RateOptions;
use super::tile_options::LayoutOptions;
use crate::files::{Container, is_standard};
use crate::sample;
use crate::video::InputOptions;

/// The arguments of an encode.
#[derive(Args)]
#[group(skip)]
#[command(allow_negative_numbers = true)]
pub struct Options {
    /// A y4m or raw video file, or - for standard input
    pub input: Option<PathBuf>,
    /// Encode a short built-in clip instead of INPUT
    #[arg(long, conflicts_with = "input", help_heading = "Input")]
    sample: bool,
    /// Encode at most N frames
    #[arg(long, value_name = "N", value_parser = within(1..=u32::MAX), help_heading = "Input")]
    pub frames: Option<u32>,
    /// Leave out the first N frames
    #[arg(long, value_name = "N", value_parser = within(0..=u32::MAX), help_heading = "Input")]
    pub skip: Option<u32>,
    #[command(flatten)]
    video: InputOptions,
    /// Tell players that the input is a 360° panorama [default: flat]
    #[arg(long, value_name = "flat|equirect", help_heading = "Input")]
    projection: Option<Projection>,
    /// It holds two views, each a picture of its own: top-bottom or left-right [default: mono]
    #[arg(long, value_name = "NAME", help_heading = "Input")]
    stereo: Option<Stereo>,

    /// The stream or .mp4 file to write, or - for standard output [default: INPUT with .266]
    #[arg(short, long, value_name = "FILE", help_heading = "Output")]
    output: Option<PathBuf>,
    #[arg(long, value_name = "NAME", help = Container::HELP, help_heading = "Output")]
    pub container: Option<Container>,
    /// Bits in a coded sample [default: 10]
    #[arg(long, value_name = "8|10", value_parser = parse_depth, help_heading = "Output")]
    output_depth: Option<u32>,
    /// Add each picture's MD5 to the stream, for decoders to check
    #[arg(long, help_heading = "Output")]
    hash: bool,
    /// Also write the pictures as a decoder will show them
    #[arg(long, value_name = "FILE.y4m", help_heading = "Output")]
    pub recon: Option<PathBuf>,
    /// Also write each picture's size, QP and PSNR, and the totals
    #[arg(long, value_name = "FILE.json", help_heading = "Output")]
    pub stats: Option<PathBuf>,
    /// Print nothing but errors
    #[arg(short, long, help_heading = "Output")]
    pub quiet: bool,

    /// Quantisation, 0 to 63: higher is smaller and coarser [default: 32]
    #[arg(long, value_name = "N", value_parser = within(0..=63), help_heading = "Quality and speed")]
    qp: Option<i32>,
    /// realtime, ultrafast, veryfast, fast, medium or slow
    #[arg(long, value_name = "NAME", default_value_t, help_heading = "Quality and speed")]
    preset: Preset,
    /// What bits are spent for: psnr, visual (smooth areas count for more) or sphere (equirectangular 360° video)
    #[arg(long, value_name = "NAME", default_value_t, help_heading = "Quality and speed")]
    tune: Tune,
    /// The tools for text and graphics; auto follows the content
    #[arg(long, value_name = "on|off|auto", default_value_t, help_heading = "Quality and speed")]
    screen: Screen,
    /// Worker threads; the bytes never depend on it [default: one for each core]
    #[arg(long, value_name = "N", value_parser = within(1..=1024usize), help_heading = "Quality and speed")]
    threads: Option<usize>,
    /// scalar, avx2 or avx512; the bytes never depend on it [default: the best there is]
    #[arg(long, value_name = "NAME", help_heading = "Quality and speed")]
    cpu: Option<Cpu>,

    #[command(flatten)]
    pub rate: RateOptions,

    #[command(flatten)]
    pub layout: LayoutOptions,
    /// Signal wavefronts, so that the CTU rows of a tile can be entropy-coded and decoded in parallel
    #[arg(long, help_heading = "Layout")]
    wpp: bool,
    /// Show the layout and stop, writing no file
    #[arg(long, help_heading = "Layout")]
    pub dry_run: bool,

    /// Frames between key frames [default: about ten seconds; with --gdr, only the first]
    #[arg(long, value_name = "N", value_parser = within(1..=u32::MAX), help_heading = "Structure")]
    keyint: Option<u32>,
    /// More key frames, by number from 0 or by time, such as 48,2.5s
    #[arg(long, value_name = "N,...", value_delimiter = ',', value_parser = parse_moment, conflicts_with = "mergeable", help_heading = "Structure")]
    force_keyframes: Vec<Moment>,
    /// Predict nothing across a key frame, so that the stream can be cut at any
    #[arg(long, help_heading = "Structure")]
    closed_gop: bool,
    /// Keep to the recipe that `venc merge` needs
    #[arg(long, help_heading = "Structure")]
    mergeable: bool,
    /// Frames in a group of a mergeable stream: 1, 2, 4, 8, 16 or 32 [default: up to 0.7 s, dividing --keyint]
    #[arg(long, value_name = "N", value_parser = within(1..=32u32), requires = "mergeable", help_heading = "Structure")]
    group: Option<u32>,
    /// Loop filter sets to use, of the 8 that the inputs of a merge share [default: 1]
    #[arg(long, value_name = "N", value_parser = within(0..=8u32), requires = "mergeable", help_heading = "Structure")]
    alf_sets: Option<u32>,
    /// Write each picture as its frame arrives, with no reordering or look-ahead
    #[arg(long, help_heading = "Structure")]
    low_delay: bool,
    /// Refresh gradually instead of with key frames; implies --low-delay
    #[arg(long, help_heading = "Structure")]
    gdr: bool,
    /// Frames from one refresh wave to the next [default: about a second]
    #[arg(long, value_name = "N", value_parser = within(1..=u32::MAX), help_heading = "Structure")]
    gdr_period: Option<u32>,
    /// Which way the refresh wave travels [default: columns]
    #[arg(long, value_name = "columns|rows", help_heading = "Structure")]
    gdr_direction: Option<GdrDirection>,

    /// Print the work as JSON lines for `venc run`, and encode nothing
    #[arg(long, conflicts_with_all = ["sample", "recon", "stats", "dry_run"], help_heading = "Jobs")]
    pub plan: bool,
    /// Frames in a job, which starts with a key frame [default: about ten seconds]
    #[arg(long, value_name = "N", value_parser = within(1..=u32::MAX), help_heading = "Jobs")]
    pub chunk: Option<u32>,

    #[command(flatten)]
    colour: ColourOptions,
}

/// A place in the encoded video.
#[derive(Clone, Copy)]
enum Moment {
    Frame(u64),
    Seconds(f64),
}

impl Options {
    /// Refuses what is wrong whatever the input holds, and returns where the stream goes.
    pub(super) fn stream_path(&self) -> Result<PathBuf> {
        ensure!(self.gdr || self.gdr_period.is_none(), "--gdr-period does nothing alone: add --gdr");
        ensure!(self.gdr || self.gdr_direction.is_none(), "--gdr-direction does nothing alone: add --gdr");
        ensure!(self.plan || self.chunk.is_none(), "--chunk does nothing alone: add --plan");
        let input = match &self.input {
            Some(input) => input,
            None if self.sample => Path::new(sample::FILE_NAME),
            None => bail!("no input: name a y4m file, or - for a pipe, or try --sample (see --help)"),
        };
        let extension = self.container.unwrap_or(Container::AnnexB).extension();
        let named_after_input =
            || if is_standard(input) { input.into() } else { input.with_extension(extension) };
        Ok(self.output.clone().unwrap_or_else(named_after_input))
    }

    /// How to read the input.
    pub fn input_options(&self) -> InputOptions {
        self.colour.input_options(&self.video, self.stereo)
    }

    /// The encoder's configuration for such video.
    pub(super) fn config(&self, format: VideoFormat) -> Config {
        let mut config = Config::new(format);
        config.projection = self.projection.unwrap_or_default();
        config.stereo = self.stereo.unwrap_or_default();
        config.qp = self.qp.unwrap_or(config.qp);
        config.preset = self.preset;
        config.tune = self.tune;
        config.screen = self.screen;
        config.wpp = self.wpp;
        config.keyint = self.keyint;
        config.closed_gop = self.closed_gop;
        config.mergeable = self.mergeable;
        config.group = self.group;
        config.alf_sets = self.alf_sets;
        config.low_delay = self.low_delay;
        config.gdr = self.gdr;
        config.gdr_period = self.gdr_period;
        config.gdr_direction = self.gdr_direction;
        config.output_depth = self.output_depth.unwrap_or(config.output_depth);
        config.threads = self.threads;
        config.cpu = self.cpu;
        config.picture_hash = self.hash;
        config.reconstruction = self.recon.is_some();
        self.rate.configure(&mut config);
        self.colour.configure(&mut config);
        config
    }

    /// The frames that must be key frames. A time stands for the nearest.
    pub(super) fn key_frames(&self, frame_rate: Ratio) -> BTreeSet<u64> {
        let frames = self.force_keyframes.iter().map(|&moment| match moment {
            Moment::Frame(frame) => frame,
            Moment::Seconds(seconds) => (seconds * frame_rate.as_f64()).round() as u64,
        });
        frames.collect()
    }
}

/// A parser of whole numbers whose one message gives the range.
pub fn within<T>(range: RangeInclusive<T>) -> impl Fn(&str) -> Result<T, String> + Clone
where
    T: FromStr + PartialOrd + Display + Clone,
{
    move |text| {
        let number = text.parse().ok().filter(|number| range.contains(number));
        number.ok_or_else(|| format!("use a whole number from {} to {}", range.start(), range.end()))
    }
}

fn parse_moment(text: &str) -> Result<Moment, &'static str> {
    let moment = match text.trim().strip_suffix('s') {
        Some(time) => {
            time.parse().ok().filter(|time| (0.0..f64::INFINITY).contains(time)).map(Moment::Seconds)
        }
        None => text.trim().parse().ok().map(Moment::Frame),
    };
    moment.ok_or("write a frame's number from 0, such as 48, or a time, such as 2.5s")
}

pub fn parse_depth(text: &str) -> Result<u32, &'static str> {
    text.parse().ok().filter(|depth| [8, 10].contains(depth)).ok_or("the Main 10 profile has 8 or 10")
}
