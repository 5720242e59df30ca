//! `venc completions` and `venc man`: the help, in the forms that shells and `man` read.

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Result, anyhow};
use clap::{Args, Command};
use clap_complete::Shell;

use crate::files::{OutputFile, cause};

const COMPLETION_EXAMPLES: &str = "\
Examples:
  venc completions bash > ~/.local/share/bash-completion/completions/venc
  venc completions fish > ~/.config/fish/completions/venc.fish";

const MAN_EXAMPLES: &str = "\
Examples:
  venc man | man -l -                    read the main page
  venc man -o ~/.local/share/man/man1    install every page";

#[derive(Args)]
#[command(after_help = COMPLETION_EXAMPLES)]
pub struct CompletionOptions {
    /// The shell to write for
    shell: Shell,
}

#[derive(Args)]
#[command(after_help = MAN_EXAMPLES)]
pub struct ManOptions {
    /// Write venc.1 and a page for each command there [default: venc.1 to standard output]
    #[arg(short, long, value_name = "DIR")]
    output: Option<PathBuf>,
}

pub fn completions(options: &CompletionOptions, mut command: Command) -> Result<ExitCode> {
    // clap_complete panics if a write fails.
    let mut script = Vec::new();
    clap_complete::generate(options.shell, &mut command, "venc", &mut script);
    (&OutputFile::text(Path::new("-"))?).write_all(&script)?;
    Ok(ExitCode::SUCCESS)
}

pub fn man(options: &ManOptions, command: Command) -> Result<ExitCode> {
    match &options.output {
        None => clap_mangen::Man::new(command).render(&mut &OutputFile::text(Path::new("-"))?)?,
        Some(directory) => fs::create_dir_all(directory)
            .and_then(|()| clap_mangen::generate_to(command, directory))
            .map_err(|error| {
                anyhow!(
                    "cannot write into {} ({}): name another directory",
                    directory.display(),
                    cause(&error)
                )
            })?,
    }
    Ok(ExitCode::SUCCESS)
}
