//! `venc compare`: how close one clip is to another.

mod scorer;

use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use clap::Args;
use indicatif::{ProgressBar, ProgressStyle};
use serde::Serialize;

use crate::files::{InputFile, OutputFile, is_standard};
use crate::message;
use crate::video::{InputOptions, VideoReader};
pub use scorer::{Scale, Scorer, Scores, SphereOptions, mean};

/// Raised when a field of the JSON changes its meaning or goes away.
const VERSION: u32 = 1;

const EXAMPLES: &str = "\
Examples:
  venc compare in.y4m decoded.y4m
  venc compare 360.y4m decoded.y4m --projection equirect --viewport 30,0 --json
  ffmpeg -i in.266 -strict -1 -f yuv4mpegpipe - | venc compare in.y4m -";

/// The arguments of `venc compare`.
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Options {
    /// The original: a y4m file, or - for standard input
    reference: PathBuf,
    /// The clip to score: of the same size, at any bit depth
    distorted: PathBuf,
    /// Compare only the first N frames, of clips that may differ in length
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    frames: Option<u32>,
    /// Print JSON, with each frame's scores too
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    sphere: SphereOptions,
}

#[derive(Serialize)]
struct Comparison {
    version: u32,
    frames: usize,
    #[serde(flatten)]
    means: Scores,
    pictures: Vec<Scores>,
}

/// Prints the scores.
pub fn run(options: &Options) -> Result<()> {
    let paths = [&options.reference, &options.distorted];
    ensure!(!paths.iter().all(|path| is_standard(path)), "only one clip can be -: name a file for the other");
    let scorer = Scorer::new(&options.sphere, Scale::Native)?;
    let open = |path| VideoReader::new(InputFile::open(path)?, &InputOptions::default());
    let mut clips = [open(paths[0])?, open(paths[1])?];
    let limit = options.frames.map(u64::from);
    let bar = clips[0].frames_expected().map_or_else(ProgressBar::hidden, |frames| {
        let style = ProgressStyle::with_template("{wide_bar} {pos}/{len} frames, {eta} left");
        ProgressBar::new(frames.min(limit.unwrap_or(frames))).with_style(style.expect("it is valid"))
    });
    let pictures = scorer.score(&mut clips, limit, || bar.inc(1));
    bar.finish_and_clear();
    let pictures = pictures?;
    clips.iter_mut().flat_map(VideoReader::take_notices).for_each(|notice| message::notice(&notice));

    let comparison =
        Comparison { version: VERSION, frames: pictures.len(), means: mean(&pictures), pictures };
    let text = if options.json { serde_json::to_string_pretty(&comparison)? } else { table(&comparison) };
    Ok(writeln!(&OutputFile::text(Path::new("-"))?, "{text}")?)
}

fn table(comparison: &Comparison) -> String {
    let frames = message::frames(comparison.frames as u64);
    let mut text = format!("{frames:<18}{:>10}{:>10}{:>10}{:>10}", "Y", "U", "V", "YUV");
    let rows = [
        ("PSNR, dB", "psnr", 3),
        ("SSIM", "ssim", 6),
        ("WS-PSNR, dB", "ws_psnr", 3),
        ("Viewport PSNR, dB", "viewport_psnr", 3),
    ];
    for (title, metric, decimals) in rows {
        let scores = scorer::field_names(metric).into_iter().filter_map(|name| comparison.means.get(&name));
        let cells: String = scores.map(|score| format!("{score:>10.decimals$}")).collect();
        if !cells.is_empty() {
            text += &format!("\n{title:<18}{cells}");
        }
    }
    text
}
