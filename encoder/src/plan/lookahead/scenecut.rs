//! Scene cut detection (x264's scenecut). It tells a new scene from a flash, a fade, or motion too wild to follow.

use venc_common::geometry::Rect;
use venc_common::motion::Mv;
use venc_common::picture::Region;
use venc_common::predict::InterPredictor;

use super::pyramid::{BLOCK, luma_reference};
use super::{CELL_LOG2, Pyramid, Tools};

/// Two frames are of the same scene if the inter cost of one from the other is below this share of its intra cost.
const MOST_UNEXPLAINED: f32 = 0.75;

/// The distance back to the nearest earlier frame that predicts this one well; `None` if no recent frame does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Similarity(Option<u64>);

impl Similarity {
    /// `earlier` runs backwards from the frame before.
    pub fn new<'a>(frame: &Pyramid, earlier: impl Iterator<Item = &'a Pyramid>, tools: &Tools) -> Self {
        let mut earlier = (1..).zip(earlier);
        Self(
            earlier
                .find(|(distance, other)| resembles(frame, other, *distance, tools))
                .map(|(distance, _)| distance),
        )
    }
}

/// Whether a scene starts at the first of these frames, given it and the
/// [`FLASH_FRAMES`](crate::plan::gop::FLASH_FRAMES) after it. It must resemble no earlier frame, the next must resemble
/// it, and none may go back to the old scene, as they would after a flash.
pub fn is_cut(frames: &[Similarity]) -> bool {
    let stays_within = |(age, frame): (u64, &Similarity)| frame.0.is_none_or(|distance| distance <= age);
    frames.starts_with(&[Similarity(None), Similarity(Some(1))]) && (0..).zip(frames).all(stays_within)
}

/// Whether `other` predicts a fair part of a frame's detail. DC is left out, so that a fade is no cut.
fn resembles(frame: &Pyramid, other: &Pyramid, distance: u64, tools: &Tools) -> bool {
    let field = frame.motion_to(other, distance, tools);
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
    for (x, y) in Rect::new(0, 0, own.width() / BLOCK, own.height() / BLOCK).points() {
        let rect = Rect::new(x * BLOCK, y * BLOCK, BLOCK, BLOCK);
        let mv = field.at(x, y).rounded_shift(Mv::FRACTION_BITS + CELL_LOG2 - BLOCK.ilog2());
        let (block, found) = (own.sub(rect), predictor.displaced_luma(&reference, rect, mv.x, mv.y));
        // The larger of the two, since a fade takes contrast away.
        let alone = texture(block, black).max(texture(found, black));
        detail += alone + floor;
        unexplained += alone.min(texture(block, found));
    }
    (unexplained as f32) < MOST_UNEXPLAINED * detail as f32
}
