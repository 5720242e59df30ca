//! The part of a reference picture that one CTU may read. Like x264's `mvrange-thread`, this limit lets a picture start
//! before its references are done. It depends on the geometry alone, so that the bytes do not depend on the threads.

use venc_common::geometry::Rect;
use venc_common::picture::SharedFrame;

use crate::sequence::Sequence;

/// How many luma rows a vector may point down for each frame of distance. The next picture follows this far behind, so
/// the reach stops growing at `FURTHEST_DOWN` frames.
const DOWNWARD_REACH: usize = 96;
const FURTHEST_DOWN: usize = 4;
/// The rows above are finished first, so a vector may point much further up.
const UPWARD_REACH: usize = 288;
/// How many luma columns a vector may point to either side for each frame of distance: this many, or this share of the
/// picture's width if that is more.
const SIDEWAYS_REACH: usize = 176;
const SIDEWAYS_ONE_IN: usize = 16;
/// The luma samples that vector refinement and SIMD loads may read beyond a block's filter taps.
const OVERREAD: usize = 16;
/// The luma rows at the top and bottom of a CTU row that deblocking finishes only with the next row.
const UNFINISHED_ROWS: usize = SharedFrame::CELL;

pub struct ReferenceWindow {
    /// The CTUs that must be filtered first.
    pub ctus: Rect,
    /// The luma samples that are final then.
    pub readable: Rect,
    /// The left, top, right and bottom limits of what a block's filter taps may reach. There is none where the window
    /// ends with the picture or the subpicture, since reads beyond that repeat its edge.
    pub limits: [Option<usize>; 4],
}

impl Sequence {
    /// The window of a CTU in a reference whose POC is `distance` away.
    pub(in crate::pipeline) fn reference_window(&self, x: usize, y: usize, distance: i32) -> ReferenceWindow {
        let (frames, partition) = (distance.unsigned_abs() as usize, self.partition());
        let in_ctus = |samples: usize| (samples + OVERREAD).div_ceil(1 << partition.ctu_log2);
        let sideways = in_ctus(frames * SIDEWAYS_REACH.max(self.settings.picture.width / SIDEWAYS_ONE_IN));
        let [up, down] = [frames * UPWARD_REACH, frames.min(FURTHEST_DOWN) * DOWNWARD_REACH]
            .map(|rows| in_ctus(rows + UNFINISHED_ROWS));
        let (subpicture, wraps) =
            (&partition.subpictures[self.place(x, y).subpicture], self.sets.sps.ref_wraparound_enabled);
        let is_alone = subpicture.treated_as_pic && !subpicture.loop_filter_across && !wraps;
        let bounds = if is_alone { subpicture.rect } else { self.all_ctus() };
        let mut ctus = Rect::new(x, y, 1, 1).grown([sideways, up, sideways, down], bounds);
        if wraps && (ctus.x == bounds.x || ctus.right() == bounds.right()) {
            ctus = Rect { x: bounds.x, width: bounds.width, ..ctus };
        }
        let [left, top, right, bottom] = [
            ctus.x > bounds.x,
            ctus.y > bounds.y,
            ctus.right() < bounds.right(),
            ctus.bottom() < bounds.bottom(),
        ];
        let [above, below] = [top, bottom].map(|is_inner| usize::from(is_inner) * UNFINISHED_ROWS);
        let whole = self.in_samples(ctus);
        let readable = Rect { y: whole.y + above, height: whole.height - above - below, ..whole };
        let limits = [
            left.then(|| readable.x + OVERREAD),
            top.then(|| readable.y + OVERREAD),
            right.then(|| readable.right() - OVERREAD),
            bottom.then(|| readable.bottom() - OVERREAD),
        ];
        ReferenceWindow { ctus, readable, limits }
    }
}
