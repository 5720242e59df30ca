//! The portable kernels.

use std::ops::Range;

use super::{AlfKernels, BlockClass, CROSS_TAPS, Classes, LumaTable, Window, diamond};
use crate::picture::{RegionMut, Sample};

pub(super) const KERNELS: AlfKernels = AlfKernels { classify, luma, chroma, cross };

/// `varTab`: a class for each level of activity.
pub(super) const ACTIVITY_CLASS: [u8; 16] = [0, 1, 2, 2, 2, 2, 2, 3, 3, 3, 3, 3, 3, 3, 3, 4];

/// Gradients are taken on pairs of rows, of which the first starts two rows above the piece. These
/// are the rows above, of and below a pair, kept on its side of the line-buffer boundary.
#[inline]
pub(super) fn gradient_rows(window: &Window, pair: usize) -> [isize; 4] {
    let (top, boundary) = (2 * pair as isize - 2, window.line_boundary() as isize);
    [top - isize::from(top != boundary), top, top + 1, top + 1 + isize::from(top + 2 != boundary)]
}

/// The pairs of rows that a row of blocks sums, and the weight of its activity.
#[inline]
pub(super) fn gradient_pairs(window: &Window, block_row: usize) -> (Range<usize>, u32) {
    let (first, y) = (2 * block_row, 4 * block_row);
    match window.line_boundary() {
        boundary if boundary == y + 4 => (first..first + 3, 3),
        boundary if boundary == y => (first + 1..first + 4, 3),
        _ => (first..first + 4, 2),
    }
}

fn classify(window: &Window, classes: &mut Classes, bit_depth: u32) {
    let mut gradients = [[[0u16; 4]; Window::MAX_SIZE / 2 + 2]; Window::MAX_SIZE / 2 + 2];
    for (pair, cells) in gradients.iter_mut().take(window.height() / 2 + 2).enumerate() {
        let rows = gradient_rows(window, pair);
        for x in 0..window.width() + 4 {
            let at =
                |right: isize, down: isize| window.at(x, 0, (right - 2, rows[x % 2 + (1 + down) as usize]));
            for (sum, (right, down)) in cells[x / 2].iter_mut().zip([(0, 1), (1, 0), (1, 1), (-1, 1)]) {
                *sum += (2 * at(0, 0) - at(right, down) - at(-right, -down)).unsigned_abs() as u16;
            }
        }
    }
    for (y, row) in classes.iter_mut().take(window.height() / 4).enumerate() {
        let (pairs, weight) = gradient_pairs(window, y);
        for (x, block) in row.iter_mut().take(window.width() / 4).enumerate() {
            let cells = gradients[pairs.clone()].iter().flat_map(|cells| &cells[2 * x..2 * x + 4]);
            let sums = cells.fold([0; 4], |sums, cell| std::array::from_fn(|i| sums[i] + u32::from(cell[i])));
            *block = class_of(sums, weight, bit_depth);
        }
    }
}

fn class_of([vertical, horizontal, falling, rising]: [u32; 4], weight: u32, bit_depth: u32) -> BlockClass {
    let activity = ((vertical + horizontal) * weight) >> (bit_depth - 1);
    let straight = (vertical.max(horizontal), vertical.min(horizontal));
    let diagonal = (falling.max(rising), falling.min(rising));
    let is_straight = diagonal.0 * straight.1 <= straight.0 * diagonal.1;
    let (strong, weak) = if is_straight { straight } else { diagonal };
    let strength = u8::from(strong > 2 * weak) + u8::from(2 * strong > 9 * weak);
    let direction = if strength > 0 { strength + 2 * u8::from(is_straight) } else { 0 };
    let class = ACTIVITY_CLASS[activity.min(15) as usize] + 5 * direction;
    BlockClass(4 * class + 2 * u8::from(falling <= rising) + u8::from(vertical <= horizontal))
}

#[inline]
fn clipped(value: i32, bit_depth: u32) -> Sample {
    value.clamp(0, (1 << bit_depth) - 1) as Sample
}

#[inline]
fn filter_diamond<const TAPS: usize>(
    out: &mut RegionMut,
    window: &Window,
    coefficient: impl Fn(usize, usize, usize) -> i32,
    bit_depth: u32,
) {
    for (y, row) in out.rows_mut().enumerate() {
        let shift = 7 + window.damping(y);
        for (x, sample) in row.iter_mut().enumerate() {
            let taps = diamond(TAPS).iter().enumerate();
            let sum: i32 = taps.map(|(index, &tap)| coefficient(x, y, index) * window.pair(x, y, tap)).sum();
            *sample = clipped(window.at(x, y, (0, 0)) + ((sum + (1 << (shift - 1))) >> shift), bit_depth);
        }
    }
}

fn luma(out: &mut RegionMut, window: &Window, classes: &Classes, table: &LumaTable, bit_depth: u32) {
    filter_diamond::<12>(out, window, |x, y, tap| table.filter(classes[y / 4][x / 4])[tap].into(), bit_depth);
}

fn chroma(out: &mut RegionMut, window: &Window, filter: &[i8; 6], bit_depth: u32) {
    filter_diamond::<6>(out, window, |_, _, tap| filter[tap].into(), bit_depth);
}

fn cross(out: &mut RegionMut, luma: &Window, filter: &[i8; 7], bit_depth: u32) {
    let half = 1 << (bit_depth - 1);
    for (y, row) in out.rows_mut().enumerate() {
        for (x, sample) in row.iter_mut().enumerate() {
            let taps = filter.iter().zip(CROSS_TAPS);
            let sum: i32 =
                taps.map(|(&coefficient, tap)| i32::from(coefficient) * luma.cross(x, y, tap)).sum();
            *sample = clipped(i32::from(*sample) + ((sum + 64) >> 7).clamp(-half, half - 1), bit_depth);
        }
    }
}
