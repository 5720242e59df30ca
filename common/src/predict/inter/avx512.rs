//! AVX-512 interpolation, for blocks that strips of 32 samples tile.

#![allow(unsafe_code, reason = "SIMD kernels load and store through pointers")]

use std::arch::x86_64::*;
use std::mem::MaybeUninit;

use super::avx2::{self, AVERAGE, PRECISE, Rounding, UNI, checked};
use super::{BIAS, Interpolated, Kernels, MAX_SIZE, PRECISION};
use crate::cpu::Cpu;
use crate::picture::{Region, RegionMut, Sample};
use crate::predict::lanes::Grid;

const STRIP: usize = 32;

/// Replaces those of the AVX2 kernels that gain from it, if `cpu` allows.
pub fn widen(cpu: Cpu, kernels: Kernels) -> Kernels {
    // SAFETY: the processor has AVX-512.
    if cpu.uses_avx512() { unsafe { table(kernels) } } else { kernels }
}

#[target_feature(enable = "avx512bw")]
fn table(kernels: Kernels) -> Kernels {
    Kernels {
        uni: |source, dst| interpolate::<UNI, _>(source, None, dst),
        precise: |source, dst| interpolate::<PRECISE, _>(source, None, dst),
        average: |source, first, dst| interpolate::<AVERAGE, _>(source, Some(first), dst),
        ..kernels
    }
}

#[inline]
#[target_feature(enable = "avx512bw")]
fn interpolate<const GOAL: u8, T: Copy>(
    source: &Interpolated,
    first: Option<Region<i16>>,
    dst: &mut RegionMut<T>,
) {
    let size = (dst.width(), dst.height());
    if !size.0.is_multiple_of(STRIP) || !size.1.is_multiple_of(2) {
        return avx2::interpolate::<GOAL, T>(source, first, dst);
    }
    let (first, dst) = checked::<GOAL, T>(source, first, dst);
    // SAFETY: the sizes were checked above, and the arms match the filters.
    unsafe {
        match (source.across.len(), source.down.len()) {
            (1 | 4, 1 | 4) => strips::<GOAL, 2>(source, first, dst, size),
            (1 | 8, 1 | 8) => strips::<GOAL, 4>(source, first, dst, size),
            _ => panic!("filters have 4 or 8 taps"),
        }
    }
}

/// # Safety
/// A strip's row must be readable there.
#[inline]
#[target_feature(enable = "avx512bw")]
unsafe fn load(grid: Grid, x: usize, y: usize) -> __m512i {
    // SAFETY: the caller meets this function's safety conditions.
    unsafe { _mm512_loadu_si512(grid.at(x, y).cast()) }
}

/// # Safety
/// `dst`, and `first` when averaging, must have the size, which strips tile and is even and at most
/// `MAX_SIZE` high. The source must have the margins of its filters, of 1 or `2 * PAIRS` taps.
#[inline(never)]
#[target_feature(enable = "avx512bw")]
unsafe fn strips<const GOAL: u8, const PAIRS: usize>(
    source: &Interpolated,
    first: Grid,
    dst: Grid,
    (width, height): (usize, usize),
) {
    let Interpolated { across, down, depth, .. } = *source;
    let [one_pass, truncation, two_passes] = Rounding::of_passes::<GOAL>(depth);
    let splat = |value: i32| _mm512_set1_epi16(value as i16);
    let clip = |values| _mm512_min_epi16(_mm512_max_epi16(values, splat(0)), splat(depth.max()));
    for x in (0..width / STRIP).map(|i| i * STRIP) {
        let (samples, first, dst) = (Grid::of(source.samples).from(x, 0), first.from(x, 0), dst.from(x, 0));
        // SAFETY: every pass keeps to the strip and its filters' margins. The buffer holds the
        // tallest strip with its margin, and the second pass reads only what the first wrote.
        unsafe {
            let finish = move |y: usize, values: __m512i| {
                let values = match GOAL {
                    UNI => clip(values),
                    PRECISE => values,
                    _ => {
                        let sum = _mm512_adds_epi16(values, load(first, 0, y));
                        let centred = _mm512_mulhrs_epi16(sum, splat(1 << depth.0));
                        clip(_mm512_add_epi16(centred, splat(depth.grey().into())))
                    }
                };
                _mm512_storeu_si512(dst.at(0, y).cast(), values);
            };
            match (across.len(), down.len()) {
                (1, 1) => {
                    for y in 0..height {
                        let whole = load(samples, 0, y);
                        let scaled = _mm512_mullo_epi16(whole, splat(1 << (PRECISION - depth.0)));
                        finish(y, if GOAL == UNI { whole } else { _mm512_sub_epi16(scaled, splat(BIAS)) });
                    }
                }
                (_, 1) => filter_across::<PAIRS>(samples, height, across, one_pass, finish),
                (1, _) => filter_down::<PAIRS>(samples, height, down, one_pass, finish),
                _ => {
                    let mut buffer = MaybeUninit::<[__m512i; MAX_SIZE + 8]>::uninit();
                    let between = Grid::new(buffer.as_mut_ptr().cast::<Sample>(), STRIP);
                    let keep = move |y, values| _mm512_storeu_si512(between.at(0, y).cast(), values);
                    filter_across::<PAIRS>(samples, height + 2 * PAIRS - 1, across, truncation, keep);
                    filter_down::<PAIRS>(between, height, down, two_passes, finish);
                }
            }
        }
    }
}

/// A filter whose taps are in pairs, each repeated through a vector.
#[derive(Clone, Copy)]
struct Filter<const PAIRS: usize> {
    pairs: [__m512i; PAIRS],
    bias: __m512i,
    shift: __m512i,
}

impl<const PAIRS: usize> Filter<PAIRS> {
    #[inline]
    #[target_feature(enable = "avx512bw")]
    fn new(taps: &[i16], Rounding { bias, shift }: Rounding) -> Self {
        let mut pairs = [_mm512_setzero_si512(); PAIRS];
        for (pair, two) in pairs.iter_mut().zip(taps[..2 * PAIRS].as_chunks::<2>().0) {
            *pair = _mm512_set1_epi32(i32::from(two[0] as u16) | i32::from(two[1]) << 16);
        }
        Self { pairs, bias: _mm512_set1_epi32(bias), shift: _mm512_set1_epi32(shift as i32) }
    }

    /// The rounded 32-bit sums of `samples(i)` times the i-th pair.
    #[inline]
    #[target_feature(enable = "avx512bw")]
    fn apply(&self, samples: impl Fn(usize) -> __m512i) -> __m512i {
        let mut sums = self.bias;
        for i in 0..PAIRS {
            sums = _mm512_add_epi32(sums, _mm512_madd_epi16(samples(i), self.pairs[i]));
        }
        _mm512_srav_epi32(sums, self.shift)
    }
}

/// # Safety
/// `src` must have `height` rows of `STRIP + 2 * PAIRS - 1` samples.
#[inline]
#[target_feature(enable = "avx512bw")]
unsafe fn filter_across<const PAIRS: usize>(
    src: Grid,
    height: usize,
    taps: &[i16],
    rounding: Rounding,
    finish: impl Fn(usize, __m512i),
) {
    let filter = Filter::<PAIRS>::new(taps, rounding);
    for y in 0..height {
        // SAFETY: `x` is less than the number of taps.
        let from = |x: usize| unsafe { load(src, x, y) };
        let (even, odd) = (filter.apply(|i| from(2 * i)), filter.apply(|i| from(2 * i + 1)));
        finish(y, _mm512_mask_blend_epi16(0xaaaa_aaaa, even, _mm512_slli_epi32::<16>(odd)));
    }
}

/// # Safety
/// `src` must have `height + 2 * PAIRS - 1` rows of `STRIP` values, and `height` must be even.
#[inline]
#[target_feature(enable = "avx512bw")]
unsafe fn filter_down<const PAIRS: usize>(
    src: Grid,
    height: usize,
    taps: &[i16],
    rounding: Rounding,
    finish: impl Fn(usize, __m512i),
) {
    let filter = Filter::<PAIRS>::new(taps, rounding);
    let pair = |y: usize| {
        // SAFETY: the last pair ends with the last row.
        let (upper, lower) = unsafe { (load(src, 0, y), load(src, 0, y + 1)) };
        (_mm512_unpacklo_epi16(upper, lower), _mm512_unpackhi_epi16(upper, lower))
    };
    // With 32 registers, the pairs of the even and of the odd rows stay in them together.
    let mut rows = [[pair(0); PAIRS]; 2];
    for i in 2..2 * PAIRS {
        rows[i % 2][i / 2] = pair(i - 2);
    }
    for top in (0..height / 2).map(|i| 2 * i) {
        for (y, pairs) in (top..).zip(&mut rows) {
            for i in 1..PAIRS {
                pairs[i - 1] = pairs[i];
            }
            pairs[PAIRS - 1] = pair(y + 2 * PAIRS - 2);
            finish(y, _mm512_packs_epi32(filter.apply(|i| pairs[i].0), filter.apply(|i| pairs[i].1)));
        }
    }
}
