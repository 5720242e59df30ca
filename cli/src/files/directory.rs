//! A directory as an output.

use std::fs;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow, ensure};
use tempfile::TempDir;

use super::identity::resolve;
use super::{Unfinished, cause, is_standard};

/// The files of two packages must not mix, and nothing of the user's is written over.
pub fn check_unused(directory: &Path) -> Result<()> {
    ensure!(!is_standard(directory), "a package is many files: name a directory with -o");
    match fs::read_dir(directory) {
        Ok(mut entries) => {
            let name = directory.display();
            ensure!(
                entries.next().is_none(),
                "{name} is not empty: name a new directory, or remove it first"
            );
            Ok(())
        }
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(()),
        Err(error) => Err(unwritable(directory, &error)),
    }
}

/// A directory that is filled beside its place, and appears whole or not at all.
pub struct OutputDirectory {
    target: PathBuf,
    partial: TempDir,
    _unfinished: Unfinished,
}

impl OutputDirectory {
    pub fn new(path: &Path) -> Result<Self> {
        if is_standard(path) {
            check_unused(path)?;
        }
        let target = resolve(&path.components().collect::<PathBuf>());
        let parent = target.parent().unwrap_or(&target);
        let partial = fs::create_dir_all(parent)
            .and_then(|()| tempfile::Builder::new().prefix("partial-").tempdir_in(parent));
        let partial = partial.map_err(|error| unwritable(path, &error))?;
        Ok(Self { _unfinished: Unfinished::new(partial.path().into()), partial, target })
    }

    /// Where to write.
    pub fn path(&self) -> &Path {
        self.partial.path()
    }

    /// Puts it in its place, which must be unused or hold these very files already.
    pub fn commit(mut self) -> Result<()> {
        if is_within(self.partial.path(), &self.target).unwrap_or(false) {
            return Ok(());
        }
        check_unused(&self.target)?;
        fs::rename(self.partial.path(), &self.target).map_err(|error| unwritable(&self.target, &error))?;
        self.partial.disable_cleanup(true);
        Ok(())
    }
}

/// Whether `other` has every file of `own`, with the same bytes.
fn is_within(own: &Path, other: &Path) -> io::Result<bool> {
    if !own.is_dir() {
        return Ok(fs::read(own)? == fs::read(other)?);
    }
    for entry in fs::read_dir(own)? {
        let name = entry?.file_name();
        if !is_within(&own.join(&name), &other.join(&name))? {
            return Ok(false);
        }
    }
    Ok(true)
}

fn unwritable(directory: &Path, error: &io::Error) -> anyhow::Error {
    anyhow!("cannot write into {} ({}): name a new directory", directory.display(), cause(error))
}
