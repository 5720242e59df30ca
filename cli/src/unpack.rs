//! `venc unpack`: decoded pictures of a 360° stream in, panoramas or views out.

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, Result, bail, ensure};
use clap::Args;
use venc_encoder::{Cpu, Eye, HeadTrace, Ratio, Unpacker, VideoFormat, ViewRenderer, Viewport};

use crate::files::{InputFile, OutputFile, check_distinct, is_standard, read_trace};
use crate::message;
use crate::video::{InputOptions, VideoReader, Y4mWriter};

const EXAMPLES: &str = "\
Examples:
  venc unpack viewer.mp4 decoded.y4m -o panorama.y4m
  venc unpack viewer.mp4 decoded.y4m --viewport 30,0 -o seen.y4m
  ffmpeg -i viewer.mp4 -strict -1 -f yuv4mpegpipe - | venc unpack viewer.mp4 - --trace head.csv -o seen.y4m";

/// The arguments of `venc unpack`.
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Options {
    /// The H.266 stream or MP4 file, for its projection and packing
    stream: PathBuf,
    /// What a decoder made of it, as y4m or raw video, or - for standard input
    decoded: PathBuf,
    /// The y4m file to write, or - for standard output
    #[arg(short, long, value_name = "FILE.y4m", help_heading = "Output")]
    output: PathBuf,
    /// Render this view (degrees) in place of the whole panorama
    #[arg(long, value_name = "YAW,PITCH[,HFOV,VFOV]", allow_hyphen_values = true, help_heading = "View")]
    viewport: Option<Viewport>,
    /// Render what a moving head sees: CSV of time,yaw,pitch in seconds and degrees
    #[arg(long, value_name = "FILE.csv", conflicts_with = "viewport", help_heading = "View")]
    trace: Option<PathBuf>,
    /// Keep one view of stereo video [default: both; the left in a rendered view]
    #[arg(long, value_name = "left|right", value_parser = parse_eye, help_heading = "View")]
    eye: Option<Eye>,
    /// Print nothing but errors
    #[arg(short, long, help_heading = "Output")]
    quiet: bool,
    #[command(flatten)]
    video: InputOptions,
}

fn parse_eye(name: &str) -> Result<Eye, &'static str> {
    match name {
        "left" => Ok(Eye::Left),
        "right" => Ok(Eye::Right),
        _ => Err("use left or right"),
    }
}

/// Unpacks every decoded picture.
pub fn run(options: &Options) -> Result<ExitCode> {
    let Options { stream, decoded, output, .. } = options;
    ensure!(
        !(is_standard(stream) && is_standard(decoded)),
        "only one input can be standard input: name a file for the stream"
    );
    let inputs: Vec<_> = [stream, decoded].into_iter().chain(&options.trace).map(PathBuf::as_path).collect();
    check_distinct(&inputs, &[("-o", output)])?;
    let InputFile { name, bytes, .. } = InputFile::open_stream(stream)?;
    let mut reader = VideoReader::new(InputFile::open(decoded)?, &options.video)?;
    let mut unpacker = Unpacker::new(bytes, &reader.format(), Cpu::detect()).context(name)?;
    let head = match (options.viewport, &options.trace) {
        (None, Some(path)) => Some(read_trace(path)?),
        (viewport, _) => viewport.map(HeadTrace::from),
    };
    if let Some(eye) = options.eye.or(head.as_ref().map(|_| Eye::Left)) {
        unpacker.keep_eye(eye);
    }

    let panorama = unpacker.format();
    let mut format = panorama;
    if let Some(head) = &head {
        [format.width, format.height] = view_size(head.at(0.0), &panorama);
        format.sample_aspect = Some(Ratio::new(1, 1));
    }
    let mut renderer: Option<(Viewport, ViewRenderer)> = None;
    let file = OutputFile::binary(output)?;
    let mut writer = Y4mWriter::new(&file, &format)?;
    let notice = |text: &str| {
        if !options.quiet {
            message::notice(text);
        }
    };
    let mut count = 0;
    let fault = loop {
        let whole = match reader.read() {
            Ok(Some(frame)) => unpacker.unpack(&frame).map_err(anyhow::Error::from),
            Ok(None) => break None,
            Err(fault) => Err(fault),
        };
        reader.take_notices().iter().for_each(|text| notice(text));
        match (whole, &head) {
            (Ok(whole), Some(head)) => {
                let view = head.at(count as f64 / format.frame_rate.as_f64());
                renderer.take_if(|(last, _)| *last != view);
                let new = || (view, ViewRenderer::new(view, &panorama, [format.width, format.height]));
                writer.write(&renderer.get_or_insert_with(new).1.render(&whole))?;
            }
            (Ok(whole), None) => writer.write(&whole)?,
            (Err(fault), _) => break Some(fault),
        }
        count += 1;
    };
    drop(writer);
    let frames = message::frames(count as u64);
    match fault {
        Some(fault) if count == 0 => return Err(fault),
        Some(fault) => bail!("{fault:#}; kept the {frames} before it in {}", file.keep_partial()),
        None => {}
    }
    // A stream that is cut after the last frame has more, too.
    if unpacker.has_more().unwrap_or(true) {
        notice(&format!(
            "warning: the stream goes on after the {frames} decoded: if the decoder dropped any before the end, regions are misplaced"
        ));
    }
    let summary = format!("{}: {frames} of {}x{}", file.name(), format.width, format.height);
    file.commit()?;
    notice(&summary);
    Ok(ExitCode::SUCCESS)
}

/// Square samples, as fine as the panorama's finer direction.
fn view_size(viewport: Viewport, panorama: &VideoFormat) -> [usize; 2] {
    let height = panorama.height.max(panorama.width / 2);
    viewport.natural_size([2 * height, height])
}
