//! `venc merge`: several streams as the subpictures of one.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Context, Result, anyhow, bail, ensure};
use clap::Args;
use venc_encoder::compose::{ComposeError, Input, MergeOptions, MergeReport, Merger, Placement, Switch};
use venc_encoder::{Grid, Layout};

use crate::files::{InputFile, StreamOutput, is_standard};
use crate::message;

const EXAMPLES: &str = "\
Examples:
  venc --mergeable a.y4m                 and likewise each other input
  venc merge a.266 b.266 --grid 2x1 -o both.266
  venc merge a.266 b.266 --grid 2x1 --switch 0@120=c.266 -o call.mp4";

#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Options {
    /// Streams made with --mergeable, one for each place; STREAM#ID takes one subpicture
    #[arg(required = true, value_name = "STREAM")]
    streams: Vec<PathBuf>,
    /// Arrange them in columns and rows, such as 2x2
    #[arg(long, value_name = "CxR", conflicts_with = "layout", help_heading = "Layout")]
    grid: Option<Grid>,
    /// Put them in the tiles of a layout file
    #[arg(long, value_name = "FILE.toml", help_heading = "Layout")]
    layout: Option<PathBuf>,
    /// Show STREAM in PLACE (from 0) from its first key frame at or after FRAME; repeatable
    #[arg(long, value_name = "PLACE@FRAME=STREAM", value_parser = parse_switch, help_heading = "Switching")]
    switch: Vec<(usize, u64, PathBuf)>,
    /// Mark key subpictures among others as CRA, so that an extract has its key frames again
    #[arg(long, help_heading = "Switching")]
    mixed_nal: bool,
    #[command(flatten)]
    output: StreamOutput,
}

fn parse_switch(text: &str) -> Result<(usize, u64, PathBuf), &'static str> {
    let parse = || {
        let (when, stream) = text.split_once('=').filter(|(_, stream)| !stream.is_empty())?;
        let (place, frame) = when.split_once('@')?;
        Some((place.parse().ok()?, frame.parse().ok()?, stream.into()))
    };
    parse().ok_or("write PLACE@FRAME=STREAM, such as 0@120=b.266")
}

/// Parts `STREAM#ID`, unless a file has that very name.
fn split_subpicture(argument: &Path) -> (&Path, Option<u32>) {
    let split = argument.to_str().filter(|_| !argument.exists()).and_then(|text| text.rsplit_once('#'));
    split.and_then(|(path, id)| Some((Path::new(path), Some(id.parse().ok()?)))).unwrap_or((argument, None))
}

impl Options {
    fn placement(&self) -> Result<Placement> {
        match (self.grid, &self.layout) {
            (Some(Grid { columns, rows }), _) => Ok(Placement::Grid { columns, rows }),
            (None, Some(path)) => {
                let mut file = InputFile::open(path)?;
                Layout::from_toml(&file.read_all()?).and_then(|layout| layout.placement()).context(file.name)
            }
            (None, None) => {
                bail!("the streams have no places: add --grid {}x1, or --layout FILE", self.streams.len())
            }
        }
    }

    /// The streams that start in a place, then those that only switches name.
    fn inputs(&self) -> (Vec<&Path>, Vec<Switch>) {
        let mut inputs: Vec<&Path> = self.streams.iter().map(PathBuf::as_path).collect();
        let switches = self.switch.iter().map(|(place, frame, stream)| {
            let input = inputs.iter().position(|known| known == stream).unwrap_or_else(|| {
                inputs.push(stream);
                inputs.len() - 1
            });
            Switch::new(*place, input, *frame)
        });
        let switches = switches.collect();
        (inputs, switches)
    }

    fn notices(&self, report: &MergeReport, names: &[String]) -> Vec<String> {
        let switches = self.switch.iter().zip(&report.switched_at).map(|((place, frame, stream), at)| {
            let stream = stream.display();
            match at {
                Some(at) => format!("place {place} shows {stream} from frame {at}"),
                None => format!("{stream} had no key frame in time for the switch at frame {frame}"),
            }
        });
        let ending = |input: usize| {
            format!(
                "{} ends first; so does the merge, at the last group that all streams share",
                names[input]
            )
        };
        let unmixed = (report.unmixed > 0).then(|| {
            format!(
                "warning: --mixed-nal could not mark the key subpictures of {}, since another input refers past them: \
                 encode in groups, or in low delay with --preset veryfast or faster",
                message::frames(report.unmixed)
            )
        });
        switches.chain(report.shortest.map(ending)).chain(unmixed).collect()
    }
}

/// Writes the merged stream.
pub fn run(options: &Options) -> Result<ExitCode> {
    let placement = options.placement()?;
    let (places, given) = (placement.count(), options.streams.len());
    ensure!(places == given, "there are {places} places for {given} inputs: give one input for each");
    let mut merging = MergeOptions::new(placement);
    let arguments;
    (arguments, merging.switches) = options.inputs();
    merging.mixed_nal = options.mixed_nal;
    let (mut paths, ids): (Vec<_>, Vec<_>) =
        arguments.iter().map(|argument| split_subpicture(argument)).unzip();
    let (mut names, mut inputs) = (Vec::new(), Vec::new());
    for (path, id) in paths.iter().zip(ids) {
        let InputFile { name, bytes, .. } = InputFile::open_stream(path)?;
        names.push(id.map_or(name.clone(), |id| format!("{name}#{id}")));
        inputs.push(Input::new(bytes, id));
    }
    paths.extend(options.layout.as_deref());
    ensure!(
        paths.iter().filter(|path| is_standard(path)).count() < 2,
        "standard input can be read only once: name files"
    );

    let explain = |error: ComposeError| match error.input {
        Some(input) => anyhow!("{}: {}", names[input], error.cause),
        None => anyhow!(error.cause),
    };
    let mut merger = Merger::new(inputs, merging).map_err(explain)?;
    let pictures = merger.by_ref().map(|picture| Ok(picture.map_err(explain)?.data));
    let summary = options.output.write(&paths, pictures)?;
    for line in options.notices(merger.report(), &names).iter().chain([&summary]) {
        options.output.notice(line);
    }
    Ok(ExitCode::SUCCESS)
}
