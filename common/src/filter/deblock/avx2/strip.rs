//! Moving the samples around an edge into vectors and back.

use std::arch::x86_64::*;

use crate::filter::Edge;
use crate::picture::{RegionMut, Sample};
use crate::shuffle::reorder;

/// `LINES` lines (2, 4 or 8) across an edge.
///
/// A vector holds the samples at one distance from the edge: eight of P in its lower half and
/// eight of Q in its upper, with the lines repeated if there are fewer.
#[derive(Clone, Copy)]
pub(super) struct Strip<const VERTICAL: bool, const LINES: usize> {
    first_q: *mut Sample,
    stride: usize,
    /// The samples that may be touched on the P and Q sides.
    reach: [usize; 2],
}

/// What is left to filter of an edge that lies inside its plane.
pub(super) struct Run<'a, const VERTICAL: bool> {
    plane: RegionMut<'a>,
    edge: &'a Edge,
    reach: [usize; 2],
    done: usize,
}

impl<'a, const VERTICAL: bool> Run<'a, VERTICAL> {
    /// Panics unless the plane holds `reach` samples on each side of the whole edge.
    #[inline]
    pub(super) fn new(plane: &'a mut RegionMut, edge: &'a Edge, reach: [usize; 2]) -> Self {
        let (x, y) = ((edge.x, plane.width()), (edge.y, plane.height()));
        let (across, along) = if VERTICAL { (x, y) } else { (y, x) };
        let holds = |(start, size): (usize, usize), count| start <= size && count <= size - start;
        assert!(across.0 >= reach[0] && holds(across, reach[1]) && holds(along, edge.length));
        Self { plane: plane.reborrow(), edge, reach, done: 0 }
    }

    /// The next `LINES` lines, if that many are left.
    #[inline]
    pub(super) fn take<const LINES: usize>(&mut self) -> Option<Strip<VERTICAL, LINES>> {
        if self.edge.length - self.done < LINES {
            return None;
        }
        let stride = self.plane.stride();
        let offset = self.edge.y * stride + self.edge.x + self.done * if VERTICAL { stride } else { 1 };
        self.done += LINES;
        Some(Strip { first_q: self.plane.as_mut_ptr().wrapping_add(offset), stride, reach: self.reach })
    }
}

/// Swaps the top bit of each lane's index with the index of its vector, for two pairs of vectors.
#[inline]
#[target_feature(enable = "avx2")]
fn interleave([a, b, c, d]: [__m256i; 4]) -> [__m256i; 4] {
    [
        _mm256_unpacklo_epi16(a, c),
        _mm256_unpackhi_epi16(a, c),
        _mm256_unpacklo_epi16(b, d),
        _mm256_unpackhi_epi16(b, d),
    ]
}

impl<const VERTICAL: bool, const LINES: usize> Strip<VERTICAL, LINES> {
    /// The samples at distances 0 to 3, or 4 to 7 if `SPAN` is 8. With a `SPAN` of 2 only the first
    /// two count. Past a side's reach, its last samples are repeated.
    ///
    /// # Safety
    /// The strip's run must be alive. Across a vertical edge, both sides must reach `min(SPAN, 4)`.
    #[inline]
    #[target_feature(enable = "avx2")]
    pub(super) unsafe fn load<const SPAN: usize>(self) -> [__m256i; 4] {
        let mut vectors = [_mm256_setzero_si256(); 4];
        if VERTICAL {
            // SAFETY: the line is the strip's, and is read within the reach.
            let line = |n: usize| unsafe {
                let q = self.first_q.add(n % LINES * self.stride);
                match SPAN {
                    2 => _mm_slli_si128::<4>(_mm_loadl_epi64(q.sub(2).cast())),
                    4 => _mm_loadu_si128(q.sub(4).cast()),
                    _ => _mm_unpacklo_epi64(
                        _mm_loadl_epi64(q.sub(self.reach[0]).cast()),
                        _mm_loadl_epi64(q.add(self.reach[1] - 4).cast()),
                    ),
                }
            };
            for (n, vector) in vectors.iter_mut().enumerate() {
                *vector = reorder(_mm256_set_m128i(line(n + 4), line(n)), [3, 4, 2, 5, 1, 6, 0, 7]);
            }
            vectors = interleave(interleave(vectors));
            for vector in &mut vectors {
                *vector = _mm256_permute4x64_epi64::<0xD8>(*vector);
            }
        } else {
            for (i, vector) in vectors[..SPAN.min(4)].iter_mut().enumerate() {
                // SAFETY: the rows are within the reach, and are `LINES` long.
                let read = |side| unsafe {
                    let row = self.row(side, (SPAN / 8 * 4 + i).min(self.reach[side] - 1));
                    match LINES {
                        2 => _mm_set1_epi32(row.cast::<i32>().read_unaligned()),
                        4 => _mm_set1_epi64x(row.cast::<i64>().read_unaligned()),
                        _ => _mm_loadu_si128(row.cast()),
                    }
                };
                *vector = _mm256_set_m128i(read(1), read(0));
            }
        }
        vectors
    }

    /// The reverse of [`Self::load`]. On a side that reaches only 4, a `SPAN` of 8 may spoil the
    /// nearer samples, so store those afterwards.
    ///
    /// # Safety
    /// As for [`Self::load`].
    #[inline]
    #[target_feature(enable = "avx2")]
    pub(super) unsafe fn store<const SPAN: usize>(self, mut vectors: [__m256i; 4]) {
        if VERTICAL {
            for vector in &mut vectors {
                *vector = _mm256_permute4x64_epi64::<0xD8>(*vector);
            }
            // SAFETY: the line is the strip's, and is written within the reach.
            let write = |n: usize, line| unsafe {
                let q = self.first_q.add(n * self.stride);
                match SPAN {
                    2 => _mm_storel_epi64(q.sub(2).cast(), _mm_srli_si128::<4>(line)),
                    4 => _mm_storeu_si128(q.sub(4).cast(), line),
                    _ => {
                        _mm_storel_epi64(q.sub(self.reach[0]).cast(), line);
                        _mm_storel_epi64(q.add(self.reach[1] - 4).cast(), _mm_unpackhi_epi64(line, line));
                    }
                }
            };
            // Two rounds give lines 0 and 1 of P, 2 and 3 of P, and then the same of Q.
            let [p_first, p_last, q_first, q_last] = interleave(interleave(vectors));
            for (first, p, q) in [(0, p_first, q_first), (2, p_last, q_last)] {
                let p = reorder(p, [3, 2, 1, 0, 7, 6, 5, 4]);
                for (n, lines) in
                    [(first, _mm256_unpacklo_epi64(p, q)), (first + 1, _mm256_unpackhi_epi64(p, q))]
                {
                    if n < LINES {
                        write(n, _mm256_castsi256_si128(lines));
                    }
                    if n + 4 < LINES {
                        write(n + 4, _mm256_extracti128_si256::<1>(lines));
                    }
                }
            }
        } else {
            for (i, &vector) in vectors[..SPAN.min(4)].iter().enumerate() {
                let distance = SPAN / 8 * 4 + i;
                for (side, half) in
                    [(0, _mm256_castsi256_si128(vector)), (1, _mm256_extracti128_si256::<1>(vector))]
                {
                    // The last sample within reach is only ever read.
                    if distance + 1 < self.reach[side] {
                        // SAFETY: the row is within the reach, and is `LINES` long.
                        unsafe {
                            let row = self.row(side, distance);
                            match LINES {
                                2 => row.cast::<i32>().write_unaligned(_mm_cvtsi128_si32(half)),
                                4 => _mm_storel_epi64(row.cast(), half),
                                _ => _mm_storeu_si128(row.cast(), half),
                            }
                        }
                    }
                }
            }
        }
    }

    /// The row at `distance` from a horizontal edge, on the P (0) or Q (1) side.
    #[inline]
    fn row(self, side: usize, distance: usize) -> *mut Sample {
        match side {
            0 => self.first_q.wrapping_sub((distance + 1) * self.stride),
            _ => self.first_q.wrapping_add(distance * self.stride),
        }
    }
}
