//! `venc pack`: a 360° video as tiles for `venc view`, and as a DASH stream for any player.

use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;

use anyhow::{Context, Result, bail};
use clap::{Args, ValueEnum};
use crossbeam_channel::{Receiver, RecvTimeoutError, bounded};
use indicatif::ProgressBar;
use venc_encoder::package::{PackConfig, Packer};
use venc_encoder::{Config, Cpu, Frame, Grid, Preset, Stereo, Tune, VideoFormat};

use crate::encode::{ColourOptions, parse_depth, within};
use crate::files::{InputFile, Unfinished, check_unused};
use crate::jobs::{Planner, Work};
use crate::message;
use crate::progress::share_bar;
use crate::signals::{INTERRUPTED, STOP_CHECK_INTERVAL, watch_for_interruption};
use crate::video::{InputOptions, VideoReader};

const EXAMPLES: &str = "\
Examples:
  venc pack 360.y4m -o package           tiles that suit the size of the picture
  venc pack 360.y4m --tiles 8x4 --backdrop 4 --qp 27,32 -o package
  venc pack 360.y4m -o package --plan > plan.jsonl
  ffmpeg -i 360.mp4 -strict -1 -f yuv4mpegpipe - | venc pack - --stereo top-bottom -o package";

#[derive(Args)]
#[command(allow_negative_numbers = true, after_help = EXAMPLES)]
pub struct Options {
    /// Equirectangular video as y4m or raw, or - for standard input
    input: PathBuf,
    /// The directory to write, which must be new or empty
    #[arg(short, long, value_name = "DIR", help_heading = "Output")]
    output: PathBuf,
    /// Print nothing but errors
    #[arg(short, long, help_heading = "Output")]
    quiet: bool,
    /// Print the work as JSON lines for `venc run`, and encode nothing
    #[arg(long, help_heading = "Output")]
    pub plan: bool,
    /// The input holds two views: top-bottom or left-right [default: mono]
    #[arg(long, value_name = "NAME", help_heading = "Input")]
    stereo: Option<Stereo>,
    /// Pack at most N frames
    #[arg(long, value_name = "N", value_parser = within(1..=u32::MAX), help_heading = "Input")]
    frames: Option<u32>,
    #[command(flatten)]
    video: InputOptions,

    /// compact downloads least; cmaf lists each tile in the manifest [default: cmaf with --tiles, --scales or --orientations]
    #[arg(long, value_name = "NAME", help_heading = "Tracks")]
    pub tile_format: Option<Format>,
    /// Cut an even grid of so many columns and rows [default: by the picture's size; with cmaf, 4x2]
    #[arg(long, value_name = "CxR", help_heading = "Tracks")]
    tiles: Option<Grid>,
    /// Encode each tile at 1/N of its size, for each N [default: 1; with cmaf and no backdrop, 1,2]
    #[arg(long, value_name = "N,...", value_delimiter = ',', value_parser = within(1..=8usize), help_heading = "Tracks")]
    scales: Vec<usize>,
    /// Put the whole panorama at 1/N of its size behind the tiles in view, in place of all other tiles [default: 4; with cmaf, none]
    #[arg(long, value_name = "N", value_parser = within(2..=8usize), help_heading = "Tracks")]
    backdrop: Option<usize>,
    /// The qualities, 0 to 63: higher is smaller and coarser [default: 32]
    #[arg(long, value_name = "N,...", value_delimiter = ',', value_parser = within(0..=63), help_heading = "Tracks")]
    qp: Vec<i32>,
    /// Added to the QP of the backdrop, and of all scales but the finest [default: 8; with cmaf, 4]
    #[arg(long, value_name = "N", value_parser = within(-63..=63), help_heading = "Tracks")]
    outer_qp_offset: Option<i32>,
    /// Frames between the key frames that all tiles have [default: 14 switching periods; with cmaf, about two seconds]
    #[arg(long, value_name = "N", value_parser = within(2..=u32::MAX), help_heading = "Tracks")]
    keyint: Option<u32>,
    /// Frames between the points at which tiles can change [default: about half a second]
    #[arg(long, value_name = "N", value_parser = within(2..=u32::MAX), help_heading = "Tracks")]
    switch_keyint: Option<u32>,
    /// Add a ready-merged track for each distinct choice of tiles
    #[arg(long, help_heading = "Tracks")]
    orientations: bool,
    /// The tiles of those tracks at each scale but the coarsest [default: as in venc view]
    #[arg(
        long,
        value_name = "N,...",
        value_delimiter = ',',
        requires = "orientations",
        help_heading = "Tracks"
    )]
    slots: Vec<usize>,

    /// realtime, ultrafast, veryfast, fast, medium or slow
    #[arg(long, value_name = "NAME", default_value_t, help_heading = "Encoding")]
    preset: Preset,
    /// What bits are spent for: psnr or visual
    #[arg(long, value_name = "NAME", default_value_t, help_heading = "Encoding")]
    tune: Tune,
    /// Bits in a coded sample [default: 10]
    #[arg(long, value_name = "8|10", value_parser = parse_depth, help_heading = "Encoding")]
    output_depth: Option<u32>,
    /// Worker threads; the bytes never depend on it [default: one for each core]
    #[arg(long, value_name = "N", value_parser = within(1..=1024usize), help_heading = "Encoding")]
    threads: Option<usize>,
    /// scalar, avx2 or avx512; the bytes never depend on it [default: the best there is]
    #[arg(long, value_name = "NAME", help_heading = "Encoding")]
    cpu: Option<Cpu>,
    #[command(flatten)]
    colour: ColourOptions,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Format {
    Compact,
    Cmaf,
}

impl Options {
    /// How to read the input.
    pub fn input_options(&self) -> InputOptions {
        self.colour.input_options(&self.video, self.stereo)
    }

    pub fn config(&self, format: VideoFormat) -> PackConfig {
        let mut encoding = Config::new(format);
        (encoding.preset, encoding.tune, encoding.keyint) = (self.preset, self.tune, self.keyint);
        (encoding.threads, encoding.cpu) = (self.threads, self.cpu);
        encoding.stereo = self.stereo.unwrap_or_default();
        encoding.output_depth = self.output_depth.unwrap_or(encoding.output_depth);
        self.colour.configure(&mut encoding);
        let names_tracks = self.tiles.is_some() || !self.scales.is_empty() || self.orientations;
        let is_cmaf = self.tile_format.map_or(names_tracks, |format| format == Format::Cmaf);
        let mut config = if is_cmaf { PackConfig::new(encoding) } else { PackConfig::compact(encoding) };
        config.banded &= self.tiles.is_none();
        config.tiles = self.tiles.unwrap_or(config.tiles);
        if !self.scales.is_empty() {
            config.scales.clone_from(&self.scales);
        } else if self.backdrop.is_some() {
            config.scales = vec![1];
        }
        config.backdrop = self.backdrop.or(config.backdrop);
        if !self.qp.is_empty() {
            config.qps.clone_from(&self.qp);
        }
        config.outer_qp_offset = self.outer_qp_offset.unwrap_or(config.outer_qp_offset);
        (config.switch_keyint, config.orientations) = (self.switch_keyint, self.orientations);
        config.slots.clone_from(&self.slots);
        config
    }

    fn notice(&self, bar: &ProgressBar, text: &str) {
        if !self.quiet {
            bar.suspend(|| message::notice(text));
        }
    }
}

/// Reads the source once, a key-frame period at a time, and runs the jobs of each.
pub fn run(options: &Options) -> Result<ExitCode> {
    let reader = VideoReader::new(InputFile::open(&options.input)?, &options.input_options())?;
    let config = options.config(reader.format());
    let packer = Packer::new(config.clone(), &options.output)?;
    check_unused(&options.output)?;
    let _unfinished = Unfinished::unused_directory(&options.output);
    let limit = options.frames.map(u64::from);
    let expected = reader.frames_expected().into_iter().chain(limit).min();
    let bar = share_bar(expected.map(|frames| frames * packer.tracks().count() as u64), options.quiet);
    message::size_warning(&config.encoding.arrangement()?).inspect(|text| options.notice(&bar, text));
    let interrupted = watch_for_interruption()?;
    let source = read_in_background(reader, limit)?;

    let (mut total, mut fault) = (0, None);
    for number in 0.. {
        let (mut period, notice) = (packer.period(number), |text: &str| options.notice(&bar, text));
        while !period.is_full() && Some(total + period.frames()) != limit {
            match read_frame(&source, &interrupted, notice).map_err(|error| fault = Some(error)) {
                Ok(Some(frame)) => period.push(&frame).inspect_err(|_| bar.finish_and_clear())?,
                _ => break,
            }
        }
        let is_last = !period.is_full();
        total += period.frames();
        period.run(|job| bar.inc(job.frames)).inspect_err(|_| bar.finish_and_clear())?;
        if is_last {
            break;
        }
    }
    bar.finish_and_clear();

    if total == 0 {
        fault.map_or(Ok(()), Err)?;
        options.notice(&bar, "interrupted before the first frame; nothing is written");
        return Ok(INTERRUPTED.into());
    }
    let (tracks, frames, name) = (packer.finish(total)?, message::frames(total), options.output.display());
    if let Some(fault) = fault {
        bail!("{fault:#}; kept the {frames} before it in {name}");
    }
    let is_cut = interrupted.load(Ordering::Relaxed);
    let prefix = if is_cut { "interrupted; " } else { "" };
    options.notice(&bar, &format!("{prefix}{}", summary(&options.output, total, tracks)));
    Ok(if is_cut { INTERRUPTED.into() } else { ExitCode::SUCCESS })
}

/// Prints the jobs. `given` is what they carry of the options.
pub fn plan(options: &Options, given: &[String]) -> Result<ExitCode> {
    let mut planner = Planner::new(&options.input, &options.input_options(), &options.output, options.quiet)?;
    let config = options.config(planner.format());
    let packer = Packer::new(config.clone(), &options.output)?;
    // The package may be this very plan's, from a script that runs again.
    if options.output.join("manifest.mpd").exists() {
        let name = options.output.display();
        planner.notice(&format!("{name} holds a package, which venc assemble will not replace"));
    } else {
        check_unused(&options.output)?;
    }
    let notices =
        [message::size_warning(&config.encoding.arrangement()?), message::machine_options(&config.encoding)];
    notices.iter().flatten().for_each(|text| planner.notice(text));
    let (_, frames) = planner.survey(0, options.frames)?;
    let jobs = (0..frames.div_ceil(packer.keyint())).flat_map(|period| packer.jobs(period, frames));
    planner.print(jobs.map(Work::Pack), given, None, None)?;
    Ok(ExitCode::SUCCESS)
}

pub fn summary(directory: &Path, frames: u64, tracks: usize) -> String {
    let (name, frames) = (directory.display(), message::frames(frames));
    format!("{name}: {frames} in each of {tracks} tracks")
}

/// The next frame, if there is one, and the reader's notices.
type Reading = (Result<Option<Frame>>, Vec<String>);

/// Reads on a thread that is never joined, so that a pipe that stays silent cannot hold up a request to stop.
fn read_in_background(mut reader: VideoReader, limit: Option<u64>) -> Result<Receiver<Reading>> {
    let (sender, receiver) = bounded(0);
    let read = move || {
        for _ in 0..limit.unwrap_or(u64::MAX) {
            let frame = reader.read();
            let is_last = !matches!(frame, Ok(Some(_)));
            if sender.send((frame, reader.take_notices())).is_err() || is_last {
                break;
            }
        }
    };
    thread::Builder::new().name("reader".into()).spawn(read).context("cannot start a thread")?;
    Ok(receiver)
}

/// `None` at the end of the input, or when asked to stop.
fn read_frame(source: &Receiver<Reading>, stop: &AtomicBool, notice: impl Fn(&str)) -> Result<Option<Frame>> {
    while !stop.load(Ordering::Relaxed) {
        let (frame, notices) = match source.recv_timeout(STOP_CHECK_INTERVAL) {
            Ok(reading) => reading,
            Err(RecvTimeoutError::Timeout) => continue,
            Err(RecvTimeoutError::Disconnected) => {
                bail!("the reader stopped unexpectedly: please report this")
            }
        };
        notices.iter().for_each(|text| notice(text));
        // Ctrl-C also reaches the program that feeds the pipe, which then stops in mid-frame.
        return frame.or_else(|fault| if stop.load(Ordering::Relaxed) { Ok(None) } else { Err(fault) });
    }
    Ok(None)
}
