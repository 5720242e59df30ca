//! 8.5.6 Decoding process for inter blocks.
//!
//! This is motion compensation. The luma filters are those of 8.5.6.3.2, Luma sample interpolation filtering
//! process.

mod affine;
#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx512;
mod blend;
mod geometric;
mod refine;
mod scalar;
mod window;

use super::{Depth, taps};
use crate::coding::Mv;
use crate::cpu::Cpu;
use crate::geometry::Rect;
use crate::picture::{Component, PlanePart, Region, RegionMut};
pub use affine::Warped;
pub use geometric::geometric_weights;
pub use refine::{RefinedVectors, Refinement};
use window::{Bounds, PadKernel, Padded, Window};

const MAX_SIZE: usize = crate::coding::MAX_CTU;
/// The bits of an intermediate sample, called "precise" here: one list's prediction before the two are
/// averaged.
const PRECISION: u32 = 14;
/// Subtracted from such samples, since their overshoot would otherwise not fit in an `i16`.
const BIAS: i32 = 1 << (PRECISION - 1);

/// A picture to predict from. It needs no padding.
#[derive(Clone, Copy, Debug)]
pub struct Reference<'a> {
    /// The part of Y, Cb and Cr that may be read. It spans the picture's width wherever a read wraps around.
    pub planes: [PlanePart<'a>; 3],
    /// Where coordinates are clamped, in luma samples: the picture, or a subpicture treated as one.
    pub bounds: Rect,
    /// Wraparound motion compensation: columns beyond one side of the picture come from the other side.
    pub wraps: bool,
}

/// A reference picture and a motion vector into it.
#[derive(Clone, Copy, Debug)]
pub struct Displaced<'a> {
    /// The picture.
    pub reference: &'a Reference<'a>,
    /// The vector, which may point any distance outside the picture.
    pub mv: Mv,
    /// Whether luma half-sample positions use the smoother filter (hpelIfIdx).
    pub alt_half: bool,
}

/// Exactly the samples that a block's interpolation reads, and its filters.
struct Interpolated<'a> {
    samples: Region<'a>,
    /// 8 taps for luma, 4 for chroma, or `WHOLE`.
    across: &'static [i16],
    down: &'static [i16],
    depth: Depth,
}

/// The filter of a whole-sample position.
const WHOLE: &[i16] = &[64];

#[derive(Clone, Copy)]
struct Kernels {
    pad: PadKernel,
    /// Uni-prediction: interpolates to output samples.
    uni: fn(&Interpolated, &mut RegionMut),
    /// Interpolates to intermediate samples: `PRECISION` bits, minus `BIAS`.
    precise: fn(&Interpolated, &mut RegionMut<i16>),
    /// Interpolates, and averages with the result of `precise`.
    average: fn(&Interpolated, Region<i16>, &mut RegionMut),
    refine: refine::Kernels,
    affine: affine::Kernels,
    blend: blend::Kernels,
}

impl Kernels {
    fn new(cpu: Cpu) -> Self {
        #[cfg(target_arch = "x86_64")]
        if let Some(kernels) = avx2::kernels(cpu) {
            return avx512::widen(cpu, kernels);
        }
        Self {
            pad: scalar::pad,
            uni: scalar::uni,
            precise: scalar::precise,
            average: scalar::average,
            refine: refine::Kernels::new(cpu),
            affine: affine::Kernels::new(cpu),
            blend: blend::Kernels::new(cpu),
        }
    }
}

/// Where one direction of a block's prediction comes from, in one component's samples.
#[derive(Clone, Copy)]
struct Footprint<'a> {
    plane: PlanePart<'a>,
    bounds: Bounds,
    /// The block at the whole-sample part of its displacement.
    block: Window,
    across: &'static [i16],
    down: &'static [i16],
}

impl<'a> Footprint<'a> {
    #[inline(always)]
    fn new(from: Displaced<'a>, block: Rect, component: Component) -> Self {
        let subsampling = component.subsampling();
        let bits = Mv::FRACTION_BITS + subsampling;
        let filter = |v: i32| -> &'static [i16] {
            match (v & ((1 << bits) - 1)) as usize {
                0 => WHOLE,
                phase if !component.is_luma() => &taps::CUBIC[phase],
                8 if from.alt_half => &taps::LUMA_ALT_HALF,
                phase => &taps::LUMA[phase],
            }
        };
        Self {
            plane: from.reference.planes[component.index()],
            bounds: Bounds::new(from.reference, subsampling),
            block: Window::displaced(block.scaled_down(subsampling), from.mv.x >> bits, from.mv.y >> bits),
            across: filter(from.mv.x),
            down: filter(from.mv.y),
        }
    }

    #[inline(always)]
    fn fetch(&self, pad: PadKernel, depth: Depth, scratch: &'a mut Padded) -> Interpolated<'a> {
        let window = self.block.with_taps(self.across.len(), self.down.len());
        let samples = scratch.fetch(pad, self.plane, self.bounds, window);
        Interpolated { samples, across: self.across, down: self.down, depth }
    }
}

#[repr(C, align(32))]
struct Scratch {
    padded: Padded,
    first: [i16; MAX_SIZE * MAX_SIZE],
    second: [i16; MAX_SIZE * MAX_SIZE],
    refine: refine::Scratch,
    positions: affine::Positions,
}

/// Predicts blocks from one or two reference pictures.
///
/// Blocks are given in luma samples, 8 to 128 each way; `dst` has the size of the component's block.
pub struct InterPredictor {
    kernels: Kernels,
    depth: Depth,
    scratch: Box<Scratch>,
}

impl InterPredictor {
    /// A predictor for samples of 8 to 10 bits.
    pub fn new(cpu: Cpu, bit_depth: u32) -> Self {
        let scratch = Box::new(Scratch {
            padded: Padded::EMPTY,
            first: [0; MAX_SIZE * MAX_SIZE],
            second: [0; MAX_SIZE * MAX_SIZE],
            refine: refine::Scratch::EMPTY,
            positions: Default::default(),
        });
        Self { kernels: Kernels::new(cpu), depth: Depth::new(bit_depth), scratch }
    }

    /// Uni-prediction.
    pub fn uni(&mut self, from: Displaced, block: Rect, component: Component, mut dst: RegionMut) {
        let footprint = Footprint::new(from, block, component);
        let source = footprint.fetch(self.kernels.pad, self.depth, &mut self.scratch.padded);
        (self.kernels.uni)(&source, &mut dst);
    }

    /// Bi-prediction with equal weights.
    pub fn bi(&mut self, from: [Displaced; 2], block: Rect, component: Component, mut dst: RegionMut) {
        let (first, second) =
            (Footprint::new(from[0], block, component), Footprint::new(from[1], block, component));
        self.average(&first, &second, &mut dst);
    }

    /// The luma of `block` moved by whole samples, borrowed from the picture where it lies within bounds.
    #[inline]
    pub fn displaced_luma<'s>(
        &'s mut self,
        reference: &Reference<'s>,
        block: Rect,
        dx: i32,
        dy: i32,
    ) -> Region<'s> {
        let window = Window::displaced(block, dx, dy);
        self.scratch.padded.fetch(self.kernels.pad, reference.planes[0], Bounds::new(reference, 0), window)
    }

    #[inline(always)]
    fn average(&mut self, first: &Footprint, second: &Footprint, dst: &mut RegionMut) {
        let Scratch { padded, first: precise, .. } = &mut *self.scratch;
        let mut precise = RegionMut::packed(precise, dst.width(), dst.height());
        (self.kernels.precise)(&first.fetch(self.kernels.pad, self.depth, padded), &mut precise);
        (self.kernels.average)(&second.fetch(self.kernels.pad, self.depth, padded), precise.as_region(), dst);
    }
}
