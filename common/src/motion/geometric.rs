//! The motion of a block in the geometric partitioning mode (GPM).

use super::{GeometricPart, geometric_part};
use crate::coding::Motion;
use crate::geometry::Rect;

/// 8.5.4.2 Derivation process for luma motion vectors for geometric partitioning merge mode.
///
/// Each part is uni-predicted. It takes the candidate's list of the same parity as `index`, or else the
/// other.
pub fn geometric_motion(candidate: &Motion, index: usize) -> Motion {
    let list = if candidate.uses(index % 2) { index % 2 } else { 1 - index % 2 };
    candidate.parts().filter(|part| part.0 == list).fold(Motion::NONE, Motion::with_part)
}

/// Motion vector storing process for geometric partitioning mode.
///
/// Gives the motion that each 4x4 sub-block stores for later prediction, in raster order.
pub fn geometric_field(partition: u8, parts: [Motion; 2], rect: Rect) -> impl Iterator<Item = Motion> {
    // In the same list, the second part replaces the first.
    let both = parts[1].parts().fold(parts[0], Motion::with_part);
    let cells = Rect::new(0, 0, rect.width / 4, rect.height / 4).points();
    cells.map(move |(column, row)| match geometric_part(partition, rect.width, rect.height, column, row) {
        GeometricPart::First => parts[0],
        GeometricPart::Second => parts[1],
        GeometricPart::Both => both,
    })
}
