//! Fills in the high-level syntax, and joins it with slice data into access units.

mod access_unit;
mod level;
mod padding;
mod parameter_sets;
mod timing;

pub use access_unit::{AccessUnit, Substream};
pub use level::choose_level;
pub use parameter_sets::ParameterSets;
pub use timing::Timekeeper;
