//! What the end-to-end tests share: clips, the library's encoder, and the two decoders that judge it.

pub mod judges;
pub mod rules;
pub mod scenes;
pub mod stream;
pub mod video;

use std::env;
use std::path::{Path, PathBuf};

/// A file that tests/setup installs. Its absence fails the test.
pub fn cached(name: &str) -> PathBuf {
    let variable = |name| env::var_os(name).filter(|value| !value.is_empty()).map(PathBuf::from);
    let user_cache = || variable("XDG_CACHE_HOME").or_else(|| Some(variable("HOME")?.join(".cache")));
    let cache = variable("VENC_TEST_CACHE").or_else(|| Some(user_cache()?.join("venc-tests")));
    let path =
        Path::new(env!("CARGO_MANIFEST_DIR")).join(cache.expect("set VENC_TEST_CACHE or HOME")).join(name);
    assert!(path.exists(), "{} is missing: run tests/setup", path.display());
    path
}
