//! Chooses the QP of each picture and CTU.
//!
//! All QPs are offsets from one base QP, which plays the part of x264's CRF. The offsets come from the QP [`cascade`],
//! from CU-tree ([`cutree`]) and from adaptive quantisation ([`aq`]). Rate control ([`control`]) moves the base QP to
//! meet a bit rate or a VBV, and [`hrd`] signals the VBV.

mod aq;
mod cascade;
mod control;
mod cutree;
mod hrd;

pub use self::aq::{masking, masking_weights};
pub use self::cascade::picture_qps;
pub use self::control::{Attempt, Controller, CtuRateControl, Estimated, PictureStats, Review};
use super::gop::Plan;
use crate::config::Tune;
use crate::sequence::Sequence;

/// The highest QP that the standard allows.
pub const HIGHEST_QP: f32 = 63.0;
/// Rate control can go higher, up to this. The excess only raises lambda.
pub const COARSEST_QP: f32 = 75.0;

/// The QPs of one picture.
#[derive(Clone)]
pub struct PictureQps {
    /// The base QP, which the others are offsets from.
    pub base: f32,
    pub slice: i32,
    /// For each CTU in raster order. A QP's fraction only affects lambda.
    pub ctus: Vec<f32>,
}

impl PictureQps {
    fn with_mean_slice_qp(self) -> Self {
        let mean = self.ctus.iter().sum::<f32>() / self.ctus.len() as f32;
        Self { slice: mean.min(HIGHEST_QP).round() as i32, ..self }
    }

    /// The same offsets from another base.
    fn moved_to(&self, base: f32) -> Self {
        let shift = base - self.base;
        Self {
            base,
            slice: (self.slice as f32 + shift).clamp(0.0, HIGHEST_QP).round() as i32,
            ctus: self.ctus.iter().map(|qp| (qp + shift).clamp(0.0, COARSEST_QP)).collect(),
        }
    }
}

/// The content analysis that sets a picture's QP offsets: CU-tree and AQ, for each CTU in raster order.
#[derive(Clone, Default)]
pub struct Guidance {
    /// CU-tree weights; `None` in low delay.
    pub cutree_weights: Option<Vec<f32>>,
    /// The variance AQ offsets from [`masking`], if the tuning asks for them.
    pub masking: Option<Vec<f32>>,
}

impl Guidance {
    /// Each CTU's QP offset from CU-tree and AQ together.
    fn offsets(&self, sequence: &Sequence, plan: &Plan) -> Vec<f32> {
        let settings = &sequence.settings;
        let cutree_weights = self.cutree_weights.as_ref().filter(|_| settings.keyint > 1);
        let inherited = cutree_weights.map(|weights| cutree::offsets(plan, weights));
        let latitude = (settings.tune == Tune::Sphere).then(|| aq::latitude(sequence));
        let parts = [&inherited, &self.masking, &latitude];
        (0..sequence.ctu_count()).map(|ctu| parts.into_iter().flatten().map(|part| part[ctu]).sum()).collect()
    }
}
