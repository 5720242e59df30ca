//! Filtering the samples along one edge.

use super::{Thresholds, scalar};
use crate::cpu::Cpu;
use crate::picture::RegionMut;

/// The way an edge runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    /// Between a block on the left (P) and one on the right (Q).
    Vertical,
    /// Between a block above (P) and one below (Q).
    Horizontal,
}

/// A run of block boundary that is filtered with the same parameters.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Edge {
    /// The column of the first Q sample.
    pub x: usize,
    /// The row of the first Q sample.
    pub y: usize,
    /// A multiple of 4 luma or 2 chroma samples.
    pub length: usize,
    /// The way the edge runs.
    pub direction: Direction,
    /// beta and tc.
    pub thresholds: Thresholds,
    /// maxFilterLengthP: 1, 2, 3, 5 or 7 for luma, 1 or 3 for chroma. Above a CTU it is 3 at most
    /// for luma and 1 for chroma.
    pub max_p: u8,
    /// maxFilterLengthQ. For luma, a length below 3 applies to both sides.
    pub max_q: u8,
}

/// The samples that a luma filter reads on a side with this maximum length.
#[inline]
pub(super) fn luma_reach(max_length: u8) -> usize {
    if max_length > 3 { 8 } else { 4 }
}

/// The samples that a chroma filter reads on a side with this maximum length.
#[inline]
pub(super) fn chroma_reach(max_length: u8) -> usize {
    if max_length > 1 { 4 } else { 2 }
}

/// The decisions and filters of deblocking, for 4:2:0 samples of up to 10 bits.
#[derive(Clone, Copy, Debug)]
pub struct DeblockKernels {
    pub(super) luma: fn(&mut RegionMut, Edge, u32),
    pub(super) chroma: fn(&mut RegionMut, Edge, u32),
}

impl DeblockKernels {
    /// The fastest kernels that `cpu` allows.
    #[cfg_attr(not(target_arch = "x86_64"), expect(unused_variables))]
    pub fn new(cpu: Cpu) -> Self {
        #[cfg(target_arch = "x86_64")]
        if let Some(kernels) = super::avx2::kernels(cpu) {
            return kernels;
        }
        scalar::KERNELS
    }

    /// 8.8.3.6.2 Decision process for luma block edges.
    ///
    /// Decides on the filters of a luma edge and applies them. It touches 4 samples on a side whose maximum
    /// length is 3 or less, and 8 otherwise.
    #[inline]
    pub fn luma(&self, plane: &mut RegionMut, edge: Edge, bit_depth: u32) {
        debug_assert!(edge.length.is_multiple_of(4));
        if edge.thresholds.tc != 0 {
            (self.luma)(plane, edge, bit_depth);
        }
    }

    /// 8.8.3.6.4 Decision process for chroma block edges.
    ///
    /// Decides on the filters of a chroma edge and applies them. It touches 2 samples on a side whose maximum
    /// length is 1, and 4 otherwise.
    #[inline]
    pub fn chroma(&self, plane: &mut RegionMut, edge: Edge, bit_depth: u32) {
        debug_assert!(edge.length.is_multiple_of(2));
        if edge.thresholds.tc != 0 {
            (self.chroma)(plane, edge, bit_depth);
        }
    }
}
