//! The default command: video in, an H.266 stream out.

mod chunks;
mod colour;
mod dry_run;
mod options;
mod outputs;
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
use pipeline::{Ending, FrameReader};
use progress::Progress;
pub use rate::parse_bits;

/// Encodes the input.
pub fn run(options: &Options) -> Result<ExitCode> {
    let stream_path = options.stream_path()?;
    let layout = options.layout.layout()?;
    let file = options.input.as_deref().map_or_else(sample::open, InputFile::open)?;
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
    let reader = VideoReader::new(file, &options.input_options())?;
    let mut config = options.config(reader.format());
    (config.layout, config.pass) = (layout, pass.clone());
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

    let source =
        FrameReader { reader, skip: options.skip.unwrap_or(0).into(), limit: options.frames.map(u64::from) };
    let progress = Progress::new(source.frames_expected(), options.quiet);
    message::size_warning(&arrangement).inspect(|text| progress.notice(text));
    let interrupted = watch_for_interruption()?;
    let key_frames = options.key_frames(arrangement.format.frame_rate);
    let result = pipeline::run(source, &mut encoder, &key_frames, &progress, &interrupted, |packets| {
        outputs.write(packets, arrangement.format, &options.rate, &progress)
    });
    progress.clear();

    let (ending, totals) = result?;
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
            let summary = format!("{}: {totals}", outputs.stream_name());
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
