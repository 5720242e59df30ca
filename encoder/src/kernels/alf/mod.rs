//! The statistics from which ALF's Wiener filters are solved.
//!
//! A "term" is the value that one filter coefficient multiplies at one sample, or that sample's error. The
//! sums of the terms' products are the covariance matrix.

#[cfg(target_arch = "x86_64")]
mod avx2;
mod scalar;

use venc_common::cpu::Cpu;
use venc_common::filter::alf::Window;

/// Terms for each sample. Luma has 12 taps and the error; chroma has 6 taps, the error and 7
/// cross-component taps.
pub const TERMS: usize = 14;
/// The most batches whose sums of products are sure to fit in 32 bits, with 10-bit samples.
pub const MAX_BATCHES: usize = 32;

/// The terms of 16 samples: a 4×4 luma block, or a run of chroma.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(align(32))]
pub struct Batch(pub [[i16; 16]; TERMS]);

/// Sums of products of two terms. Only entries on and below the diagonal mean anything.
pub type Products = [[i32; TERMS]; TERMS];

/// 16 columns of 4 rows of a piece.
pub struct Strip<'a> {
    /// The first column, a multiple of 16.
    pub x: usize,
    /// The first row, a multiple of 4.
    pub y: usize,
    /// The source picture, which the filtered samples should match.
    pub source: &'a Window,
}

/// Where the terms of a luma block go.
#[derive(Clone, Copy, Debug, Default)]
pub struct Slot {
    /// The index of its batch.
    pub batch: usize,
    /// The block's `transposeIdx`. Its terms are reordered to undo it.
    pub transposition: usize,
}

/// The kernels that gather statistics.
#[derive(Clone, Copy, Debug)]
pub struct StatisticsKernels {
    /// The terms of a strip's four luma blocks.
    pub luma: fn(&Window, &Strip, &[Slot; 4], &mut [Batch]),
    /// The terms of a chroma strip's four rows, from the chroma and the luma window.
    pub chroma: fn(&Window, &Window, &Strip, &mut [Batch; 4]),
    /// Sums over at most [`MAX_BATCHES`].
    pub products: fn(&[Batch], &mut Products),
}

impl StatisticsKernels {
    /// The fastest kernels that `cpu` allows.
    pub fn new(cpu: Cpu) -> Self {
        match cpu.uses_avx2() {
            #[cfg(target_arch = "x86_64")]
            true => avx2::KERNELS,
            _ => scalar::KERNELS,
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;
    use venc_common::filter::alf::Piece;
    use venc_common::geometry::Rect;
    use venc_common::picture::{Component, Region};

    use super::*;

    fn lower_half(cpu: Cpu, batches: &[Batch]) -> Vec<i32> {
        let mut products = Products::default();
        (StatisticsKernels::new(cpu).products)(batches, &mut products);
        products.iter().enumerate().flat_map(|(i, row)| row[..=i].to_vec()).collect()
    }

    venc_common::test_each_cpu!(the_largest_products_fit);
    fn the_largest_products_fit(cpu: Cpu) {
        let products = lower_half(cpu, &[Batch([[-2046; 16]; TERMS]); MAX_BATCHES]);
        assert!(products.iter().all(|&sum| sum == 2046 * 2046 * 16 * MAX_BATCHES as i32));
    }

    venc_common::test_each_simd!(simd_equals_scalar);
    fn simd_equals_scalar(cpu: Cpu) {
        let config = ProptestConfig {
            cases: 64,
            rng_seed: RngSeed::Fixed(1),
            failure_persistence: None,
            ..ProptestConfig::default()
        };
        proptest!(config, |(
            samples in vec(prop_oneof![Just(0), Just(1023), 0..1024u16], 32 * 32),
            row in 0..4usize,
            line in 0..4usize
        )| {
            let (plane, rect) = (Region::packed(&samples, 32, 32), Rect::new(0, 0, 32, 32));
            let piece = Piece { rect, readable: rect, line_boundary: 8 * line + 4 };
            let (mut luma, mut chroma) = (Window::default(), Window::default());
            luma.load(plane.into(), &piece, Component::Y);
            chroma.load(plane.into(), &piece, Component::Cb);
            let mut source = Window::default();
            let corner = Rect::new(0, 0, 16, 16);
            let corner = Piece { rect: corner, readable: corner, ..piece };
            source.load(Region::packed(&samples, 16, 16).into(), &corner, Component::Y);
            let strip = Strip { x: 0, y: 4 * row, source: &source };
            let run = |cpu| {
                let (kernels, mut batches) = (StatisticsKernels::new(cpu), [Batch::default(); 8]);
                let slots = [0, 1, 2, 3].map(|block| Slot { batch: 7 - block, transposition: (block + row) % 4 });
                (kernels.luma)(&luma, &strip, &slots, &mut batches);
                (kernels.chroma)(&chroma, &luma, &strip, batches.first_chunk_mut().unwrap());
                (batches, lower_half(cpu, &batches))
            };
            prop_assert!(run(cpu) == run(Cpu::Scalar));
        });
    }
}
