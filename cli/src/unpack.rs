//! `venc unpack`: decoded pictures of a 360° stream in, panoramas or views out.

use std::io::Read;
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, Result, bail, ensure};
use clap::Args;
use venc_encoder::{Cpu, Ratio, Unpacker, VideoFormat, ViewRenderer, Viewport};

use crate::files::{InputFile, OutputFile, check_distinct, is_standard};
use crate::message;
use crate::video::{InputOptions, VideoReader, Y4mWriter};

/// The arguments of `venc unpack`.
#[derive(Args)]
pub struct Options {
    /// The H.266 stream or MP4 file, for its projection and packing
    stream: PathBuf,
    /// What a decoder made of it, as y4m or raw video, or - for standard input
    decoded: PathBuf,
    /// The y4m file to write, or - for standard output
    #[arg(short, long, value_name = "FILE.y4m")]
    output: PathBuf,
    /// Render this view (degrees) in place of the whole panorama
    #[arg(long, value_name = "YAW,PITCH[,HFOV,VFOV]", allow_hyphen_values = true)]
    viewport: Option<Viewport>,
    /// Print nothing but errors
    #[arg(short, long)]
    quiet: bool,
    #[command(flatten)]
    video: InputOptions,
}

/// Unpacks every decoded picture.
pub fn run(options: &Options) -> Result<ExitCode> {
    let Options { stream, decoded, output, .. } = options;
    ensure!(
        !(is_standard(stream) && is_standard(decoded)),
        "only one input can be standard input: name a file for the stream"
    );
    check_distinct(&[stream, decoded], &[("-o", output)])?;
    let InputFile { name, mut bytes, .. } = InputFile::open_stream(stream)?;
    let mut reader = VideoReader::new(InputFile::open(decoded)?, &options.video)?;
    let mut stream = Vec::new();
    bytes.read_to_end(&mut stream).with_context(|| format!("cannot read {name}"))?;
    let mut unpacker = Unpacker::new(&stream, &reader.format(), Cpu::detect()).context(name)?;
    drop(stream);

    let panorama = unpacker.format();
    let mut format = panorama;
    let renderer = options.viewport.map(|viewport| {
        let size = view_size(viewport, &panorama);
        [format.width, format.height] = size;
        format.sample_aspect = Some(Ratio::new(1, 1));
        ViewRenderer::new(viewport, &panorama, size)
    });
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
            Ok(Some(frame)) => unpacker.unpack(count, &frame).map_err(anyhow::Error::from),
            Ok(None) => break None,
            Err(fault) => Err(fault),
        };
        reader.take_notices().iter().for_each(|text| notice(text));
        match (whole, &renderer) {
            (Ok(whole), Some(renderer)) => writer.write(&renderer.render(&whole))?,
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
