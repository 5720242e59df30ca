//! The decoder-side refinements of bi-prediction: of the vectors (DMVR) and of the samples (BDOF).

#[cfg(target_arch = "x86_64")]
mod avx2;
mod bdof;
mod dmvr;
mod scalar;

use super::{Displaced, Footprint, InterPredictor, MAX_SIZE};
use crate::coding::Mv;
use crate::cpu::Cpu;
use crate::geometry::Rect;
use crate::picture::{Component, Region, RegionMut};
use crate::predict::Depth;
use bdof::Bordered;
use dmvr::{Costs, SearchArea};

/// Both tools work on sub-blocks of at most this many luma samples each way.
const SUB_SIZE: usize = 16;

/// The two vectors of each sub-block in raster order, with room for the largest block.
pub type RefinedVectors = [[Mv; 2]; (MAX_SIZE / SUB_SIZE).pow(2)];

/// The tools whose conditions a coding unit meets.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Refinement {
    /// Decoder-side motion vector refinement.
    pub dmvr: bool,
    /// Bi-directional optical flow.
    pub bdof: bool,
}

#[derive(Clone, Copy)]
pub(super) struct Kernels {
    /// Interpolates to 10 bits at phases in 1/16 samples. The source is one longer where a phase is not 0.
    bilinear: fn(Region, (i16, i16), Depth, &mut RegionMut),
    /// The cost of no change, from a sub-block's two search areas.
    centre_cost: fn([Region; 2]) -> u32,
    costs: fn([Region; 2]) -> Costs,
    optical_flow: fn(&[Bordered; 2], Depth, &mut RegionMut),
}

impl Kernels {
    pub(super) fn new(cpu: Cpu) -> Self {
        #[cfg(target_arch = "x86_64")]
        if let Some(kernels) = avx2::kernels(cpu) {
            return kernels;
        }
        let _ = cpu;
        Self {
            bilinear: scalar::bilinear,
            centre_cost: |areas| scalar::cost(areas, dmvr::RANGE, dmvr::RANGE),
            costs: scalar::costs,
            optical_flow: scalar::optical_flow,
        }
    }
}

pub(super) struct Scratch {
    areas: [SearchArea; 2],
    bordered: [Bordered; 2],
}

impl Scratch {
    pub(super) const EMPTY: Self = Self { areas: [SearchArea::EMPTY; 2], bordered: [Bordered::EMPTY; 2] };
}

/// The sub-blocks in raster order, relative to the block's corner.
fn sub_blocks(block: Rect) -> impl Iterator<Item = Rect> {
    let (width, height) = (block.width.min(SUB_SIZE), block.height.min(SUB_SIZE));
    let log2_columns = block.width.div_ceil(SUB_SIZE).ilog2();
    (0..block.height.div_ceil(SUB_SIZE) << log2_columns).map(move |i| {
        let (column, row) = (i & ((1 << log2_columns) - 1), i >> log2_columns);
        Rect::new(column * width, row * height, width, height)
    })
}

/// The footprint of a sub-block's refined vector, which may read no more than the original could.
#[inline(always)]
fn refined_footprint<'a>(
    from: Displaced<'a>,
    mv: Mv,
    block: Rect,
    sub: Rect,
    component: Component,
) -> Footprint<'a> {
    let place = Rect { x: block.x + sub.x, y: block.y + sub.y, ..sub };
    let taps = if component.is_luma() { 8 } else { 4 };
    let original = Footprint::new(from, place, component).block.with_taps(taps, taps);
    let refined = Footprint::new(Displaced { mv, ..from }, place, component);
    Footprint { bounds: refined.bounds.narrowed(original), ..refined }
}

fn unchanged(from: [Displaced; 2], block: Rect, refined: &RefinedVectors) -> bool {
    sub_blocks(block).zip(refined).all(|(_, &mvs)| mvs == [from[0].mv, from[1].mv])
}

impl InterPredictor {
    /// Bi-predicts luma with the tools, and lists each sub-block's vectors in raster order.
    ///
    /// Sub-blocks are up to 16 samples each way. Whatever the vectors' fractions, this may read
    /// 3 samples before and 4 after the displaced block, and never more.
    pub fn bi_refined_luma(
        &mut self,
        from: [Displaced; 2],
        block: Rect,
        tools: Refinement,
        refined: &mut RefinedVectors,
        mut dst: RegionMut,
    ) {
        assert!(dst.width() == block.width && dst.height() == block.height);
        refined[..block.width.div_ceil(SUB_SIZE) * block.height.div_ceil(SUB_SIZE)]
            .fill([from[0].mv, from[1].mv]);
        let mismatched = if tools.dmvr { self.refine_vectors(from, block, refined) } else { u64::MAX };
        let with_flow = if tools.bdof { mismatched } else { 0 };
        if with_flow == 0 && unchanged(from, block, refined) {
            return self.bi(from, block, Component::Y, dst);
        }
        for (i, sub) in sub_blocks(block).enumerate() {
            let first = refined_footprint(from[0], refined[i][0], block, sub, Component::Y);
            let second = refined_footprint(from[1], refined[i][1], block, sub, Component::Y);
            if with_flow >> i & 1 == 1 {
                self.average_with_flow([&first, &second], refined[i], &mut dst.sub_mut(sub));
            } else {
                self.average(&first, &second, &mut dst.sub_mut(sub));
            }
        }
    }

    /// Bi-predicts the chroma that goes with the vectors from [`Self::bi_refined_luma`].
    pub fn bi_refined_chroma(
        &mut self,
        from: [Displaced; 2],
        block: Rect,
        refined: &RefinedVectors,
        component: Component,
        mut dst: RegionMut,
    ) {
        if unchanged(from, block, refined) {
            return self.bi(from, block, component, dst);
        }
        for (sub, mvs) in sub_blocks(block).zip(refined) {
            let first = refined_footprint(from[0], mvs[0], block, sub, component);
            let second = refined_footprint(from[1], mvs[1], block, sub, component);
            self.average(&first, &second, &mut dst.sub_mut(sub.scaled_down(component.subsampling())));
        }
    }
}
