//! The look-ahead's analysis of source frames: scene cut detection ([`scenecut`]), CU-tree ([`cutree`]), MCTF
//! ([`mctf`]), and the statistics for rate control ([`histograms`]).
//!
//! These are plain functions of frames. `pipeline::lookahead` queues the frames and runs them in parallel, most of
//! them in bands of rows.

mod align;
mod cutree;
mod hints;
mod histograms;
mod mctf;
mod pyramid;
mod scenecut;
#[cfg(test)]
mod tests;

use std::ops::Range;

use venc_common::cpu::Cpu;
use venc_common::picture::Frame;

pub use self::cutree::{Propagated, TplStats, ctu_weights};
pub use self::hints::MotionHints;
pub use self::histograms::{CoefficientHistograms, CtuBits};
pub use self::mctf::{Mctf, Neighbour};
use self::pyramid::CELL_LOG2;
pub use self::pyramid::{Pyramid, VectorField};
pub use self::scenecut::{Likeness, Similarity, is_cut};
use crate::kernels::DistortionKernels;
use crate::kernels::lookahead::LookaheadKernels;

/// The luma rows that are analysed by themselves. They are a whole number of CTUs, and of blocks in every level of a
/// pyramid.
pub const BAND: usize = 128;

/// The rows of band number `index` in a picture of that height.
pub fn band(index: usize, height: usize) -> Range<usize> {
    index * BAND..height.min((index + 1) * BAND)
}

/// A source frame at the coded size and depth, with its downscaled pyramid.
#[derive(Clone, Copy)]
pub struct Studied<'a> {
    pub frame: &'a Frame,
    pub pyramid: &'a Pyramid,
}

/// The kernels and the bit depth that every step of the look-ahead works with.
#[derive(Clone, Copy)]
pub struct Tools {
    cpu: Cpu,
    bit_depth: u32,
    distortion: DistortionKernels,
    kernels: LookaheadKernels,
}

impl Tools {
    pub fn new(cpu: Cpu, bit_depth: u32) -> Self {
        Self { cpu, bit_depth, distortion: DistortionKernels::new(cpu), kernels: LookaheadKernels::new(cpu) }
    }

    /// The squared quantiser step, in sample values, of a typical picture at this base QP.
    fn squared_step(&self, qp: f32) -> f32 {
        const MIDDLING_OFFSET: f32 = 3.5;
        libm::exp2f((qp + MIDDLING_OFFSET - 4.0) / 3.0) * (1 << (2 * (self.bit_depth - 8))) as f32
    }
}
