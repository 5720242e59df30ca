//! Resamples 4:4:4, 4:2:2 and 4:1:1 chroma to 4:2:0.

use std::ops::Range;

use venc_common::picture::{RegionMut, Sample};

/// Positions are in eighths of a sample.
const EIGHTHS: isize = 8;
/// What the weights of one direction add up to.
const UNITY: isize = 16;

/// Three columns or rows of the source, each with its weight.
type Taps = [(usize, u32); 3];

/// One direction of the source's chroma plane, and where the result is to lie in it.
pub struct Axis {
    /// The even number of luma samples.
    pub luma: usize,
    /// The source's chroma samples. The first lies on the first luma sample.
    pub samples: usize,
    /// Luma samples from one of those to the next: 1, 2 or 4.
    pub step: usize,
    /// Whether the result lies between two luma samples, and not on the first of them.
    pub is_centred: bool,
    /// 2 if the halves are the views of two eyes, and otherwise 1.
    pub eyes: usize,
    /// 2 if alternate rows are of different times, and otherwise 1.
    pub fields: usize,
}

impl Axis {
    /// Each sample of the result is the mean of the area that it covers, within its own eye and field.
    fn taps(&self) -> Vec<Taps> {
        let border = self.luma / self.eyes;
        let taps = |index: usize| {
            let split = border.div_ceil(self.step).min(self.samples);
            let eye = if 2 * index < border { 0..split } else { split..self.samples };
            let field = index % self.fields;
            let in_field = |at: usize| (at + self.fields - 1 - field) / self.fields;
            let half_samples = 4 * index + usize::from(self.is_centred) - 2 * field;
            let centre = half_samples as isize * (EIGHTHS / 2) / (self.step * self.fields) as isize;
            let width = if self.step == 1 { 2 * EIGHTHS } else { EIGHTHS };
            covered(centre, width, in_field(eye.start)..in_field(eye.end))
                .map(|(at, weight)| (at * self.fields + field, weight))
        };
        (0..self.luma / 2).map(taps).collect()
    }
}

/// The taps of a box filter up to two samples wide. Samples outside `within` are replaced by the nearest inside.
fn covered(centre: isize, width: isize, within: Range<usize>) -> Taps {
    // Sample 0 covers the eighths from 0 to 8.
    let start = centre + EIGHTHS / 2 - width / 2;
    std::array::from_fn(|tap| {
        let at = start.div_euclid(EIGHTHS) + tap as isize;
        let overlap = (start + width).min((at + 1) * EIGHTHS) - start.max(at * EIGHTHS);
        ((at.max(0) as usize).clamp(within.start, within.end - 1), (overlap.max(0) * UNITY / width) as u32)
    })
}

/// Resamples planes of one size.
pub struct ChromaResampler {
    source_width: usize,
    columns: Vec<Taps>,
    rows: Vec<Taps>,
}

impl ChromaResampler {
    pub fn new(across: &Axis, down: &Axis) -> Self {
        Self { source_width: across.samples, columns: across.taps(), rows: down.taps() }
    }

    /// The rows of the source that these rows of the result are made from.
    pub fn source_rows(&self, rows: Range<usize>) -> Range<usize> {
        let read = || self.rows[rows.clone()].iter().flatten().map(|&(y, _)| y);
        read().min().unwrap_or(0)..read().max().map_or(0, |last| last + 1)
    }

    /// Fills `target` with the result's rows from `top` on. `source` holds their [source rows](Self::source_rows).
    pub fn resample(&self, source: &[Sample], top: usize, mut target: RegionMut<'_>) {
        let first = self.source_rows(top..top + target.height()).start;
        const TOTAL: u32 = (UNITY * UNITY) as u32;
        let mut sums = vec![0; self.source_width];
        for (taps, row) in self.rows[top..].iter().zip(target.rows_mut()) {
            sums.fill(0);
            for &(y, weight) in taps.iter().filter(|(_, weight)| *weight > 0) {
                let pairs = sums.iter_mut().zip(&source[(y - first) * self.source_width..]);
                pairs.for_each(|(sum, &sample)| *sum += weight * u32::from(sample));
            }
            for (sample, taps) in row.iter_mut().zip(&self.columns) {
                let sum: u32 = taps.iter().map(|&(x, weight)| weight * sums[x]).sum();
                *sample = ((sum + TOTAL / 2) / TOTAL) as Sample;
            }
        }
    }
}
