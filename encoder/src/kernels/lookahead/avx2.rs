//! The kernels in AVX2: a row of 16 values is one vector.

#![allow(unsafe_code, reason = "SIMD kernels load and store through pointers")]

use std::arch::x86_64::*;

use bytemuck::must_cast;
use venc_common::cpu::Cpu;
use venc_common::picture::Sample;

use super::{Blend, Block, Gradients, LookaheadKernels, SIDE, Spectrum, Strip};

pub fn kernels(cpu: Cpu) -> Option<LookaheadKernels> {
    // SAFETY: these closures exist only on a processor that has AVX2.
    cpu.uses_avx2().then_some(unsafe {
        LookaheadKernels {
            gradients: |block| gradients(block),
            mismatch: |a, b, gradients| mismatch(a, b, gradients),
            spectrum: |a, b| spectrum(a, b),
            survivors: |source, residual, knees| survivors(source, residual, knees),
            blend: |totals, spectrum, weight| blend(totals, spectrum, weight),
            apply: |totals, samples, max| apply(totals, samples, max),
        }
    })
}

#[inline(always)]
fn load(row: &[i16; SIDE]) -> __m256i {
    must_cast(*row)
}

#[inline(always)]
fn load_samples(row: &[Sample; SIDE]) -> __m256i {
    load(&row.map(Sample::cast_signed))
}

#[inline(always)]
fn stored(row: __m256i) -> [i16; SIDE] {
    must_cast(row)
}

#[inline(always)]
fn load_floats(row: &[f32; SIDE]) -> [__m256; 2] {
    must_cast(*row)
}

#[inline(always)]
fn stored_floats(row: [__m256; 2]) -> [f32; SIDE] {
    must_cast(row)
}

#[inline]
#[target_feature(enable = "avx2")]
fn as_floats(row: &[i16; SIDE]) -> [__m256; 2] {
    let row = load(row);
    let (low, high) = (_mm256_castsi256_si128(row), _mm256_extracti128_si256::<1>(row));
    [_mm256_cvtepi32_ps(_mm256_cvtepi16_epi32(low)), _mm256_cvtepi32_ps(_mm256_cvtepi16_epi32(high))]
}

/// Adds the products of each pair of rows to its sum.
#[inline]
#[target_feature(enable = "avx2")]
fn add_products(sums: &mut [__m256i; 3], pairs: [(__m256i, __m256i); 3]) {
    for (sum, (a, b)) in sums.iter_mut().zip(pairs) {
        *sum = _mm256_add_epi32(*sum, _mm256_madd_epi16(a, b));
    }
}

#[inline]
#[target_feature(enable = "avx2")]
fn totals([a, b, c]: [__m256i; 3]) -> [i32; 3] {
    let halves = _mm256_hadd_epi32(_mm256_hadd_epi32(a, b), _mm256_hadd_epi32(c, c));
    let all = _mm_add_epi32(_mm256_castsi256_si128(halves), _mm256_extracti128_si256::<1>(halves));
    [_mm_extract_epi32::<0>(all), _mm_extract_epi32::<1>(all), _mm_extract_epi32::<2>(all)]
}

#[target_feature(enable = "avx2")]
fn gradients(block: &Block) -> Gradients {
    let row_from =
        |start: usize| load_samples(block.as_flattened()[start..].first_chunk().expect("it is off the rim"));
    let inside = _mm256_setr_epi16(0, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, 0);
    let slope = |start: usize, step: usize| {
        _mm256_and_si256(_mm256_sub_epi16(row_from(start + step), row_from(start - step)), inside)
    };
    let (mut across, mut down) = ([[0; SIDE]; SIDE], [[0; SIDE]; SIDE]);
    let mut sums = [_mm256_setzero_si256(); 3];
    for y in 1..SIDE - 1 {
        let (right, below) = (slope(y * SIDE, 1), slope(y * SIDE, SIDE));
        add_products(&mut sums, [(right, right), (right, below), (below, below)]);
        (across[y], down[y]) = (stored(right), stored(below));
    }
    Gradients { across, down, moments: totals(sums) }
}

#[target_feature(enable = "avx2")]
fn mismatch(a: &Block, b: &Block, gradients: &Gradients) -> [i32; 3] {
    let mut sums = [_mm256_setzero_si256(); 3];
    for y in 0..SIDE {
        let error = _mm256_sub_epi16(load_samples(&a[y]), load_samples(&b[y]));
        add_products(
            &mut sums,
            [(error, error), (error, load(&gradients.across[y])), (error, load(&gradients.down[y]))],
        );
    }
    totals(sums)
}

#[inline]
#[target_feature(enable = "avx2")]
fn hadamard(rows: &mut [__m256i; 8]) {
    let butterfly = |own, other, signs| {
        _mm256_add_epi16(other, _mm256_sign_epi16(own, _mm256_broadcastsi128_si256(signs)))
    };
    for row in rows.iter_mut() {
        let swapped = _mm256_or_si256(_mm256_slli_epi32::<16>(*row), _mm256_srli_epi32::<16>(*row));
        *row = butterfly(*row, swapped, _mm_setr_epi16(1, -1, 1, -1, 1, -1, 1, -1));
        *row = butterfly(
            *row,
            _mm256_shuffle_epi32::<0b1011_0001>(*row),
            _mm_setr_epi16(1, 1, -1, -1, 1, 1, -1, -1),
        );
        *row = butterfly(
            *row,
            _mm256_shuffle_epi32::<0b0100_1110>(*row),
            _mm_setr_epi16(1, 1, 1, 1, -1, -1, -1, -1),
        );
    }
    for (step, firsts) in [(1, [0, 2, 4, 6]), (2, [0, 1, 4, 5])] {
        for y in firsts {
            let (a, b) = (rows[y], rows[y + step]);
            (rows[y], rows[y + step]) = (_mm256_add_epi16(a, b), _mm256_sub_epi16(a, b));
        }
    }
    for y in 0..4 {
        let (a, b) = (_mm256_srai_epi16::<1>(rows[y]), _mm256_srai_epi16::<1>(rows[y + 4]));
        (rows[y], rows[y + 4]) = (_mm256_add_epi16(a, b), _mm256_sub_epi16(a, b));
    }
}

#[target_feature(enable = "avx2")]
fn spectrum(a: &Strip, b: &Strip) -> Spectrum {
    let mut rows = [_mm256_setzero_si256(); 8];
    for y in 0..8 {
        rows[y] = _mm256_sub_epi16(load_samples(&a[y]), load_samples(&b[y]));
    }
    hadamard(&mut rows);
    rows.map(stored)
}

#[target_feature(enable = "avx2")]
fn survivors(source: &Spectrum, residual: &Spectrum, [a, b]: [f32; 2]) -> [f32; 2] {
    let (a, b) = (_mm256_set1_ps(a), _mm256_set1_ps(b));
    let mut sums = [_mm256_setzero_ps(); 2];
    for (source, residual) in source.iter().zip(residual) {
        let (source, residual) = (as_floats(source), as_floats(residual));
        for half in 0..2 {
            let s = _mm256_mul_ps(source[half], source[half]);
            let r = _mm256_add_ps(_mm256_mul_ps(residual[half], residual[half]), b);
            let share = _mm256_div_ps(s, _mm256_mul_ps(_mm256_add_ps(s, a), r));
            sums = [
                _mm256_add_ps(sums[0], _mm256_mul_ps(share, r)),
                _mm256_add_ps(sums[1], _mm256_mul_ps(share, b)),
            ];
        }
    }
    let lanes = stored_floats(sums);
    [lanes[..8].iter().sum(), lanes[8..].iter().sum()]
}

#[target_feature(enable = "avx2")]
fn blend(blend: &mut Blend, spectrum: &Spectrum, [a, b]: [f32; 2]) {
    let (a, b) = (_mm256_set1_ps(a), _mm256_set1_ps(b));
    for (y, row) in spectrum.iter().enumerate() {
        let (mut sums, mut weights, row) =
            (load_floats(&blend.sums[y]), load_floats(&blend.weights[y]), as_floats(row));
        for half in 0..2 {
            let weight = _mm256_div_ps(a, _mm256_add_ps(_mm256_mul_ps(row[half], row[half]), b));
            sums[half] = _mm256_add_ps(sums[half], _mm256_mul_ps(weight, row[half]));
            weights[half] = _mm256_add_ps(weights[half], weight);
        }
        (blend.sums[y], blend.weights[y]) = (stored_floats(sums), stored_floats(weights));
    }
}

#[target_feature(enable = "avx2")]
fn apply(blend: &Blend, samples: &mut Strip, max: Sample) {
    let mut rows = [_mm256_setzero_si256(); 8];
    for (y, row) in rows.iter_mut().enumerate() {
        let (sums, weights) = (load_floats(&blend.sums[y]), load_floats(&blend.weights[y]));
        let mean = |half: usize| _mm256_cvtps_epi32(_mm256_div_ps(sums[half], weights[half]));
        *row = _mm256_permute4x64_epi64::<0b1101_1000>(_mm256_packs_epi32(mean(0), mean(1)));
    }
    hadamard(&mut rows);
    for (samples, change) in samples.iter_mut().zip(rows) {
        let change = _mm256_srai_epi16::<4>(_mm256_add_epi16(change, _mm256_set1_epi16(8)));
        let sum =
            _mm256_min_epi16(_mm256_add_epi16(load_samples(samples), change), _mm256_set1_epi16(max as i16));
        *samples = stored(_mm256_max_epi16(sum, _mm256_setzero_si256())).map(i16::cast_unsigned);
    }
}
