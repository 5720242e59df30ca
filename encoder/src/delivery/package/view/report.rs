//! What a viewer got.

use super::gaze::RAYS;

/// How a view has gone so far.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct ViewReport {
    /// Width and height of the stream's pictures.
    pub size: [usize; 2],
    /// The tiles at full quality, at any time.
    pub slots: usize,
    /// All tiles.
    pub tiles: usize,
    /// The pictures made.
    pub frames: u64,
    /// The size of those in Annex B form.
    pub bytes: u64,
    /// Their bit rate.
    pub kbit_per_second: f64,
    /// The turns of the head that brought in other tiles.
    pub turns: u64,
    /// The mean time in seconds from the first frame after such a turn to the first with those tiles.
    pub mean_delay: f64,
    /// The longest such time.
    pub longest_delay: f64,
    /// The mean share of the view, 0 to 1, that was at full quality.
    pub sharp_share: f64,
}

/// Follows, frame by frame, whether the slots hold the best tiles for the view.
#[derive(Debug, Default)]
pub struct Tally {
    pub report: ViewReport,
    /// When other tiles began to cover more.
    behind_since: Option<f64>,
}

impl Tally {
    /// The tiles at full quality have changed.
    pub fn switch(&mut self, seconds: f64) {
        let (delay, report) = (seconds - self.behind_since.take().unwrap_or(seconds), &mut self.report);
        report.turns += 1;
        report.mean_delay += (delay - report.mean_delay) / report.turns as f64;
        report.longest_delay = report.longest_delay.max(delay);
    }

    /// A frame is shown at that time, with each tile's coverage of the view and its tier.
    pub fn frame(&mut self, seconds: f64, coverage: &[u32], tiers: &[usize]) {
        let rays = |is_sharp| {
            coverage
                .iter()
                .zip(tiers)
                .filter(move |(_, tier)| (**tier == 0) == is_sharp)
                .map(|(&rays, _)| rays)
        };
        let is_behind = rays(false).max() > rays(true).min();
        self.behind_since = is_behind.then(|| self.behind_since.unwrap_or(seconds));
        let (share, report) = (f64::from(rays(true).sum::<u32>()) / f64::from(RAYS), &mut self.report);
        report.frames += 1;
        report.sharp_share += (share - report.sharp_share) / report.frames as f64;
    }
}
