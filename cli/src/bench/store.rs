//! Saves each finished point to a file, so that an interrupted benchmark can resume.

use std::fs::{self, File, TryLockError};
use std::path::{self, Path, PathBuf};

use anyhow::{Context, Result, bail};
use tempfile::TempDir;

use super::measurement::Measurement;

/// The number rises when kept points can no longer be trusted.
const DIRECTORY: &str = ".venc-bench-1";

/// The kept points of one output directory, which it holds for itself.
pub struct Store {
    directory: PathBuf,
    scratch: TempDir,
    _lock: File,
}

impl Store {
    /// Makes the directory if need be.
    pub fn open(output: &Path) -> Result<Self> {
        let cannot_write = || format!("cannot write in {}: give -o another directory", output.display());
        let directory = path::absolute(output.join(DIRECTORY)).with_context(cannot_write)?;
        fs::create_dir_all(&directory).with_context(cannot_write)?;
        let lock = File::create(directory.join("lock")).with_context(cannot_write)?;
        // Some file systems have no locks, which is no reason to stop.
        if let Err(TryLockError::WouldBlock) = lock.try_lock() {
            bail!(
                "another venc bench is using {}: wait for it, or give -o another directory",
                output.display()
            );
        }
        // A stopped run leaves its scratch files, and perhaps an encoder that still writes to them.
        let all_scratch = directory.join("scratch");
        let _ = fs::remove_dir_all(&all_scratch);
        let scratch = fs::create_dir_all(&all_scratch).and_then(|()| TempDir::new_in(&all_scratch));
        Ok(Self { scratch: scratch.with_context(cannot_write)?, directory, _lock: lock })
    }

    /// An absolute directory that lasts as long as the run.
    pub fn scratch(&self) -> &Path {
        self.scratch.path()
    }

    /// A file that was cut short counts as missing.
    pub fn load(&self, key: u64) -> Option<Measurement> {
        serde_json::from_slice(&fs::read(self.path(key)).ok()?).ok()
    }

    pub fn save(&self, key: u64, measurement: &Measurement) -> Result<()> {
        let path = self.path(key);
        fs::write(&path, serde_json::to_vec(measurement)?)
            .with_context(|| format!("cannot write {}", path.display()))
    }

    fn path(&self, key: u64) -> PathBuf {
        self.directory.join(format!("{key:016x}.json"))
    }
}
