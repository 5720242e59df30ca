use std::ffi::OsString;
use std::fs::{self, File, OpenOptions};
use std::io::{self, ErrorKind, IsTerminal, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};

use super::identity::{is_standard_output, resolve};
use super::{Unfinished, cause, duplicate, ends_with_separator, is_standard};

/// An output that a failed run cannot damage and a live reader can follow.
///
/// Pipes, devices and new files are written in place, with no buffer. An earlier file stays as it
/// is until [`commit`](Self::commit). Dropping the output removes whatever it created. Write to a
/// reference to it; errors name the file and the way out.
pub struct OutputFile {
    name: String,
    file: File,
    /// The file that this run made, to remove unless it is kept.
    created: Option<Unfinished>,
    /// The earlier file that `created` will take the place of.
    replaces: Option<PathBuf>,
}

impl OutputFile {
    /// Opens an output for binary data, refusing a terminal.
    pub fn binary(path: &Path) -> Result<Self> {
        let output = Self::text(path)?;
        ensure!(
            !output.file.is_terminal(),
            "{} is a terminal and the data is binary: redirect it, or name a file",
            output.name
        );
        Ok(output)
    }

    /// The same, but a new file too appears only on [`commit`](Self::commit): whole, even if the process is killed.
    pub fn atomic(path: &Path) -> Result<Self> {
        let (name, target) = (path.display().to_string(), resolve(path));
        if is_standard(path) || ends_with_separator(path) || path.exists() {
            return Self::binary(path);
        }
        let (file, temporary) = create_beside(&target).map_err(|error| explain(&name, &error))?;
        Ok(Self { name, file, created: Some(temporary), replaces: Some(target) })
    }

    /// Opens an output for text.
    pub fn text(path: &Path) -> Result<Self> {
        let name = if is_standard(path) { "standard output".into() } else { path.display().to_string() };
        Ok(Self::open(path, name.clone()).map_err(|error| explain(&name, &error))?)
    }

    fn open(path: &Path, name: String) -> io::Result<Self> {
        if is_standard_output(path) {
            return Ok(Self { name, file: duplicate(io::stdout())?, created: None, replaces: None });
        }
        if ends_with_separator(path) {
            return Err(ErrorKind::IsADirectory.into());
        }
        let target = resolve(path);
        let existing = match OpenOptions::new().write(true).open(path) {
            Err(error) if error.kind() == ErrorKind::NotFound => {
                return Ok(Self {
                    name,
                    file: File::create_new(&target)?,
                    created: Some(Unfinished::new(target)),
                    replaces: None,
                });
            }
            opened => opened?,
        };
        let Some(metadata) = existing.metadata().ok().filter(|data| data.is_file()) else {
            return Ok(Self { name, file: existing, created: None, replaces: None });
        };
        let (file, temporary) = create_beside(&target)?;
        // Some file systems have no permissions to carry over.
        let _ = file.set_permissions(metadata.permissions());
        Ok(Self { name, file, created: Some(temporary), replaces: Some(target) })
    }

    /// What messages call it.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Whether it is an ordinary file of this run's own.
    pub fn can_seek(&self) -> bool {
        self.created.is_some()
    }

    /// Keeps what was written, in place of any earlier file.
    pub fn commit(mut self) -> Result<()> {
        if let (Some(created), Some(earlier)) = (&self.created, &self.replaces) {
            // Some file systems report a full disk only when they are made to write.
            let replaced = self.file.sync_data().and_then(|()| fs::rename(created, earlier));
            replaced.map_err(|error| explain(&self.name, &error))?;
        }
        self.created = None;
        Ok(())
    }

    /// Keeps the usable part of a failed run, beside any earlier file, and says where it is.
    pub fn keep_partial(mut self) -> String {
        match (self.created.take(), &self.replaces) {
            (Some(beside), Some(_)) => format!("{} ({} is left as it was)", beside.display(), self.name),
            _ => self.name.clone(),
        }
    }
}

impl Write for &OutputFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        (&self.file).write(bytes).map_err(|error| explain(&self.name, &error))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Only a file that [can seek](OutputFile::can_seek) can be read back.
impl Read for &OutputFile {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        (&self.file).read(buffer).map_err(|error| explain(&self.name, &error))
    }
}

impl Seek for &OutputFile {
    fn seek(&mut self, position: SeekFrom) -> io::Result<u64> {
        (&self.file).seek(position).map_err(|error| explain(&self.name, &error))
    }
}

impl Drop for OutputFile {
    fn drop(&mut self) {
        if let Some(path) = &self.created {
            // The run has already failed, for a reason that matters more.
            let _ = fs::remove_file(path);
        }
    }
}

/// Creates `partial-XXXXXX.EXTENSION` in the directory of `target`, so that renaming it is atomic.
fn create_beside(target: &Path) -> io::Result<(File, Unfinished)> {
    let mut suffix = OsString::new();
    if let Some(extension) = target.extension() {
        suffix.push(".");
        suffix.push(extension);
    }
    let directory = target.parent().unwrap_or(Path::new("."));
    // Made here, so that it has the permissions of any new file.
    let create = |path: &Path| File::create_new(path);
    let (file, path) =
        tempfile::Builder::new().prefix("partial-").suffix(&suffix).make_in(directory, create)?.keep()?;
    Ok((file, Unfinished::new(path)))
}

fn explain(name: &str, error: &io::Error) -> io::Error {
    let way_out = match error.kind() {
        ErrorKind::BrokenPipe => "check the program that reads it",
        ErrorKind::StorageFull | ErrorKind::QuotaExceeded => "free some space, or write elsewhere",
        ErrorKind::NotFound => "create its directory first",
        ErrorKind::IsADirectory => "name a file in it",
        _ => "write elsewhere",
    };
    io::Error::new(error.kind(), format!("cannot write {name} ({}): {way_out}", cause(error)))
}
