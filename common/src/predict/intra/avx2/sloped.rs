//! The angular modes other than horizontal and vertical.

use std::arch::x86_64::*;
use std::mem::MaybeUninit;

use super::surface::by_row;
use super::{WEIGHTS, checked_size};
use crate::picture::{RegionMut, Sample};
use crate::predict::intra::MAX_SIZE;
use crate::predict::intra::edges::{CORNER, EDGE_LEN, Edge, Edges};
use crate::predict::intra::mode::{Direction, Interpolation};
use crate::predict::lanes::{Grid, clip, interleave, load_rows, mix, rows};
use crate::predict::{Depth, taps};

#[target_feature(enable = "avx2")]
pub fn from_above<const W: usize>(edges: &Edges, direction: &Direction, depth: Depth, dst: &mut RegionMut) {
    let size = checked_size::<W>(dst);
    let grid = Grid::of_mut(dst);
    // SAFETY: strips of `W` tile the block, and PDPC gets no more columns than the block has.
    unsafe {
        project::<W>(&edges.above, direction, depth, grid, size);
        match direction.pdpc_scale.map(|scale| (scale, W.min(4 << scale))) {
            None => {}
            Some((scale, 4)) => pull_to_left::<4>(&edges.left, direction, scale, grid, size.1),
            Some((scale, 8)) => pull_to_left::<8>(&edges.left, direction, scale, grid, size.1),
            Some((scale, _)) => pull_to_left::<16>(&edges.left, direction, scale, grid, size.1),
        }
    }
}

#[target_feature(enable = "avx2")]
pub fn from_left<const W: usize>(edges: &Edges, direction: &Direction, depth: Depth, dst: &mut RegionMut) {
    let (width, height) = checked_size::<W>(dst);
    let grid = Grid::of_mut(dst);
    let mut buffer = MaybeUninit::<[__m256i; MAX_SIZE * MAX_SIZE / 16]>::uninit();
    let length = height.next_multiple_of(if height > 8 { 16 } else { 8 });
    let columns = Grid::new(buffer.as_mut_ptr().cast::<Sample>(), length);
    // SAFETY: the buffer holds `width` columns of `length`, all written before they are read
    // eight rows at a time. Only the block's own rows are stored.
    unsafe {
        if length == 8 {
            project::<8>(&edges.left, direction, depth, columns, (8, width));
        } else {
            project::<16>(&edges.left, direction, depth, columns, (length, width));
        }
        for y in (0..height.div_ceil(8)).map(|i| i * 8) {
            for x in (0..width / W).map(|i| i * W) {
                let rows = transpose::<W>(|i| columns.at(y, x + i));
                for_first(rows, height - y, |i, row| grid.store_row::<W>(x, y + i, row));
            }
        }
    }
    let Some(scale) = direction.pdpc_scale else { return };
    let above = SideEdge::new(&edges.above, direction, scale, width);
    for y in (0..height.min(3 << scale).div_ceil(rows::<W>())).map(|i| i * rows::<W>()) {
        let weight = _mm256_slli_epi16(by_row::<W>(&WEIGHTS[scale as usize], y), 9);
        let (first, second) = (above.opposite(y), above.opposite(y + 1));
        for x in (0..width / W).map(|i| i * W) {
            // SAFETY: the vector lies in the block, whose height is even, and `above` covers its width.
            unsafe {
                let side = load_rows::<W, _>(first.add(x), second.add(x));
                grid.store::<W>(x, y, mix(grid.load::<W>(x, y), side, weight));
            }
        }
    }
}

/// The side edge as PDPC reads it.
struct SideEdge<'a> {
    edge: &'a Edge,
    direction: &'a Direction,
    affected: usize,
}

impl<'a> SideEdge<'a> {
    #[inline]
    fn new(edge: &'a Edge, direction: &'a Direction, scale: u32, length: usize) -> Self {
        let affected = 3 << scale.min(2);
        assert!(direction.inverse_slope <= 1 << 14);
        assert!(CORNER + 1 + direction.side_offset(affected) + length <= EDGE_LEN);
        Self { edge, direction, affected }
    }

    /// The `length` samples that are mixed into those at a distance from this edge.
    #[inline]
    fn opposite(&self, distance: usize) -> *const Sample {
        let offset = self.direction.side_offset(self.affected.min(distance + 1));
        self.edge.as_ptr().wrapping_add(CORNER + 1 + offset)
    }
}

/// PDPC on the first `W` columns.
///
/// # Safety
/// `block` must have that many columns and `height` rows.
#[inline]
#[target_feature(enable = "avx2")]
unsafe fn pull_to_left<const W: usize>(
    left: &Edge,
    direction: &Direction,
    scale: u32,
    block: Grid,
    height: usize,
) {
    let left = SideEdge::new(left, direction, scale, height.next_multiple_of(8));
    // SAFETY: a table row holds 16 weights, `left` covers whole groups of eight rows, and only
    // the block's own rows are touched.
    unsafe {
        let weight = _mm256_slli_epi16(_mm256_loadu_si256(WEIGHTS[scale as usize].as_ptr().cast()), 9);
        for y in (0..height.div_ceil(8)).map(|i| i * 8) {
            let sides = transpose::<W>(|x| left.opposite(x).add(y));
            for_first(sides, height - y, |i, side| {
                let row = block.at(0, y + i);
                block.store_row::<W>(0, y + i, mix(load_rows::<W, _>(row, row), side, weight));
            });
        }
    }
}

/// Visits the first `count` rows, which is even, in a way that keeps them in registers.
#[inline]
#[target_feature(enable = "avx2")]
fn for_first(rows: [__m256i; 8], count: usize, visit: impl Fn(usize, __m256i)) {
    for i in [0, 2, 4, 6] {
        if i < count {
            visit(i, rows[i]);
            visit(i + 1, rows[i + 1]);
        }
    }
}

/// Turns `W` columns of eight samples into eight vectors that each start with a row.
///
/// # Safety
/// Eight samples must be readable at each column.
#[inline]
#[target_feature(enable = "avx2")]
unsafe fn transpose<const W: usize>(column: impl Fn(usize) -> *const Sample) -> [__m256i; 8] {
    // SAFETY: the caller meets this function's safety conditions.
    let load = |x: usize| unsafe {
        match W {
            16 => load_rows::<8, _>(column(x), column(x + 8)),
            _ => _mm256_castsi128_si256(_mm_loadu_si128(column(x % W).cast())),
        }
    };
    let two = |x: usize| {
        let (a, b) = (load(x), load(x + 1));
        (_mm256_unpacklo_epi16(a, b), _mm256_unpackhi_epi16(a, b))
    };
    let four = |x: usize| {
        let (a, b) = (two(x), two(x + 2));
        [
            _mm256_unpacklo_epi32(a.0, b.0),
            _mm256_unpackhi_epi32(a.0, b.0),
            _mm256_unpacklo_epi32(a.1, b.1),
            _mm256_unpackhi_epi32(a.1, b.1),
        ]
    };
    let first = four(0);
    let second = if W == 4 { first } else { four(4) };
    let mut rows = [first[0]; 8];
    for i in 0..4 {
        rows[2 * i] = _mm256_unpacklo_epi64(first[i], second[i]);
        rows[2 * i + 1] = _mm256_unpackhi_epi64(first[i], second[i]);
    }
    rows
}

/// Fills rows by interpolating along the main edge.
///
/// # Safety
/// `dst` must be writable at `size`, which is at most 64 each way and tiled by strips of `W`.
#[inline]
#[target_feature(enable = "avx2")]
unsafe fn project<const W: usize>(
    main: &Edge,
    direction: &Direction,
    depth: Depth,
    dst: Grid,
    size: (usize, usize),
) {
    assert!(direction.line <= 2);
    for row in [0, size.1 - 1] {
        let start = direction.position(row).0;
        assert!(start >= -(CORNER as isize) && start + size.0 as isize + 3 <= (EDGE_LEN - CORNER) as isize);
    }
    let corner = main.as_ptr().wrapping_add(CORNER);
    let halves = |a: __m128i, b: __m128i| _mm256_set_m128i(if W == 16 { a } else { b }, a);
    // SAFETY: the rows' positions lie between those of the first and last, which were checked
    // with their four taps. Stores are covered by the caller's promise.
    unsafe {
        let load = |rows: [*const Sample; 2], x: usize| load_rows::<W, _>(rows[0].add(x), rows[1].add(x));
        match direction.interpolation {
            Interpolation::Whole => {
                each_row::<W, _>(corner, direction, dst, size, |rows, _| move |x| load(rows, x + 1))
            }
            Interpolation::Linear => each_row::<W, _>(corner, direction, dst, size, |rows, phases| {
                let weight = halves(_mm_set1_epi16(phases[0] as i16), _mm_set1_epi16(phases[1] as i16));
                let weight = _mm256_slli_epi16(weight, 10);
                move |x| mix(load(rows, x + 1), load(rows, x + 2), weight)
            }),
            four_taps => each_row::<W, _>(corner, direction, dst, size, |rows, phases| {
                let table = if four_taps == Interpolation::Gauss { &taps::GAUSS } else { &taps::CUBIC };
                let taps = |row: usize| _mm_loadl_epi64(table[phases[row]].as_ptr().cast());
                let (near, far) = if W == 16 {
                    let pairs = table[phases[0]].as_ptr().cast::<i32>();
                    (
                        _mm256_set1_epi32(pairs.read_unaligned()),
                        _mm256_set1_epi32(pairs.add(1).read_unaligned()),
                    )
                } else {
                    let taps = halves(taps(0), taps(1));
                    (_mm256_shuffle_epi32(taps, 0x00), _mm256_shuffle_epi32(taps, 0x55))
                };
                let sums = move |x| {
                    _mm256_add_epi32(
                        _mm256_madd_epi16(load(rows, x), near),
                        _mm256_madd_epi16(load(rows, x + 2), far),
                    )
                };
                move |x| clip(interleave(sums(x), sums(x + 1), 32, 6), depth)
            }),
        }
    }
}

/// Stores `row(first taps, phases)(x)` for every vector.
///
/// # Safety
/// As for `project`.
#[inline]
#[target_feature(enable = "avx2")]
unsafe fn each_row<const W: usize, F: Fn(usize) -> __m256i>(
    corner: *const Sample,
    direction: &Direction,
    dst: Grid,
    (width, height): (usize, usize),
    row: impl Fn([*const Sample; 2], [usize; 2]) -> F,
) {
    let direction = *direction;
    let strips = if W == 16 { width / W } else { 1 };
    for y in (0..height / rows::<W>()).map(|i| i * rows::<W>()) {
        let (a, b) = (direction.position(y), direction.position(y + rows::<W>() - 1));
        let vector = row([corner.wrapping_offset(a.0), corner.wrapping_offset(b.0)], [a.1, b.1]);
        for x in (0..strips).map(|i| i * W) {
            // SAFETY: the caller meets this function's safety conditions.
            unsafe { dst.store::<W>(x, y, vector(x)) };
        }
    }
}
