//! Takes frames to packets. Each picture becomes a job, whose steps run as their inputs become ready.
//!
//! A frame waits in the [`lookahead`] until its GOP is planned. [`in_flight`] then gets its QPs from rate control and
//! starts it. [`tasks`] says what each step in [`picture`] waits for: mode decision, deblocking, SAO or ALF, and
//! CABAC. The [`scheduler`] runs them, and [`access_unit`] adds the headers.

mod access_unit;
pub mod convert;
mod in_flight;
mod lookahead;
mod output;
mod packet;
mod padding;
mod picture;
mod scheduler;
mod tasks;
pub mod trace;

pub use in_flight::Pipeline;
pub use lookahead::Request;
pub use output::{Output, Slice};
pub use packet::Packet;
pub use picture::Input;
