//! AVX2 affine kernels. Each half of a vector works on one of two neighbouring sub-blocks.

#![allow(unsafe_code, reason = "SIMD kernels load and store through pointers")]

use std::arch::x86_64::*;

use super::{FLOW_LIMIT, Field, Filter, GRADIENT_SHIFT, Kernels, Patch, Positions, SUB_SIZE};
use crate::coding::Mv;
use crate::cpu::Cpu;
use crate::motion::Lattice;
use crate::picture::RegionMut;
use crate::predict::inter::BIAS;
use crate::predict::lanes::{Grid, load_rows};
use crate::predict::taps;
use crate::shuffle::reorder;

pub fn kernels(cpu: Cpu) -> Option<Kernels> {
    // SAFETY: the processor has AVX2.
    cpu.uses_avx2().then(|| unsafe { table() })
}

#[target_feature(enable = "avx2")]
fn table() -> Kernels {
    Kernels {
        locate: |field, count, positions| locate(field, count, positions),
        warp: |field, patch, dst| match (field.luma, field.prof) {
            (true, true) => warp::<true, true>(field, patch, dst),
            (true, false) => warp::<true, false>(field, patch, dst),
            (false, _) => warp::<false, false>(field, patch, dst),
        },
    }
}

/// As [`Mv::rounded_shift`].
#[inline]
#[target_feature(enable = "avx2")]
fn rounded_shift(parts: __m256i, shift: u32) -> __m256i {
    let bias = _mm256_add_epi32(_mm256_srli_epi32(parts, 31), _mm256_set1_epi32((1 << (shift - 1)) - 1));
    _mm256_srav_epi32(_mm256_add_epi32(parts, bias), _mm256_set1_epi32(shift as i32))
}

#[inline]
#[target_feature(enable = "avx2")]
fn locate(field: &Field, (columns, rows): (usize, usize), positions: &mut Positions) -> [Mv; 2] {
    let splat = |mv: Mv| _mm256_set1_epi64x(i64::from(mv.y) << 32 | i64::from(mv.x as u32));
    let finish = |exact| {
        let mv = rounded_shift(exact, Lattice::PRECISION);
        _mm256_min_epi32(
            _mm256_max_epi32(mv, _mm256_set1_epi32(-(1 << 17))),
            _mm256_set1_epi32((1 << 17) - 1),
        )
    };
    let Lattice { first, across, down } = field.lattice;
    let to_next = |mv: Mv| splat(if field.luma { mv } else { mv + mv });
    let step = (SUB_SIZE as i32) << Filter::new(field.luma).fraction_bits;
    let (mut least, mut most) = (_mm256_set1_epi32(i32::MAX), _mm256_set1_epi32(i32::MIN));
    for start in (0..columns.div_ceil(4)).map(|i| 4 * i) {
        // Spare lanes repeat the last column.
        let lanes =
            _mm256_add_epi32(_mm256_setr_epi32(0, 0, 1, 1, 2, 2, 3, 3), _mm256_set1_epi32(start as i32));
        let lanes = _mm256_min_epi32(lanes, _mm256_set1_epi32(columns as i32 - 1));
        let mut exact = _mm256_add_epi32(splat(first), _mm256_mullo_epi32(lanes, to_next(across)));
        let mut corners = _mm256_madd_epi16(lanes, splat(Mv::new(step, 0)));
        for row in &mut positions[..rows] {
            let mut mvs = finish(exact);
            if !field.luma {
                mvs = rounded_shift(
                    _mm256_add_epi32(mvs, finish(_mm256_add_epi32(exact, splat(across + down)))),
                    1,
                );
            }
            let four = _mm256_add_epi32(corners, mvs);
            // SAFETY: four positions fill a vector.
            unsafe { _mm256_storeu_si256(row[start..start + 4].as_mut_ptr().cast(), four) };
            (least, most) = (_mm256_min_epi32(least, four), _mm256_max_epi32(most, four));
            exact = _mm256_add_epi32(exact, to_next(down));
            corners = _mm256_add_epi32(corners, splat(Mv::new(0, step)));
        }
    }
    // Inverting the greatest parts lets one minimum find both extremes.
    let most = _mm256_xor_si256(most, _mm256_set1_epi32(-1));
    let both = _mm256_min_epi32(_mm256_unpacklo_epi64(least, most), _mm256_unpackhi_epi64(least, most));
    let both = _mm_min_epi32(_mm256_castsi256_si128(both), _mm256_extracti128_si256(both, 1));
    [
        Mv::new(_mm_extract_epi32(both, 0), _mm_extract_epi32(both, 1)),
        Mv::new(!_mm_extract_epi32(both, 2), !_mm_extract_epi32(both, 3)),
    ]
}

/// The samples of two sub-blocks, each from its first tap.
#[derive(Clone, Copy)]
struct Twins([Grid; 2]);

impl Twins {
    /// # Safety
    /// Both must have `W` samples there.
    #[inline]
    #[target_feature(enable = "avx2")]
    unsafe fn load<const W: usize>(self, x: usize, y: usize) -> __m256i {
        // SAFETY: the caller meets this function's safety conditions.
        unsafe { load_rows::<W, _>(self.0[0].at(x, y), self.0[1].at(x, y)) }
    }
}

/// Each two neighbouring taps for the sub-blocks' positions along one axis. Chroma has no third pair.
#[inline]
#[target_feature(enable = "avx2")]
fn tap_pairs<const LUMA: bool>(a: i32, b: i32) -> [__m256i; 3] {
    let (a, b) = (a as usize, b as usize);
    // SAFETY: a luma filter has 8 taps and a chroma filter 4.
    let taps = unsafe {
        if LUMA {
            _mm256_srli_si256(
                load_rows::<8, _>(taps::AFFINE[a % 16].as_ptr(), taps::AFFINE[b % 16].as_ptr()),
                2,
            )
        } else {
            load_rows::<4, _>(taps::CUBIC[a % 32].as_ptr(), taps::CUBIC[b % 32].as_ptr())
        }
    };
    [_mm256_shuffle_epi32(taps, 0x00), _mm256_shuffle_epi32(taps, 0x55), _mm256_shuffle_epi32(taps, 0xaa)]
}

#[inline]
#[target_feature(enable = "avx2")]
fn convolve<const LUMA: bool>(pairs: [__m256i; 3], taps: &[__m256i; 3]) -> __m256i {
    let sums = _mm256_add_epi32(_mm256_madd_epi16(pairs[0], taps[0]), _mm256_madd_epi16(pairs[1], taps[1]));
    if LUMA { _mm256_add_epi32(sums, _mm256_madd_epi16(pairs[2], taps[2])) } else { sums }
}

/// The 32-bit sums of one row's horizontal filter.
///
/// # Safety
/// The row must have the filter's columns.
#[inline]
#[target_feature(enable = "avx2")]
unsafe fn filter_row<const LUMA: bool>(twins: Twins, y: usize, taps: &[__m256i; 3]) -> __m256i {
    // SAFETY: the caller's promise; only luma loads a ninth column.
    let (head, tail) = unsafe { (twins.load::<8>(0, y), twins.load::<8>(usize::from(LUMA), y)) };
    let pairs = if LUMA {
        let (low, high) = (_mm256_unpacklo_epi16(head, tail), _mm256_unpackhi_epi16(head, tail));
        [low, _mm256_alignr_epi8(high, low, 8), high]
    } else {
        [reorder(head, [0, 1, 1, 2, 2, 3, 3, 4]), reorder(head, [2, 3, 3, 4, 4, 5, 5, 6]), head]
    };
    convolve::<LUMA>(pairs, taps)
}

/// PROF's changes to the upper and lower two rows of unbiased `values`.
///
/// # Safety
/// `nearest` must have 8 columns and 6 rows, with the sub-blocks' nearest whole samples from (2, 1) on.
#[inline]
#[target_feature(enable = "avx2")]
unsafe fn flow_changes(
    values: [__m256i; 2],
    nearest: Twins,
    flow: &[[i16; 16]; 2],
    extra_bits: __m128i,
) -> [__m256i; 2] {
    let coarse = [
        _mm256_srai_epi16(values[0], GRADIENT_SHIFT as i32),
        _mm256_srai_epi16(values[1], GRADIENT_SHIFT as i32),
    ];
    // SAFETY: the caller meets this function's safety conditions.
    let (top, bottom) = unsafe { (nearest.load::<4>(2, 0), nearest.load::<4>(2, 5)) };
    let ends = _mm256_srl_epi16(_mm256_unpacklo_epi64(bottom, top), extra_bits);
    let middle = _mm256_alignr_epi8(coarse[1], coarse[0], 8);
    let downwards = [
        _mm256_sub_epi16(middle, _mm256_alignr_epi8(coarse[0], ends, 8)),
        _mm256_sub_epi16(_mm256_alignr_epi8(ends, coarse[1], 8), middle),
    ];
    let mut changes = coarse;
    for (half, change) in changes.iter_mut().enumerate() {
        // SAFETY: the caller meets this function's safety conditions.
        let (upper, lower) =
            unsafe { (nearest.load::<8>(0, 2 * half + 1), nearest.load::<8>(0, 2 * half + 2)) };
        // Columns 0, 1, 6 and 7 of both rows.
        let sides = _mm256_blend_epi32(
            _mm256_unpacklo_epi64(upper, lower),
            _mm256_unpackhi_epi64(upper, lower),
            0xaa,
        );
        let sides = _mm256_srl_epi16(sides, extra_bits);
        let left =
            _mm256_blend_epi16(_mm256_slli_epi64(coarse[half], 16), _mm256_srli_epi64(sides, 16), 0x11);
        let right =
            _mm256_blend_epi16(_mm256_srli_epi64(coarse[half], 16), _mm256_slli_epi64(sides, 16), 0x88);
        let along = |gradients, offsets: &[i16; 16]| {
            // SAFETY: the slice has eight offsets.
            let offsets = unsafe { _mm_loadu_si128(offsets[8 * half..][..8].as_ptr().cast()) };
            _mm256_mullo_epi16(gradients, _mm256_broadcastsi128_si256(offsets))
        };
        // Each product fits in 16 bits, and a sum that saturates would be limited anyway.
        let sum = _mm256_adds_epi16(
            along(_mm256_sub_epi16(right, left), &flow[0]),
            along(downwards[half], &flow[1]),
        );
        *change = _mm256_min_epi16(
            _mm256_max_epi16(sum, _mm256_set1_epi16(-FLOW_LIMIT)),
            _mm256_set1_epi16(FLOW_LIMIT - 1),
        );
    }
    changes
}

#[inline(never)]
#[target_feature(enable = "avx2")]
fn warp<const LUMA: bool, const PROF: bool>(field: &Field, patch: &Patch, dst: &mut RegionMut<i16>) {
    let (filter, samples) = (Filter::new(LUMA), patch.samples);
    assert!(samples.width() >= filter.columns && samples.height() >= filter.rows());
    let (columns, rows, dst) = (dst.width() / SUB_SIZE, dst.height() / SUB_SIZE, Grid::of_mut(dst));
    let offset = |x: i32, y: i32| (y as usize).wrapping_mul(samples.stride()).wrapping_add(x as usize);
    let origin = offset(patch.origin.x, patch.origin.y);
    let last = (samples.height() - filter.rows()) * samples.stride() + samples.width() - filter.columns;
    let first_tap = |[x, y]: [i32; 2]| {
        let start = offset(x >> filter.fraction_bits, y >> filter.fraction_bits).wrapping_sub(origin);
        Grid::of(samples).from(start.min(last), 0)
    };
    let flow = if PROF { field.flow() } else { Default::default() };
    let extra_bits = patch.depth.0 as i32 - 8;
    let (to_low, to_high) = (_mm256_set1_epi32(extra_bits), _mm256_set1_epi32(16 - extra_bits));
    for (row, positions) in patch.positions[..rows].iter().enumerate() {
        // A single column has a copy beside it.
        for (i, &[a, b]) in positions.as_chunks().0[..columns.div_ceil(2)].iter().enumerate() {
            let twins = Twins([first_tap(a), first_tap(b)]);
            let (across, down) = (tap_pairs::<LUMA>(a[0], b[0]), tap_pairs::<LUMA>(a[1], b[1]));
            // SAFETY: no first tap is past `last`, so the filter's rows and columns are within the
            // samples, and PROF's are among them. Only columns that `dst` has are stored.
            unsafe {
                // Each row of the first pass, interleaved with the next.
                let mut upper = filter_row::<LUMA>(twins, 0, &across);
                let mut pairs = [upper; 8];
                for (y, pair) in pairs.iter_mut().enumerate().take(filter.rows() - 1) {
                    let lower = filter_row::<LUMA>(twins, y + 1, &across);
                    *pair = _mm256_blend_epi16(
                        _mm256_srlv_epi32(upper, to_low),
                        _mm256_sllv_epi32(lower, to_high),
                        0xaa,
                    );
                    upper = lower;
                }
                // Six taps overshoot little enough to need no bias yet.
                let sums = |y: usize| {
                    _mm256_srai_epi32(convolve::<LUMA>([pairs[y], pairs[y + 2], pairs[y + 4]], &down), 6)
                };
                let values = [_mm256_packs_epi32(sums(0), sums(1)), _mm256_packs_epi32(sums(2), sums(3))];
                let changes = if PROF {
                    let nearest =
                        |grid: Grid, [x, y]: [i32; 2]| grid.from(x as usize / 8 % 2, 1 + y as usize / 8 % 2);
                    let nearest = Twins([nearest(twins.0[0], a), nearest(twins.0[1], b)]);
                    flow_changes(values, nearest, &flow, _mm_cvtsi32_si128(extra_bits))
                } else {
                    [_mm256_setzero_si256(); 2]
                };
                for half in 0..2 {
                    let biased = _mm256_sub_epi16(
                        _mm256_add_epi16(values[half], changes[half]),
                        _mm256_set1_epi16(BIAS as i16),
                    );
                    let (two_rows, x, y) =
                        (_mm256_permute4x64_epi64(biased, 0xd8), 2 * i * SUB_SIZE, row * SUB_SIZE + 2 * half);
                    if 2 * i + 1 < columns {
                        dst.store::<8>(x, y, two_rows)
                    } else {
                        dst.store::<4>(x, y, two_rows)
                    }
                }
            }
        }
    }
}
