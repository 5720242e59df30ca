//! Affine motion compensation, and prediction refinement with optical flow (PROF).

#[cfg(target_arch = "x86_64")]
mod avx2;
mod scalar;

use super::window::{Bounds, Padded, Window};
use super::{Displaced, Footprint, InterPredictor, MAX_SIZE, Reference, Scratch};
use crate::coding::Mv;
use crate::cpu::Cpu;
use crate::geometry::Rect;
use crate::motion::{AffineModel, Lattice};
use crate::picture::{Component, PlanePart, Region, RegionMut};
use crate::predict::{Depth, taps};

/// The side of a sub-block, in luma and in chroma.
const SUB_SIZE: usize = 4;
/// PROF clips its change to an intermediate sample to `-FLOW_LIMIT..FLOW_LIMIT`.
const FLOW_LIMIT: i16 = 1 << 13;
/// The bits that PROF drops from intermediate samples before it takes their gradients.
const GRADIENT_SHIFT: u32 = 6;

/// A reference picture and the affine motion into it.
#[derive(Clone, Copy, Debug)]
pub struct Warped<'a> {
    /// The picture.
    pub reference: &'a Reference<'a>,
    /// The motion, which may point any distance outside.
    pub model: AffineModel,
}

/// The displaced (x, y) of each sub-block by row and column, in the units of vectors.
pub(super) type Positions = [[[i32; 2]; MAX_SIZE / SUB_SIZE]; MAX_SIZE / SUB_SIZE];

/// How the sub-blocks of luma or of chroma are interpolated.
#[derive(Clone, Copy)]
struct Filter {
    fraction_bits: u32,
    taps: usize,
    /// The samples that a kernel may load from each row.
    columns: usize,
}

impl Filter {
    #[inline]
    const fn new(luma: bool) -> Self {
        if luma {
            Self { fraction_bits: Mv::FRACTION_BITS, taps: 6, columns: 9 }
        } else {
            Self { fraction_bits: Mv::FRACTION_BITS + 1, taps: 4, columns: 8 }
        }
    }

    #[inline]
    const fn rows(self) -> usize {
        SUB_SIZE + self.taps - 1
    }
}

/// The motion of a rectangle of sub-blocks.
#[derive(Clone, Copy)]
struct Field {
    /// The luma vectors, of which chroma averages the first and last of each two by two.
    lattice: Lattice,
    luma: bool,
    prof: bool,
}

impl Field {
    /// How far each sample's own motion is from its sub-block's, across and then down (diffMvLX).
    #[inline(always)]
    fn flow(&self) -> [[i16; SUB_SIZE * SUB_SIZE]; 2] {
        let Lattice { across, down, .. } = self.lattice;
        let mut flow = [[0; SUB_SIZE * SUB_SIZE]; 2];
        for (part, (across, down)) in flow.iter_mut().zip([(across.x, down.x), (across.y, down.y)]) {
            for (i, offset) in (0..).zip(part) {
                let exact: i32 = (2 * (i & 3) - 3) * across + (2 * (i >> 2) - 3) * down;
                *offset = ((exact + 255 + i32::from(exact < 0)) >> 9).clamp(-31, 31) as i16;
            }
        }
        flow
    }
}

/// All the samples that some sub-blocks read.
struct Patch<'a> {
    samples: Region<'a>,
    positions: &'a Positions,
    /// The whole-sample position of a sub-block whose first tap is the first sample.
    origin: Mv,
    depth: Depth,
}

#[derive(Clone, Copy)]
pub(super) struct Kernels {
    /// Finds the position of each sub-block, for that many columns and rows, and returns the least and
    /// greatest x and y.
    locate: fn(&Field, (usize, usize), &mut Positions) -> [Mv; 2],
    /// Interpolates every sub-block to intermediate samples: `PRECISION` bits, minus `BIAS`.
    warp: fn(&Field, &Patch, &mut RegionMut<i16>),
}

impl Kernels {
    pub(super) fn new(cpu: Cpu) -> Self {
        #[cfg(target_arch = "x86_64")]
        if let Some(kernels) = avx2::kernels(cpu) {
            return kernels;
        }
        let _ = cpu;
        Self { locate: scalar::locate, warp: scalar::warp }
    }
}

/// Affine prediction from one plane of one picture.
struct Warper<'a> {
    kernels: &'a super::Kernels,
    depth: Depth,
    padded: &'a mut Padded,
    positions: &'a mut Positions,
    plane: PlanePart<'a>,
    bounds: Bounds,
}

impl Warper<'_> {
    /// `area` is in the plane's samples.
    fn predict(&mut self, field: Field, area: Rect, dst: &mut RegionMut<i16>) {
        let filter = Filter::new(field.luma);
        let count = (area.width / SUB_SIZE, area.height / SUB_SIZE);
        let extremes = (self.kernels.affine.locate)(&field, count, self.positions);
        let [origin, last] = extremes.map(|position| position.map(|part| part >> filter.fraction_bits));
        let (spread, before) = (last - origin, filter.taps as i32 / 2 - 1);
        let window = Window {
            width: spread.x as usize + filter.columns,
            height: spread.y as usize + filter.rows(),
            ..Window::displaced(area, origin.x - before, origin.y - before)
        };
        if Padded::holds(window) || window.inside(self.bounds.rect).is_some() {
            let samples = self.padded.fetch(self.kernels.pad, self.plane, self.bounds, window);
            let patch = Patch { samples, positions: self.positions, origin, depth: self.depth };
            return (self.kernels.affine.warp)(&field, &patch, dst);
        }
        // The fallback mode keeps neighbouring sub-blocks close, so small enough halves always fit.
        let (width, height) = (area.width, area.height);
        let halves = if width > height {
            [0, width / 2].map(|x| Rect::new(x, 0, width / 2, height))
        } else {
            [0, height / 2].map(|y| Rect::new(0, y, width, height / 2))
        };
        for half in halves {
            let steps = |samples: usize| (samples / SUB_SIZE) as i32 * if field.luma { 1 } else { 2 };
            let field = Field { lattice: field.lattice.from(steps(half.x), steps(half.y)), ..field };
            self.predict(
                field,
                Rect { x: area.x + half.x, y: area.y + half.y, ..half },
                &mut dst.sub_mut(half),
            );
        }
    }
}

/// The footprint of a block whose sub-blocks all move alike.
#[inline]
fn uniform_footprint<'a>(
    reference: &'a Reference,
    mv: Mv,
    block: Rect,
    component: Component,
) -> Footprint<'a> {
    let mut footprint = Footprint::new(Displaced { reference, mv, alt_half: false }, block, component);
    for (filter, part) in [(&mut footprint.across, mv.x), (&mut footprint.down, mv.y)] {
        if filter.len() == taps::AFFINE[0].len() {
            *filter = &taps::AFFINE[part as usize % taps::AFFINE.len()];
        }
    }
    footprint
}

impl InterPredictor {
    /// Predicts from one or two pictures in 4x4 sub-blocks. `prof` is whether the picture allows PROF.
    ///
    /// Whatever the vectors' fractions, this may read 3 luma samples before and 4 after a displaced
    /// sub-block, or 1 chroma sample before and 2 after. A third to the right is loaded but not used.
    pub fn affine(
        &mut self,
        from: &[Warped],
        block: Rect,
        component: Component,
        prof: bool,
        mut dst: RegionMut,
    ) {
        assert!(matches!(from.len(), 1 | 2));
        let (kernels, depth, luma) = (&self.kernels, self.depth, component.is_luma());
        let Scratch { padded, first, second, positions, .. } = &mut *self.scratch;
        let mut parts = [first, second].map(|part| RegionMut::packed(part, dst.width(), dst.height()));
        for (&Warped { reference, model }, part) in from.iter().zip(&mut parts) {
            let lattice = model.sub_blocks(from.len() == 2);
            if lattice.is_uniform() {
                let footprint = uniform_footprint(reference, lattice.at(0, 0), block, component);
                (kernels.precise)(&footprint.fetch(kernels.pad, depth, padded), part);
            } else {
                let plane = reference.planes[component.index()];
                let shift = component.subsampling();
                let (bounds, area) = (Bounds::new(reference, shift), block.scaled_down(shift));
                let mut warper = Warper { kernels, depth, padded, positions, plane, bounds };
                warper.predict(Field { lattice, luma, prof: prof && luma }, area, part);
            }
        }
        // Averaging a prediction with itself only rounds it, so uni-prediction can use the same kernel.
        (kernels.blend.mean)([parts[0].as_region(), parts[from.len() - 1].as_region()], depth, &mut dst);
    }
}
