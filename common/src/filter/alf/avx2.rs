//! The AVX2 kernels. They work on 16 columns at a time and run into the window's margin.
#![allow(unsafe_code, reason = "SIMD kernels load and store through pointers")]

use std::arch::x86_64::*;
use std::mem::MaybeUninit;

use bytemuck::must_cast;

use super::scalar::{ACTIVITY_CLASS, gradient_pairs, gradient_rows};
use super::{AlfKernels, Classes, LumaTable, Window, diamond};
use crate::picture::{RegionMut, Sample};

/// Handed out only where the processor has AVX2.
pub(super) const KERNELS: AlfKernels = AlfKernels {
    // SAFETY: AVX2 was detected.
    classify: |window, classes, depth| unsafe { classify(window, classes, depth) },
    // SAFETY: AVX2 was detected.
    luma: |out, window, classes, table, depth| unsafe { luma(out, window, classes, table, depth) },
    // SAFETY: AVX2 was detected.
    chroma: |out, window, filter, depth| unsafe { chroma(out, window, filter, depth) },
    // SAFETY: AVX2 was detected.
    cross: |out, window, filter, depth| unsafe { cross(out, window, filter, depth) },
};

const STRIDE: isize = Window::STRIDE as isize;

/// Writes as many lanes as `row` has room for.
#[inline]
#[target_feature(enable = "avx2")]
fn store(row: &mut [Sample], lanes: __m256i) {
    let lanes: [Sample; 16] = must_cast(lanes);
    match row.first_chunk_mut() {
        Some(whole) => *whole = lanes,
        None => row.copy_from_slice(&lanes[..row.len()]),
    }
}

/// Reads as many lanes as `row` has.
#[inline]
#[target_feature(enable = "avx2")]
fn load(row: &[Sample]) -> __m256i {
    let lanes = row.first_chunk().copied().unwrap_or_else(|| {
        let mut lanes = [0; 16];
        lanes[..row.len()].copy_from_slice(row);
        lanes
    });
    must_cast(lanes)
}

#[inline]
#[target_feature(enable = "avx2")]
fn clamp(value: __m256i, low: i16, high: i16) -> __m256i {
    _mm256_min_epi16(_mm256_max_epi16(value, _mm256_set1_epi16(low)), _mm256_set1_epi16(high))
}

#[inline]
#[target_feature(enable = "avx2")]
fn broadcast_pair(first: i16, second: i16) -> __m256i {
    _mm256_set1_epi32(i32::from(first as u16) | i32::from(second) << 16)
}

/// For each of four directions, the gradient in each column from two left of the piece.
type GradientRow = [[__m256i; Window::MAX_SIZE / 16 + 1]; 4];

#[target_feature(enable = "avx2")]
fn classify(window: &Window, classes: &mut Classes, bit_depth: u32) {
    let halves = window.width().div_ceil(32);
    let mut gradients = [MaybeUninit::<GradientRow>::uninit(); Window::MAX_SIZE / 2 + 2];
    for (pair, row) in gradients.iter_mut().take(window.height() / 2 + 2).enumerate() {
        let rows = gradient_rows(window, pair);
        for vector in 0..=2 * halves {
            // Even columns are centred on the pair's upper row, odd ones on its lower.
            let at = |right: isize, row: usize| {
                let x = 16 * vector as isize - 2 + right;
                // SAFETY: columns -3 to 78 and rows up to 3 outside the piece lie in the window.
                unsafe {
                    let load = |y: isize| _mm256_loadu_si256(window.origin().offset(y * STRIDE + x).cast());
                    _mm256_blend_epi16::<0xaa>(load(rows[row]), load(rows[row + 1]))
                }
            };
            let twice = _mm256_slli_epi16::<1>(at(0, 1));
            let ends =
                [(at(0, 0), at(0, 2)), (at(-1, 1), at(1, 1)), (at(-1, 0), at(1, 2)), (at(1, 0), at(-1, 2))];
            for (direction, (a, b)) in ends.into_iter().enumerate() {
                let gradient = _mm256_abs_epi16(_mm256_sub_epi16(twice, _mm256_add_epi16(a, b)));
                // SAFETY: the place is within `row`, and no reference to it is made.
                unsafe { (*row.as_mut_ptr())[direction][vector] = gradient };
            }
        }
    }
    for (y, blocks) in classes.iter_mut().take(window.height() / 4).enumerate() {
        let (pairs, weight) = gradient_pairs(window, y);
        for (half, blocks) in blocks.chunks_exact_mut(8).take(halves).enumerate() {
            let mut columns = [_mm256_setzero_si256(); 8];
            for row in &gradients[pairs.clone()] {
                for (index, sum) in columns.iter_mut().enumerate() {
                    // SAFETY: these rows' vectors up to `2 * halves` were written above.
                    let (near, far) = unsafe {
                        let start = &raw const (*row.as_ptr())[index / 2];
                        let start = start.cast::<__m256i>().add(2 * half + index % 2);
                        (start.read(), _mm256_loadu_si256(start.byte_add(8)))
                    };
                    *sum = _mm256_add_epi16(*sum, _mm256_add_epi16(near, far));
                }
            }
            let ones = _mm256_set1_epi16(1);
            let sum = |i: usize| {
                _mm256_hadd_epi32(
                    _mm256_madd_epi16(columns[i], ones),
                    _mm256_madd_epi16(columns[i + 1], ones),
                )
            };
            let found = class_of([sum(0), sum(2), sum(4), sum(6)], weight, bit_depth);
            let found = _mm256_permute4x64_epi64::<0b11_01_10_00>(found);
            let words = _mm_packs_epi32(_mm256_castsi256_si128(found), _mm256_extracti128_si256::<1>(found));
            let bytes = _mm_cvtsi128_si64(_mm_packus_epi16(words, words)).to_le_bytes();
            blocks.iter_mut().zip(bytes).for_each(|(block, byte)| block.0 = byte);
        }
    }
}

#[inline]
#[target_feature(enable = "avx2")]
fn class_of([vertical, horizontal, falling, rising]: [__m256i; 4], weight: u32, bit_depth: u32) -> __m256i {
    let all = |value: i32| _mm256_set1_epi32(value);
    let activity = _mm256_mullo_epi32(_mm256_add_epi32(vertical, horizontal), all(weight as i32));
    let activity = _mm256_min_epu32(_mm256_srlv_epi32(activity, all(bit_depth as i32 - 1)), all(15));
    let table = must_cast(ACTIVITY_CLASS);
    // The upper bytes of each lane look up entry 0, which is 0.
    let activity = _mm256_shuffle_epi8(_mm256_broadcastsi128_si256(table), activity);
    let straight = (_mm256_max_epi32(vertical, horizontal), _mm256_min_epi32(vertical, horizontal));
    let diagonal = (_mm256_max_epi32(falling, rising), _mm256_min_epi32(falling, rising));
    let product = _mm256_mullo_epi32(diagonal.0, straight.1);
    let is_straight =
        _mm256_cmpeq_epi32(product, _mm256_min_epu32(product, _mm256_mullo_epi32(straight.0, diagonal.1)));
    let strong = _mm256_blendv_epi8(diagonal.0, straight.0, is_straight);
    let weak = _mm256_blendv_epi8(diagonal.1, straight.1, is_straight);
    let is_directed = _mm256_cmpgt_epi32(strong, _mm256_slli_epi32::<1>(weak));
    let is_sharp = _mm256_cmpgt_epi32(_mm256_slli_epi32::<1>(strong), _mm256_mullo_epi32(weak, all(9)));
    let terms = [
        _mm256_and_si256(is_directed, _mm256_blendv_epi8(all(4 * 5), all(4 * 15), is_straight)),
        _mm256_and_si256(is_sharp, all(4 * 5)),
        _mm256_andnot_si256(_mm256_cmpgt_epi32(falling, rising), all(2)),
        _mm256_andnot_si256(_mm256_cmpgt_epi32(vertical, horizontal), all(1)),
    ];
    terms.into_iter().fold(_mm256_slli_epi32::<2>(activity), |sum, term| _mm256_add_epi32(sum, term))
}

/// Filters 16 columns of 4 rows. Each vector holds two coefficients: those in `filters[0]` for the
/// first and third block, those in `filters[1]` for the second and fourth.
#[inline]
#[target_feature(enable = "avx2")]
fn filter_blocks<const PAIRS: usize>(
    out: &mut RegionMut,
    window: &Window,
    (x, top): (usize, usize),
    filters: &[[__m256i; PAIRS]; 2],
    bit_depth: u32,
) {
    assert!(x < Window::MAX_SIZE - 15 && top < Window::MAX_SIZE - 3);
    let taps = const { diamond(2 * PAIRS) };
    for y in top..top + 4 {
        let (reach, shift) = (window.reach(y), 7 + window.damping(y));
        // SAFETY: the 16 samples lie within `MAX_SIZE`, and no tap is more than 3 away.
        let at = |offset: isize| unsafe {
            _mm256_loadu_si256(window.origin().add(y * Window::STRIDE + x).offset(offset).cast())
        };
        let centre = at(0);
        let twice = _mm256_add_epi16(centre, centre);
        let pair = |(right, down): (isize, isize)| {
            let offset = if down == 0 { right } else { down.min(reach) * STRIDE + right };
            _mm256_sub_epi16(_mm256_add_epi16(at(offset), at(-offset)), twice)
        };
        let mut sums = [_mm256_set1_epi32(1 << (shift - 1)); 2];
        for index in 0..PAIRS {
            let (a, b) = (pair(taps[2 * index]), pair(taps[2 * index + 1]));
            sums[0] =
                _mm256_add_epi32(sums[0], _mm256_madd_epi16(_mm256_unpacklo_epi16(a, b), filters[0][index]));
            sums[1] =
                _mm256_add_epi32(sums[1], _mm256_madd_epi16(_mm256_unpackhi_epi16(a, b), filters[1][index]));
        }
        let shift = _mm256_set1_epi32(shift);
        let change = _mm256_packs_epi32(_mm256_srav_epi32(sums[0], shift), _mm256_srav_epi32(sums[1], shift));
        store(&mut out.row_mut(y)[x..], clamp(_mm256_adds_epi16(centre, change), 0, (1 << bit_depth) - 1));
    }
}

#[target_feature(enable = "avx2")]
fn luma(out: &mut RegionMut, window: &Window, classes: &Classes, table: &LumaTable, bit_depth: u32) {
    for (row, blocks) in classes.iter().take(window.height() / 4).enumerate() {
        for (column, blocks) in blocks.chunks_exact(4).take(window.width().div_ceil(16)).enumerate() {
            let spread = |block: usize| {
                let (low, high) = (table.filter(blocks[block]), table.filter(blocks[block + 2]));
                // SAFETY: each filter has two halves of 16 bytes.
                let half = |at: usize| unsafe {
                    _mm256_loadu2_m128i(high[at..].as_ptr().cast(), low[at..].as_ptr().cast())
                };
                let (first, second) = (half(0), half(8));
                [
                    _mm256_shuffle_epi32::<0x00>(first),
                    _mm256_shuffle_epi32::<0x55>(first),
                    _mm256_shuffle_epi32::<0xaa>(first),
                    _mm256_shuffle_epi32::<0xff>(first),
                    _mm256_shuffle_epi32::<0x00>(second),
                    _mm256_shuffle_epi32::<0x55>(second),
                ]
            };
            filter_blocks(out, window, (16 * column, 4 * row), &[spread(0), spread(1)], bit_depth);
        }
    }
}

#[target_feature(enable = "avx2")]
fn chroma(out: &mut RegionMut, window: &Window, filter: &[i8; 6], bit_depth: u32) {
    let pair = |tap: usize| broadcast_pair(filter[tap].into(), filter[tap + 1].into());
    let filters = [[pair(0), pair(2), pair(4)]; 2];
    for y in (0..window.height()).step_by(4) {
        for x in (0..window.width()).step_by(16) {
            filter_blocks(out, window, (x, y), &filters, bit_depth);
        }
    }
}

#[target_feature(enable = "avx2")]
fn cross(out: &mut RegionMut, luma: &Window, filter: &[i8; 7], bit_depth: u32) {
    let filter = filter.map(i16::from);
    let [above, left, right, below_left, below, below_right, lowest] = filter;
    let centre = -filter.iter().sum::<i16>();
    let half = 1 << (bit_depth - 1);
    for y in 0..luma.height() / 2 {
        let reach = luma.reach(2 * y);
        let (one, two) = (reach.min(1) * STRIDE, reach.min(2) * STRIDE);
        // A multiply-add over neighbouring columns also halves the resolution.
        let taps = [
            (-one, broadcast_pair(above, 0)),
            (-1, broadcast_pair(left, centre)),
            (1, broadcast_pair(right, 0)),
            (one - 1, broadcast_pair(below_left, below)),
            (one + 1, broadcast_pair(below_right, 0)),
            (two, broadcast_pair(lowest, 0)),
        ];
        let eight = |x: usize| {
            let mut sum = _mm256_set1_epi32(64);
            for (offset, pair) in taps {
                // SAFETY: the 16 samples lie within `MAX_SIZE`, and no tap is more than 2 away.
                let samples = unsafe {
                    _mm256_loadu_si256(luma.origin().add(2 * y * Window::STRIDE + x).offset(offset).cast())
                };
                sum = _mm256_add_epi32(sum, _mm256_madd_epi16(samples, pair));
            }
            _mm256_srai_epi32::<7>(sum)
        };
        for x in (0..luma.width()).step_by(32) {
            let change =
                _mm256_permute4x64_epi64::<0b11_01_10_00>(_mm256_packs_epi32(eight(x), eight(x + 16)));
            let row = &mut out.row_mut(y)[x / 2..];
            let sum = _mm256_add_epi16(load(row), clamp(change, -half, half - 1));
            store(row, clamp(sum, 0, 2 * half - 1));
        }
    }
}
