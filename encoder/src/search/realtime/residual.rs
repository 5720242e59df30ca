//! Estimates what a residual would cost from the magnitudes of its coefficients, without quantising them.

use std::array::from_fn;

use venc_common::coding::MAX_TRANSFORM;
use venc_common::cpu::Cpu;
use venc_common::geometry::Rect;
use venc_common::picture::Region;
use venc_common::transform::{Basis, Shape, TransformKernels};

use super::{Bits, CELL, ROOT};
use crate::kernels::{EstimateKernels, QuantKernels, ResidualEstimate, Scale};
use crate::search::CtuContext;

/// The most coefficients a side that a block keeps.
const CODED_SIDE: usize = 32;
/// What a block with levels pays once, mostly for its last position. Each doubling of its side adds a bit.
const BLOCK_BITS: Bits = 7.0;

#[repr(C, align(64))]
pub(super) struct Estimator {
    residual: [i16; MAX_TRANSFORM * MAX_TRANSFORM],
    /// The coefficients of the inter residuals, by the size of the block, so that the winners need no second transform.
    kept: [[i16; ROOT * ROOT]; 4],
    spare: [i16; CODED_SIDE * CODED_SIDE],
    transform: TransformKernels,
    kernels: EstimateKernels,
    quant: QuantKernels,
    bit_depth: u32,
    /// For luma and chroma: by the log2 of a block's side from 2, and last for transform skip.
    scales: [[Scale; 6]; 2],
    lambdas: [f32; 2],
}

/// The factor that undoes the forward transform's gain over an orthonormal one.
fn to_samples(side: usize, bit_depth: u32) -> f32 {
    (side << bit_depth) as f32 / 32768.0
}

/// The plane of `Estimator::kept` that holds a block's coefficients, and where they start in it.
fn kept_at(block: Rect) -> (usize, usize) {
    ((block.width / CELL).trailing_zeros() as usize, block.y % ROOT * ROOT + block.x % ROOT * block.width)
}

impl Estimator {
    pub fn new(cpu: Cpu, bit_depth: u32) -> Self {
        Self {
            residual: [0; _],
            kept: [[0; _]; _],
            spare: [0; _],
            transform: TransformKernels::new(cpu),
            kernels: EstimateKernels::new(cpu),
            quant: QuantKernels::new(cpu),
            bit_depth,
            scales: [[Scale::new(1.0); _]; _],
            lambdas: [0.0; 2],
        }
    }

    pub fn set_lambda(&mut self, ctu: &CtuContext<'_>) {
        let lambdas = [ctu.lambda.squared, ctu.lambda.squared / ctu.lambda.chroma_weight];
        if lambdas != self.lambdas {
            let factors = [4, 8, 16, 32, 64].map(|side| to_samples(side, self.bit_depth));
            let scales =
                |lambda: f32| from_fn(|size| Scale::new(factors.get(size).unwrap_or(&1.0) / lambda.sqrt()));
            (self.lambdas, self.scales) = (lambdas, lambdas.map(scales));
        }
    }

    /// The coefficients of the last inter residual that was estimated for a block.
    pub fn coefficients(&self, block: Rect) -> &[i16] {
        let (size, start) = kept_at(block);
        &self.kept[size][start..]
    }

    /// For luma that is predicted from another picture. `error` is its squared error.
    pub fn inter(
        &mut self,
        ctu: &CtuContext<'_>,
        block: Rect,
        pair: [Region<'_>; 2],
        error: u32,
    ) -> ResidualEstimate {
        self.estimate(ctu, pair, Basis::Dct2, true, Some(kept_at(block)), || error)
    }

    /// For any other block. `error` gives its squared error.
    pub fn other(
        &mut self,
        ctu: &CtuContext<'_>,
        pair: [Region<'_>; 2],
        basis: Basis,
        is_luma: bool,
        error: impl FnOnce() -> u32,
    ) -> ResidualEstimate {
        self.estimate(ctu, pair, basis, is_luma, None, error)
    }

    #[inline]
    fn estimate(
        &mut self,
        ctu: &CtuContext<'_>,
        [source, prediction]: [Region<'_>; 2],
        basis: Basis,
        is_luma: bool,
        keep_at: Option<(usize, usize)>,
        error: impl FnOnce() -> u32,
    ) -> ResidualEstimate {
        let (side, log2) = (source.width(), source.width().trailing_zeros());
        let shape = Shape { log2_width: log2, log2_height: log2, horizontal: basis, vertical: basis };
        let coefficients = keep_at.map_or(&mut self.spare[..], |(size, start)| &mut self.kept[size][start..]);
        self.transform.subtract(source, prediction, &mut self.residual);
        self.transform.forward(&self.residual, shape, self.bit_depth, coefficients);
        let scales = &self.scales[usize::from(!is_luma)];
        let mut estimate =
            self.kernels.residual(coefficients, side.min(CODED_SIDE), scales[log2 as usize - 2]);
        if side > CODED_SIDE {
            // The upper frequencies are lost, and with them the energy that the others do not hold.
            let held = self.quant.energy(&coefficients[..CODED_SIDE * CODED_SIDE]) as f32;
            estimate.cost += (error() as f32 - held * to_samples(side, self.bit_depth).powi(2)).max(0.0)
                / ctu.lambda.squared;
        } else if ctu.is_screen && is_luma {
            let skipped = self.kernels.residual(&self.residual, side, scales[5]);
            if skipped.cost < estimate.cost {
                estimate = skipped;
            }
        }
        if estimate.levels > 0 {
            estimate.cost += BLOCK_BITS + log2 as Bits;
        }
        estimate
    }
}
