//! The modes whose samples depend on their own row and column: planar, DC, horizontal and vertical.

use std::arch::x86_64::*;

use super::{WEIGHTS, checked_size};
use crate::picture::{RegionMut, Sample};
use crate::predict::Depth;
use crate::predict::intra::MAX_SIZE;
use crate::predict::intra::edges::{CORNER, Edge, Edges};
use crate::predict::intra::mode::Direction;
use crate::predict::lanes::{Grid, clip, load_rows, rows};

/// One value for each column, or for each row.
type Line = [u16; MAX_SIZE];

static COUNT_FROM_ONE: Line = {
    let mut line = [0; MAX_SIZE];
    let mut i = 0;
    while i < MAX_SIZE {
        line[i] = i as u16 + 1;
        i += 1;
    }
    line
};

#[inline]
fn beside(edge: &Edge, line: usize) -> &Line {
    edge[CORNER + 1 + line..].first_chunk().expect("edges are longer than blocks")
}

/// The values of the `W` columns from `x`, in each row of a vector.
#[inline]
#[target_feature(enable = "avx2")]
fn by_column<const W: usize>(line: &Line, x: usize) -> __m256i {
    let values = line[x..x + W].as_ptr();
    // SAFETY: the slice holds `W` values.
    unsafe { load_rows::<W, _>(values, values) }
}

/// The values of a vector's rows from `y`, in each of its columns.
#[inline]
#[target_feature(enable = "avx2")]
pub fn by_row<const W: usize>(line: &Line, y: usize) -> __m256i {
    if W == 16 {
        return _mm256_set1_epi16(line[y] as i16);
    }
    let both = _mm256_set1_epi32(i32::from(line[y]) | i32::from(line[y + 1]) << 16);
    _mm256_shuffle_epi8(both, _mm256_set_m128i(_mm_set1_epi16(0x0302), _mm_set1_epi16(0x0100)))
}

/// Stores `strip(x)(y)` for every vector of the block.
#[inline]
#[target_feature(enable = "avx2")]
fn fill<const W: usize, F: Fn(usize) -> __m256i>(dst: &mut RegionMut, strip: impl Fn(usize) -> F) {
    let (width, height) = checked_size::<W>(dst);
    let grid = Grid::of_mut(dst);
    for x in (0..width / W).map(|i| i * W) {
        let vector = strip(x);
        for y in (0..height / rows::<W>()).map(|i| i * rows::<W>()) {
            // SAFETY: the strips tile the block.
            unsafe { grid.store::<W>(x, y, vector(y)) };
        }
    }
}

/// Like `fill`, but blended with both edges by PDPC.
#[inline]
#[target_feature(enable = "avx2")]
fn draw<const W: usize, F: Fn(usize) -> __m256i>(
    edges: &Edges,
    pdpc_scale: Option<u32>,
    dst: &mut RegionMut,
    strip: impl Fn(usize) -> F,
) {
    let weights = &WEIGHTS[pdpc_scale.unwrap_or(0) as usize];
    fill::<W, _>(dst, |x| {
        let surface = strip(x);
        let (above, left_weight) = (by_column::<W>(beside(&edges.above, 0), x), by_column::<W>(weights, x));
        let affected_rows = pdpc_scale.map_or(0, |scale| if x == 0 { MAX_SIZE } else { 3 << scale });
        move |y| {
            let value = surface(y);
            if y >= affected_rows {
                return value;
            }
            let left = _mm256_sub_epi16(by_row::<W>(beside(&edges.left, 0), y), value);
            let pull = _mm256_add_epi16(
                _mm256_mullo_epi16(left, left_weight),
                _mm256_mullo_epi16(_mm256_sub_epi16(above, value), by_row::<W>(weights, y)),
            );
            // The terms may wrap, but their sum is a weighted mean times 64, which fits.
            let sum = _mm256_add_epi16(pull, _mm256_slli_epi16(value, 6));
            _mm256_srli_epi16(_mm256_add_epi16(sum, _mm256_set1_epi16(32)), 6)
        }
    });
}

#[target_feature(enable = "avx2")]
pub fn planar<const W: usize>(edges: &Edges, pdpc_scale: Option<u32>, dst: &mut RegionMut) {
    let (width, height) = checked_size::<W>(dst);
    let splat = |value: usize| _mm256_set1_epi16(value as i16);
    let (right, bottom) = (edges.above[CORNER + 1 + width], edges.left[CORNER + 1 + height]);
    let (right, bottom) = (splat(right.into()), splat(bottom.into()));
    // Each ramp fits in 16 bits. The longer is scaled down to the shorter, which rounds the same.
    let shorter = width.min(height);
    let shift = |log2: u32| _mm_cvtsi32_si128(log2 as i32);
    let (across_shift, down_shift) = (width.ilog2() - shorter.ilog2(), height.ilog2() - shorter.ilog2());
    draw::<W, _>(edges, pdpc_scale, dst, |x| {
        let above = by_column::<W>(beside(&edges.above, 0), x);
        let (top, fall) = (_mm256_mullo_epi16(above, splat(height)), _mm256_sub_epi16(bottom, above));
        let columns = by_column::<W>(&COUNT_FROM_ONE, x);
        let (from_right, left_share) =
            (_mm256_mullo_epi16(right, columns), _mm256_sub_epi16(splat(width), columns));
        move |y| {
            let down = _mm256_add_epi16(top, _mm256_mullo_epi16(fall, by_row::<W>(&COUNT_FROM_ONE, y)));
            let left = by_row::<W>(beside(&edges.left, 0), y);
            let across = _mm256_add_epi16(from_right, _mm256_mullo_epi16(left, left_share));
            let down = _mm256_add_epi16(_mm256_srl_epi16(down, shift(down_shift)), splat(shorter - 1));
            let mean = _mm256_avg_epu16(down, _mm256_srl_epi16(across, shift(across_shift)));
            _mm256_srl_epi16(mean, shift(shorter.ilog2()))
        }
    });
}

#[target_feature(enable = "avx2")]
pub fn flat<const W: usize>(edges: &Edges, value: Sample, pdpc_scale: Option<u32>, dst: &mut RegionMut) {
    draw::<W, _>(edges, pdpc_scale, dst, |_| |_| _mm256_set1_epi16(value as i16));
}

/// Horizontal and vertical, whose PDPC adds the other edge's change since the corner.
#[target_feature(enable = "avx2")]
pub fn straight<const W: usize>(edges: &Edges, direction: &Direction, depth: Depth, dst: &mut RegionMut) {
    let (above, left) = (beside(&edges.above, direction.line), beside(&edges.left, direction.line));
    let weights = &WEIGHTS[direction.pdpc_scale.unwrap_or(0) as usize];
    let affected = direction.pdpc_scale.map_or(0, |scale| 3 << scale);
    let corner = _mm256_set1_epi16(edges.above[CORNER] as i16);
    let adjust = |value, side, weight| {
        let change = _mm256_mulhrs_epi16(_mm256_sub_epi16(side, corner), _mm256_slli_epi16(weight, 9));
        clip(_mm256_add_epi16(value, change), depth)
    };
    if direction.transposed {
        fill::<W, _>(dst, |x| {
            let above = by_column::<W>(above, x);
            move |y| {
                let left = by_row::<W>(left, y);
                if y < affected { adjust(left, above, by_row::<W>(weights, y)) } else { left }
            }
        });
    } else {
        fill::<W, _>(dst, |x| {
            let (above, weight) = (by_column::<W>(above, x), by_column::<W>(weights, x));
            move |y| if x < affected { adjust(above, by_row::<W>(left, y), weight) } else { above }
        });
    }
}
