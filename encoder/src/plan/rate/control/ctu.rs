//! CTU-level rate control: corrects the QP within a picture when its bits drift from the plan, like x264's row-level
//! VBV.
//!
//! The CTUs are split into stages, in wavefront order across all tiles. The bits spent up to stage n set the QP
//! correction of stage n + 2. So tiles share one budget, and no correction depends on which thread was faster.

use std::ops::{Range, RangeInclusive};
use std::sync::OnceLock;

use crate::plan::{fill, filled};
use crate::sequence::Sequence;

const STAGES: usize = 12;
/// Damping: this share of the expected bits is added to both the spent and the planned bits before they are compared,
/// so that the first few CTUs cannot swing the QP.
const TRUST: f64 = 0.1;
/// A limit of this many times the expected size is treated as no limit.
const OUT_OF_REACH: f64 = 16.0;
const CORRECTIONS: RangeInclusive<f64> = -3.0..=15.0;

/// One picture's bit budget and QP corrections, shared by the tasks that analyse its CTUs.
pub struct CtuRateControl {
    /// The CTUs of each stage by address, each after those that it depends on.
    stages: Vec<Vec<usize>>,
    stage_of: Vec<u8>,
    /// The expected bits of each CTU, without correction.
    expected: Vec<f64>,
    /// The range in which the bits of all CTUs should end up.
    allowed: RangeInclusive<f64>,
    /// The steps of QP that halve the bits.
    halving: f64,
    /// For each analysed CTU, its bits and its mean squared error at 8 bits.
    results: Vec<OnceLock<[f64; 2]>>,
    /// Each stage's QP correction, and the factor by which that changes its bits.
    corrections: [OnceLock<[f64; 2]>; STAGES],
}

impl CtuRateControl {
    /// The correction of stage n rests on the bits of the stages up to n - `DELAY`.
    pub const DELAY: usize = 2;

    pub fn new(sequence: &Sequence, expected: Vec<f64>, allowed: RangeInclusive<f64>, halving: f64) -> Self {
        // How many CTUs each row of a wavefront follows behind the one above.
        let lag = if sequence.settings.wpp { 1 } else { 2 };
        let progress = sequence.ctus().map(|(x, y)| {
            let segment = sequence.segments[sequence.place(x, y).segment];
            let diagonal = x - segment.x + lag * (y - segment.y);
            ((diagonal << 16) / (segment.width + lag * (segment.height - 1)), sequence.address(x, y))
        });
        let mut order: Vec<_> = progress.collect();
        order.sort_unstable();
        // With no limit in reach, nothing need wait for a correction.
        let is_free = *allowed.start() <= 0.0 && *allowed.end() > OUT_OF_REACH * expected.iter().sum::<f64>();
        let count = if is_free { 1 } else { STAGES };
        let stages = order.chunks(order.len().div_ceil(count));
        let stages: Vec<Vec<_>> = stages.map(|stage| stage.iter().map(|ctu| ctu.1).collect()).collect();
        let mut stage_of = vec![0; order.len()];
        (0..).zip(&stages).for_each(|(stage, ctus)| ctus.iter().for_each(|&ctu| stage_of[ctu] = stage));
        Self {
            results: vec![OnceLock::new(); order.len()],
            corrections: std::array::from_fn(|stage| {
                if stage < Self::DELAY { [0.0, 1.0].into() } else { OnceLock::new() }
            }),
            stages,
            stage_of,
            expected,
            allowed,
            halving,
        }
    }

    pub fn stage_count(&self) -> usize {
        self.stages.len()
    }

    pub fn stage(&self, address: usize) -> usize {
        self.stage_of[address].into()
    }

    /// How many CTUs of one row of a tile, from its left, are in `stage` or an earlier one.
    pub fn count_up_to(&self, stage: usize, row: Range<usize>) -> usize {
        self.stage_of[row].partition_point(|&other| usize::from(other) <= stage)
    }

    /// What to add to a CTU's QP.
    pub fn correction(&self, address: usize) -> f64 {
        filled(&self.corrections[self.stage(address)])[0]
    }

    pub fn record(&self, address: usize, bits: usize, error: f64) {
        fill(&self.results[address], [bits as f64, error]);
    }

    /// Sets the QP correction of a stage. The previous stage's must be set, and the stages up to `stage` -
    /// [`DELAY`](Self::DELAY) analysed.
    pub fn correct(&self, stage: usize) {
        let (done, under_way) = self.stages[..stage].split_at(stage + 1 - Self::DELAY);
        let sum = |stages: &[Vec<usize>], bits: &dyn Fn(usize) -> f64| {
            stages.iter().flatten().map(|&ctu| bits(ctu)).sum::<f64>()
        };
        let (spent, trust) = (sum(done, &|ctu| self.spent(ctu)), TRUST * self.expected.iter().sum::<f64>());
        let pace = (spent + trust) / (sum(done, &|ctu| self.corrected(ctu)) + trust);
        let committed = spent + pace * sum(under_way, &|ctu| self.corrected(ctu));
        let rest = pace * sum(&self.stages[stage..], &|ctu| self.expected[ctu]);
        let room = (committed + rest).min(*self.allowed.end()).max(*self.allowed.start()) - committed;
        let correction = self.halving * libm::log2(rest / room.max(1e-3));
        let correction = correction.clamp(*CORRECTIONS.start(), *CORRECTIONS.end());
        fill(&self.corrections[stage], [correction, libm::exp2(-correction / self.halving)]);
    }

    fn factor(&self, address: usize) -> f64 {
        filled(&self.corrections[self.stage(address)])[1]
    }

    fn corrected(&self, address: usize) -> f64 {
        self.expected[address] * self.factor(address)
    }

    pub fn spent(&self, address: usize) -> f64 {
        filled(&self.results[address])[0]
    }

    pub fn error(&self, address: usize) -> f64 {
        filled(&self.results[address])[1]
    }

    /// The bits that an analysed CTU would have taken without its correction.
    pub fn uncorrected(&self, address: usize) -> f64 {
        (self.spent(address) + 0.5) / self.factor(address)
    }

    /// How far apart the corrections are, in steps of QP.
    pub fn spread(&self) -> f64 {
        let corrections =
            || self.corrections[..self.stages.len()].iter().map(|correction| filled(correction)[0]);
        corrections().fold(0.0, f64::max) - corrections().fold(0.0, f64::min)
    }

    /// The single QP correction that, applied to every CTU, would have given the same bits.
    pub fn overall(&self) -> f64 {
        let ctus = || 0..self.results.len();
        let spent: f64 = ctus().map(|ctu| self.spent(ctu) + 0.5).sum();
        self.halving * libm::log2(ctus().map(|ctu| self.uncorrected(ctu)).sum::<f64>() / spent)
    }
}
