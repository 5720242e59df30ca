//! The result of one encode.

use serde::{Deserialize, Serialize};
use venc_encoder::metrics::WorstFrame;

use super::options::Metric;
use super::process::Usage;
use crate::compare::{Scores, WorstFrames};

/// All that is known of one encode.
#[derive(Clone, Serialize, Deserialize)]
pub struct Measurement {
    /// With stand-ins for the names of files and the directory of the program.
    pub command: Vec<String>,
    pub bytes: u64,
    pub kbit_per_second: f64,
    pub scores: Scores,
    /// Empty in a point that an earlier version of venc has kept.
    #[serde(default)]
    pub worst: WorstFrames,
    #[serde(flatten)]
    pub usage: Usage,
    /// In coding order.
    pub picture_bytes: Vec<u64>,
    pub warning: Option<String>,
}

impl Measurement {
    /// The largest picture over the mean one, leaving out so many at the start.
    pub fn peak_to_mean(&self, skip: usize) -> Option<f64> {
        let sizes = self.picture_bytes.get(skip..)?;
        Some(*sizes.iter().max()? as f64 * sizes.len() as f64 / sizes.iter().sum::<u64>() as f64)
    }

    /// The frame with the lowest PSNR-YUV.
    pub fn worst_frame(&self) -> Option<WorstFrame> {
        self.worst.get(&Metric::PsnrYuv.field()).copied()
    }

    /// How many dB that frame is below the mean.
    pub fn worst_frame_drop(&self) -> Option<f64> {
        Some(self.quality(Metric::PsnrYuv)? - self.worst_frame()?.score)
    }

    pub fn quality(&self, metric: Metric) -> Option<f64> {
        self.scores.get(&metric.field()).map(|&score| metric.quality(score))
    }
}
