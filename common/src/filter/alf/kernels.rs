//! ALF's block classification and filtering, for one [`Piece`](super::Piece) of a CTU.

use super::{TRANSPOSITIONS, Window, scalar};
use crate::cpu::Cpu;
use crate::picture::RegionMut;

/// The number of classes of luma blocks.
pub const CLASSES: usize = 25;

/// A luma filter for each class, in 128ths.
pub type LumaSet = [[i8; 12]; CLASSES];

/// The class of a 4×4 luma block, and the transposition of its filter.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(transparent)]
pub struct BlockClass(pub(super) u8);

impl BlockClass {
    /// `filtIdx`.
    #[inline]
    pub fn class(self) -> usize {
        usize::from(self.0 >> 2)
    }

    /// `transposeIdx`.
    #[inline]
    pub fn transposition(self) -> usize {
        usize::from(self.0 & 3)
    }
}

/// The blocks of a piece by row and column. Entries beyond the piece mean nothing.
pub type Classes = [[BlockClass; Window::MAX_SIZE / 4]; Window::MAX_SIZE / 4];

/// A set of luma filters in all four transpositions, each padded to the length of a SIMD vector.
#[derive(Clone, Debug)]
pub struct LumaTable([[i16; 16]; 4 * CLASSES]);

impl LumaTable {
    /// Lays out a set for the kernels.
    pub fn new(set: &LumaSet) -> Self {
        let mut table = [[0; 16]; 4 * CLASSES];
        for (index, turned) in table.iter_mut().enumerate() {
            for (coefficient, from) in turned.iter_mut().zip(TRANSPOSITIONS[index % 4]) {
                *coefficient = set[index / 4][usize::from(from)].into();
            }
        }
        Self(table)
    }

    #[inline]
    pub(super) fn filter(&self, block: BlockClass) -> &[i16; 16] {
        &self.0[usize::from(block.0)]
    }
}

/// The ALF kernels for 4:2:0 samples of up to 10 bits. The last argument of each is the bit depth. Its output
/// has the size of the piece in the component that it writes.
#[derive(Clone, Copy, Debug)]
pub struct AlfKernels {
    /// Derivation process for ALF transpose and filter index for luma samples.
    pub classify: fn(&Window, &mut Classes, u32),
    /// Coding tree block filtering process for luma samples.
    pub luma: fn(&mut RegionMut, &Window, &Classes, &LumaTable, u32),
    /// Coding tree block filtering process for chroma samples.
    pub chroma: fn(&mut RegionMut, &Window, &[i8; 6], u32),
    /// Cross-component filtering process (CC-ALF): adds a correction from the luma window to a chroma
    /// component.
    pub cross: fn(&mut RegionMut, &Window, &[i8; 7], u32),
}

impl AlfKernels {
    /// The fastest kernels that `cpu` allows.
    pub fn new(cpu: Cpu) -> Self {
        match cpu.uses_avx2() {
            #[cfg(target_arch = "x86_64")]
            true => super::avx2::KERNELS,
            _ => scalar::KERNELS,
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;
    use crate::filter::alf::Piece;
    use crate::geometry::Rect;
    use crate::picture::{Component, Plane};

    /// Noise of any strength over stripes of any direction; the strongest is all extremes.
    fn texture(seed: u32, bit_depth: u32) -> Plane {
        let (mut plane, mut state) = (Plane::new(80, 80), seed);
        let (max, strength) = ((1 << bit_depth) - 1, 1 << (seed % 16));
        for (index, sample) in plane.data_mut().iter_mut().enumerate() {
            state = state.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
            let phase = index as u32 % 80 * (seed >> 4 & 3) + index as u32 / 80 * (seed >> 6 & 3);
            let stripe = (phase % 4) << (seed >> 8 & 7);
            let noise = (state >> 12) as i32 % strength - strength / 2;
            *sample = (max / 2 + stripe as i32 + noise).clamp(0, max) as u16;
        }
        plane
    }

    crate::test_each_simd!(simd_equals_scalar);
    fn simd_equals_scalar(cpu: Cpu) {
        let config = ProptestConfig {
            rng_seed: RngSeed::Fixed(1),
            failure_persistence: None,
            ..ProptestConfig::default()
        };
        proptest!(config, |(
            seed: u32,
            set: LumaSet,
            bit_depth in 8..=10u32,
            (columns, rows, line) in (1..=8usize, 1..=8usize, 1..=8usize)
        )| {
            let plane = texture(seed, bit_depth);
            let rect = Rect::new(8, 8, 8 * columns, 8 * rows);
            let piece = Piece { rect, readable: Rect::new(0, 0, 80, 80), line_boundary: 4 + 8 * line };
            let (mut luma, mut chroma) = (Window::default(), Window::default());
            luma.load(plane.region().into(), &piece, Component::Y);
            chroma.load(plane.region().into(), &piece, Component::Cb);
            let run = |cpu| {
                let (kernels, mut classes) = (AlfKernels::new(cpu), Classes::default());
                let mut out = [plane.clone(), plane.clone()];
                (kernels.classify)(&luma, &mut classes, bit_depth);
                (kernels.luma)(&mut out[0].region_mut().into_sub(rect), &luma, &classes, &LumaTable::new(&set), bit_depth);
                let mut part = out[1].region_mut().into_sub(rect.scaled_down(1));
                (kernels.chroma)(&mut part, &chroma, set[0].first_chunk().unwrap(), bit_depth);
                (kernels.cross)(&mut part, &luma, set[1].first_chunk().unwrap(), bit_depth);
                let classes: Vec<_> = classes[..2 * rows].iter().map(|row| row[..2 * columns].to_vec()).collect();
                (classes, out)
            };
            prop_assert!(run(cpu) == run(Cpu::Scalar));
        });
    }
}
