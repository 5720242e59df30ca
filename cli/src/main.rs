//! The `venc` command.

mod bench;
mod compare;
mod encode;
mod extract;
mod files;
mod habits;
mod http;
mod inspect;
mod jobs;
mod manual;
#[cfg(target_os = "linux")]
mod memory;
mod merge;
mod message;
mod pack;
mod progress;
mod sample;
mod signals;
mod unpack;
mod url;
mod video;
mod view;

use std::process::ExitCode;

use anyhow::Result;
use clap::{ArgMatches, CommandFactory, FromArgMatches, Parser, Subcommand};

use crate::jobs::given_options;

const EXAMPLES: &str = "\
Examples:
  venc in.y4m                            write in.266
  venc --gdr --tiles 4x2 in.y4m          low delay, gradual refresh, eight tiles
  venc --viewport 30,0 360.y4m           full resolution only where the viewer looks
  venc --gdr --bitrate 2M --bufsize 200k --slice-bytes 1200 in.y4m
  venc --qp 27 --preset slow in.y4m -o best.266
  venc --size 1920x1080 --pix-fmt yuv420p --fps 50 in.yuv
  venc in.y4m --plan > plan.jsonl        jobs for many machines: see venc run --help
  ffmpeg -i in.mp4 -strict -1 -f yuv4mpegpipe - | venc - -o out.266";

/// An H.266/VVC encoder for VR and low-latency video.
#[derive(Parser)]
#[command(
    name = "venc",
    version = venc_encoder::VERSION,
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

/// All but encoding. Those that are used together stand together.
#[derive(Subcommand)]
enum Command {
    /// Encode a 360° video as tiles, with CMAF segments and a DASH manifest
    Pack(Box<pack::Options>),
    /// Merge the tiles of a package into one viewer's stream, without decoding
    View(view::Options),
    /// Restore the panorama, or render a view, from a decoded 360° stream
    Unpack(unpack::Options),
    /// Write one subpicture as a stream of its own, without decoding
    Extract(extract::Options),
    /// Join streams as the subpictures of one, without decoding
    Merge(merge::Options),
    /// Do the jobs that --plan printed, or one of them
    Run(jobs::run::Options),
    /// Check the results of a plan's jobs, and join them
    Assemble(jobs::assemble::Options),
    /// Show the format, layout and pictures of any single-layer VVC stream
    Inspect(inspect::Options),
    /// Score one clip against another: PSNR, SSIM and their 360° forms
    Compare(compare::Options),
    /// Measure encoders against each other: BD-rate, time and memory
    Bench(Box<bench::Options>),
    /// Write a short drawn clip to try the encoder on
    Sample(sample::Options),
    /// Print a shell's completion script
    Completions(manual::CompletionOptions),
    /// Print or install the man pages
    Man(manual::ManOptions),
}

fn main() -> ExitCode {
    let (arguments, matches) = match parse() {
        Ok(parsed) => parsed,
        Err(complaint) => {
            message::error(&complaint);
            return ExitCode::from(2);
        }
    };
    #[cfg(target_os = "linux")]
    memory::watch();
    run(&arguments, matches.subcommand().map_or(&matches, |(_, matches)| matches)).unwrap_or_else(|error| {
        message::error(&format!("{error:#}"));
        ExitCode::FAILURE
    })
}

/// Exits after printing any help that is asked for.
fn parse() -> Result<(Arguments, ArgMatches), String> {
    let command = Arguments::command();
    let line = habits::rewrite(&command, std::env::args_os().collect())?;
    let parsed = command.try_get_matches_from(&line.words);
    parsed.and_then(|matches| Ok((Arguments::from_arg_matches(&matches)?, matches))).map_err(|error| {
        if error.use_stderr() { line.explain(message::usage_error(&error)) } else { error.exit() }
    })
}

/// `matches` are those of the subcommand, if there is one.
fn run(arguments: &Arguments, matches: &ArgMatches) -> Result<ExitCode> {
    let writes_stream =
        matches!(arguments.command, None | Some(Command::View(_) | Command::Extract(_) | Command::Merge(_)));
    url::refuse_urls(matches, writes_stream)?;
    match &arguments.command {
        None if arguments.encode.plan => {
            encode::plan(&arguments.encode, &given_options::<encode::Options>(matches))
        }
        None => encode::run(&arguments.encode),
        Some(Command::Pack(options)) if options.plan => {
            pack::plan(options, &given_options::<pack::Options>(matches))
        }
        Some(Command::Pack(options)) => pack::run(options),
        Some(Command::View(options)) => view::run(options),
        Some(Command::Unpack(options)) => unpack::run(options),
        Some(Command::Extract(options)) => extract::run(options),
        Some(Command::Merge(options)) => merge::run(options),
        Some(Command::Run(options)) => jobs::run::run(options),
        Some(Command::Assemble(options)) => jobs::assemble::run(options),
        Some(Command::Inspect(options)) => inspect::run(options),
        Some(Command::Compare(options)) => compare::run(options).map(|()| ExitCode::SUCCESS),
        Some(Command::Bench(options)) => bench::run(options),
        Some(Command::Sample(options)) => sample::run(options),
        Some(Command::Completions(options)) => manual::completions(options, Arguments::command()),
        Some(Command::Man(options)) => manual::man(options, Arguments::command()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_command_has_examples_that_parse() {
        let main = Arguments::command();
        for command in main.get_subcommands().chain([&main]) {
            let name = command.get_name();
            let help =
                command.get_after_help().unwrap_or_else(|| panic!("{name} has no examples")).to_string();
            let mut own = 0;
            // Two spaces part an example from what is said of it.
            for example in help.lines().skip(1).filter_map(|line| line.trim().split("  ").next()) {
                let words = shlex::split(&example[example.find("venc ").unwrap()..]).unwrap();
                let words = words.into_iter().take_while(|word| ![">", "|", "::::"].contains(&&**word));
                let matches = main.clone().try_get_matches_from(words);
                let matches = matches.unwrap_or_else(|error| panic!("{example}: {error}"));
                own += usize::from(matches.subcommand_name().unwrap_or("venc") == name);
            }
            assert!(own > 0, "{name}");
        }
    }
}
