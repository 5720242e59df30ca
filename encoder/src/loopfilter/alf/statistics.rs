//! Gathers each CTU's covariances for ALF, from which the gain of any filter follows.

use venc_common::filter::alf::{CLASSES, Classes, Window};
use venc_common::geometry::Rect;

use super::moments::{JointMoments, LumaMoments, accumulate};
use crate::kernels::alf::{Batch, MAX_BATCHES, Products, Slot, StatisticsKernels, Strip};

/// The luma blocks of the largest piece.
const MAX_BLOCKS: usize = (Window::MAX_SIZE / 4).pow(2);

/// One CTU's moments, divided by lambda so that gains come out in bits.
#[derive(Default)]
pub struct CtuStatistics {
    /// For each class that occurs.
    pub luma: Vec<(usize, LumaMoments)>,
    /// For Cb and Cr.
    pub chroma: [JointMoments; 2],
}

/// The buffers for gathering statistics.
pub struct Gatherer {
    kernels: StatisticsKernels,
    /// One 16x4 strip in this many is measured.
    stride: usize,
    /// One for each 4x4 block, and a spare at the end for blocks that lie beyond the piece.
    batches: Vec<Batch>,
    products: Products,
}

impl Gatherer {
    pub fn new(kernels: StatisticsKernels, stride: usize) -> Self {
        Self {
            kernels,
            stride,
            batches: vec![Batch::default(); MAX_BLOCKS + 1],
            products: Products::default(),
        }
    }

    /// The first column and row of the strips to look at, which lie on diagonals.
    fn strips(&self, window: &Window) -> impl Iterator<Item = (usize, usize)> + use<> {
        let (grid, stride) = (Rect::new(0, 0, window.width().div_ceil(16), window.height() / 4), self.stride);
        grid.points().filter(move |(x, y)| (x + y) & (stride - 1) == 0).map(|(x, y)| (16 * x, 4 * y))
    }

    fn add(&mut self, batches: std::ops::Range<usize>, weight: f32, terms: usize, moments: &mut [f32]) {
        for batches in self.batches[batches].chunks(MAX_BATCHES) {
            (self.kernels.products)(batches, &mut self.products);
            accumulate(moments, &self.products[..terms], weight * self.stride as f32);
        }
    }

    /// Adds a piece's luma. `weight` is the bits that a unit of squared error is worth.
    pub fn luma(
        &mut self,
        window: &Window,
        classes: &Classes,
        source: &Window,
        weight: f32,
        out: &mut CtuStatistics,
    ) {
        let blocks = |x: usize, y: usize| &classes[y / 4][x / 4..window.width().min(x + 16) / 4];
        // Blocks are sorted by class, so that each class is one run of batches.
        let mut starts = [0; CLASSES + 1];
        self.strips(window).flat_map(|(x, y)| blocks(x, y)).for_each(|block| starts[block.class() + 1] += 1);
        (0..CLASSES).for_each(|class| starts[class + 1] += starts[class]);
        let mut ends = starts;
        for (x, y) in self.strips(window) {
            let mut slots = [Slot { batch: MAX_BLOCKS, transposition: 0 }; 4];
            for (slot, block) in slots.iter_mut().zip(blocks(x, y)) {
                *slot = Slot { batch: ends[block.class()], transposition: block.transposition() };
                ends[block.class()] += 1;
            }
            (self.kernels.luma)(window, &Strip { x, y, source }, &slots, &mut self.batches);
        }
        let present = (0..CLASSES).filter(|&class| ends[class] > starts[class]);
        out.luma.reserve_exact(present.clone().count());
        for class in present {
            let mut moments = LumaMoments::default();
            self.add(starts[class]..ends[class], weight, 13, &mut moments.0);
            out.luma.push((class, moments));
        }
    }

    /// Adds one chroma component of a piece.
    pub fn chroma(
        &mut self,
        window: &Window,
        luma: &Window,
        source: &Window,
        weight: f32,
        out: &mut JointMoments,
    ) {
        let mut count = 0;
        for (x, y) in self.strips(window) {
            let rows = self.batches[count..].first_chunk_mut().expect("chroma has fewer batches than luma");
            (self.kernels.chroma)(window, luma, &Strip { x, y, source }, rows);
            if window.width() - x < 16 {
                rows.iter_mut()
                    .flat_map(|batch| &mut batch.0)
                    .for_each(|term| term[window.width() - x..].fill(0));
            }
            count += rows.len();
        }
        self.add(0..count, weight, crate::kernels::alf::TERMS, &mut out.0);
    }
}
