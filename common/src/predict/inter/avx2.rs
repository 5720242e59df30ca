//! AVX2 motion compensation kernels.

#![allow(unsafe_code, reason = "SIMD kernels load and store through pointers")]

use std::arch::x86_64::*;
use std::mem::MaybeUninit;

use super::window::clamp;
use super::{BIAS, Interpolated, Kernels, MAX_SIZE, PRECISION, affine, blend, refine, scalar};
use crate::cpu::Cpu;
use crate::geometry::Rect;
use crate::picture::{Region, RegionMut, Sample};
use crate::predict::Depth;
use crate::predict::lanes::{Grid, clip, interleave, load_rows, rows, strip_width};

pub fn kernels(cpu: Cpu) -> Option<Kernels> {
    // SAFETY: the processor has AVX2.
    cpu.uses_avx2().then(|| unsafe { table(cpu) })
}

#[target_feature(enable = "avx2")]
fn table(cpu: Cpu) -> Kernels {
    Kernels {
        pad: |plane, bounds, corner, dst| pad(plane, bounds, corner, dst),
        uni: |source, dst| interpolate::<UNI, _>(source, None, dst),
        precise: |source, dst| interpolate::<PRECISE, _>(source, None, dst),
        average: |source, first, dst| interpolate::<AVERAGE, _>(source, Some(first), dst),
        refine: refine::Kernels::new(cpu),
        affine: affine::Kernels::new(cpu),
        blend: blend::Kernels::new(cpu),
    }
}

#[target_feature(enable = "avx2")]
fn pad(plane: Region, bounds: Rect, (x, y): (isize, isize), dst: &mut RegionMut) {
    if plane.width() < 8 {
        return scalar::pad(plane, bounds, (x, y), dst);
    }
    let source = plane.sub(bounds);
    assert!(bounds.area() > 0 && dst.width().is_multiple_of(16));
    let (width, height, dst) = (dst.width(), dst.height(), Grid::of_mut(dst));
    // Each half of a vector loads eight samples, and a shuffle repeats the one at the bounds.
    let half = |x: isize| {
        let start = clamp(x, bounds.x, bounds.width).min(plane.width() - 8);
        let splat = |at: isize| _mm_set1_epi16((at - start as isize).clamp(-8, 8) as i16);
        let wanted = _mm_add_epi16(splat(x), _mm_setr_epi16(0, 1, 2, 3, 4, 5, 6, 7));
        let index = _mm_min_epi16(
            _mm_max_epi16(wanted, splat(bounds.x as isize)),
            splat(bounds.right() as isize - 1),
        );
        (start, _mm_add_epi16(_mm_mullo_epi16(index, _mm_set1_epi16(0x0202)), _mm_set1_epi16(0x0100)))
    };
    let (top, last_row) = (y - bounds.y as isize, source.height() as isize - 1);
    let plane = Grid::of(plane).from(0, bounds.y);
    for column in (0..width / 16).map(|i| i * 16) {
        let (low, high) = (half(x + column as isize), half(x + column as isize + 8));
        let order = _mm256_set_m128i(high.1, low.1);
        for row in 0..height {
            let y = top.wrapping_add_unsigned(row).max(0).min(last_row) as usize;
            // SAFETY: the row is within the bounds, which are within the plane, as are both halves.
            unsafe {
                let samples = load_rows::<8, _>(plane.at(low.0, y), plane.at(high.0, y));
                dst.store::<16>(column, row, _mm256_shuffle_epi8(samples, order));
            }
        }
    }
}

// The values of `GOAL`, which says what to do with the interpolated samples. See the `Kernels` of the same
// names.
pub const UNI: u8 = 0;
pub const PRECISE: u8 = 1;
pub const AVERAGE: u8 = 2;

/// Panics unless the source, and `first` when averaging, fit `dst`. Returns those two.
#[inline]
pub fn checked<const GOAL: u8, T: Copy>(
    source: &Interpolated,
    first: Option<Region<i16>>,
    dst: &mut RegionMut<T>,
) -> (Grid, Grid) {
    let (width, height) = (dst.width(), dst.height());
    let (across, down) = (source.across.len(), source.down.len());
    assert!(source.samples.width() + 1 == width + across && source.samples.height() + 1 == height + down);
    assert!(height <= MAX_SIZE && (GOAL != AVERAGE || first.is_some()));
    assert!(first.is_none_or(|first| first.width() == width && first.height() == height));
    let dst = Grid::of_mut(dst);
    (first.map_or(dst, Grid::of), dst)
}

#[inline]
#[target_feature(enable = "avx2")]
pub fn interpolate<const GOAL: u8, T: Copy>(
    source: &Interpolated,
    first: Option<Region<i16>>,
    dst: &mut RegionMut<T>,
) {
    let (width, height) = (dst.width(), dst.height());
    let (across, down) = (source.across.len(), source.down.len());
    let (first, dst) = checked::<GOAL, T>(source, first, dst);
    // SAFETY: the sizes were checked above, and the arms match the strips and filters.
    unsafe {
        match (strip_width(width, height), (across, down)) {
            (4, (1 | 4, 1 | 4)) => strips::<GOAL, 4, 2>(source, first, dst, (width, height)),
            (8, (1 | 4, 1 | 4)) => strips::<GOAL, 8, 2>(source, first, dst, (width, height)),
            (16, (1 | 4, 1 | 4)) => strips::<GOAL, 16, 2>(source, first, dst, (width, height)),
            (8, (1 | 8, 1 | 8)) => strips::<GOAL, 8, 4>(source, first, dst, (width, height)),
            (16, (1 | 8, 1 | 8)) => strips::<GOAL, 16, 4>(source, first, dst, (width, height)),
            _ => panic!("luma blocks are at least 8 wide"),
        }
    }
}

/// The bi-prediction average of two intermediate predictions, as output samples.
#[inline]
#[target_feature(enable = "avx2")]
pub fn mean(a: __m256i, b: __m256i, depth: Depth) -> __m256i {
    // A sum that saturates would be clipped anyway.
    let centred = _mm256_mulhrs_epi16(_mm256_adds_epi16(a, b), _mm256_set1_epi16(1 << depth.0));
    clip(_mm256_add_epi16(centred, _mm256_set1_epi16(depth.grey() as i16)), depth)
}

/// `(sum + bias) >> shift`
#[derive(Clone, Copy)]
pub struct Rounding {
    pub bias: i32,
    pub shift: u32,
}

impl Rounding {
    /// The rounding of a single filter pass, and of the first and the second of two passes.
    #[inline]
    pub fn of_passes<const GOAL: u8>(depth: Depth) -> [Self; 3] {
        let last = |sum_bits: u32| {
            let shift = sum_bits - if GOAL == UNI { depth.0 } else { PRECISION };
            Self { bias: if GOAL == UNI { 1 << shift >> 1 } else { -BIAS << shift }, shift }
        };
        [last(depth.0 + 6), Self { bias: 0, shift: depth.0 - 8 }, last(PRECISION + 6)]
    }
}

/// # Safety
/// `dst`, and `first` when averaging, must have the size, which strips of `W` tile and is at most
/// `MAX_SIZE` high. The source must have the margins of its filters, of 1 or `2 * PAIRS` taps.
#[inline(never)]
#[target_feature(enable = "avx2")]
unsafe fn strips<const GOAL: u8, const W: usize, const PAIRS: usize>(
    source: &Interpolated,
    first: Grid,
    dst: Grid,
    (width, height): (usize, usize),
) {
    let Interpolated { across, down, depth, .. } = *source;
    let [one_pass, truncation, two_passes] = Rounding::of_passes::<GOAL>(depth);
    let whole_samples = Grid::of(source.samples);
    for x in (0..width / W).map(|i| i * W) {
        let (samples, first, dst) = (whole_samples.from(x, 0), first.from(x, 0), dst.from(x, 0));
        // SAFETY: every pass keeps to the strip and its filters' margins. The buffer holds the
        // tallest strip with its margin, and the second pass reads only what the first wrote.
        unsafe {
            let finish = move |y: usize, values: __m256i| {
                let values = match GOAL {
                    UNI => clip(values, depth),
                    PRECISE => values,
                    _ => mean(values, first.load::<W>(0, y), depth),
                };
                dst.store::<W>(0, y, values);
            };
            match (across.len(), down.len()) {
                (1, 1) => {
                    let scale = _mm256_set1_epi16(1 << (PRECISION - depth.0));
                    for y in (0..height / rows::<W>()).map(|i| i * rows::<W>()) {
                        let whole = samples.load::<W>(0, y);
                        let precise = _mm256_sub_epi16(
                            _mm256_mullo_epi16(whole, scale),
                            _mm256_set1_epi16(BIAS as i16),
                        );
                        if GOAL == UNI { dst.store::<W>(0, y, whole) } else { finish(y, precise) }
                    }
                }
                (_, 1) => filter_across::<W, PAIRS>(samples, height, across, one_pass, finish),
                (1, _) => filter_down::<W, PAIRS>(samples, height, down, one_pass, finish),
                _ => {
                    let mut buffer = MaybeUninit::<[__m256i; MAX_SIZE + 8]>::uninit();
                    let between = Grid::new(buffer.as_mut_ptr().cast::<Sample>(), 16);
                    let keep = move |y, values| between.store::<W>(0, y, values);
                    filter_across::<W, PAIRS>(samples, height + 2 * PAIRS - 1, across, truncation, keep);
                    filter_down::<W, PAIRS>(between, height, down, two_passes, finish);
                }
            }
        }
    }
}

/// Each two neighbouring taps, repeated through a vector.
#[inline]
#[target_feature(enable = "avx2")]
fn tap_pairs<const PAIRS: usize>(taps: &[i16]) -> [__m256i; PAIRS] {
    let mut pairs = [_mm256_setzero_si256(); PAIRS];
    for (pair, two) in pairs.iter_mut().zip(taps[..2 * PAIRS].as_chunks::<2>().0) {
        *pair = _mm256_set1_epi32(i32::from(two[0] as u16) | i32::from(two[1]) << 16);
    }
    pairs
}

/// The 32-bit sums of `samples(i)` times the i-th pair of taps.
#[inline]
#[target_feature(enable = "avx2")]
fn dot<const PAIRS: usize>(taps: &[__m256i; PAIRS], samples: impl Fn(usize) -> __m256i) -> __m256i {
    let two = |i: usize| {
        _mm256_add_epi32(
            _mm256_madd_epi16(samples(i), taps[i]),
            _mm256_madd_epi16(samples(i + 1), taps[i + 1]),
        )
    };
    if PAIRS == 2 { two(0) } else { _mm256_add_epi32(two(0), two(2)) }
}

/// # Safety
/// `src` must have `height` rows, at least two, of `W + 2 * PAIRS - 1` samples.
#[inline]
#[target_feature(enable = "avx2")]
unsafe fn filter_across<const W: usize, const PAIRS: usize>(
    src: Grid,
    height: usize,
    taps: &[i16],
    rounding: Rounding,
    finish: impl Fn(usize, __m256i),
) {
    let taps = tap_pairs::<PAIRS>(taps);
    for i in 0..height.div_ceil(rows::<W>()) {
        // The last two of an odd number of rows overlap the two before.
        let y = if W == 16 { i } else { (2 * i).min(height - 2) };
        // SAFETY: `x` is less than the number of taps.
        let load = |x: usize| unsafe { src.load::<W>(x, y) };
        let (even, odd) = if W == 8 && PAIRS == 4 {
            // Shuffles are cheaper than loading two rows eight times.
            let (head, last) = (load(0), load(7));
            let tail = _mm256_srli_si256(last, 2);
            let shifted = [
                head,
                _mm256_alignr_epi8(tail, head, 2),
                _mm256_alignr_epi8(tail, head, 4),
                _mm256_alignr_epi8(tail, head, 6),
                _mm256_alignr_epi8(tail, head, 8),
                _mm256_alignr_epi8(tail, head, 10),
                _mm256_alignr_epi8(tail, head, 12),
                last,
            ];
            (dot(&taps, |i| shifted[2 * i]), dot(&taps, |i| shifted[2 * i + 1]))
        } else {
            (dot(&taps, |i| load(2 * i)), dot(&taps, |i| load(2 * i + 1)))
        };
        finish(y, interleave(even, odd, rounding.bias, rounding.shift));
    }
}

/// # Safety
/// `src` must have `height + 2 * PAIRS - 1` rows of `W` values, and `height` must be even.
#[inline]
#[target_feature(enable = "avx2")]
unsafe fn filter_down<const W: usize, const PAIRS: usize>(
    src: Grid,
    height: usize,
    taps: &[i16],
    rounding: Rounding,
    finish: impl Fn(usize, __m256i),
) {
    let taps = tap_pairs::<PAIRS>(taps);
    let (bias, shift) = (_mm256_set1_epi32(rounding.bias), _mm256_set1_epi32(rounding.shift as i32));
    let round = |sums| _mm256_srav_epi32(_mm256_add_epi32(sums, bias), shift);
    let pair = |y: usize| {
        // SAFETY: the last pair ends with the last row.
        let (upper, lower) = unsafe { (src.load::<W>(0, y), src.load::<W>(0, y + 1)) };
        (_mm256_unpacklo_epi16(upper, lower), _mm256_unpackhi_epi16(upper, lower))
    };
    // Steps of two rows reuse all pairs but one, so wide strips do their even and odd rows in turn.
    for parity in 0..2 / rows::<W>() {
        let mut pairs = [pair(parity); PAIRS];
        for (i, slot) in pairs.iter_mut().enumerate().skip(2) {
            *slot = pair(parity + 2 * i - 2);
        }
        for y in (0..height / 2).map(|i| 2 * i + parity) {
            for i in 1..PAIRS {
                pairs[i - 1] = pairs[i];
            }
            pairs[PAIRS - 1] = pair(y + 2 * PAIRS - 2);
            let low = round(dot(&taps, |i| pairs[i].0));
            let high = if W == 4 { low } else { round(dot(&taps, |i| pairs[i].1)) };
            finish(y, _mm256_packs_epi32(low, high));
        }
    }
}
