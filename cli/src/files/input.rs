use std::fs::File;
use std::io::{self, IsTerminal, Read};
use std::path::Path;

use anyhow::{Result, anyhow, ensure};

use super::{cause, duplicate, is_standard};

/// An open file, pipe or standard input.
pub struct InputFile {
    /// What messages call it.
    pub name: String,
    /// Its length in bytes, if it is an ordinary file.
    pub length: Option<u64>,
    /// Its bytes.
    pub bytes: Box<dyn Read + Send>,
}

impl InputFile {
    /// Opens `path`, refusing a directory or a terminal.
    pub fn open(path: &Path) -> Result<Self> {
        let (name, file, length) = open(path)?;
        Ok(Self { name, length, bytes: Box::new(file) })
    }

    /// The same, with a second handle on it if `path` names an ordinary file.
    pub fn open_twice(path: &Path) -> Result<(Self, Option<File>)> {
        let (name, file, length) = open(path)?;
        let again = length.filter(|_| !is_standard(path)).and_then(|_| file.try_clone().ok());
        Ok((Self { name, length, bytes: Box::new(file) }, again))
    }

    /// All of its bytes.
    pub fn read_all(&mut self) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        let result = self.bytes.read_to_end(&mut bytes);
        result.map_err(|error| anyhow!("cannot read {} ({})", self.name, cause(&error)))?;
        Ok(bytes)
    }
}

/// What messages call the input, the input, and its length if it is an ordinary file.
pub(super) fn open(path: &Path) -> Result<(String, File, Option<u64>)> {
    let (name, file) = if is_standard(path) {
        ("standard input".to_owned(), duplicate(io::stdin()))
    } else {
        (path.display().to_string(), File::open(path))
    };
    let failure = |error| anyhow!("cannot open {name} ({}): check its name and permissions", cause(&error));
    let file = file.map_err(failure)?;
    let metadata = file.metadata().ok();
    ensure!(!metadata.as_ref().is_some_and(|data| data.is_dir()), "{name} is a directory: name a file in it");
    ensure!(!file.is_terminal(), "{name} is a terminal: pipe the data in, or name a file");
    let length = metadata.filter(|data| data.is_file()).map(|data| data.len());
    Ok((name, file, length))
}
