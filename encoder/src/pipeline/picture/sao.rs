//! The tasks of sample adaptive offset (SAO), each for a row of CTUs: gather statistics, decide, filter.

use std::sync::OnceLock;

use venc_common::cabac::BinWriter;
use venc_common::filter::sao::{CtuOffsets, write_offsets};
use venc_common::geometry::Rect;
use venc_common::picture::{Component, SharedFrame};

use super::{PictureCoder, cells};
use crate::loopfilter::sao::{Errors, Proposal};
use crate::plan::gop::Plan;
use crate::plan::{fill, filled};
use crate::sequence::Sequence;

/// The state of a picture that has SAO.
pub struct PictureSao {
    /// What deblocking writes and SAO reads.
    pub(super) input: SharedFrame,
    proposals: Vec<OnceLock<Vec<Proposal>>>,
    offsets: Vec<OnceLock<Vec<CtuOffsets>>>,
    used: OnceLock<[bool; 2]>,
}

impl PictureSao {
    pub(super) fn new(sequence: &Sequence, plan: &Plan) -> Option<Self> {
        let rows = sequence.partition().height_in_ctus;
        (!sequence.settings.has_alf() && plan.layer < sequence.settings.effort.sao_layers).then(|| Self {
            input: sequence.frames.frame(),
            proposals: cells(rows),
            offsets: cells(rows),
            used: OnceLock::new(),
        })
    }
}

impl PictureCoder {
    fn sao_state(&self) -> &PictureSao {
        self.sao.as_ref().expect("SAO steps run only in pictures with SAO")
    }

    /// Finds the best offsets of each CTU in a row. The row below must be deblocked.
    pub fn measure_sao_row(&self, y: usize) {
        let (sequence, planes) = (&*self.sequence, self.sao_state().input.planes());
        let propose = |x| {
            let (lambda, rects) =
                (self.lambda(x, y), [sequence.ctu_rect(x, y), sequence.filter_surroundings(x, y)]);
            Proposal::new(Component::ALL.map(|component| {
                let [rect, readable] = rects.map(|rect| rect.scaled_down(component.subsampling()));
                let (plane, source) = (planes[component.index()], self.source.frame().plane(component));
                let weight = lambda.weight(component) / lambda.squared;
                Errors::new(plane, source, rect, readable, weight, sequence.settings.bit_depth)
            }))
        };
        fill(&self.sao_state().proposals[y], (0..sequence.partition().width_in_ctus).map(propose).collect());
    }

    /// Chooses between each CTU's own offsets and merging with a neighbour's. The row above must be decided.
    pub fn decide_sao_row(&self, y: usize) {
        let (sao, mut row) = (self.sao_state(), Vec::new());
        for (x, proposal) in filled(&sao.proposals[y]).iter().enumerate() {
            let [left, _, above, _] = self.sequence.neighbours(x, y);
            row.push(
                proposal
                    .or_merged([left.map(|(x, _)| row[x]), above.map(|(x, y)| filled(&sao.offsets[y])[x])]),
            );
        }
        fill(&sao.offsets[y], row);
    }

    /// Applies the offsets to a row of CTUs. Rows can go in any order.
    pub fn filter_sao_row(&self, y: usize) {
        let (sao, boundaries) = (self.sao_state(), self.virtual_boundaries());
        let row = Rect { width: self.sequence.settings.picture.width, ..self.sequence.ctu_rect(0, y) };
        self.decoded.frame.edit(row.y..row.bottom(), |bands| {
            for ((component, mut band), plane) in
                Component::ALL.into_iter().zip(bands).zip(sao.input.planes())
            {
                let scaled = |rect: Rect| rect.scaled_down(component.subsampling());
                band.copy_from(plane.sub(scaled(row)));
                for (x, offsets) in filled(&sao.offsets[y]).iter().enumerate() {
                    let Some(offsets) = offsets[component.index()] else { continue };
                    for piece in self.pieces(x, y, &boundaries) {
                        let target = band.sub_mut(scaled(Rect { y: piece.rect.y - row.y, ..piece.rect }));
                        offsets.apply(
                            plane,
                            scaled(piece.rect),
                            scaled(piece.readable),
                            self.sequence.settings.bit_depth,
                            target,
                        );
                    }
                }
            }
        });
    }

    /// Lets later pictures read a corrected row, and all above it.
    pub fn publish_sao_row(&self, y: usize) {
        self.decoded.frame.publish(self.sequence.ctu_rect(0, y).bottom());
    }

    /// Whether any CTU has offsets in luma, and in chroma.
    pub(super) fn sao_used(&self) -> [bool; 2] {
        let Some(sao) = &self.sao else { return [false; 2] };
        let is_used = |index: usize| sao.offsets.iter().flat_map(filled).any(|ctu| ctu[index].is_some());
        *sao.used.get_or_init(|| [0, 1].map(is_used))
    }

    pub(super) fn write_sao(&self, writer: &mut impl BinWriter, used: [bool; 2], x: usize, y: usize) {
        let Some(sao) = self.sao.as_ref().filter(|_| used != [false; 2]) else { return };
        let at = |(x, y): (usize, usize)| &filled(&sao.offsets[y])[x];
        let [left, _, above, _] = self.sequence.neighbours(x, y);
        write_offsets(
            writer,
            at((x, y)),
            [left.map(at), above.map(at)],
            used,
            self.sequence.settings.bit_depth,
        );
    }
}
