//! Portable motion compensation kernels.

use super::window::clamp;
use super::{BIAS, Interpolated, MAX_SIZE, PRECISION};
use crate::geometry::Rect;
use crate::picture::{Region, RegionMut};

pub fn pad(plane: Region, bounds: Rect, (x, y): (isize, isize), dst: &mut RegionMut) {
    for (row, y) in dst.rows_mut().zip(y..) {
        let source = plane.row(clamp(y, bounds.y, bounds.height));
        for (sample, x) in row.iter_mut().zip(x..) {
            *sample = source[clamp(x, bounds.x, bounds.width)];
        }
    }
}

/// Adds `tap` times each input to its sum.
#[inline]
fn accumulate(sums: &mut [i32], inputs: impl Iterator<Item = i16>, tap: i16) {
    for (sum, input) in sums.iter_mut().zip(inputs) {
        *sum = sum.wrapping_add(i32::from(input).wrapping_mul(tap.into()));
    }
}

/// Writes `finish(x, y, sample)` for each interpolated sample of `PRECISION` bits.
///
/// The standard skips the pass of a whole-sample direction; its single tap of 64 gives the same result.
fn interpolate<T: Copy>(
    source: &Interpolated,
    dst: &mut RegionMut<T>,
    finish: impl Fn(usize, usize, i32) -> T,
) {
    let (width, history) = (dst.width(), source.down.len() - 1);
    assert!(source.samples.width() == width + source.across.len() - 1);
    assert!(source.samples.height() == dst.height() + history);
    let mut recent = [[0; MAX_SIZE]; 8];
    for (y, row) in source.samples.rows().enumerate() {
        let sums = &mut [0; MAX_SIZE][..width];
        for (i, &tap) in source.across.iter().enumerate() {
            accumulate(sums, row[i..].iter().map(|&sample| sample as i16), tap);
        }
        for (filtered, sum) in recent[y % 8].iter_mut().zip(sums.iter()) {
            *filtered = (sum >> (source.depth.0 - 8)) as i16;
        }
        let Some(y) = y.checked_sub(history) else { continue };
        sums.fill(0);
        for (i, &tap) in source.down.iter().enumerate() {
            accumulate(sums, recent[(y + i) % 8].iter().copied(), tap);
        }
        for (x, (sample, sum)) in dst.row_mut(y).iter_mut().zip(sums.iter()).enumerate() {
            *sample = finish(x, y, sum >> 6);
        }
    }
}

pub fn uni(source: &Interpolated, dst: &mut RegionMut) {
    let shift = PRECISION - source.depth.0;
    interpolate(source, dst, |_, _, value| source.depth.clip((value + (1 << (shift - 1))) >> shift));
}

pub fn precise(source: &Interpolated, dst: &mut RegionMut<i16>) {
    interpolate(source, dst, |_, _, value| (value - BIAS) as i16);
}

pub fn average(source: &Interpolated, first: Region<i16>, dst: &mut RegionMut) {
    let shift = PRECISION + 1 - source.depth.0;
    interpolate(source, dst, |x, y, value| {
        source.depth.clip((i32::from(first.at(x, y)) + BIAS + value + (1 << (shift - 1))) >> shift)
    });
}
