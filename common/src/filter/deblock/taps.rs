//! The weights of the long luma filters, by distance from the edge.

/// For each sample of a side of this length: the share, in 64ths, of the mean around the edge
/// (the rest goes to the side's far end), and how far the sample may move, in halves of tc.
#[inline]
pub(super) const fn ramp(length: usize) -> &'static [(i16, i16)] {
    match length {
        3 => &[(53, 6), (32, 4), (11, 2)],
        5 => &[(58, 6), (45, 5), (32, 4), (19, 3), (6, 2)],
        _ => &[(59, 6), (50, 5), (41, 4), (32, 3), (23, 2), (14, 1), (5, 1)],
    }
}

/// One side's weights, in 16ths, in the mean around the edge (refMiddle).
#[inline]
pub(super) const fn middle_weights(length: usize, other_length: usize) -> [i16; 7] {
    match (length, other_length) {
        (5, 5) => [2, 2, 2, 1, 1, 0, 0],
        (5, 7) | (7, 5) => [2, 2, 1, 1, 1, 1, 0],
        (3, 5) | (5, 3) => [2, 2, 2, 2, 0, 0, 0],
        (3, _) => [3, 3, 2, 0, 0, 0, 0],
        _ => [2, 1, 1, 1, 1, 1, 1],
    }
}
