//! The standard's transform matrices (transMatrix), built from their distinct magnitudes.

use super::Basis;

/// The DCT-II entry that stands for cos(i * pi / 128). Index 0 is the flat first row's.
const COSINES: [i16; 64] = [
    64, 91, 90, 90, 90, 90, 90, 90, 89, 88, 88, 87, 87, 86, 85, 84, 83, 83, 82, 81, 80, 79, 78, 77, 75, 73,
    73, 71, 70, 69, 67, 65, 64, 62, 61, 59, 57, 56, 54, 52, 50, 48, 46, 44, 43, 41, 38, 37, 36, 33, 31, 28,
    25, 24, 22, 20, 18, 15, 13, 11, 9, 7, 4, 2,
];

/// The DST-VII entries that stand for sin(i * pi / (2 * size + 1)), for sizes 4, 8 and 16.
const SINES: [&[i16]; 3] = [
    &[0, 29, 55, 74, 84],
    &[0, 17, 32, 46, 60, 71, 78, 85, 86],
    &[0, 8, 17, 25, 33, 40, 48, 55, 62, 68, 73, 77, 81, 85, 87, 88, 88],
];

/// The basis function `frequency` of a `size`-point transform at `position`.
pub(super) const fn entry(basis: Basis, size: usize, frequency: usize, position: usize) -> i16 {
    match basis {
        Basis::Dct2 => {
            let angle = frequency * (64 / size) * (2 * position + 1) % 256;
            let angle = if angle > 128 { 256 - angle } else { angle };
            if angle > 64 { -COSINES[128 - angle] } else { COSINES[angle] }
        }
        Basis::Dst7 => {
            let half_turn = 2 * size + 1;
            let angle = (2 * frequency + 1) * (position + 1) % (2 * half_turn);
            let sign = if angle > half_turn { -1 } else { 1 };
            let angle = angle % half_turn;
            let angle = if angle > size { half_turn - angle } else { angle };
            sign * SINES[size.ilog2() as usize - 2][angle]
        }
    }
}

const fn build<const SIZE: usize, const ROWS: usize>(basis: Basis) -> [[i16; SIZE]; ROWS] {
    let mut rows = [[0; SIZE]; ROWS];
    let mut i = 0;
    while i < SIZE * ROWS {
        rows[i / SIZE][i % SIZE] = entry(basis, SIZE, i / SIZE, i % SIZE);
        i += 1;
    }
    rows
}

/// The basis functions of the frequencies that are coded, one after another.
pub(super) fn matrix(basis: Basis, size: usize) -> &'static [i16] {
    match (basis, size) {
        (Basis::Dct2, 4) => const { &build::<4, 4>(Basis::Dct2) }.as_flattened(),
        (Basis::Dct2, 8) => const { &build::<8, 8>(Basis::Dct2) }.as_flattened(),
        (Basis::Dct2, 16) => const { &build::<16, 16>(Basis::Dct2) }.as_flattened(),
        (Basis::Dct2, 32) => const { &build::<32, 32>(Basis::Dct2) }.as_flattened(),
        (Basis::Dct2, 64) => const { &build::<64, 32>(Basis::Dct2) }.as_flattened(),
        (Basis::Dst7, 4) => const { &build::<4, 4>(Basis::Dst7) }.as_flattened(),
        (Basis::Dst7, 8) => const { &build::<8, 8>(Basis::Dst7) }.as_flattened(),
        (Basis::Dst7, 16) => const { &build::<16, 16>(Basis::Dst7) }.as_flattened(),
        _ => panic!("no {size}-point {basis:?} transform"),
    }
}
