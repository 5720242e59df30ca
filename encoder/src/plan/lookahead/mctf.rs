//! Moves a picture towards what its neighbours in time have in common with it. What is its alone,
//! noise above all, costs bits and helps none of the pictures that are predicted from it.

use std::ops::Range;

use venc_common::geometry::Rect;
use venc_common::motion::Mv;
use venc_common::picture::{Component, Frame, Region};

use super::align::{Aligner, Sought, strips, within};
use super::{Tools, VectorField};
use crate::config::{Effort, MAX_LAYER};
use crate::kernels::lookahead::{Blend, LookaheadKernels, SIDE, Strip};
use crate::plan::gop::{Gop, Plan};

/// How many frames away neighbours are taken from, in order. Far ones stand for many.
const DISTANCES: [u64; 8] = [1, 2, 4, 7, 11, 16, 22, 30];
/// The weight of an exact match in the next frame, and what each step down in rank leaves of it.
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
/// The QP at which the filter's step is the quantiser's.
const MIDDLE_QP: f32 = 28.5;

/// A frame to blend in.
pub struct Neighbour<'a> {
    pub frame: &'a Frame,
    pub motion: &'a VectorField,
    pub distance: u64,
}

/// The filter of one picture.
#[derive(Clone, Copy)]
pub struct Mctf {
    tools: Tools,
    refinements: u32,
    strength: f32,
    squared_step: f32,
}

impl Mctf {
    /// The frames that a picture is blended with: none if too little is built on it.
    pub fn neighbours(plan: &Plan, gop: &Gop, effort: &Effort) -> Vec<u64> {
        let wanted = effort.mctf_references.get(usize::from(plan.layer)).copied().unwrap_or(0);
        // No further than the pictures that are built on it.
        let distances = DISTANCES.into_iter().filter(|&distance| distance <= 1 << (MAX_LAYER - plan.layer));
        let around = distances
            .flat_map(|distance| [plan.index.checked_add(distance), plan.index.checked_sub(distance)]);
        around.flatten().filter(|index| gop.scene().contains(index)).take(wanted).collect()
    }

    pub fn new(plan: &Plan, qp: f32, effort: &Effort, tools: &Tools) -> Self {
        let strength = STRENGTH * libm::powf(STRENGTH_BY_LAYER, f32::from(plan.layer));
        // Noise does not grow with the QP, so what counts as a change grows half as fast.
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

    /// Filters what `area` has of `band`. `filtered` holds that band.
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

    /// How much a neighbour's block counts, where the picture's own counts for 1.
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
