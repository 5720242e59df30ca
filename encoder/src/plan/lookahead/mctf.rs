//! Motion-compensated temporal filtering (MCTF): denoises a source picture before it is coded, by blending in aligned
//! blocks of nearby frames.
//!
//! What only one frame has, noise above all, costs bits and helps none of the pictures that are predicted from it.
//! Blending is done in the Hadamard domain, so that real changes can be left alone coefficient by coefficient.

use std::ops::Range;

use venc_common::geometry::Rect;
use venc_common::motion::Mv;
use venc_common::picture::{Component, Frame, Region};

use super::align::{Aligner, Sought, strips, within};
use super::{Tools, VectorField};
use crate::config::{Effort, MAX_LAYER};
use crate::kernels::lookahead::{Blend, LookaheadKernels, SIDE, Strip};
use crate::plan::gop::{Gop, Plan};

/// The distances of the frames to blend in, in order of preference. Far frames are sampled sparsely.
const DISTANCES: [u64; 8] = [1, 2, 4, 7, 11, 16, 22, 30];
/// The weight of an exact match in an adjacent frame, and the factor on it for each deeper GOP layer.
const STRENGTH: f32 = 4.0;
const STRENGTH_BY_LAYER: f32 = 0.7;
/// How fast the weight falls with a block's mean error, in squared quantiser steps, and with frames.
const ERROR_FALLOFF: f32 = 20.0;
const DISTANCE_FALLOFF: f32 = 0.05;
/// Blocks of less weight are not worth blending.
const LEAST_WEIGHT: f32 = 0.03;
/// The energy, in squared quantiser steps, at which the difference in one Hadamard coefficient
/// halves its weight. Larger ones are changes that would be coded, and so are left alone.
const LUMA_KNEE: f32 = 0.25;
const CHROMA_KNEE: f32 = 0.05;
/// The QP at which the filter's thresholds use the real quantiser step. See [`Mctf::new`].
const MIDDLE_QP: f32 = 28.5;

/// A frame to blend in.
pub struct Neighbour<'a> {
    pub frame: &'a Frame,
    pub motion: VectorField,
    pub distance: u64,
}

/// The MCTF settings of one picture.
#[derive(Clone, Copy)]
pub struct Mctf {
    tools: Tools,
    refinements: u32,
    strength: f32,
    squared_step: f32,
}

impl Mctf {
    /// The frames that a picture is blended with. There are none in the deepest layers, which few pictures refer to.
    pub fn neighbours(plan: &Plan, gop: &Gop, effort: &Effort) -> Vec<u64> {
        let wanted = effort.mctf_references.get(usize::from(plan.layer)).copied().unwrap_or(0);
        // Reach only as far as the pictures that are predicted from it.
        let distances = DISTANCES.into_iter().filter(|&distance| distance <= 1 << (MAX_LAYER - plan.layer));
        let around = distances
            .flat_map(|distance| [plan.index.checked_add(distance), plan.index.checked_sub(distance)]);
        around.flatten().filter(|index| gop.scene().contains(index)).take(wanted).collect()
    }

    pub fn new(plan: &Plan, qp: f32, effort: &Effort, tools: &Tools) -> Self {
        let strength = STRENGTH * libm::powf(STRENGTH_BY_LAYER, f32::from(plan.layer));
        // Noise does not grow with the QP, so the thresholds follow the QP only half as fast.
        let qp = f32::midpoint(qp, MIDDLE_QP);
        Self {
            tools: *tools,
            refinements: effort.mctf_refinements,
            strength,
            squared_step: tools.squared_step(qp),
        }
    }

    /// Filters some luma rows of a frame, from a multiple of 16 on, and their chroma. `areas` fill the frame,
    /// and each is filtered as a picture of its own, so that one eye's view takes nothing from the other's.
    pub fn rows(&self, frame: &Frame, neighbours: &[Neighbour], areas: &[Rect], rows: Range<usize>) -> Frame {
        let mut filtered = Frame::new(frame.width(), rows.len());
        let band = Rect::new(0, rows.start, frame.width(), rows.len());
        for &area in areas.iter().filter(|area| area.intersection(band).area() > 0) {
            if area.width.min(area.height) >= SIDE {
                self.filter_area(frame, neighbours, area, band, &mut filtered);
                continue;
            }
            // No block fits, so it stays as it is.
            let part = area.intersection(band);
            for component in Component::ALL {
                let [from, to] = [part, Rect { y: part.y - band.y, ..part }]
                    .map(|rect| rect.scaled_down(component.subsampling()));
                filtered.plane_mut(component).into_sub(to).copy_from(frame.plane(component).sub(from));
            }
        }
        filtered
    }

    /// Filters the part of `area` that lies in `band`. `filtered` holds just that band.
    fn filter_area(
        &self,
        frame: &Frame,
        neighbours: &[Neighbour],
        area: Rect,
        band: Rect,
        filtered: &mut Frame,
    ) {
        let mut aligner = Aligner::new(&self.tools, self.refinements);
        let columns = frame.width().div_ceil(SIDE);
        // For each neighbour and column, the vector of the last block that was found there.
        let mut found = vec![Mv::ZERO; neighbours.len() * columns];
        let (own, kernels) = (within(frame, area), &self.tools.kernels);
        let references: Vec<_> = neighbours.iter().map(|neighbour| within(neighbour.frame, area)).collect();
        for (x, y) in Rect::new(0, band.y / SIDE, columns, band.height.div_ceil(SIDE)).points() {
            let place = Rect::new(x * SIDE, y * SIDE, SIDE, SIDE).intersection(area);
            if place.area() == 0 {
                continue;
            }
            let sought = Sought::inside(frame, area, place.x, place.y, &self.tools);
            let luma = strips(&sought.samples);
            let mut block = [luma[0], luma[1], aligner.chroma(sought.rect, &own, Mv::ZERO)];
            let mut blends = [Blend::NEW; 3];
            for ((neighbour, reference), found) in
                neighbours.iter().zip(&references).zip(found.chunks_mut(columns))
            {
                let [a, b, c] = neighbour.motion.around(x, y);
                let best = aligner.find(&sought, reference, &[found[x.saturating_sub(1)], found[x], a, b, c]);
                found[x] = best.mv;
                let weight = self.weight(best.squared_error, neighbour.distance);
                if weight < LEAST_WEIGHT {
                    continue;
                }
                let chroma = aligner.chroma(sought.rect, reference, best.mv);
                for (part, other) in strips(&best.samples).iter().chain([&chroma]).enumerate() {
                    let knee = self.squared_step * if part < 2 { LUMA_KNEE } else { CHROMA_KNEE };
                    let knee = knee * LookaheadKernels::GAIN * LookaheadKernels::GAIN;
                    (kernels.blend)(
                        &mut blends[part],
                        &(kernels.spectrum)(other, &block[part]),
                        [weight * knee, knee],
                    );
                }
            }
            for (blend, strip) in blends.iter().zip(&mut block) {
                (kernels.apply)(blend, strip, (1 << self.tools.bit_depth) - 1);
            }
            let offset = [place.x - sought.rect.x, place.y - sought.rect.y];
            store(&block, offset, Rect { y: place.y - band.y, ..place }, filtered);
        }
    }

    /// The blending weight of a neighbour's block. The picture's own block has weight 1.
    fn weight(&self, squared_error: i32, distance: u64) -> f32 {
        let error = squared_error as f32 / ((SIDE * SIDE) as f32 * self.squared_step);
        self.strength / ((1.0 + ERROR_FALLOFF * error) * (1.0 + DISTANCE_FALLOFF * (distance - 1) as f32))
    }
}

/// Copies as much of a block as `place` takes, from `[x, y]` on. At an area's edges that is not all.
fn store(block: &[Strip; 3], [x, y]: [usize; 2], place: Rect, to: &mut Frame) {
    let all = Region::packed(block.as_flattened().as_flattened(), SIDE, 3 * SIDE / 2);
    for (component, (left, top)) in Component::ALL.into_iter().zip([(0, 0), (0, SIDE), (SIDE / 2, SIDE)]) {
        let [part, place] =
            [Rect { x, y, ..place }, place].map(|rect| rect.scaled_down(component.subsampling()));
        let part = Rect { x: left + part.x, y: top + part.y, ..part };
        to.plane_mut(component).into_sub(place).copy_from(all.sub(part));
    }
}
