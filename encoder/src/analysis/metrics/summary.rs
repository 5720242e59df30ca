//! One score over the frames of a clip.

use serde::{Deserialize, Serialize};

/// The frame with the lowest score.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct WorstFrame {
    /// Its number from 0, in display order.
    pub frame: u64,
    /// Its score.
    pub score: f64,
}

/// The mean of a score, and the worst frame, which a mean hides.
///
/// ```
/// use venc_encoder::metrics::Summary;
///
/// let mut psnr = Summary::default();
/// for (frame, score) in [(0, 40.0), (2, 19.0), (1, 37.0)] {
///     psnr.add(frame, score);
/// }
/// assert_eq!(psnr.mean(), 32.0);
/// assert_eq!(psnr.worst().map(|worst| (worst.frame, worst.score)), Some((2, 19.0)));
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Summary {
    sum: f64,
    frames: u64,
    worst: Option<WorstFrame>,
}

impl Summary {
    /// Counts a frame. Frames may come in any order.
    pub fn add(&mut self, frame: u64, score: f64) {
        self.sum += score;
        self.frames += 1;
        if !score.is_nan() && self.worst.is_none_or(|worst| (score, frame) < (worst.score, worst.frame)) {
            self.worst = Some(WorstFrame { frame, score });
        }
    }

    /// NaN if there are no frames.
    pub fn mean(&self) -> f64 {
        self.sum / self.frames as f64
    }

    /// The earliest frame with the lowest score. A score that is NaN is never the worst.
    pub fn worst(&self) -> Option<WorstFrame> {
        self.worst
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_earliest_of_equal_frames_is_the_worst_in_any_order() {
        let mut summary = Summary::default();
        for (frame, score) in [(0, f64::NAN), (4, 20.0), (2, 20.0), (1, 30.0), (3, 20.0)] {
            summary.add(frame, score);
        }
        assert_eq!(summary.worst(), Some(WorstFrame { frame: 2, score: 20.0 }));
    }
}
