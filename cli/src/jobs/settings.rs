//! Stores a command's options in a job, and restores them when the job runs.

use std::ffi::OsStr;

use anyhow::{Result, anyhow};
use clap::parser::ValueSource;
use clap::{ArgMatches, Args, Command};

use crate::message;

/// Options that a job states in another way, or that do not change its bytes.
const LEFT_OUT: [&str; 10] =
    ["plan", "chunk", "output", "container", "frames", "skip", "layout", "quiet", "threads", "cpu"];

/// The options that were given, each as `--name` or `--name=value`, in an order that is always the same.
pub fn given_options<T: Args>(matches: &ArgMatches) -> Vec<String> {
    let mut words = Vec::new();
    for argument in T::augment_args(Command::new("venc")).get_arguments() {
        let id = argument.get_id().as_str();
        let Some(name) = argument.get_long().filter(|name| !LEFT_OUT.contains(name)) else { continue };
        if matches.value_source(id) != Some(ValueSource::CommandLine) {
            continue;
        }
        if !argument.get_action().takes_values() {
            words.push(format!("--{name}"));
            continue;
        }
        for values in matches.get_raw_occurrences(id).into_iter().flatten() {
            words.push(format!(
                "--{name}={}",
                values.map(OsStr::to_string_lossy).collect::<Vec<_>>().join(",")
            ));
        }
    }
    words
}

/// Reads them back, with `more` of this run's own.
pub fn parse_options<T: Args>(words: &[String], more: &[String]) -> Result<T> {
    // Commands insist on files, which a job has elsewhere.
    let files = ["venc", "--output=-", "-"].into_iter();
    let matches = T::augment_args(Command::new("venc").disable_help_flag(true))
        .try_get_matches_from(files.chain(words.iter().chain(more).map(String::as_str)));
    matches
        .and_then(|matches| T::from_arg_matches(&matches))
        .map_err(|error| anyhow!("the job's options: {}", message::usage_error(&error)))
}
