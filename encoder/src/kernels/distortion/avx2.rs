//! AVX2 distortion kernels. A difference of 10-bit samples has five bits to grow in a 16-bit lane.

#![allow(unsafe_code, reason = "SIMD kernels load and store through pointers")]

use std::arch::x86_64::*;

use venc_common::cpu::Cpu;
use venc_common::picture::{Region, Sample};

use super::DistortionKernels;
use crate::kernels::lanes::{load, total_32, total_64, widen};

/// The AVX2 kernels, if `cpu` allows them.
pub(super) fn kernels(cpu: Cpu) -> Option<DistortionKernels> {
    // SAFETY: the processor has AVX2.
    cpu.uses_avx2().then(|| unsafe { table() })
}

#[target_feature(enable = "avx2")]
fn table() -> DistortionKernels {
    DistortionKernels {
        sad: [sad::<4, 1>, sad::<8, 1>, sad::<16, 1>, sad::<32, 1>, sad::<64, 1>, sad_any::<1>],
        sad_even_rows: [sad::<4, 2>, sad::<8, 2>, sad::<16, 2>, sad::<32, 2>, sad::<64, 2>, sad_any::<2>],
        satd: [satd_4, satd::<8>, satd::<16>, satd::<32>, satd::<64>, satd_any],
        satd_by_cell,
        sse: [sse::<4>, sse::<8>, sse::<16>, sse::<32>, sse::<64>, sse_any],
    }
}

/// The same place in two regions.
#[derive(Clone, Copy)]
pub(super) struct Cursor(pub [(*const Sample, usize); 2]);

impl Cursor {
    /// The top left of two regions that have `width` columns and the same height.
    #[inline]
    pub fn new(a: &Region, b: &Region, width: usize) -> Self {
        assert!(a.width() == width && b.width() == width && a.height() == b.height());
        Self([(a.as_ptr(), a.stride()), (b.as_ptr(), b.stride())])
    }

    #[inline]
    pub fn moved(self, x: usize, y: usize) -> Self {
        let [(a, a_stride), (b, b_stride)] = self.0;
        Self([(a.wrapping_add(y * a_stride + x), a_stride), (b.wrapping_add(y * b_stride + x), b_stride)])
    }

    /// The differences of `rows` rows, `step` apart, of `W` samples (4, 8 or 16), one after another.
    /// They fill a vector, or its lower half with zeros above.
    ///
    /// # Safety
    /// Both regions must hold those samples.
    #[inline]
    #[target_feature(enable = "avx2")]
    unsafe fn difference<const W: usize>(self, rows: usize, step: usize) -> __m256i {
        // SAFETY: the caller vouches for each row that is read.
        let gather = |(first, stride): (*const Sample, usize)| unsafe {
            let row = |y: usize| first.add(y * step * stride).cast::<__m128i>();
            let two = |y| _mm_unpacklo_epi64(_mm_loadl_epi64(row(y)), _mm_loadl_epi64(row(y + 1)));
            match (W, rows) {
                (4, 2) => _mm256_zextsi128_si256(two(0)),
                (4, _) => _mm256_set_m128i(two(2), two(0)),
                (8, _) => _mm256_loadu2_m128i(row(1), row(0)),
                _ => _mm256_loadu_si256(first.cast()),
            }
        };
        _mm256_sub_epi16(gather(self.0[0]), gather(self.0[1]))
    }

    /// Shows `visit` the differences of every `STEP`th of the next four rows of `W` samples.
    ///
    /// # Safety
    /// Both regions must hold those samples.
    #[inline]
    #[target_feature(enable = "avx2")]
    unsafe fn four_rows<const W: usize, const STEP: usize>(self, mut visit: impl FnMut(__m256i)) {
        let rows = (16 / W).clamp(1, 4 / STEP);
        for i in 0..4 / STEP / rows {
            for x in 0..W.div_ceil(16) {
                // SAFETY: this is a part of what the caller vouches for.
                visit(unsafe { self.moved(16 * x, i * rows * STEP).difference::<W>(rows, STEP) });
            }
        }
    }
}

/// Adds the 16-bit lanes of `v` to the 32-bit lanes of `sums`.
#[inline]
#[target_feature(enable = "avx2")]
fn accumulate(sums: __m256i, v: __m256i) -> __m256i {
    _mm256_add_epi32(sums, _mm256_madd_epi16(v, _mm256_set1_epi16(1)))
}

#[target_feature(enable = "avx2")]
fn sad<const W: usize, const STEP: usize>(a: &Region, b: &Region) -> u32 {
    let mut at = Cursor::new(a, b, W);
    let mut sums = _mm256_setzero_si256();
    for _ in 0..a.height() / 4 {
        let mut part = _mm256_setzero_si256();
        // SAFETY: the regions are `W` wide, and four more rows remain.
        unsafe { at.four_rows::<W, STEP>(|d| part = _mm256_add_epi16(part, _mm256_abs_epi16(d))) };
        sums = accumulate(sums, part);
        at = at.moved(0, 4);
    }
    total_32(sums) * STEP as u32
}

#[target_feature(enable = "avx2")]
fn sse<const W: usize>(a: &Region, b: &Region) -> u64 {
    let mut at = Cursor::new(a, b, W);
    let mut sums = _mm256_setzero_si256();
    for _ in 0..a.height() / 4 {
        // SAFETY: the regions are `W` wide, and four more rows remain.
        unsafe { at.four_rows::<W, 1>(|d| sums = _mm256_add_epi32(sums, _mm256_madd_epi16(d, d))) };
        at = at.moved(0, 4);
    }
    total_64(widen(sums))
}

/// Sums the absolute differences, or their squares, of every `STEP`th row of any size of region.
#[target_feature(enable = "avx2")]
fn sum_any<const SQUARE: bool, const STEP: usize>(a: &Region, b: &Region) -> u64 {
    /// The most vectors whose squares fit in 32-bit lanes.
    const RUN: usize = 2048;
    assert_eq!((a.width(), a.height()), (b.width(), b.height()));
    let (mut sums, mut tails) = (_mm256_setzero_si256(), 0);
    for y in (0..a.height()).step_by(STEP) {
        let ((a, a_tail), (b, b_tail)) = (a.row(y).as_chunks(), b.row(y).as_chunks());
        for (a, b) in a.chunks(RUN).zip(b.chunks(RUN)) {
            let mut part = _mm256_setzero_si256();
            for (a, b) in a.iter().zip(b) {
                let d = _mm256_sub_epi16(load(a), load(b));
                let factor = if SQUARE { d } else { _mm256_sign_epi16(_mm256_set1_epi16(1), d) };
                part = _mm256_add_epi32(part, _mm256_madd_epi16(d, factor));
            }
            sums = _mm256_add_epi64(sums, widen(part));
        }
        for (a, &b) in a_tail.iter().zip(b_tail) {
            tails += u64::from(a.abs_diff(b)).pow(1 + u32::from(SQUARE));
        }
    }
    total_64(sums) + tails
}

#[target_feature(enable = "avx2")]
fn sad_any<const STEP: usize>(a: &Region, b: &Region) -> u32 {
    u32::try_from(sum_any::<false, STEP>(a, b) * STEP as u64).unwrap_or(u32::MAX)
}

#[target_feature(enable = "avx2")]
fn sse_any(a: &Region, b: &Region) -> u64 {
    sum_any::<true, 1>(a, b)
}

#[inline]
#[target_feature(enable = "avx2")]
fn butterfly(a: __m256i, b: __m256i) -> (__m256i, __m256i) {
    (_mm256_add_epi16(a, b), _mm256_sub_epi16(a, b))
}

/// Half of `|a + b| + |a - b|`: a last Hadamard stage that needs no further bit.
#[inline]
#[target_feature(enable = "avx2")]
fn last_stage(a: __m256i, b: __m256i) -> __m256i {
    _mm256_max_epi16(_mm256_abs_epi16(a), _mm256_abs_epi16(b))
}

/// Pairs each lane of two vectors with the one four lanes on. Three of these in turn bring
/// together the columns of each stage of an 8-point transform.
#[inline]
#[target_feature(enable = "avx2")]
fn interleave(a: __m256i, b: __m256i) -> (__m256i, __m256i) {
    (_mm256_unpacklo_epi16(a, b), _mm256_unpackhi_epi16(a, b))
}

#[inline]
#[target_feature(enable = "avx2")]
fn row_stage((a, b): (__m256i, __m256i)) -> (__m256i, __m256i) {
    let (a, b) = interleave(a, b);
    butterfly(a, b)
}

/// Pairs the lower halves of two vectors with their upper halves.
#[inline]
#[target_feature(enable = "avx2")]
fn swap_halves((a, b): (__m256i, __m256i)) -> (__m256i, __m256i) {
    (_mm256_inserti128_si256::<1>(a, _mm256_castsi256_si128(b)), _mm256_permute2x128_si256::<0x31>(a, b))
}

/// The 4-point transform across the vectors that `row` gives.
#[inline]
#[target_feature(enable = "avx2")]
fn four_point(row: impl Fn(usize) -> __m256i) -> [(__m256i, __m256i); 2] {
    let ((a, b), (c, d)) = (butterfly(row(0), row(1)), butterfly(row(2), row(3)));
    [butterfly(a, c), butterfly(b, d)]
}

/// Adds to `sums` half of the absolute coefficients of two 4x4 transforms. `a` and `b` hold two
/// rows each, of the two blocks side by side.
#[inline]
#[target_feature(enable = "avx2")]
fn two_4x4(sums: __m256i, a: __m256i, b: __m256i) -> __m256i {
    let (a, b) = swap_halves(butterfly(a, b));
    let (a, b) = butterfly(a, b);
    let (a, b) = (_mm256_castsi256_ps(a), _mm256_castsi256_ps(b));
    let (left, right) = (_mm256_shuffle_ps::<0x88>(a, b), _mm256_shuffle_ps::<0xDD>(a, b));
    let (a, b) = butterfly(_mm256_castps_si256(left), _mm256_castps_si256(right));
    let even = _mm256_blend_epi16::<0xAA>(a, _mm256_slli_epi32::<16>(b));
    let odd = _mm256_blend_epi16::<0xAA>(_mm256_srli_epi32::<16>(a), b);
    accumulate(sums, last_stage(even, odd))
}

/// Adds to `sums` half of the absolute coefficients of one 4x4 transform.
///
/// # Safety
/// Both regions must hold 4x4 samples at `at`.
#[inline]
#[target_feature(enable = "avx2")]
unsafe fn one_4x4(sums: __m256i, at: Cursor) -> __m256i {
    // SAFETY: these are rows 0 and 1, then 2 and 3.
    let (a, b) = unsafe { (at.difference::<4>(2, 1), at.moved(0, 2).difference::<4>(2, 1)) };
    let (a, b) = row_stage(row_stage(butterfly(a, b)));
    let (a, b) = interleave(a, b);
    accumulate(sums, last_stage(a, b))
}

/// Adds to `sums` half of the absolute coefficients of one 8x8 transform.
///
/// # Safety
/// Both regions must hold 8x8 samples at `at`.
#[inline]
#[target_feature(enable = "avx2")]
unsafe fn one_8x8(mut sums: __m256i, at: Cursor) -> __m256i {
    // SAFETY: these are rows `y` and `y + 4`, for `y` below 4.
    for pair in four_point(|y| unsafe { at.moved(0, y).difference::<8>(2, 4) }) {
        let (a, b) = swap_halves(row_stage(row_stage(row_stage(pair))));
        sums = accumulate(sums, last_stage(a, b));
    }
    sums
}

/// Adds to `sums` half of the absolute coefficients of two 8x8 transforms, side by side.
///
/// # Safety
/// Both regions must hold 16x8 samples at `at`.
#[inline]
#[target_feature(enable = "avx2")]
unsafe fn two_8x8(mut sums: __m256i, at: Cursor) -> __m256i {
    // SAFETY: `y` stays below 8.
    let row = |y| unsafe { at.moved(0, y).difference::<16>(1, 1) };
    let (top, bottom) = (four_point(row), four_point(|y| row(y + 4)));
    for i in 0..2 {
        for pair in [butterfly(top[i].0, bottom[i].0), butterfly(top[i].1, bottom[i].1)] {
            let (a, b) = row_stage(row_stage(pair));
            let (a, b) = interleave(a, b);
            sums = accumulate(sums, last_stage(a, b));
        }
    }
    sums
}

#[target_feature(enable = "avx2")]
fn satd_4(a: &Region, b: &Region) -> u32 {
    let mut at = Cursor::new(a, b, 4);
    let mut sums = _mm256_setzero_si256();
    for _ in 0..a.height() / 4 {
        // SAFETY: the regions are 4 wide, and four more rows remain.
        sums = unsafe { one_4x4(sums, at) };
        at = at.moved(0, 4);
    }
    total_32(sums)
}

#[target_feature(enable = "avx2")]
fn satd<const W: usize>(a: &Region, b: &Region) -> u32 {
    if !a.height().is_multiple_of(8) {
        return satd_of_4x4s(a, b);
    }
    let mut at = Cursor::new(a, b, W);
    let mut sums = _mm256_setzero_si256();
    for _ in 0..a.height() / 8 {
        for x in 0..W.div_ceil(16) {
            // SAFETY: the regions are `W` wide, and eight more rows remain.
            sums = unsafe { if W == 8 { one_8x8(sums, at) } else { two_8x8(sums, at.moved(16 * x, 0)) } };
        }
        at = at.moved(0, 8);
    }
    total_32(sums).div_ceil(2)
}

#[inline(never)]
#[target_feature(enable = "avx2")]
pub(super) fn satd_of_4x4s(a: &Region, b: &Region) -> u32 {
    let width = a.width();
    let mut at = Cursor::new(a, b, width);
    let mut sums = _mm256_setzero_si256();
    for _ in 0..a.height() / 4 {
        for x in 0..width / 8 {
            // SAFETY: eight more columns and four more rows remain.
            let rows = |y| unsafe { at.moved(8 * x, y).difference::<8>(2, 1) };
            sums = two_4x4(sums, rows(0), rows(2));
        }
        if width % 8 >= 4 {
            // SAFETY: these are the last four columns of those rows.
            sums = unsafe { one_4x4(sums, at.moved(width - 4, 0)) };
        }
        at = at.moved(0, 4);
    }
    total_32(sums)
}

#[target_feature(enable = "avx2")]
fn satd_any(a: &Region, b: &Region) -> u32 {
    if !(a.width() | a.height()).is_multiple_of(8) {
        return satd_of_4x4s(a, b);
    }
    let at = Cursor::new(a, b, a.width());
    let mut sums = _mm256_setzero_si256();
    for y in 0..a.height() / 8 {
        for x in 0..a.width() / 8 {
            // SAFETY: the tile lies inside the regions.
            sums = unsafe { one_8x8(sums, at.moved(8 * x, 8 * y)) };
        }
    }
    total_32(sums).div_ceil(2)
}

#[target_feature(enable = "avx2")]
pub(super) fn satd_by_cell(a: &Region, b: &Region, cells: &mut [u32]) -> u32 {
    let (at, zero, mut total) = (Cursor::new(a, b, a.width()), _mm256_setzero_si256(), 0);
    assert!(a.width() == 8 || a.width().is_multiple_of(16));
    for y in 0..a.height() / 8 {
        if a.width() == 8 {
            // SAFETY: the tile lies inside the regions.
            cells[8 * y] = total_32(unsafe { one_8x8(zero, at.moved(0, 8 * y)) });
            total += cells[8 * y];
        }
        for x in 0..a.width() / 16 {
            // SAFETY: both tiles lie inside the regions.
            let sums = unsafe { two_8x8(zero, at.moved(16 * x, 8 * y)) };
            let sums = _mm256_add_epi32(sums, _mm256_unpackhi_epi64(sums, sums));
            let sums = _mm256_add_epi32(sums, _mm256_srli_epi64::<32>(sums));
            let pair = [_mm256_cvtsi256_si32(sums) as u32, _mm256_extract_epi32::<4>(sums) as u32];
            cells[8 * y + 2 * x..][..2].copy_from_slice(&pair);
            total += pair[0] + pair[1];
        }
    }
    total
}
