//! The default command: video in, an H.266 stream out.

mod chunks;
mod colour;
mod dry_run;
mod options;
mod outputs;
mod pace;
mod pipeline;
mod progress;
mod rate;
mod stats;
mod tile_options;

use std::io::Write;
use std::path::Path;
use std::process::ExitCode;

use anyhow::{Result, bail};
use venc_encoder::Encoder;

use crate::files::{Container, InputFile, OutputFile, check_distinct};
use crate::signals::{INTERRUPTED, watch_for_interruption};
use crate::video::VideoReader;
use crate::{message, sample};
pub use chunks::{encode_chunk, plan};
pub use colour::ColourOptions;
pub use options::{Options, parse_depth, within};
use outputs::Outputs;
use pipeline::{Ending, FrameReader, Run};
use progress::Progress;
pub use rate::parse_bits;

/// Encodes the input.
pub fn run(options: &Options) -> Result<ExitCode> {
    let stream_path = options.stream_path()?;
    let layout = options.layout.layout()?;
    let (file, seekable) = match &options.input {
        Some(path) => InputFile::open_twice(path)?,
        None => (sample::open()?, None),
    };
    let is_piped = options.input.is_some() && file.length.is_none();
    let [new_pass_file, old_pass_file] =
        [1, 2].map(|pass| options.rate.pass_file(pass, options.input.as_deref()));
    let named = [
        ("-o", Some(&stream_path)),
        ("--recon", options.recon.as_ref()),
        ("--stats", options.stats.as_ref()),
        ("--pass-file", new_pass_file.as_ref()),
    ];
    let named: Vec<(&str, &Path)> =
        named.iter().filter_map(|&(option, path)| Some((option, &**path?))).collect();
    let inputs: Vec<&Path> = [&options.input, &options.layout.file, &old_pass_file]
        .into_iter()
        .flatten()
        .map(|path| &**path)
        .collect();
    check_distinct(&inputs, &named)?;

    let pass = options.rate.pass(old_pass_file.as_deref())?;
    let mut reader = VideoReader::new(file, &options.input_options())?;
    seekable.into_iter().for_each(|file| reader.leave_frames_in(file));
    let mut config = options.config(reader.format());
    (config.layout, config.pass) = (layout, pass.clone());
    config.psnr = !options.quiet || options.stats.is_some();
    let live_preset = (is_piped && (config.gdr || config.low_delay)).then_some(config.preset);
    let arrangement = config.arrangement()?;
    if options.dry_run {
        dry_run::show(&OutputFile::text(Path::new("-"))?, &arrangement)?;
        return Ok(ExitCode::SUCCESS);
    }
    let mut encoder = Encoder::new(config)?;
    let container = Container::choose(options.container, &stream_path)?;
    let outputs =
        Outputs::create(&stream_path, container, options.recon.as_deref(), options.stats.as_deref())?;
    let pass_file = new_pass_file.as_deref().map(OutputFile::text).transpose()?;

    let conversion = reader.conversion();
    let source =
        FrameReader { reader, skip: options.skip.unwrap_or(0).into(), limit: options.frames.map(u64::from) };
    let progress = Progress::new(source.frames_expected(), options.quiet);
    message::size_warning(&arrangement).inspect(|text| progress.notice(text));
    let interrupted = watch_for_interruption()?;
    let key_frames = options.key_frames(arrangement.format.frame_rate);
    let result = pipeline::run(source, &mut encoder, &key_frames, &progress, &interrupted, |coded| {
        outputs.write(coded, arrangement.format, &options.rate, &progress)
    });
    progress.clear();

    let (Run { ending, busy }, totals) = result?;
    conversion.check()?;
    conversion.take_notice().inspect(|text| progress.notice(text));
    options.rate.level_warning(&totals.level).inspect(|text| message::notice(text));
    let frames = message::frames(totals.frames);
    match ending {
        Ending::BadInput(fault) if totals.frames == 0 => Err(fault),
        Ending::BadInput(fault) => {
            bail!("{fault:#}; kept the {frames} before it in {}", outputs.keep_partial())
        }
        Ending::Interrupted if totals.frames == 0 => {
            progress.notice("interrupted before the first frame; nothing is written");
            Ok(INTERRUPTED.into())
        }
        Ending::Interrupted | Ending::Complete => {
            let frame_rate = arrangement.format.frame_rate.as_f64();
            let shortfall =
                live_preset.and_then(|preset| pace::shortfall(totals.frames, busy, frame_rate, preset));
            let shortfall = shortfall.map(|text| format!("; {text}")).unwrap_or_default();
            let summary = format!("{}: {totals}{shortfall}", outputs.stream_name());
            let complete = matches!(ending, Ending::Complete);
            if let Some((file, first)) = pass_file.zip(encoder.first_pass()).filter(|_| complete) {
                (&file).write_all(&first.to_bytes())?;
                file.commit()?;
            }
            outputs.commit()?;
            for warning in options.rate.warnings(&totals, &pass).iter().filter(|_| complete) {
                message::notice(&format!("warning: {warning}"));
            }
            progress.notice(&if complete { summary } else { format!("interrupted; {summary}") });
            Ok(if complete { ExitCode::SUCCESS } else { INTERRUPTED.into() })
        }
    }
}
