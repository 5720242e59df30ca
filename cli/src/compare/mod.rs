//! `venc compare`: quality metrics, such as PSNR and SSIM, of one clip against another.

mod scorer;

use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use clap::Args;
use indicatif::{ProgressBar, ProgressStyle};
use serde::Serialize;
use venc_encoder::metrics::WorstFrame;

use crate::files::{InputFile, OutputFile, is_standard};
use crate::message;
use crate::video::{InputOptions, VideoReader};
pub use scorer::{Scale, Scorer, Scores, SphereOptions, WorstFrames, mean, worst};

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
    worst: WorstFrames,
    pictures: Vec<Scores>,
}

/// Prints the scores.
pub fn run(options: &Options) -> Result<()> {
    let paths = [&options.reference, &options.distorted];
    ensure!(!paths.iter().all(|path| is_standard(path)), "only one clip can be -: name a file for the other");
    let scorer = Scorer::new(&options.sphere, Scale::Native)?;
    let video = options.sphere.input_options(&InputOptions::default());
    let open = |path| VideoReader::new(InputFile::open(path)?, &video);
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

    let (means, worst) = (mean(&pictures), worst(&pictures));
    let comparison = Comparison { version: VERSION, frames: pictures.len(), means, worst, pictures };
    let text = if options.json { serde_json::to_string_pretty(&comparison)? } else { table(&comparison) };
    Ok(writeln!(&OutputFile::text(Path::new("-"))?, "{text}")?)
}

/// The means, then the worst frames.
fn table(comparison: &Comparison) -> String {
    let row = |title: &str, cells: Vec<String>| {
        format!("{title:<18}{}", cells.iter().map(|cell| format!("{cell:>10}")).collect::<String>())
    };
    let heading = |title: &str| row(title, ["Y", "U", "V", "YUV"].map(String::from).into());
    let mut means = vec![heading(&message::frames(comparison.frames as u64))];
    let mut worst = vec![heading("Worst frame")];
    let metrics = [
        ("PSNR", ", dB", "psnr", 3),
        ("SSIM", "", "ssim", 6),
        ("WS-PSNR", ", dB", "ws_psnr", 3),
        ("Viewport PSNR", ", dB", "viewport_psnr", 3),
    ];
    for (title, unit, metric, decimals) in metrics {
        let names = scorer::field_names(metric);
        if !comparison.means.contains_key(&names[0]) {
            continue;
        }
        let score = |score: f64| format!("{score:.decimals$}");
        let of_worst = |cell: &dyn Fn(&WorstFrame) -> String| {
            names.iter().map(|name| comparison.worst.get(name).map_or("-".into(), cell)).collect()
        };
        let of_means = names.iter().map(|name| score(comparison.means[name])).collect();
        means.push(row(&format!("{title}{unit}"), of_means));
        worst.push(row(&format!("  {title}"), of_worst(&|worst| score(worst.score))));
        worst.push(row("    in frame", of_worst(&|worst| worst.frame.to_string())));
    }
    format!("{}\n\n{}", means.join("\n"), worst.join("\n"))
}
