//! A log of where the time goes and of what waited for what, for `benches/simulate_cores.py`. Without the feature
//! `task-trace`, all of this is empty and costs nothing.
//!
//! The scheduler logs each step. Any other thread takes a [`mark`] when it hands something over, and the thread that
//! receives it calls [`follow`].

#[cfg(feature = "task-trace")]
mod log;
#[cfg(not(feature = "task-trace"))]
mod off;

#[cfg(feature = "task-trace")]
use log as chosen;
#[cfg(not(feature = "task-trace"))]
use off as chosen;

pub(crate) use self::chosen::{Inputs, JobTrace, end_turn, flush_after, start_turn};
pub use self::chosen::{Mark, follow, mark};
