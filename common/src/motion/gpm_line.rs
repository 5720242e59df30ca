//! The line that splits a block in the geometric partitioning mode (GPM).

/// angleIdx by partition, in 32nds of a turn.
const ANGLES: [u8; 64] = [
    0, 0, 2, 2, 2, 2, 3, 3, 3, 3, 4, 4, 4, 4, 5, 5, 5, 5, 8, 8, 11, 11, 11, 11, 12, 12, 12, 12, 13, 13, 13,
    13, 14, 14, 14, 14, 16, 16, 18, 18, 18, 19, 19, 19, 20, 20, 20, 21, 21, 21, 24, 24, 27, 27, 27, 28, 28,
    28, 29, 29, 29, 30, 30, 30,
];

/// distanceIdx by partition, in eighths of a side.
const DISTANCES: [u8; 64] = [
    1, 3, 0, 1, 2, 3, 0, 1, 2, 3, 0, 1, 2, 3, 0, 1, 2, 3, 1, 3, 0, 1, 2, 3, 0, 1, 2, 3, 0, 1, 2, 3, 0, 1, 2,
    3, 1, 3, 1, 2, 3, 1, 2, 3, 1, 2, 3, 1, 2, 3, 1, 3, 1, 2, 3, 1, 2, 3, 1, 2, 3, 1, 2, 3,
];

/// disLut: a rough cosine of each angle.
const COSINES: [i8; 32] = [
    8, 8, 8, 8, 4, 4, 2, 1, 0, -1, -2, -4, -4, -8, -8, -8, -8, -8, -8, -8, -4, -4, -2, -1, 0, 1, 2, 4, 4, 8,
    8, 8,
];

/// The line between the two parts of a block.
#[derive(Clone, Copy)]
pub struct Line {
    /// The direction from the line into the first part.
    pub normal: usize,
    /// The block's corner, from a point on the line.
    pub corner: (i32, i32),
}

impl Line {
    #[inline]
    pub fn new(partition: u8, width: usize, height: usize) -> Self {
        let angle = usize::from(ANGLES[usize::from(partition)]);
        let distance = i32::from(DISTANCES[usize::from(partition)]) * if angle < 16 { 1 } else { -1 };
        let moves_down = angle % 16 == 8 || !angle.is_multiple_of(16) && height >= width;
        let start = |side: usize, moves: bool| side as i32 / 8 * (if moves { distance } else { 0 } - 4);
        let normal = if (13..=27).contains(&angle) { angle ^ 16 } else { angle };
        Self { normal, corner: (start(width, !moves_down), start(height, moves_down)) }
    }

    /// How far into the first part a point is, given in half samples from the point on the line.
    #[inline]
    pub fn depth(self, x: i32, y: i32) -> i32 {
        x * i32::from(COSINES[self.normal]) + y * i32::from(COSINES[(self.normal + 8) % 32])
    }
}

/// Whose motion a sub-block of a geometric partition stores (sType).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum GeometricPart {
    /// That of the first part.
    First,
    /// That of the second part.
    Second,
    /// Both, if they use different lists, else that of the second.
    Both,
}

/// Whose motion the 4x4 sub-block at a column and row stores.
#[inline]
pub fn geometric_part(
    partition: u8,
    width: usize,
    height: usize,
    column: usize,
    row: usize,
) -> GeometricPart {
    let line = Line::new(partition, width, height);
    let centre = |corner: i32, index: usize| 2 * (corner + 4 * index as i32) + 5;
    match line.depth(centre(line.corner.0, column), centre(line.corner.1, row)) {
        32.. => GeometricPart::First,
        ..=-32 => GeometricPart::Second,
        _ => GeometricPart::Both,
    }
}
