//! Fills in the high-level syntax, and joins it with slice data into access units.

mod access_unit;
mod parameter_sets;
mod timing;

pub use access_unit::AccessUnit;
pub use parameter_sets::ParameterSets;
pub use timing::Timekeeper;
