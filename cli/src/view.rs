//! `venc view`: one viewer's stream from a package.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail, ensure};
use clap::Args;
use serde_json::json;
use venc_encoder::package::{ViewOptions, ViewReport, Viewer};
use venc_encoder::{HeadTrace, Viewport};

use crate::files::{OutputFile, StreamOutput, check_distinct, read_trace};
use crate::http::WebServer;
use crate::message;

/// Raised when a field of the JSON changes its meaning or goes away.
const VERSION: u32 = 1;

const EXAMPLES: &str = "\
Examples:
  venc view package --viewport 30,0 -o viewer.mp4
  venc view https://example.com/package --trace head.csv --start 90 -o viewer.mp4
  venc view package --trace head.csv --fov 100,90 --stats stats.json -o viewer.mp4";

#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Options {
    /// What venc pack wrote, or its manifest.mpd: on disk, or on a web server
    #[arg(value_name = "DIR|URL")]
    package: PathBuf,
    /// Begin at the last switching point up to this time, in seconds or as H:MM:SS
    #[arg(long, value_name = "TIME", value_parser = parse_time, default_value = "0")]
    start: f64,
    /// Show a tile coarse if a web server has not sent it after so many seconds
    #[arg(long, value_name = "SECONDS", value_parser = parse_timeout, default_value = "2")]
    timeout: Duration,
    /// Where a still head looks, in degrees
    #[arg(
        long,
        value_name = "YAW,PITCH[,HFOV,VFOV]",
        allow_hyphen_values = true,
        conflicts_with = "trace",
        help_heading = "Head"
    )]
    viewport: Option<Viewport>,
    /// Where a moving head looks: CSV of time,yaw,pitch in seconds and degrees
    #[arg(long, value_name = "FILE.csv", help_heading = "Head")]
    trace: Option<PathBuf>,
    /// The moving head's field of view in degrees [default: 90,90]
    #[arg(long, value_name = "HFOV,VFOV", value_parser = parse_field, requires = "trace", conflicts_with = "viewport", help_heading = "Head")]
    fov: Option<Viewport>,
    /// How old the trace's knowledge is when tiles are chosen, so how far ahead to predict [default: 0.1]
    #[arg(long, value_name = "SECONDS", value_parser = parse_time, help_heading = "Head")]
    latency: Option<f64>,
    /// The most tiles at full resolution; with CMAF tiles, at each scale but the coarsest [default: by the package]
    #[arg(long, value_name = "N,...", value_delimiter = ',', help_heading = "Quality")]
    slots: Vec<usize>,
    /// The quality of the tiles in view [default: the package's best]
    #[arg(long, value_name = "N", help_heading = "Quality")]
    qp: Option<i32>,
    /// The quality of the others [default: the same; with one scale, the worst]
    #[arg(long, value_name = "N", help_heading = "Quality")]
    outer_qp: Option<i32>,
    /// Also write the bytes downloaded, the bit rate and the delays
    #[arg(long, value_name = "FILE.json", help_heading = "Output")]
    stats: Option<PathBuf>,
    #[command(flatten)]
    output: StreamOutput,
}

fn parse_field(text: &str) -> Result<Viewport, &'static str> {
    let view = format!("0,0,{text}").parse();
    view.map_err(|_| "write HFOV,VFOV from 1 to 179 degrees, such as 100,90")
}

fn parse_time(text: &str) -> Result<f64, &'static str> {
    let mut parts = text.strip_suffix('s').unwrap_or(text).split(':');
    let add = |sum: f64, part: &str| {
        part.parse::<f64>().ok().filter(|part| *part >= 0.0).map(|part| 60.0 * sum + part)
    };
    let seconds = parts.by_ref().take(3).try_fold(0.0, add).filter(|seconds| seconds.is_finite());
    seconds
        .filter(|_| parts.next().is_none())
        .ok_or("write seconds, such as 0.1 or 90, or a time such as 1:30")
}

fn parse_timeout(text: &str) -> Result<Duration, &'static str> {
    let seconds = parse_time(text).ok().filter(|seconds| (0.001..=3600.0).contains(seconds));
    seconds.map(Duration::from_secs_f64).ok_or("write 0.001 to 3600 seconds")
}

/// Writes the viewer's stream.
pub fn run(options: &Options) -> Result<ExitCode> {
    let head = match (options.viewport, &options.trace) {
        (Some(viewport), _) => HeadTrace::from(viewport),
        (None, Some(path)) => read_trace(path)?,
        (None, None) => bail!("the viewer looks nowhere: add --viewport YAW,PITCH or --trace FILE.csv"),
    };
    let field = options.fov.unwrap_or(head.at(0.0));
    let mut choices = ViewOptions::default();
    (choices.qp, choices.outer_qp) = (options.qp, options.outer_qp);
    (choices.slots, choices.field) = (options.slots.clone(), Some([field.hfov(), field.vfov()]));
    (choices.start, choices.latency) = (options.start, options.latency);
    choices.is_still = options.viewport.is_some();
    let url = options.package.to_str().filter(|name| WebServer::is_url(name));
    let directory = if url.is_some() { &options.package } else { directory(&options.package)? };
    // A URL's query may hold a token.
    let name =
        || url.and_then(|url| url.split('?').next()).map_or(directory.display().to_string(), str::to_owned);
    let viewer = match url {
        Some(url) => Viewer::with_store(WebServer::new(url, options.timeout)?, &choices),
        None => Viewer::open(directory, &choices),
    };
    let mut viewer = viewer.with_context(name)?;

    let described = ["package.json", "manifest.mpd"].map(|file| directory.join(file));
    let inputs: Vec<&Path> = described.iter().chain(&options.trace).map(PathBuf::as_path).collect();
    if let Some(stats) = &options.stats {
        check_distinct(&inputs, &[("-o", &options.output.output), ("--stats", stats)])?;
    }
    let stats = options.stats.as_deref().map(OutputFile::text).transpose()?;
    let view = |seconds| head.at(seconds).with_field(field.hfov(), field.vfov()).unwrap_or(field);
    let spans = std::iter::from_fn(|| viewer.advance(view).with_context(name).transpose());
    let pictures = spans.flat_map(|span| match span {
        Ok(pictures) => pictures.into_iter().map(|picture| Ok(picture.data)).collect(),
        Err(error) => vec![Err(error)],
    });
    let summary = options.output.write(&inputs, pictures)?;
    if let Some(stats) = stats {
        writeln!(&stats, "{:#}", as_json(viewer.report()))?;
        stats.commit()?;
    }
    let report = viewer.report();
    if report.missed_tiles > 0 {
        let missed = report.missed_tiles;
        message::notice(&format!(
            "warning: tiles that failed or came late were shown coarse, {missed} in all"
        ));
    }
    let ViewReport { downloaded_bytes: bytes, downloaded_kbit_per_second: rate, requests, .. } = report;
    let downloaded = format!("downloaded {bytes} bytes, {rate:.0} kbit/s, in {requests} requests");
    options.output.notice(&format!("{downloaded}; {summary}, {}", as_text(report)));
    Ok(ExitCode::SUCCESS)
}

fn directory(package: &Path) -> Result<&Path> {
    if !package.is_file() {
        return Ok(package);
    }
    let is_description = package.extension().is_some_and(|end| end == "mpd" || end == "json");
    ensure!(is_description, "{} is a file: name the directory that venc pack wrote", package.display());
    package.parent().ok_or_else(|| anyhow!("{} is in no directory", package.display()))
}

fn as_text(report: &ViewReport) -> String {
    let ViewReport { size: [width, height], slots, tiles, kbit_per_second, turns, .. } = report;
    let (share, mean, longest) =
        (100.0 * report.sharp_share, 1e3 * report.mean_delay, 1e3 * report.longest_delay);
    let text = format!(
        "{kbit_per_second:.0} kbit/s at {width}x{height}; {slots} of {tiles} tiles and {share:.1}% of the view at full quality"
    );
    match turns {
        0 => text,
        1 => format!("{text}; 1 turn, {mean:.0} ms to full quality"),
        _ => format!(
            "{text}; {turns} turns, {mean:.0} ms to full quality on average and {longest:.0} ms at most"
        ),
    }
}

fn as_json(report: &ViewReport) -> serde_json::Value {
    json!({
        "version": VERSION,
        "downloaded_bytes": report.downloaded_bytes,
        "downloaded_kbit_per_second": report.downloaded_kbit_per_second,
        "requests": report.requests,
        "missed_tiles": report.missed_tiles,
        "start_seconds": report.start,
        "width": report.size[0],
        "height": report.size[1],
        "slots": report.slots,
        "tiles": report.tiles,
        "frames": report.frames,
        "bytes": report.bytes,
        "kbit_per_second": report.kbit_per_second,
        "turns": report.turns,
        "mean_delay_seconds": report.mean_delay,
        "longest_delay_seconds": report.longest_delay,
        "sharp_share": report.sharp_share,
    })
}
