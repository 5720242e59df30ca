//! The look-ahead's vectors, for the motion search to start from.

use venc_common::geometry::Rect;
use venc_common::motion::Mv;
use venc_common::picture::Plane;

use super::CELL_LOG2;

/// For each of a picture's nearest references, how many frames back it is and each cell's vector.
pub struct MotionHints(pub(super) Vec<(i32, Plane<Mv>)>);

impl MotionHints {
    /// The motion in the middle of a block, to a picture so many frames back.
    #[inline]
    pub fn at(&self, block: Rect, distance: i32) -> Option<Mv> {
        let same_side = self.0.iter().find(|(own, _)| (*own > 0) == (distance > 0));
        let (own, cells) = same_side.or(self.0.first())?;
        let (x, y) = (block.x + block.width / 2, block.y + block.height / 2);
        Some(cells.region().at(x >> CELL_LOG2, y >> CELL_LOG2).scaled(*own, distance))
    }
}
