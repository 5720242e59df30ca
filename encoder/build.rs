//! Digests the source, so that builds between two releases can be told apart.

use std::hash::Hasher;
use std::path::Path;
use std::{fs, io};

use twox_hash::XxHash32;

fn main() -> io::Result<()> {
    let mut hasher = XxHash32::with_seed(0);
    digest(Path::new("src"), &mut hasher)?;
    println!("cargo::rerun-if-changed=src");
    println!("cargo::rustc-env=VENC_SOURCE_DIGEST={:08x}", hasher.finish_32());
    Ok(())
}

fn digest(path: &Path, hasher: &mut XxHash32) -> io::Result<()> {
    if path.is_dir() {
        let mut paths = fs::read_dir(path)?.map(|entry| Ok(entry?.path())).collect::<io::Result<Vec<_>>>()?;
        paths.sort();
        paths.iter().try_for_each(|path| digest(path, hasher))?;
    } else if path.extension().is_some_and(|extension| extension == "rs" || extension == "weights") {
        // By lines, since a checkout may change their ends.
        fs::read_to_string(path)?.lines().for_each(|line| hasher.write(line.as_bytes()));
    }
    Ok(())
}
