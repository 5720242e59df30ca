//! The search's buffers, one set for each worker thread.

use std::sync::{Arc, Mutex, PoisonError};

use crate::search::Workspace;
use crate::sequence::Settings;

/// A thread's workspace is made when that thread first needs it. Clones share them.
#[derive(Clone)]
pub struct Workspaces(Arc<[Mutex<Option<Box<Workspace>>>]>);

impl Workspaces {
    pub fn new(threads: usize) -> Self {
        Self(std::iter::repeat_with(Mutex::default).take(threads).collect())
    }

    /// Lends the calling worker thread its own.
    pub fn lend<R>(&self, settings: &Settings, work: impl FnOnce(&mut Workspace) -> R) -> R {
        let slot = &self.0[rayon::current_thread_index().unwrap_or(0)];
        let mut slot = slot.lock().unwrap_or_else(PoisonError::into_inner);
        work(slot.get_or_insert_with(|| Workspace::new(settings.cpu, settings.bit_depth)))
    }
}
