//! Where the taps of each filter lie, as (right, down) from the filtered sample.

/// One half of the point-symmetric diamond with that many coefficients: 12 for luma, 6 for chroma.
pub const fn diamond(coefficients: usize) -> &'static [(isize, isize)] {
    match coefficients {
        12 => &[
            (0, 3),
            (1, 2),
            (0, 2),
            (-1, 2),
            (2, 1),
            (1, 1),
            (0, 1),
            (-1, 1),
            (-2, 1),
            (3, 0),
            (2, 0),
            (1, 0),
        ],
        6 => &[(0, 2), (1, 1), (0, 1), (-1, 1), (2, 0), (1, 0)],
        _ => panic!("no diamond has that size"),
    }
}

/// The luma samples that a cross-component filter reads.
pub const CROSS_TAPS: [(isize, isize); 7] = [(0, -1), (-1, 0), (1, 0), (-1, 1), (0, 1), (1, 1), (0, 2)];

/// For each `transposeIdx`, the coefficient that each luma tap takes.
pub const TRANSPOSITIONS: [[u8; 12]; 4] = [
    [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11],
    [9, 4, 10, 8, 1, 5, 11, 7, 3, 0, 2, 6],
    [0, 3, 2, 1, 8, 7, 6, 5, 4, 9, 10, 11],
    [9, 8, 10, 4, 3, 7, 11, 5, 1, 0, 2, 6],
];
