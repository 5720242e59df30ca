//! Tells `venc-encoder`'s build script where this crate's source is, since its version digests that too.

use std::path::absolute;

fn main() -> std::io::Result<()> {
    // By its whole path, so that this runs again when the checkout is moved or copied with its build.
    println!("cargo::rerun-if-changed={}", absolute("build.rs")?.display());
    println!("cargo::metadata=source={}", absolute("src")?.display());
    Ok(())
}
