//! What a viewer got.

/// A tile that covers less of the view than this is not missed.
const SLIVER: f64 = 0.005;

/// How a view has gone so far.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct ViewReport {
    /// Width and height of the stream's pictures.
    pub size: [usize; 2],
    /// The most tiles at full quality at one time.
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
    /// The bytes that were taken from the package, `package.json` included.
    pub downloaded_bytes: u64,
    /// Their bit rate.
    pub downloaded_kbit_per_second: f64,
    /// The files and byte ranges that were asked for.
    pub requests: u64,
    /// How often a tile failed or came late, and was left out of a segment.
    pub missed_tiles: u64,
    /// The time in the video of the first frame, in seconds.
    pub start: f64,
}

/// Follows, frame by frame, whether the slots hold the best tiles for the view.
#[derive(Debug)]
pub struct Tally {
    pub report: ViewReport,
    /// For each tile, whether it is at full quality.
    shown: Vec<bool>,
    /// When other tiles began to cover more.
    behind_since: Option<f64>,
}

impl Tally {
    pub fn new(report: ViewReport) -> Self {
        Self { report, shown: Vec::new(), behind_since: None }
    }

    /// From that time on, these tiles are at full quality.
    pub fn switch(&mut self, seconds: f64, shown: Vec<bool>) {
        if self.shown.iter().zip(&shown).any(|(&before, &now)| now && !before) {
            let (delay, report) = (seconds - self.behind_since.take().unwrap_or(seconds), &mut self.report);
            report.turns += 1;
            report.mean_delay += (delay - report.mean_delay) / report.turns as f64;
            report.longest_delay = report.longest_delay.max(delay);
        }
        self.shown = shown;
    }

    /// A frame is shown at that time, with each tile's share of the view.
    pub fn frame(&mut self, seconds: f64, coverage: &[f64]) {
        let shares = |is_sharp| {
            coverage
                .iter()
                .zip(&self.shown)
                .filter(move |(_, shown)| **shown == is_sharp)
                .map(|(&share, _)| share)
        };
        let is_behind = shares(false).fold(0.0, f64::max) > shares(true).fold(1.0, f64::min).max(SLIVER);
        let share = 1.0 - shares(false).sum::<f64>();
        self.behind_since = is_behind.then(|| self.behind_since.unwrap_or(seconds));
        self.report.frames += 1;
        self.report.sharp_share += (share - self.report.sharp_share) / self.report.frames as f64;
    }
}
