//! What is decided once for a whole stream: its tiling, its tools, its level and its parameter sets.

mod hrd;
mod level;
mod merge_rules;
mod packing;
mod parameter_sets;
mod rate_target;
mod refresh;
mod scale;
mod screen;
mod settings;
mod shared;
mod tiling;

use level::choose_level;
pub use merge_rules::MergeRules;
pub use packing::{Packing, Placement, is_on_chroma_grid};
pub use parameter_sets::ParameterSets;
pub use rate_target::{RateTarget, Vbv};
pub use refresh::{Refresh, Sweep, Wave};
pub use scale::{Scaler, Surround};
pub use screen::{ScreenTest, has_drawn_blocks, screen_settings};
pub use settings::{Order, Settings};
pub use shared::Sequence;
pub use tiling::{PlacedTile, Tiling};
