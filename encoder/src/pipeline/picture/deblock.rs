//! The deblocking steps, and the helpers that SAO and ALF share with them.
//!
//! A CTU's vertical edges are filtered right after its analysis, and the horizontal ones a run of CTUs at a time. An
//! edge between two lanes is filtered by whichever gets there second. So no lane waits for a chain of others, and the
//! result is the same either way.

use std::sync::atomic::{AtomicBool, Ordering};

use venc_common::filter::alf::Piece;
use venc_common::filter::{Band, DEBLOCK_REACH, Deblocker, Direction};
use venc_common::geometry::Rect;
use venc_common::picture::{Component, PlanePart, SharedFrame};

use super::PictureCoder;
use crate::plan::rate::HIGHEST_QP;
use crate::search::{DecidedCtu, Lambda};
use crate::sequence::Sequence;

/// The luma columns that one step of a loop filter takes. Fewer would let the next picture follow more closely, and
/// cost more for each sample.
const RUN_WIDTH: usize = 256;
const CELL: usize = SharedFrame::CELL;

impl Sequence {
    /// The CTUs in a run. Runs start at the left of each tile.
    pub(in crate::pipeline) fn run_width(&self) -> usize {
        RUN_WIDTH >> self.partition().ctu_log2
    }

    /// The CTUs that the loop filters may read for a run. Slices and tiles are rectangles, so a corner is open whenever
    /// both sides next to it are.
    pub(in crate::pipeline) fn filter_neighbourhood(&self, run: Rect) -> Rect {
        let (all, Rect { x, y, .. }, last) = (self.all_ctus(), run, run.right() - 1);
        let sides = [
            (x, (x.wrapping_sub(1), y)),
            (x, (x, y.wrapping_sub(1))),
            (last, (last + 1, y)),
            (x, (x, y + 1)),
        ];
        run.grown(
            sides.map(|(x, to)| usize::from(all.contains(to.0, to.1) && self.filters_reach((x, y), to))),
            all,
        )
    }

    /// The luma samples that SAO and ALF may read for a CTU.
    pub(super) fn filter_surroundings(&self, x: usize, y: usize) -> Rect {
        self.in_samples(self.filter_neighbourhood(Rect::new(x, y, 1, 1)))
    }
}

/// For the left and the top edge of each CTU: whether the lane on one side has got there.
pub(super) struct Meetings(Vec<[AtomicBool; 2]>);

impl Meetings {
    pub(super) fn new(sequence: &Sequence) -> Self {
        Self(std::iter::repeat_with(Default::default).take(sequence.ctu_count()).collect())
    }

    fn is_second(&self, address: usize, direction: Direction) -> bool {
        self.0[address][usize::from(direction == Direction::Horizontal)].swap(true, Ordering::AcqRel)
    }
}

impl PictureCoder {
    fn deblocked(&self) -> &SharedFrame {
        self.unfiltered.as_ref().unwrap_or(&self.decoded.frame)
    }

    /// The deblocked samples that SAO or ALF reads for a run.
    pub(super) fn deblocked_around(&self, run: Rect) -> [PlanePart<'_>; 3] {
        let neighbourhood = self.sequence.in_samples(self.sequence.filter_neighbourhood(run));
        self.deblocked().part(self.sequence.in_samples(run).grown([CELL; 4], neighbourhood))
    }

    fn edit_deblocked(&self, rect: Rect, edit: impl FnOnce(&Deblocker<'_>, &mut Band<'_>)) {
        let sequence = &*self.sequence;
        let deblocker = Deblocker {
            kernels: &sequence.deblock,
            control: &sequence.sets.pps.deblocking,
            lists: &self.lists,
            chroma_qps: &sequence.chroma_qps,
            virtual_boundaries: &self.virtual_boundaries,
            bit_depth: sequence.settings.bit_depth,
        };
        self.deblocked().edit(rect, |planes| edit(&deblocker, &mut Band { planes, rect }));
    }

    /// Puts an analysed CTU into the picture and deblocks its vertical edges. `left` is its neighbour in the segment.
    pub(super) fn place(&self, (x, y): (usize, usize), ctu: &DecidedCtu, left: Option<&DecidedCtu>) {
        let sequence = &*self.sequence;
        let segment = sequence.segments[sequence.place(x, y).segment];
        let reach = if left.is_some() { DEBLOCK_REACH } else { 0 };
        self.edit_deblocked(
            ctu.rect.grown([reach, 0, 0, 0], sequence.settings.picture),
            |deblocker, band| {
                let samples = ctu.samples();
                for (component, plane) in Component::ALL.into_iter().zip(&mut band.planes) {
                    let place = ctu.rect.relative_to(band.rect).scaled_down(component.subsampling());
                    plane.sub_mut(place).copy_from(samples.plane(component, ctu.rect));
                }
                deblocker.filter(band, &ctu.coded, left.map(|left| &left.coded), Direction::Vertical);
            },
        );
        let edges = [(x == segment.x).then_some(x), (x + 1 == segment.right()).then_some(x + 1)];
        for x in edges.into_iter().flatten().filter(|x| (1..sequence.all_ctus().width).contains(x)) {
            if sequence.filters_cross((x - 1, y), (x, y))
                && self.meetings.is_second(sequence.address(x, y), Direction::Vertical)
            {
                let rect = Rect { width: 0, ..sequence.ctu_rect(x, y) };
                let rect = rect.grown([DEBLOCK_REACH, 0, DEBLOCK_REACH, 0], sequence.settings.picture);
                let [before, after] = [x - 1, x].map(|x| self.analysed(x, y));
                self.edit_deblocked(rect, |deblocker, band| {
                    deblocker.filter_between(band, &after.coded, &before.coded, Direction::Vertical);
                });
            }
        }
    }

    /// Deblocks the horizontal edges of a run of CTUs. It and the CTUs at both its ends must be placed.
    pub fn deblock(&self, run: Rect) {
        let (sequence, rect) = (&*self.sequence, self.sequence.in_samples(run));
        self.edit_deblocked(rect, |deblocker, band| {
            for (x, y) in run.points() {
                deblocker.filter(band, &self.analysed(x, y).coded, None, Direction::Horizontal);
            }
        });
        let is_open = |y: usize| {
            (1..sequence.all_ctus().height).contains(&y) && sequence.filters_cross((run.x, y - 1), (run.x, y))
        };
        // The cells along an open edge are published with that edge.
        let (mut top, mut bottom) = (rect.y, rect.bottom());
        if is_open(run.y) {
            top = match self.deblock_top_edge(run) {
                true => top - CELL,
                false => top + CELL,
            };
        }
        if is_open(run.y + 1) {
            bottom = match self.deblock_top_edge(Rect { y: run.y + 1, ..run }) {
                true => sequence.settings.picture.height.min(bottom + CELL),
                false => bottom - CELL,
            };
        }
        if top < bottom {
            let finished = Rect { y: top, height: bottom - top, ..rect };
            match &self.unfiltered {
                Some(frame) => frame.publish(finished),
                None => self.publish(finished),
            }
        }
        self.finish_reading(run.grown([0, 1, 0, 1], sequence.all_ctus()));
    }

    /// Deblocks the edge above a run if the other side has got there already, and says whether it had.
    fn deblock_top_edge(&self, run: Rect) -> bool {
        let sequence = &*self.sequence;
        let is_second = self.meetings.is_second(sequence.address(run.x, run.y), Direction::Horizontal);
        if is_second {
            let rect = Rect { height: 0, ..sequence.in_samples(run) };
            let rect = rect.grown([0, DEBLOCK_REACH, 0, DEBLOCK_REACH], sequence.settings.picture);
            self.edit_deblocked(rect, |deblocker, band| {
                for (x, y) in run.points() {
                    let [before, after] = [y - 1, y].map(|y| self.analysed(x, y));
                    deblocker.filter_between(band, &after.coded, &before.coded, Direction::Horizontal);
                }
            });
        }
        is_second
    }

    pub(super) fn pieces(&self, x: usize, y: usize) -> impl Iterator<Item = Piece> {
        Piece::cut(
            self.sequence.ctu_rect(x, y),
            self.tools.ctu_log2,
            self.sequence.filter_surroundings(x, y),
            &self.virtual_boundaries,
        )
    }

    /// A CTU's lambda, for the SAO and ALF decisions.
    pub(super) fn lambda(&self, x: usize, y: usize) -> Lambda {
        let (sequence, settings) = (&*self.sequence, &self.sequence.settings);
        let qp = self.exact_qp(sequence.address(x, y));
        let whole_qp = qp.min(HIGHEST_QP).round() as i32;
        Lambda::new(qp, sequence.chroma_qps.cb(whole_qp) - whole_qp, settings.bit_depth)
    }
}
