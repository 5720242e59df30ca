//! A reconstructed picture and its motion, for later pictures to refer to.

use std::sync::OnceLock;

use venc_common::motion::CtuMotion;
use venc_common::picture::SharedFrame;

use super::cells;
use crate::sequence::{Refresh, Sequence};

pub struct Decoded {
    pub frame: SharedFrame,
    /// The motion for TMVP, for each CTU in raster order; `None` in an intra picture.
    pub(super) motion: Vec<OnceLock<Option<CtuMotion>>>,
    pub refresh: Refresh,
}

impl Decoded {
    pub(super) fn new(sequence: &Sequence, refresh: Refresh) -> Self {
        Self { frame: sequence.frames.frame(), motion: cells(sequence.ctu_count()), refresh }
    }
}
