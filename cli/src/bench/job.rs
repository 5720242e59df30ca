//! One encode of a benchmark, as a command line needs to know it.

use std::path::Path;

use super::clip::Clip;
use super::options::{Mode, Spec, Target};

/// One encode.
pub struct Job<'a> {
    pub spec: &'a Spec,
    pub clip: &'a Clip,
    pub mode: Mode,
    pub period: u64,
    pub target: Target,
    pub input: &'a Path,
    pub output: &'a Path,
}
