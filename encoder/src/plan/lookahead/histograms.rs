//! Histograms of each CTU's Hadamard coefficients, from which rate control estimates its bits at any QP.

use std::sync::LazyLock;

use venc_common::geometry::Rect;

use super::align::strips;
use super::{CELL_LOG2, Tools};
use crate::kernels::Vectoriser;
use crate::kernels::lookahead::{Block, LookaheadKernels, SIDE, Spectrum};

/// The bins of a histogram. Each doubles the energy of the last, and so is worth three steps of QP.
const OCTAVES: usize = 30;
/// [`COST`] covers this many QP steps on either side of a coefficient's own size.
const REACH: i32 = 110;

/// The bits for a coefficient, by how many QP steps the quantiser step is larger than it. Small ones cost a little too,
/// which stands for the modes and vectors that they cause. Only the shape matters: rate control learns the scale.
static COST: LazyLock<Vec<f32>> = LazyLock::new(|| {
    let cost = |above: i32| 1.8 * libm::log2f(1.0 + libm::exp2f(above as f32 / 3.6));
    (-REACH..=REACH).rev().map(cost).collect()
});

/// The QPs that bits are estimated for, from 0. Rate control goes beyond the standard's highest.
const QPS: usize = 76;

/// How many sampled coefficients there are of each octave of energy.
type Histogram = [u16; OCTAVES];

/// The least magnitude of a coefficient in each octave.
const LEAST: [i16; OCTAVES] = {
    let (mut least, mut octave) = ([0; OCTAVES], 0);
    while octave < OCTAVES {
        least[octave] = ((1u32 << octave) - 1).isqrt() as i16 + 1;
        octave += 1;
    }
    least
};

/// Counting the coefficients above each limit in turn is more work than sorting each into its bin, but runs in SIMD.
#[inline(always)]
fn histogram(spectra: &[Spectrum; 2]) -> Histogram {
    let mut magnitudes = [0; SIDE * SIDE];
    for (magnitude, coefficient) in magnitudes.iter_mut().zip(spectra.as_flattened().as_flattened()) {
        *magnitude = (*coefficient).max(-i16::MAX).abs();
    }
    let mut histogram = [0; OCTAVES];
    for (octave, least) in LEAST.into_iter().enumerate() {
        let count = magnitudes
            .iter()
            .fold(0u16, |count, &magnitude| count.wrapping_add(u16::from(magnitude >= least)));
        if count == 0 {
            break;
        }
        histogram[octave] = count;
        octave.checked_sub(1).inspect(|&below| histogram[below] -= count);
    }
    histogram
}

#[derive(Clone, Default)]
struct Ctu {
    /// One for intra coding, and one for the better of intra and inter in each block.
    histograms: [Histogram; 2],
    blocks: u16,
    /// Its area in blocks. Only `blocks` of them were sampled.
    area: f32,
}

/// The histograms of each CTU in raster order, sampled from one block of each cell.
pub struct CoefficientHistograms {
    ctus: Vec<Ctu>,
    width_in_ctus: usize,
    ctu_log2: u32,
    tools: Tools,
}

/// The estimated bits of each CTU at each QP: coded intra, and predicted from references without coding error. The
/// bands are kept apart, so that joining them copies nothing.
pub struct CtuBits(Vec<Vec<[[f32; QPS]; 2]>>);

impl CtuBits {
    /// These CTUs, and then those `below`.
    pub fn followed_by(mut self, below: Self) -> Self {
        self.0.extend(below.0);
        self
    }

    pub fn at(&self, address: usize, qp: i32) -> [f32; 2] {
        let in_band = self.0[0].len();
        self.0[address / in_band][address % in_band].each_ref().map(|bits| bits[qp as usize])
    }

    /// For each CTU in raster order, both estimates by QP.
    pub fn ctus(&self) -> impl Iterator<Item = &[[f32; QPS]; 2]> {
        self.0.iter().flatten()
    }
}

impl CoefficientHistograms {
    /// For some whole bands of a picture. Cells and CTUs are counted from their top.
    pub fn new(bands: Rect, ctu_log2: u32, tools: &Tools) -> Self {
        let picture = Rect { y: 0, ..bands };
        let [width, height] = [picture.width, picture.height].map(|side| side.div_ceil(1 << ctu_log2));
        let ctus = Rect::new(0, 0, width, height).points().map(|(x, y)| {
            let covered = Rect::new(x, y, 1, 1).scaled_up(ctu_log2).intersection(picture);
            Ctu { area: covered.area() as f32 / (SIDE * SIDE) as f32, ..Ctu::default() }
        });
        Self { ctus: ctus.collect(), width_in_ctus: width, ctu_log2, tools: *tools }
    }

    /// Adds the sampled block of the cell at `(x, y)`.
    pub fn add(&mut self, (x, y): (usize, usize), samples: &Block, prediction: &Block) {
        let count = |less: &Block| {
            let spectra = [0, 1]
                .map(|strip| (self.tools.kernels.spectrum)(&strips(samples)[strip], &strips(less)[strip]));
            Vectoriser::new(self.tools.cpu).run(
                #[inline(always)]
                || histogram(&spectra),
            )
        };
        let mean =
            samples.as_flattened().iter().map(|&sample| usize::from(sample)).sum::<usize>() / (SIDE * SIDE);
        let (alone, predicted) = (count(&[[mean as u16; SIDE]; SIDE]), count(prediction));
        let is_better = self.cost(&predicted, 32) < self.cost(&alone, 32);
        let cells_log2 = self.ctu_log2 - CELL_LOG2;
        let ctu = &mut self.ctus[(y >> cells_log2) * self.width_in_ctus + (x >> cells_log2)];
        for (sums, counts) in
            ctu.histograms.iter_mut().zip([alone, if is_better { predicted } else { alone }])
        {
            sums.iter_mut().zip(counts).for_each(|(sum, count)| *sum += count);
        }
        ctu.blocks += 1;
    }

    pub fn bits(&self) -> CtuBits {
        let by_qp = |ctu: &Ctu, histogram: &Histogram| {
            let mut bits = [0.0; QPS];
            for (octave, &count) in histogram.iter().enumerate().filter(|(_, count)| **count > 0) {
                let costs = &COST[self.cost_index(octave)..][..QPS];
                bits.iter_mut().zip(costs).for_each(|(bits, cost)| *bits += f32::from(count) * cost);
            }
            bits.map(|bits| bits * ctu.area / f32::from(ctu.blocks))
        };
        let ctus =
            self.ctus.iter().map(|ctu| ctu.histograms.each_ref().map(|histogram| by_qp(ctu, histogram)));
        CtuBits(vec![ctus.collect()])
    }

    fn cost(&self, histogram: &Histogram, qp: usize) -> f32 {
        histogram
            .iter()
            .enumerate()
            .map(|(octave, &count)| f32::from(count) * COST[self.cost_index(octave) + qp])
            .sum()
    }

    /// Where [`COST`] has a coefficient of that octave at QP 0.
    fn cost_index(&self, octave: usize) -> usize {
        // The QP whose step is the size of a coefficient of the lowest octave.
        let gain_log2 = (LookaheadKernels::GAIN as u32).ilog2() + self.tools.bit_depth - 8;
        let lowest = 5 - 6 * gain_log2 as i32;
        (REACH - lowest - 3 * octave as i32) as usize
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_coefficient_is_counted_in_the_octave_of_its_energy() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut spectra = [[[0; SIDE]; SIDE / 2]; 2];
        spectra.as_flattened_mut().as_flattened_mut().fill_with(|| rng.i16(..) >> rng.u32(..16));
        spectra[0][0][..3].copy_from_slice(&[i16::MIN, 181, -182]);
        let mut expected = [0; OCTAVES];
        let energies = spectra.as_flattened().as_flattened().iter().map(|&value| i32::from(value).pow(2));
        energies
            .flat_map(i32::checked_ilog2)
            .for_each(|octave| expected[(octave as usize).min(OCTAVES - 1)] += 1);
        assert_eq!(histogram(&spectra), expected);
    }
}
