//! Turns a picture's geometry into tasks, and runs tasks as their inputs become ready.

mod ahead;
mod graph;
mod picture;
mod pipeline;
#[cfg(feature = "task-trace")]
mod trace;

pub use ahead::Request;
use graph::{Priority, Scheduler, Task};
use picture::{AlfChain, Scheduled, schedule_picture};
pub use pipeline::Pipeline;
