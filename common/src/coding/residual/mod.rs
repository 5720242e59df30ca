//! Residual coding: the scan, the contexts and the syntax.

mod block;
mod template;
mod transform_skip;
mod write;

pub use block::{GROUP_SCAN, GroupSet, MAX_LEVELS, Position, TransformBlock};
pub use template::{MAGNITUDE_SETS, Template, TemplateSum, magnitude_contexts, rice_parameter};
pub use transform_skip::write_transform_skip;
pub use write::{next_state, write_last_prefix, write_residual};

/// The name of [`write_transform_skip`] in release 0.1.
#[doc(hidden)]
pub use transform_skip::write_transform_skip as write_untransformed;
