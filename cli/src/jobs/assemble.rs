//! `venc assemble`: checks the results of a plan, and joins them.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Context, Result, anyhow, bail, ensure};
use clap::Args;
use venc_encoder::compose::Source;
use venc_encoder::package::{self, Packer, Track};

use super::job::{Job, Work, plan_digest};
use super::lines::Lines;
use super::result::{self, Files, Lack};
use super::settings::parse_options;
use super::source::{Excerpt, SourceCheck};
use crate::files::{Container, OutputDirectory, OutputFile, StreamWriter, cause, check_distinct};
use crate::{encode, message, pack};

const EXAMPLES: &str = "\
Examples:
  venc assemble plan.jsonl               write the stream or package that the plan names
  venc assemble plan.jsonl -o out.mp4    the same results in another file
  venc assemble plan.jsonl --check       only say which jobs are not done";

#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Options {
    /// The jobs of one or more plans, or - for standard input
    plan: PathBuf,
    /// Check the results and the source, and write nothing
    #[arg(long, conflicts_with_all = ["output", "container"])]
    check: bool,
    /// The file or directory to write, or - for standard output [default: the plan's]
    #[arg(short, long, value_name = "PATH", help_heading = "Output")]
    output: Option<PathBuf>,
    #[arg(long, value_name = "NAME", help = Container::HELP, help_heading = "Output")]
    container: Option<Container>,
    /// Print nothing but errors
    #[arg(short, long, help_heading = "Output")]
    quiet: bool,
}

/// The jobs of one plan by their index, each with its place in the file.
type Plan = BTreeMap<usize, (usize, Job)>;

pub fn run(options: &Options) -> Result<ExitCode> {
    let lines = Lines::read(&options.plan)?;
    let mut plans = BTreeMap::<PathBuf, Plan>::new();
    for (place, job) in lines.jobs(|_| true)? {
        let (name, plan) = (job.output.display(), plans.entry(job.output.clone()).or_default());
        let is_same = plan.values().next().is_none_or(|(_, other)| other.plan == job.plan);
        ensure!(is_same, "{} holds two plans for {name}: keep one", lines.name);
        plan.insert(job.index, (place, job));
    }
    let is_redirected = options.output.is_some() || options.container.is_some();
    ensure!(
        plans.len() == 1 || !is_redirected,
        "{} holds {} plans, each with its own output: leave out -o and --container",
        lines.name,
        plans.len()
    );
    let mut status = ExitCode::SUCCESS;
    for (output, plan) in &plans {
        match assemble(plan, options) {
            Ok(_) if options.quiet => {}
            Ok(summary) => message::notice(&summary),
            Err(error) if plans.len() == 1 => return Err(error),
            Err(error) => {
                message::error(&format!("{}: {error:#}", output.display()));
                status = ExitCode::FAILURE;
            }
        }
    }
    Ok(status)
}

/// Returns the summary line.
fn assemble(plan: &Plan, options: &Options) -> Result<String> {
    let jobs: Vec<&Job> = plan.values().map(|(_, job)| job).collect();
    let (first, count) = (jobs[0], jobs.len());
    ensure!(
        count == first.jobs,
        "the plan has {count} of its {}: give all its lines",
        message::jobs(first.jobs)
    );
    let digest = plan_digest(jobs.iter().map(|job| &job.recipe))?;
    ensure!(digest == first.plan, "the plan's jobs have been altered: plan again");
    // The results of any version can be joined, but only that version can make those that are missing.
    check_results(plan).or_else(|lack| first.check_encoder().and(Err(lack)))?;
    let mut sources = SourceCheck::default();
    jobs.iter().try_for_each(|job| sources.check(job))?;
    if options.check {
        return Ok(format!("{}: every job is done", first.output.display()));
    }
    let output = options.output.as_ref().unwrap_or(&first.output);
    let last = jobs[count - 1].recipe.work;
    let frames = last.first_frame() + last.frames();
    match last {
        Work::Encode(_) => join_chunks(&jobs, frames, output, options),
        Work::Pack(_) if options.container.is_some() => {
            bail!("a package has its own form: leave out --container")
        }
        Work::Pack(_) => join_package(&jobs, frames, output),
    }
}

/// Names the jobs that are not done by their places, as `venc run --index` takes them.
fn check_results(plan: &Plan) -> Result<()> {
    let mut lacking = BTreeMap::<Lack, Vec<usize>>::new();
    for (place, job) in plan.values() {
        if let Err(lack) = result::read(job)? {
            lacking.entry(lack).or_default().push(*place);
        }
    }
    let count: usize = lacking.values().map(Vec::len).sum();
    let lists: Vec<_> =
        lacking.into_iter().map(|(lack, places)| format!("{} {lack}", ranges(places))).collect();
    ensure!(
        count == 0,
        "no result for {count} of {} ({}): run the plan",
        message::jobs(plan.len()),
        lists.join("; ")
    );
    Ok(())
}

/// Such as `0,3-5`, which is also how Slurm takes an array.
fn ranges(mut numbers: Vec<usize>) -> String {
    numbers.sort_unstable();
    let runs = numbers.chunk_by(|a, b| a + 1 == *b).map(|run| match run {
        [first, .., last] => format!("{first}-{last}"),
        _ => run[0].to_string(),
    });
    runs.collect::<Vec<_>>().join(",")
}

/// Results are read again rather than held, since together they are as large as the output.
fn files_of(job: &Job) -> Result<Files> {
    result::read(job)?.map_err(|lack| anyhow!("{} is now {lack}: run the plan", job.result_path().display()))
}

fn join_chunks(jobs: &[&Job], frames: u64, output: &Path, options: &Options) -> Result<String> {
    let results: Vec<_> = jobs.iter().map(|job| job.result_path()).collect();
    let inputs = [&options.plan, &jobs[0].source.path].into_iter().chain(&results);
    check_distinct(&Vec::from_iter(inputs.map(PathBuf::as_path)), &[("-o", output)])?;
    let planned = jobs[0].container.filter(|_| options.output.is_none());
    let container = Container::choose(options.container.or(planned), output)?;
    let rate = parse_options::<encode::Options>(&jobs[0].recipe.options, &[])?.rate;
    let file = OutputFile::atomic(output)?;
    let (mut writer, mut size) = (StreamWriter::new(&file, container, rate.parameter_sets(), rate.tier), 0);
    for job in jobs {
        for (_, stream) in files_of(job)? {
            size += stream.len();
            Source::new(&stream[..]).try_for_each(|picture| writer.write(picture?.data()))?;
        }
    }
    writer.finish()?.warn();
    let summary = format!("{}: {}, {size} bytes", file.name(), message::frames(frames));
    file.commit().map(|()| summary)
}

fn join_package(jobs: &[&Job], frames: u64, output: &Path) -> Result<String> {
    let mut options: pack::Options = parse_options(&jobs[0].recipe.options, &[])?;
    // In a plan of release 0.1 the tiles are CMAF tracks, though its options do not say so.
    if jobs
        .iter()
        .any(|job| matches!(job.recipe.work, Work::Pack(package::Job { track: Track::Tile { .. }, .. })))
    {
        options.tile_format = Some(pack::Format::Cmaf);
    }
    let directory = OutputDirectory::new(output)?;
    for job in jobs {
        for (name, bytes) in files_of(job)? {
            let path = directory.path().join(&name);
            let written = fs::create_dir_all(path.parent().context("a file has no name")?);
            written.and_then(|()| fs::write(&path, bytes)).map_err(|error| {
                anyhow!("cannot write {name} ({}): free some space, or write elsewhere", cause(&error))
            })?;
        }
    }
    let config = options.config(Excerpt::open(jobs[0])?.format());
    let tracks = Packer::new(config, directory.path())?.finish(frames)?;
    directory.commit()?;
    Ok(pack::summary(output, frames, tracks))
}
