//! A digest of source code.

use std::collections::BTreeSet;
use std::path::Path;
use std::{fs, io};

use twox_hash::XxHash3_128;

/// Eight hexadecimal digits for the code and weights in these directories, wherever they lie, and for
/// these versions of dependencies.
pub fn of(directories: &[&Path], dependencies: &BTreeSet<String>) -> io::Result<String> {
    let mut hasher = XxHash3_128::new();
    directories.iter().try_for_each(|directory| add(directory, &mut hasher))?;
    dependencies.iter().for_each(|dependency| hasher.write(dependency.as_bytes()));
    Ok(format!("{:08x}", hasher.finish_128() as u32))
}

fn add(path: &Path, hasher: &mut XxHash3_128) -> io::Result<()> {
    if fs::metadata(path)?.is_dir() {
        let mut paths = fs::read_dir(path)?.map(|entry| Ok(entry?.path())).collect::<io::Result<Vec<_>>>()?;
        paths.sort();
        paths.iter().try_for_each(|path| add(path, hasher))?;
    } else if path.extension().is_some_and(|extension| extension == "rs" || extension == "weights") {
        // By lines, since a checkout may change their ends.
        fs::read_to_string(path)?.lines().for_each(|line| hasher.write(line.as_bytes()));
    }
    Ok(())
}
