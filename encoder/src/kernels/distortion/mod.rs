//! The distortion between two blocks of samples: SAD, SATD and SSE.

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx512;
mod scalar;
#[cfg(test)]
mod tests;

use venc_common::cpu::Cpu;
use venc_common::picture::Region;

/// A kernel for each of the widths 4, 8, 16, 32 and 64, then one for any size.
type ByWidth<T> = [fn(&Region, &Region) -> T; 6];

/// Twice the SATD of each 8x8 cell of a CTU, by row and column.
pub type CellErrors = [[u32; 8]; 8];

/// The tallest region that the kernels for one width take.
const MAX_BLOCK_HEIGHT: usize = 128;

#[inline]
fn run<T>(kernels: &ByWidth<T>, a: Region, b: Region) -> T {
    let (width, height) = (a.width(), a.height());
    debug_assert!(width == b.width() && height == b.height());
    let index = width.trailing_zeros().wrapping_sub(2) as usize;
    let block = index < 5 && width == 4 << index && height.is_multiple_of(4) && height <= MAX_BLOCK_HEIGHT;
    kernels[if block { index } else { 5 }](&a, &b)
}

/// Compares regions of equal size whose samples have up to 10 bits.
#[derive(Clone, Copy, Debug)]
pub struct DistortionKernels {
    sad: ByWidth<u32>,
    sad_even_rows: ByWidth<u32>,
    satd: ByWidth<u32>,
    satd_by_cell: fn(&Region, &Region, &mut [u32]) -> u32,
    sse: ByWidth<u64>,
}

impl DistortionKernels {
    /// The fastest kernels that `cpu` allows.
    #[cfg_attr(not(target_arch = "x86_64"), expect(unused_variables))]
    pub fn new(cpu: Cpu) -> Self {
        #[cfg(target_arch = "x86_64")]
        if let Some(kernels) = avx2::kernels(cpu) {
            return avx512::widen(cpu, kernels);
        }
        scalar::KERNELS
    }

    /// The sum of absolute differences, saturating. Takes any size.
    #[inline]
    pub fn sad(&self, a: Region, b: Region) -> u32 {
        run(&self.sad, a, b)
    }

    /// An estimate of [`Self::sad`]: twice that of rows 0, 2, 4 and so on.
    #[inline]
    pub fn sad_even_rows(&self, a: Region, b: Region) -> u32 {
        run(&self.sad_even_rows, a, b)
    }

    /// The sum of absolute Hadamard coefficients of the difference: a quarter of that of 8x8
    /// transforms where they tile the block, or else half of that of 4x4 ones, rounded once.
    /// Both sides are multiples of 4, up to 128.
    #[inline]
    pub fn satd(&self, a: Region, b: Region) -> u32 {
        debug_assert!(a.width().is_multiple_of(4) && a.height().is_multiple_of(4));
        run(&self.satd, a, b)
    }

    /// [`Self::satd`] of a block of whole 8x8 cells. It also stores each cell's share in `cells`, starting at
    /// `corner`.
    #[inline]
    pub fn satd_by_cell(&self, a: Region, b: Region, cells: &mut CellErrors, corner: (usize, usize)) -> u32 {
        (self.satd_by_cell)(&a, &b, &mut cells.as_flattened_mut()[8 * corner.1 + corner.0..]).div_ceil(2)
    }

    /// The sum of squared differences. Takes any size.
    #[inline]
    pub fn sse(&self, a: Region, b: Region) -> u64 {
        run(&self.sse, a, b)
    }
}
