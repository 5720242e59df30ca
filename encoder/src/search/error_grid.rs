//! Measures where in a block the prediction error lies, for pruning and for GPM.

use venc_common::picture::Region;

/// The SAD in each of `N` by `N` equal cells. The block must be at least `N` samples each way.
#[inline(always)]
pub fn error_grid<const N: usize>(a: Region<'_>, b: Region<'_>) -> [[u32; N]; N] {
    match a.width() {
        4 => of_width::<N, 4>(a, b),
        8 => of_width::<N, 8>(a, b),
        16 => of_width::<N, 16>(a, b),
        32 => of_width::<N, 32>(a, b),
        64 => of_width::<N, 64>(a, b),
        _ => of_width::<N, 128>(a, b),
    }
}

#[inline(always)]
fn of_width<const N: usize, const WIDTH: usize>(a: Region<'_>, b: Region<'_>) -> [[u32; N]; N] {
    let (rows, columns) = (a.height() / N, WIDTH / N);
    let mut grid = [[0; N]; N];
    for (band, cells) in grid.iter_mut().enumerate() {
        let mut sums = [0u16; WIDTH];
        for y in band * rows..(band + 1) * rows {
            for (sum, (a, b)) in sums.iter_mut().zip(a.row(y)[..WIDTH].iter().zip(&b.row(y)[..WIDTH])) {
                *sum = sum.wrapping_add(a.abs_diff(*b));
            }
        }
        for (cell, sums) in cells.iter_mut().zip(sums.chunks_exact(columns)) {
            *cell = sums.iter().map(|&sum| u32::from(sum)).sum();
        }
    }
    grid
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_difference_lands_in_its_cell() {
        let (flat, mut marked) = ([100; 16 * 8], [100; 16 * 8]);
        (marked[5], marked[7 * 16 + 15]) = (103, 90);
        let grid = error_grid::<4>(Region::packed(&flat, 16, 8), Region::packed(&marked, 16, 8));
        assert_eq!(grid, [[0, 3, 0, 0], [0; 4], [0; 4], [0, 0, 0, 10]]);
    }
}
