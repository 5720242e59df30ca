//! The `venc` command.

mod bench;
mod compare;
mod encode;
mod extract;
mod files;
mod inspect;
mod merge;
mod message;
mod pack;
mod sample;
mod unpack;
mod video;
mod view;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

const EXAMPLES: &str = "\
Examples:
  venc in.y4m                            write in.266
  venc --gdr --tiles 4x2 in.y4m          low delay, gradual refresh, eight tiles
  venc --viewport 30,0 360.y4m           full resolution only where the viewer looks
  venc --gdr --bitrate 2M --bufsize 200k --slice-bytes 1200 in.y4m
  venc --qp 27 --preset slow in.y4m -o best.266
  venc --size 1920x1080 --pix-fmt yuv420p --fps 50 in.yuv
  ffmpeg -i in.mp4 -strict -1 -f yuv4mpegpipe - | venc - -o out.266";

/// An H.266/VVC encoder for VR and low-latency video.
#[derive(Parser)]
#[command(
    name = "venc",
    version,
    override_usage = "venc [OPTIONS] INPUT [-o OUTPUT]\n       venc COMMAND ...",
    after_help = EXAMPLES,
    max_term_width = 110,
    args_conflicts_with_subcommands = true,
    disable_help_subcommand = true
)]
struct Arguments {
    #[command(subcommand)]
    command: Option<Command>,
    #[command(flatten)]
    encode: encode::Options,
}

/// The jobs other than encoding, each in a module of its name.
#[derive(Subcommand)]
enum Command {
    /// Show the format, layout and pictures of any single-layer VVC stream
    Inspect(inspect::Options),
    /// Measure encoders against each other: BD-rate, time and memory
    Bench(Box<bench::Options>),
    /// Score one clip against another: PSNR, SSIM and their 360° forms
    Compare(compare::Options),
    /// Write one subpicture as a stream of its own, without decoding
    Extract(extract::Options),
    /// Join streams as the subpictures of one, without decoding
    Merge(merge::Options),
    /// Encode a 360° video as tiles, with CMAF segments and a DASH manifest
    Pack(Box<pack::Options>),
    /// Merge the tiles of a package into one viewer's stream, without decoding
    View(view::Options),
    /// Write a short drawn clip to try the encoder on
    Sample(sample::Options),
    /// Restore the panorama, or render a view, from a decoded 360° stream
    Unpack(unpack::Options),
}

fn main() -> ExitCode {
    let arguments = match Arguments::try_parse() {
        Ok(arguments) => arguments,
        Err(error) if error.use_stderr() => {
            message::error(&message::usage_error(&error));
            return ExitCode::from(2);
        }
        Err(help) => help.exit(),
    };
    let result = match &arguments.command {
        None => encode::run(&arguments.encode),
        Some(Command::Inspect(options)) => inspect::run(options),
        Some(Command::Bench(options)) => bench::run(options),
        Some(Command::Compare(options)) => compare::run(options).map(|()| ExitCode::SUCCESS),
        Some(Command::Extract(options)) => extract::run(options),
        Some(Command::Merge(options)) => merge::run(options),
        Some(Command::Pack(options)) => pack::run(options),
        Some(Command::View(options)) => view::run(options),
        Some(Command::Sample(options)) => sample::run(options),
        Some(Command::Unpack(options)) => unpack::run(options),
    };
    result.unwrap_or_else(|error| {
        message::error(&format!("{error:#}"));
        ExitCode::FAILURE
    })
}
