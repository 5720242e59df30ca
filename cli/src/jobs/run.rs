//! `venc run`: does the jobs that are not done.

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, Result, ensure};
use clap::Args;
use indicatif::ProgressBar;
use venc_encoder::Cpu;
use venc_encoder::package::Packer;

use super::job::{Job, LayoutFile, Work};
use super::lines::Lines;
use super::result::{self, Lack};
use super::settings::parse_options;
use super::source::{Excerpt, SourceCheck};
use crate::encode::{self, within};
use crate::progress::share_bar;
use crate::{message, pack};

const EXAMPLES: &str = "\
Examples:
  venc run plan.jsonl                    every job that is not done, one after another
  venc run plan.jsonl --index 3          the fourth job
  venc run plan.jsonl --index 3 --every 100    jobs 3, 103, 203 and so on
  parallel venc run --threads 1 {} :::: plan.jsonl";

#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Options {
    /// A file of jobs from --plan, - for standard input, or one job's JSON
    plan: PathBuf,
    /// Run only this job, counted from 0
    #[arg(long, value_name = "N", value_parser = within(0..=u32::MAX as usize))]
    index: Option<usize>,
    /// Also run every Nth job after --index, so that N tasks share a plan of any length
    #[arg(long, value_name = "N", requires = "index", value_parser = within(1..=u32::MAX as usize))]
    every: Option<usize>,
    /// Print nothing but errors
    #[arg(short, long)]
    quiet: bool,
    /// Worker threads; the bytes never depend on it [default: one for each core]
    #[arg(long, value_name = "N", value_parser = within(1..=1024usize), help_heading = "Speed")]
    threads: Option<usize>,
    /// scalar, avx2 or avx512; the bytes never depend on it [default: the best there is]
    #[arg(long, value_name = "NAME", help_heading = "Speed")]
    cpu: Option<Cpu>,
}

impl Options {
    fn takes(&self, place: usize) -> bool {
        match (self.index, self.every) {
            (None, _) => true,
            (Some(index), None) => place == index,
            (Some(index), Some(every)) => place >= index && (place - index).is_multiple_of(every),
        }
    }
}

pub fn run(options: &Options) -> Result<ExitCode> {
    let lines = Lines::read(&options.plan)?;
    let jobs = lines.jobs(|place| options.takes(place))?;
    // An array may have more tasks than the plan has jobs.
    let is_spare_task = options.every.is_some_and(|every| options.index < Some(every));
    ensure!(
        !jobs.is_empty() || is_spare_task,
        "{} has no such job: use --index 0 to {}",
        lines.name,
        lines.count() - 1
    );
    let bar = share_bar(Some(jobs.iter().map(|(_, job)| job.recipe.work.frames()).sum()), options.quiet);
    let mut runner = Runner { options, bar, sources: SourceCheck::default() };
    let mut ran = 0;
    for (_, job) in &jobs {
        ran += usize::from(runner.ensure_done(job).with_context(|| format!("job {}", job.index))?);
    }
    runner.bar.finish_and_clear();
    runner.notice(&match &jobs[..] {
        [(_, job)] if ran == 0 => format!("job {} was done before", job.index),
        [(_, job)] => format!("job {} is done: {}", job.index, job.result_path().display()),
        _ => format!("ran {}; {} done before", message::jobs(ran), jobs.len() - ran),
    });
    Ok(ExitCode::SUCCESS)
}

struct Runner<'a> {
    options: &'a Options,
    bar: ProgressBar,
    sources: SourceCheck,
}

impl Runner<'_> {
    /// Says whether the job had to run.
    fn ensure_done(&mut self, job: &Job) -> Result<bool> {
        let Err(lack) = result::read(job)? else {
            self.sources.check(job)?;
            self.bar.inc(job.recipe.work.frames());
            return Ok(false);
        };
        job.check_encoder()?;
        if lack != Lack::Missing {
            self.notice(&format!("job {} runs again: its result is {lack}", job.index));
        }
        self.execute(job).map(|()| true)
    }

    fn execute(&self, job: &Job) -> Result<()> {
        let Options { threads, cpu, .. } = self.options;
        let machine =
            [threads.map(|count| format!("--threads={count}")), cpu.map(|cpu| format!("--cpu={cpu}"))];
        let (machine, recipe) = (Vec::from_iter(machine.into_iter().flatten()), &job.recipe);
        let mut excerpt = Excerpt::open(job)?;
        result::prepare(job)?;
        let (format, mut fault) = (excerpt.format(), None);
        let frames = excerpt.by_ref().map_while(|frame| frame.map_err(|error| fault = Some(error)).ok());
        let frames = frames.inspect(|_| self.bar.inc(1));
        let made = match &recipe.work {
            Work::Encode(chunk) => {
                let options = parse_options(&recipe.options, &machine)?;
                encode::encode_chunk(
                    &options,
                    recipe.layout.as_ref().map(LayoutFile::bytes),
                    format,
                    chunk,
                    frames,
                )
                .map(|(stream, warnings)| (vec![("chunk.266".into(), stream)], warnings))
            }
            Work::Pack(track) => {
                let config = parse_options::<pack::Options>(&recipe.options, &machine)?.config(format);
                let files = Packer::new(config, &job.output)?.run_in_memory(track, frames);
                files.map(|files| (files, Vec::new())).map_err(Into::into)
            }
        };
        fault.map_or(Ok(()), Err)?;
        let (files, warnings) = made?;
        excerpt.finish()?.iter().for_each(|text| self.notice(text));
        for warning in warnings {
            self.bar.suspend(|| message::notice(&format!("warning: job {}: {warning}", job.index)));
        }
        result::write(job, &files)
    }

    fn notice(&self, text: &str) {
        if !self.options.quiet {
            self.bar.suspend(|| message::notice(text));
        }
    }
}
