//! Digests the source of this crate and of `venc-common`, so that builds between two releases can be told apart.

mod digest;

use std::error::Error;
use std::path::Path;

fn main() -> Result<(), Box<dyn Error>> {
    let common = std::env::var("DEP_VENC_COMMON_SOURCE")?;
    let sources = [Path::new("src"), Path::new(&common)];
    sources.iter().for_each(|source| println!("cargo::rerun-if-changed={}", source.display()));
    println!("cargo::rustc-env=VENC_SOURCE_DIGEST={}", digest::of(&sources)?);
    Ok(())
}
