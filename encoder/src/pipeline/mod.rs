//! Takes frames to packets. Each picture becomes a graph of tasks, which run as their inputs become ready.
//!
//! A frame waits in the [`lookahead`] until its GOP is planned. [`in_flight`] then gets its QPs from rate control and
//! starts it. [`tasks`] builds its graph from the steps in [`picture`]: mode decision, deblocking, SAO or ALF, and
//! CABAC. The [`scheduler`] runs them, and [`access_unit`] adds the headers.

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
