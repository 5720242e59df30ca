//! Structural similarity with square windows, on the scale that FFmpeg and x264 report.

use venc_common::picture::Region;

/// A window is two cells each way, and windows lie one cell apart.
const CELL: usize = 4;
const WINDOW_SAMPLES: f64 = (4 * CELL * CELL) as f64;

/// Sums over samples `a` and `b` of the two planes.
#[derive(Clone, Copy, Default)]
struct Moments {
    a: u64,
    b: u64,
    squares: u64,
    products: u64,
}

/// The mean over all windows. Samples are first shifted left by `shifts`.
pub(super) fn of_planes(planes: [Region<'_>; 2], shifts: [u32; 2], peak: f64) -> f64 {
    let (columns, rows) = (planes[0].width() / CELL, planes[0].height() / CELL);
    let (mut above, mut below) = (vec![Moments::default(); columns], vec![Moments::default(); columns]);
    let (mut sum, mut windows) = (0.0, 0.0);
    for row in 0..rows {
        std::mem::swap(&mut above, &mut below);
        below.fill(Moments::default());
        for y in row * CELL..(row + 1) * CELL {
            let [a, b] = planes.each_ref().map(|plane| plane.row(y).as_chunks::<CELL>().0);
            for (cell, (a, b)) in below.iter_mut().zip(a.iter().zip(b)) {
                for (&a, &b) in a.iter().zip(b) {
                    let (a, b) = (u64::from(a << shifts[0]), u64::from(b << shifts[1]));
                    cell.a += a;
                    cell.b += b;
                    cell.squares += a * a + b * b;
                    cell.products += a * b;
                }
            }
        }
        if row > 0 {
            for (upper, lower) in above.windows(2).zip(below.windows(2)) {
                sum += of_window([upper[0], upper[1], lower[0], lower[1]], peak);
                windows += 1.0;
            }
        }
    }
    sum / windows
}

fn of_window(cells: [Moments; 4], peak: f64) -> f64 {
    let mean = |sum: fn(&Moments) -> u64| cells.iter().map(sum).sum::<u64>() as f64 / WINDOW_SAMPLES;
    let (a, b) = (mean(|cell| cell.a), mean(|cell| cell.b));
    let variances = mean(|cell| cell.squares) - a * a - b * b;
    let covariance = mean(|cell| cell.products) - a * b;
    // The first constant is 64 times smaller than the SSIM paper's, as in FFmpeg's figures. The
    // second makes the variances unbiased.
    let c1 = (0.01 * peak).powi(2) / WINDOW_SAMPLES;
    let c2 = (0.03 * peak).powi(2) * (WINDOW_SAMPLES - 1.0) / WINDOW_SAMPLES;
    (2.0 * a * b + c1) / (a * a + b * b + c1) * ((2.0 * covariance + c2) / (variances + c2))
}
