//! Tells when two names lead to the same file.

use std::fs::{self, File, Metadata};
use std::io;
use std::path::{Path, PathBuf};

use anyhow::{Result, bail};

use super::{duplicate, is_standard};

#[derive(PartialEq)]
enum Identity {
    #[cfg(unix)]
    Inode {
        device: u64,
        number: u64,
    },
    Name(PathBuf),
}

impl Identity {
    /// `None` for what can be named twice without harm, such as /dev/null.
    fn of(path: &Path, standard: io::Result<File>) -> Option<Self> {
        let metadata =
            if is_standard(path) { standard.and_then(|file| file.metadata()) } else { fs::metadata(path) };
        match metadata {
            Ok(metadata) => Self::of_existing(path, &metadata),
            Err(_) => Some(Self::Name(resolve(path))),
        }
    }

    #[cfg(unix)]
    fn of_existing(_: &Path, metadata: &Metadata) -> Option<Self> {
        use std::os::unix::fs::{FileTypeExt, MetadataExt};
        let kind = metadata.file_type();
        let shareable = kind.is_char_device() || kind.is_socket();
        (!shareable).then(|| Self::Inode { device: metadata.dev(), number: metadata.ino() })
    }

    #[cfg(not(unix))]
    fn of_existing(path: &Path, metadata: &Metadata) -> Option<Self> {
        (metadata.is_file() && !is_standard(path)).then(|| Self::Name(resolve(path)))
    }
}

/// Where a path ends up after every link, even when nothing is there yet.
pub(super) fn resolve(path: &Path) -> PathBuf {
    const MAX_LINKS: usize = 40;
    let mut path = std::path::absolute(path).unwrap_or_else(|_| path.to_owned());
    for _ in 0..MAX_LINKS {
        let Ok(target) = fs::read_link(&path) else { break };
        path.pop();
        path.push(target);
    }
    match (path.parent().map(fs::canonicalize), path.file_name()) {
        (Some(Ok(directory)), Some(name)) => directory.join(name),
        _ => path,
    }
}

/// Whether the path is `-`, or another name for where that leads, such as /dev/stdout.
pub(super) fn is_standard_output(path: &Path) -> bool {
    let identity = |path| Identity::of(path, duplicate(io::stdout()));
    is_standard(path) || identity(path).is_some_and(|own| Some(own) == identity(Path::new("-")))
}

/// Refuses an output that is an input or another output. Each output comes with its option's name.
pub fn check_distinct(inputs: &[&Path], outputs: &[(&str, &Path)]) -> Result<()> {
    let inputs: Vec<_> =
        inputs.iter().filter_map(|path| Identity::of(path, duplicate(io::stdin()))).collect();
    let mut earlier: Vec<(&str, Identity)> = Vec::new();
    for &(option, path) in outputs {
        let identity = Identity::of(path, duplicate(io::stdout()));
        let standard = is_standard(path).then(|| Identity::Name(path.to_owned()));
        let Some(identity) = identity.or(standard) else { continue };
        if inputs.contains(&identity) {
            bail!("{} is the input and would be overwritten: give {option} another name", path.display());
        }
        if let Some((other, _)) = earlier.iter().find(|(_, other)| *other == identity) {
            bail!("{other} and {option} would both write to {}: give each its own file", path.display());
        }
        earlier.push((option, identity));
    }
    Ok(())
}
