//! The files that a run is still making, for an exit that runs no destructors.

use std::fs;
use std::ops::Deref;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

/// Each path, and whether it is a directory of the user's, of which only the contents are the run's.
static LIST: Mutex<Vec<(PathBuf, bool)>> = Mutex::new(Vec::new());

fn list() -> MutexGuard<'static, Vec<(PathBuf, bool)>> {
    LIST.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A path that [`remove_all`](Self::remove_all) removes for as long as this lives. Dropping it removes nothing.
pub struct Unfinished(PathBuf);

impl Unfinished {
    /// For a file or directory that the run has made.
    pub fn new(path: PathBuf) -> Self {
        Self::listed(path, false)
    }

    /// For a directory that is empty or not there yet, and is to end up so again.
    pub fn unused_directory(path: &Path) -> Self {
        Self::listed(path.into(), path.exists())
    }

    fn listed(path: PathBuf, is_users: bool) -> Self {
        let entry = (path.clone(), is_users);
        list().push(entry);
        Self(path)
    }

    /// The run has failed for a reason that matters more than any failure here.
    #[cfg_attr(not(target_os = "linux"), allow(dead_code, reason = "only the memory watch calls it"))]
    pub fn remove_all() {
        let remove = |path: &Path| drop(fs::remove_file(path).or_else(|_| fs::remove_dir_all(path)));
        for (path, is_users) in list().iter() {
            match is_users {
                true => {
                    fs::read_dir(path).into_iter().flatten().flatten().for_each(|entry| remove(&entry.path()))
                }
                false => remove(path),
            }
        }
    }
}

impl Deref for Unfinished {
    type Target = Path;

    fn deref(&self) -> &Path {
        &self.0
    }
}

impl AsRef<Path> for Unfinished {
    fn as_ref(&self) -> &Path {
        &self.0
    }
}

impl Drop for Unfinished {
    fn drop(&mut self) {
        list().retain(|(path, _)| *path != self.0);
    }
}
