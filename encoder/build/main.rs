//! Digests the source of this crate and of `venc-common`, and the versions of their dependencies, so that
//! builds between two releases can be told apart.

mod dependencies;
mod digest;

use std::collections::BTreeSet;
use std::error::Error;
use std::path::Path;
use std::{env, fs};

fn main() -> Result<(), Box<dyn Error>> {
    let common = env::var("DEP_VENC_COMMON_SOURCE")?;
    let sources = [Path::new("src"), Path::new(&common)];
    sources.iter().for_each(|source| println!("cargo::rerun-if-changed={}", source.display()));
    // Cargo does not say which lock file it builds from. A checkout or a package has one above its source,
    // and a program that uses this crate has its own above the build directory.
    let mut versions = BTreeSet::new();
    for place in [env::var("CARGO_MANIFEST_DIR")?, env::var("OUT_DIR")?] {
        let mut candidates = Path::new(&place).ancestors().map(|directory| directory.join("Cargo.lock"));
        if let Some(lock_file) = candidates.find(|path| path.is_file()) {
            println!("cargo::rerun-if-changed={}", lock_file.display());
            versions.extend(dependencies::in_lock_file(&fs::read_to_string(lock_file)?));
        }
    }
    println!("cargo::rustc-env=VENC_SOURCE_DIGEST={}", digest::of(&sources, &versions)?);
    Ok(())
}
