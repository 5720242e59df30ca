//! Scene cut detection (x264's scenecut). It tells a new scene from a flash, a fade, or motion too wild to follow.

use venc_common::geometry::Rect;
use venc_common::motion::Mv;
use venc_common::picture::Region;
use venc_common::predict::InterPredictor;

use super::pyramid::{BLOCK, blocks_in, luma_reference};
use super::{CELL_LOG2, Pyramid, Tools};

/// Two frames are of the same scene if the inter cost of one from the other is below this share of its intra cost.
const MOST_UNEXPLAINED: f32 = 0.75;

/// The distance back to the nearest earlier frame that predicts this one well; `None` if no recent frame does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Similarity(Option<u64>);

impl Similarity {
    /// `earlier` runs backwards from the frame before.
    pub fn new(earlier: impl Iterator<Item = Likeness>) -> Self {
        let resembles =
            |likeness: &Likeness| (likeness.unexplained as f32) < MOST_UNEXPLAINED * likeness.detail as f32;
        Self((1..).zip(earlier).find(|(_, likeness)| resembles(likeness)).map(|(distance, _)| distance))
    }
}

/// Whether a scene starts at the first of these frames, given it and the
/// [`FLASH_FRAMES`](crate::plan::gop::FLASH_FRAMES) after it. It must resemble no earlier frame, the next must resemble
/// it, and none may go back to the old scene, as they would after a flash.
pub fn is_cut(frames: &[Similarity]) -> bool {
    let stays_within = |(age, frame): (u64, &Similarity)| frame.0.is_none_or(|distance| distance <= age);
    frames.starts_with(&[Similarity(None), Similarity(Some(1))]) && (0..).zip(frames).all(stays_within)
}

/// How much of a frame's detail another frame fails to predict. DC is left out, so that a fade is no cut.
#[derive(Clone, Copy)]
pub struct Likeness {
    detail: u64,
    unexplained: u64,
}

impl Likeness {
    /// The likeness of both parts together.
    pub fn joined(self, other: Self) -> Self {
        Self { detail: self.detail + other.detail, unexplained: self.unexplained + other.unexplained }
    }

    /// Compares some whole bands of `frame` with `other`, which is `distance` frames away.
    pub fn new(frame: &Pyramid, other: &Pyramid, distance: u64, bands: Rect, tools: &Tools) -> Self {
        let field = frame.motion_to(other, distance, bands, tools);
        let (own, reference) = (frame.finest(), luma_reference(other.finest()));
        let mut predictor = InterPredictor::new(tools.cpu, tools.bit_depth);
        let black = Region::packed(&[0; BLOCK * BLOCK], BLOCK, BLOCK);
        // SATD without the DC coefficient.
        let texture = |a: Region, b: Region| {
            let sums = [a, b].map(|block| tools.distortion.sad(block, black));
            u64::from(tools.distortion.satd(a, b).saturating_sub(sums[0].abs_diff(sums[1]) / 4))
        };
        // The least intra cost of a block, so that noise in flat areas cannot make a cut.
        let floor = 16 << (tools.bit_depth - 8);
        let (mut detail, mut unexplained) = (0, 0);
        for (x, y) in blocks_in(own, bands, CELL_LOG2).points() {
            let rect = Rect::new(x * BLOCK, y * BLOCK, BLOCK, BLOCK);
            let mv = field.at(x, y).rounded_shift(Mv::FRACTION_BITS + CELL_LOG2 - BLOCK.ilog2());
            let (block, found) = (own.sub(rect), predictor.displaced_luma(&reference, rect, mv.x, mv.y));
            // The larger of the two, since a fade takes contrast away.
            let alone = texture(block, black).max(texture(found, black));
            detail += alone + floor;
            unexplained += alone.min(texture(block, found));
        }
        Self { detail, unexplained }
    }
}
