//! The AVX2 MIP kernel.

#![allow(unsafe_code, reason = "SIMD kernels load and store through pointers")]

use std::arch::x86_64::*;

use super::{Kernel, Matrix, SHIFT, Weights};
use crate::cpu::Cpu;
use crate::picture::{RegionMut, Sample};
use crate::predict::Depth;
use crate::predict::intra::MAX_SIZE;
use crate::predict::intra::edges::{CORNER, Edge, Edges};
use crate::predict::lanes::{Grid, clip, mix};

pub fn kernel(cpu: Cpu) -> Option<Kernel> {
    // SAFETY: the processor has AVX2.
    cpu.uses_avx2().then(|| unsafe { by_size() })
}

#[target_feature(enable = "avx2")]
fn by_size() -> Kernel {
    |edges, matrix, depth, dst| match (dst.width(), matrix.side()) {
        (4, _) => predict::<4, 4>(edges, matrix, depth, dst),
        (8, 4) => predict::<8, 4>(edges, matrix, depth, dst),
        (8, _) => predict::<8, 8>(edges, matrix, depth, dst),
        (_, 4) => predict::<16, 4>(edges, matrix, depth, dst),
        _ => predict::<16, 8>(edges, matrix, depth, dst),
    }
}

#[inline]
#[target_feature(enable = "avx2")]
fn load(samples: &[Sample], start: usize) -> __m128i {
    // SAFETY: the slice has eight samples.
    unsafe { _mm_loadu_si128(samples[start..start + 8].as_ptr().cast()) }
}

/// The 32-bit means of the quarters of an edge.
#[inline]
#[target_feature(enable = "avx2")]
fn quarter_means(edge: &Edge, length: usize) -> __m128i {
    let eight = |i: usize| load(edge, CORNER + 1 + 8 * i);
    let sixteen = |i: usize| _mm_add_epi16(eight(2 * i), eight(2 * i + 1));
    let eighths = match length {
        4 => return _mm_cvtepu16_epi32(eight(0)),
        8 => eight(0),
        16 => _mm_hadd_epi16(eight(0), eight(1)),
        32 => _mm_hadd_epi16(_mm_hadd_epi16(eight(0), eight(1)), _mm_hadd_epi16(eight(2), eight(3))),
        _ => _mm_hadd_epi16(_mm_hadd_epi16(sixteen(0), sixteen(1)), _mm_hadd_epi16(sixteen(2), sixteen(3))),
    };
    let sums = _mm_add_epi32(_mm_madd_epi16(eighths, _mm_set1_epi16(1)), _mm_set1_epi32(length as i32 / 8));
    _mm_srlv_epi32(sums, _mm_set1_epi32(length.trailing_zeros() as i32 - 2))
}

/// Sixteen weighted sums of the inputs, which both halves of the vector hold.
#[inline]
#[target_feature(enable = "avx2")]
fn weigh(inputs: __m256i, weights: &Weights) -> __m256i {
    let pairs = [
        _mm256_shuffle_epi32(inputs, 0x00),
        _mm256_shuffle_epi32(inputs, 0x55),
        _mm256_shuffle_epi32(inputs, 0xaa),
        _mm256_shuffle_epi32(inputs, 0xff),
    ];
    let eight = |start: usize| {
        let mut sums = _mm256_set1_epi32(1 << (SHIFT - 1));
        for (&pair, weights) in pairs.iter().zip(&weights.0) {
            // SAFETY: eight pairs fill a vector.
            let weights = unsafe { _mm256_loadu_si256(weights[start..start + 8].as_ptr().cast()) };
            sums = _mm256_add_epi32(sums, _mm256_madd_epi16(pair, weights));
        }
        _mm256_srai_epi32(sums, SHIFT as i32)
    };
    _mm256_permute4x64_epi64(_mm256_packs_epi32(eight(0), eight(8)), 0xd8)
}

#[inline(never)]
#[target_feature(enable = "avx2")]
fn predict<const W: usize, const SIDE: usize>(
    edges: &Edges,
    matrix: Matrix,
    depth: Depth,
    dst: &mut RegionMut,
) {
    let (width, height, dst) = (dst.width(), dst.height(), Grid::of_mut(dst));
    assert!((W..=MAX_SIZE).contains(&width) && (SIDE..=MAX_SIZE).contains(&height));
    let (above, left) = (quarter_means(&edges.above, width), quarter_means(&edges.left, height));
    let mut means =
        if matrix.transposed { _mm_packs_epi32(left, above) } else { _mm_packs_epi32(above, left) };
    if W == 4 && height == 4 {
        means = _mm_avg_epu16(_mm_hadd_epi16(means, means), _mm_setzero_si128());
    }
    let base = _mm256_broadcastw_epi16(means);
    let inputs = _mm256_broadcastsi128_si256(_mm_insert_epi16(means, depth.grey().into(), 0));
    let inputs = _mm256_sub_epi16(inputs, base);
    let mut reduced = [0; 64];
    for (sixteen, weights) in
        reduced.as_chunks_mut::<16>().0.iter_mut().zip(&matrix.weights[..SIDE * SIDE / 16])
    {
        let samples = clip(_mm256_add_epi16(weigh(inputs, weights), base), depth);
        // SAFETY: 16 samples fill a vector.
        unsafe { _mm256_storeu_si256(sixteen.as_mut_ptr().cast(), samples) };
    }

    let (log2_columns, rows) = ((width / SIDE).ilog2() as i32, height / SIDE);
    let to_weight = |log2_steps: i32| _mm256_set1_epi16((0x8000 >> log2_steps) as i16);
    let row_weight = to_weight(rows.ilog2() as i32);
    for x in (0..width / W).map(|i| i * W) {
        let lanes = _mm256_setr_epi16(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15);
        let columns = _mm256_add_epi16(lanes, _mm256_set1_epi16(x as i16));
        let nearest = _mm256_srl_epi16(columns, _mm_cvtsi32_si128(log2_columns));
        let order = _mm256_add_epi16(
            _mm256_mullo_epi16(nearest, _mm256_set1_epi16(0x0202)),
            _mm256_set1_epi16(0x0100),
        );
        let distances = _mm256_andnot_si256(columns, _mm256_set1_epi16((1 << log2_columns) - 1));
        let column_weights = _mm256_mullo_epi16(distances, to_weight(log2_columns));
        // SAFETY: the slice has 16 samples.
        let mut upper = unsafe { _mm256_loadu_si256(edges.above[CORNER + 1 + x..][..16].as_ptr().cast()) };
        for row in 0..SIDE {
            let known = &reduced[row * SIDE..][..SIDE];
            // SAFETY: the slice has as many samples as are read.
            let after = unsafe {
                match SIDE {
                    4 => _mm256_broadcastq_epi64(_mm_loadl_epi64(known.as_ptr().cast())),
                    _ => _mm256_broadcastsi128_si256(load(known, 0)),
                }
            };
            let lower = if W == SIDE {
                after
            } else {
                let edge = _mm256_set1_epi16(edges.left[CORNER + (row + 1) * rows] as i16);
                let before = _mm256_alignr_epi8(after, edge, 14);
                mix(_mm256_shuffle_epi8(after, order), _mm256_shuffle_epi8(before, order), column_weights)
            };
            let mut weight = _mm256_setzero_si256();
            for y in (row * rows..(row + 1) * rows).rev() {
                // SAFETY: the strip and the row are within the block.
                unsafe { dst.store_row::<W>(x, y, mix(lower, upper, weight)) };
                weight = _mm256_add_epi16(weight, row_weight);
            }
            upper = lower;
        }
    }
}
