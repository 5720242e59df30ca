//! Takes frames to packets: turns each picture's geometry into tasks, and runs them as their inputs become ready.

mod access_unit;
pub mod convert;
mod in_flight;
mod lookahead;
mod packet;
mod padding;
mod picture;
mod scheduler;
mod tasks;
#[cfg(feature = "task-trace")]
mod trace;

pub use in_flight::Pipeline;
pub use lookahead::Request;
pub use packet::Packet;
use scheduler::{Priority, Scheduler, Task};
use tasks::{AlfChain, Scheduled, schedule_picture};
