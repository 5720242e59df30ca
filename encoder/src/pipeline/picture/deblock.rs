//! The deblocking tasks, one CTU row at a time, and the helpers that SAO and ALF share with them.

use venc_common::filter::alf::Piece;
use venc_common::filter::{Band, DEBLOCK_REACH, Deblocker, Direction};
use venc_common::geometry::Rect;
use venc_common::picture::{Component, SharedFrame};

use super::PictureCoder;
use crate::plan::rate::HIGHEST_QP;
use crate::search::Lambda;
use crate::sequence::Sequence;

impl Sequence {
    /// The luma samples that SAO and ALF may read for a CTU. Slices and tiles are rectangles, so a corner
    /// is open whenever both sides next to it are.
    pub(super) fn filter_surroundings(&self, x: usize, y: usize) -> Rect {
        let partition = self.partition();
        let is_open = |to: (usize, usize)| {
            usize::from(
                to.0 < partition.width_in_ctus
                    && to.1 < partition.height_in_ctus
                    && self.filters_reach((x, y), to),
            )
        };
        let (left, top) = (is_open((x.wrapping_sub(1), y)), is_open((x, y.wrapping_sub(1))));
        self.in_samples(Rect::new(
            x - left,
            y - top,
            left + 1 + is_open((x + 1, y)),
            top + 1 + is_open((x, y + 1)),
        ))
    }
}

impl PictureCoder {
    fn deblocked(&self) -> &SharedFrame {
        let inputs = [self.sao.as_ref().map(|sao| &sao.input), self.alf.as_ref().map(|alf| &alf.input)];
        inputs.into_iter().flatten().next().unwrap_or(&self.decoded.frame)
    }

    /// Puts a row of CTUs into the picture and deblocks its vertical edges. Rows can go in any order.
    pub fn place_row(&self, y: usize) {
        let row = self.sequence.ctu_rect(0, y);
        self.deblocked().edit(row.y..row.bottom(), |planes| {
            let mut band = Band { planes, top: row.y };
            for x in 0..self.sequence.partition().width_in_ctus {
                let ctu = &self.analysed(x, y).ctu;
                for component in Component::ALL {
                    let place = Rect { y: 0, ..ctu.rect }.scaled_down(component.subsampling());
                    band.planes[component.index()]
                        .sub_mut(place)
                        .copy_from(ctu.samples().plane(component, ctu.rect));
                }
            }
            self.deblock(&mut band, y, Direction::Vertical);
        });
    }

    /// Deblocks the horizontal edges of a row that is placed. The row above must be done.
    pub fn deblock_row(&self, y: usize) {
        let (row, frame) = (self.sequence.ctu_rect(0, y), self.deblocked());
        let top = row.y.saturating_sub(DEBLOCK_REACH);
        frame.edit(top..row.bottom(), |planes| {
            self.deblock(&mut Band { planes, top }, y, Direction::Horizontal)
        });
        if let Some(above) = y.checked_sub(1) {
            // The row above is in the picture, and this row, the last to predict from it, is analysed. Free its
            // samples.
            (0..self.sequence.partition().width_in_ctus)
                .for_each(|x| self.analysed(x, above).ctu.release_samples());
        }
        let is_last = row.bottom() == self.sequence.settings.picture.height;
        frame.publish(row.bottom() - if is_last { 0 } else { DEBLOCK_REACH });
    }

    fn deblock(&self, band: &mut Band<'_>, y: usize, direction: Direction) {
        let sequence = &*self.sequence;
        let deblocker = Deblocker {
            kernels: &sequence.deblock,
            control: &sequence.sets.pps.deblocking,
            lists: &self.lists,
            chroma_qps: &sequence.chroma_qps,
            virtual_boundaries: &self.virtual_boundaries(),
            bit_depth: sequence.settings.bit_depth,
        };
        let (dx, dy) = if direction == Direction::Vertical { (1, 0) } else { (0, 1) };
        for x in 0..sequence.partition().width_in_ctus {
            let before = x.checked_sub(dx).zip(y.checked_sub(dy));
            let before = before.filter(|&before| sequence.filters_cross(before, (x, y)));
            let before = before.map(|(x, y)| &self.analysed(x, y).ctu.coded);
            deblocker.filter(band, &self.analysed(x, y).ctu.coded, before, direction);
        }
    }

    pub(super) fn pieces(
        &self,
        x: usize,
        y: usize,
        boundaries: &[Vec<usize>; 2],
    ) -> impl Iterator<Item = Piece> {
        Piece::cut(
            self.sequence.ctu_rect(x, y),
            self.tools.ctu_log2,
            self.sequence.filter_surroundings(x, y),
            boundaries,
        )
    }

    /// A CTU's lambda, for the SAO and ALF decisions.
    pub(super) fn lambda(&self, x: usize, y: usize) -> Lambda {
        let (sequence, settings) = (&*self.sequence, &self.sequence.settings);
        let qp = self.exact_qp(sequence.address(x, y));
        let whole_qp = qp.min(HIGHEST_QP).round() as i32;
        Lambda::new(qp, sequence.chroma_qps.cb(whole_qp) - whole_qp, settings.bit_depth)
    }

    /// The vertical and the horizontal lines that no filter crosses, in luma samples.
    pub(super) fn virtual_boundaries(&self) -> [Vec<usize>; 2] {
        self.sequence.settings.layout.virtual_boundaries(self.plan.refresh)
    }
}
