//! The step of sample adaptive offset (SAO) for a run of CTUs: gather statistics, decide, filter.

use std::sync::OnceLock;

use venc_common::cabac::BinWriter;
use venc_common::filter::sao::{CtuOffsets, write_offsets};
use venc_common::geometry::Rect;
use venc_common::picture::{Component, PlanePart};

use super::{PictureCoder, cells};
use crate::loopfilter::sao::{Errors, Proposal};
use crate::plan::gop::Plan;
use crate::plan::{fill, filled};
use crate::sequence::Sequence;

/// The offsets of each CTU in a picture that has SAO, in raster order.
pub struct PictureSao(Vec<OnceLock<CtuOffsets>>);

impl PictureSao {
    pub(super) fn new(sequence: &Sequence, plan: &Plan) -> Option<Self> {
        (!sequence.settings.has_alf() && plan.layer < sequence.settings.effort.sao_layers)
            .then(|| Self(cells(sequence.ctu_count())))
    }
}

impl PictureCoder {
    fn sao_cell(&self, (x, y): (usize, usize)) -> &OnceLock<CtuOffsets> {
        &self.sao.as_ref().expect("SAO steps run only in pictures with SAO").0[self.sequence.address(x, y)]
    }

    /// The offsets left of and above a CTU, where it may merge with them.
    fn sao_neighbours(&self, x: usize, y: usize) -> [Option<&CtuOffsets>; 2] {
        let [left, _, above, _] = self.sequence.neighbours(x, y);
        [left, above].map(|at| at.map(|at| filled(self.sao_cell(at))))
    }

    /// Chooses between a CTU's own best offsets and merging with a neighbour's.
    fn decide_sao(&self, x: usize, y: usize, planes: &[PlanePart<'_>; 3]) -> CtuOffsets {
        let (sequence, lambda) = (&*self.sequence, self.lambda(x, y));
        let rects = [sequence.ctu_rect(x, y), sequence.filter_surroundings(x, y)];
        let proposal = Proposal::new(Component::ALL.map(|component| {
            let [rect, readable] = rects.map(|rect| rect.scaled_down(component.subsampling()));
            let (plane, source) = (planes[component.index()], self.source.frame().plane(component));
            let weight = lambda.weight(component) / lambda.squared;
            Errors::new(plane, source, rect, readable, weight, sequence.settings.bit_depth)
        }));
        proposal.or_merged(self.sao_neighbours(x, y).map(|offsets| offsets.copied()))
    }

    /// Filters a run of CTUs into the decoded picture. Its neighbours must be deblocked, and those above it decided.
    pub fn filter_sao(&self, run: Rect) {
        let (rect, planes) = (self.sequence.in_samples(run), self.deblocked_around(run));
        run.points().for_each(|(x, y)| fill(self.sao_cell((x, y)), self.decide_sao(x, y, &planes)));
        self.decoded.frame.edit(rect, |bands| {
            for ((component, mut band), plane) in Component::ALL.into_iter().zip(bands).zip(planes) {
                let scaled = |rect: Rect| rect.scaled_down(component.subsampling());
                band.copy_from(plane.sub(scaled(rect)));
                for (x, y) in run.points() {
                    let Some(offsets) = filled(self.sao_cell((x, y)))[component.index()] else { continue };
                    for piece in self.pieces(x, y) {
                        offsets.apply(
                            plane,
                            scaled(piece.rect),
                            scaled(piece.readable),
                            self.sequence.settings.bit_depth,
                            band.sub_mut(scaled(piece.rect.relative_to(rect))),
                        );
                    }
                }
            }
        });
        self.publish(rect);
    }

    /// Whether any of these CTUs has offsets in luma, and in chroma.
    pub(super) fn sao_used(&self, ctus: Rect) -> [bool; 2] {
        [0, 1].map(|index| {
            self.sao.is_some() && ctus.points().any(|at| filled(self.sao_cell(at))[index].is_some())
        })
    }

    /// The SAO syntax of a CTU, whose slice has it in luma and in chroma as `used` says.
    pub(super) fn write_sao(&self, writer: &mut impl BinWriter, used: [bool; 2], x: usize, y: usize) {
        let (own, bit_depth) = (filled(self.sao_cell((x, y))), self.sequence.settings.bit_depth);
        write_offsets(writer, own, self.sao_neighbours(x, y), used, bit_depth);
    }
}
