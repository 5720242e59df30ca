//! The motion of a block that a line parts in two (GPM).

use super::{GeometricPart, geometric_part};
use crate::coding::Motion;
use crate::geometry::Rect;

/// The one list of a merge candidate that a part takes: that of its index's parity if it can.
pub fn geometric_motion(candidate: &Motion, index: usize) -> Motion {
    let list = if candidate.uses(index % 2) { index % 2 } else { 1 - index % 2 };
    candidate.parts().filter(|part| part.0 == list).fold(Motion::NONE, Motion::with_part)
}

/// The motion that each 4x4 cell keeps, in raster order.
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
