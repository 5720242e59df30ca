//! Portable distortion kernels.

use venc_common::geometry::Rect;
use venc_common::picture::Region;

use super::DistortionKernels;

pub(super) const KERNELS: DistortionKernels = DistortionKernels {
    sad: [sad::<1>; 6],
    sad_even_rows: [sad::<2>; 6],
    satd: [satd; 6],
    satd_by_cell,
    sse: [sse; 6],
};

fn sad<const ROW_STEP: usize>(a: &Region, b: &Region) -> u32 {
    let row = |y| a.row(y).iter().zip(b.row(y)).map(|(a, &b)| u64::from(a.abs_diff(b))).sum::<u64>();
    let sum: u64 = (0..a.height()).step_by(ROW_STEP).map(row).sum();
    u32::try_from(sum * ROW_STEP as u64).unwrap_or(u32::MAX)
}

fn sse(a: &Region, b: &Region) -> u64 {
    let row = |y| a.row(y).iter().zip(b.row(y)).map(|(a, &b)| u64::from(a.abs_diff(b)).pow(2)).sum::<u64>();
    (0..a.height()).map(row).sum()
}

fn hadamard_columns<const N: usize>(rows: &mut [[i32; N]; N]) {
    for stage in 0..N.ilog2() {
        for i in (0..N).filter(|i| i >> stage & 1 == 0) {
            let (a, b) = (rows[i], rows[i + (1 << stage)]);
            rows[i] = std::array::from_fn(|x| a[x] + b[x]);
            rows[i + (1 << stage)] = std::array::from_fn(|x| a[x] - b[x]);
        }
    }
}

fn hadamard_sum<const N: usize>(a: &Region, b: &Region) -> u32 {
    let mut sum = 0;
    for top in (0..a.height()).step_by(N) {
        for left in (0..a.width()).step_by(N) {
            let mut tile: [[i32; N]; N] = std::array::from_fn(|y| {
                let (a, b) = (&a.row(top + y)[left..][..N], &b.row(top + y)[left..][..N]);
                std::array::from_fn(|x| i32::from(a[x]) - i32::from(b[x]))
            });
            hadamard_columns(&mut tile);
            tile = std::array::from_fn(|y| std::array::from_fn(|x| tile[x][y]));
            hadamard_columns(&mut tile);
            sum += tile.as_flattened().iter().map(|c| c.unsigned_abs()).sum::<u32>();
        }
    }
    sum
}

fn satd(a: &Region, b: &Region) -> u32 {
    if a.width().is_multiple_of(8) && a.height().is_multiple_of(8) {
        (hadamard_sum::<8>(a, b) + 2) >> 2
    } else {
        (hadamard_sum::<4>(a, b) + 1) >> 1
    }
}

fn satd_by_cell(a: &Region, b: &Region, cells: &mut [u32]) -> u32 {
    let measure = |(x, y)| {
        let cell = Rect::new(8 * x, 8 * y, 8, 8);
        cells[8 * y + x] = hadamard_sum::<8>(&a.sub(cell), &b.sub(cell)) / 2;
        cells[8 * y + x]
    };
    Rect::new(0, 0, a.width() / 8, a.height() / 8).points().map(measure).sum()
}
