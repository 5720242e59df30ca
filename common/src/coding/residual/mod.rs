//! Residual coding: the scan, the contexts and the syntax.

mod block;
mod template;
mod untransformed;
mod write;

pub use block::{GROUP_SCAN, GroupSet, MAX_LEVELS, Position, TransformBlock};
pub use template::{MAGNITUDE_SETS, Template, TemplateSum, magnitude_contexts, rice_parameter};
pub use untransformed::write_untransformed;
pub use write::{next_state, write_last_prefix, write_residual};
