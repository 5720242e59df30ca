//! The decisions and filters, on the vectors of a strip. Decisions are masks of lines.

use std::arch::x86_64::{
    __m256i, _mm256_abs_epi16 as abs, _mm256_add_epi16 as add, _mm256_and_si256 as and,
    _mm256_avg_epu16 as mean, _mm256_blend_epi32, _mm256_blendv_epi8 as select, _mm256_cmpgt_epi16 as above,
    _mm256_loadu_si256, _mm256_max_epi16 as max, _mm256_min_epi16 as min, _mm256_mulhrs_epi16,
    _mm256_mullo_epi16 as mul, _mm256_permute4x64_epi64, _mm256_set1_epi16 as splat,
    _mm256_srai_epi16 as shift, _mm256_sub_epi16 as sub,
};

use crate::filter::Thresholds;
use crate::filter::deblock::taps::{middle_weights, ramp};
use crate::shuffle::reorder;

/// Four vectors of samples, nearest to the edge first.
type Samples = [__m256i; 4];

/// Gives each side the values of the other.
#[inline]
#[target_feature(enable = "avx2")]
fn opposite(v: __m256i) -> __m256i {
    _mm256_permute4x64_epi64::<0x4E>(v)
}

#[inline]
#[target_feature(enable = "avx2")]
fn both_sides(v: __m256i) -> __m256i {
    add(v, opposite(v))
}

#[inline]
#[target_feature(enable = "avx2")]
fn by_side(p: i16, q: i16) -> __m256i {
    _mm256_blend_epi32::<0xF0>(splat(p), splat(q))
}

/// Gives every line the values of the first, and of the last, line of its segment.
#[inline]
#[target_feature(enable = "avx2")]
fn outer_lines<const SEGMENT: usize>(v: __m256i) -> (__m256i, __m256i) {
    match SEGMENT {
        2 => (v, reorder(v, [1, 0, 3, 2, 5, 4, 7, 6])),
        _ => (reorder(v, [0, 0, 0, 0, 4, 4, 4, 4]), reorder(v, [3, 3, 3, 3, 7, 7, 7, 7])),
    }
}

#[inline]
#[target_feature(enable = "avx2")]
fn curvature(a: __m256i, b: __m256i, c: __m256i) -> __m256i {
    abs(sub(add(a, c), add(b, b)))
}

#[inline]
#[target_feature(enable = "avx2")]
fn move_towards(sample: __m256i, target: __m256i, limit: __m256i) -> __m256i {
    min(max(target, sub(sample, limit)), add(sample, limit))
}

/// An edge's thresholds in every lane.
pub(super) struct Limits {
    beta: __m256i,
    tc: __m256i,
    step: __m256i,
    side: __m256i,
    max_sample: __m256i,
}

impl Limits {
    #[inline]
    #[target_feature(enable = "avx2")]
    pub(super) fn new(thresholds: Thresholds, bit_depth: u32) -> Self {
        Self {
            beta: splat(thresholds.beta),
            tc: splat(thresholds.tc),
            step: splat(thresholds.step_limit()),
            side: splat(thresholds.side_limit()),
            max_sample: splat((1 << bit_depth) - 1),
        }
    }

    /// tc on `lines`, and zero on the others.
    #[inline]
    #[target_feature(enable = "avx2")]
    pub(super) fn tc(&self, lines: __m256i) -> __m256i {
        and(self.tc, lines)
    }

    #[inline]
    #[target_feature(enable = "avx2")]
    fn clip(&self, samples: __m256i) -> __m256i {
        min(max(samples, splat(0)), self.max_sample)
    }

    /// The luma lines that a short filter may change, and the sides on which the weak one may
    /// change two samples.
    #[inline]
    #[target_feature(enable = "avx2")]
    pub(super) fn suits_weak(&self, [a, b, c, _]: Samples) -> (__m256i, __m256i) {
        let (first, last) = outer_lines::<4>(curvature(a, b, c));
        let bends = add(first, last);
        (above(self.beta, both_sides(bends)), above(self.side, bends))
    }

    /// dSam on both outer lines, from each side's curvature and slope and their limits.
    #[inline]
    #[target_feature(enable = "avx2")]
    fn is_flat<const SEGMENT: usize>(
        &self,
        nearest: __m256i,
        measures: [__m256i; 2],
        limits: [__m256i; 2],
    ) -> __m256i {
        let (bend, slope) = (both_sides(measures[0]), both_sides(measures[1]));
        let smooth = and(above(limits[0], add(bend, bend)), above(limits[1], slope));
        let (first, last) =
            outer_lines::<SEGMENT>(and(smooth, above(self.step, abs(sub(nearest, opposite(nearest))))));
        and(first, last)
    }

    #[inline]
    #[target_feature(enable = "avx2")]
    pub(super) fn suits_strong<const SEGMENT: usize>(&self, [a, b, c, d]: Samples) -> __m256i {
        self.is_flat::<SEGMENT>(
            a,
            [curvature(a, b, c), abs(sub(d, a))],
            [shift::<2>(self.beta), shift::<3>(self.beta)],
        )
    }

    #[inline]
    #[target_feature(enable = "avx2")]
    pub(super) fn weak_luma(&self, samples: &mut Samples, lines: __m256i, second_samples: __m256i) {
        let [a, b, c, _] = *samples;
        let steps = sub(mul(sub(opposite(a), a), splat(9)), mul(sub(opposite(b), b), splat(3)));
        // Q rounds the other way, which makes its change the exact negative of P's.
        let delta = shift::<4>(add(steps, by_side(8, 7)));
        let tc = self.tc(and(lines, above(mul(self.tc, splat(10)), abs(delta))));
        let delta = move_towards(splat(0), delta, tc);
        let target = add(b, shift::<1>(add(sub(mean(a, c), b), delta)));
        samples[0] = self.clip(add(a, delta));
        samples[1] = self.clip(move_towards(b, target, and(shift::<1>(tc), second_samples)));
    }

    #[inline]
    #[target_feature(enable = "avx2")]
    pub(super) fn weak_chroma(&self, samples: &mut Samples, lines: __m256i) {
        let [a, b, ..] = *samples;
        let steps = add(mul(sub(opposite(a), a), splat(4)), sub(b, opposite(b)));
        let target = add(a, shift::<3>(add(steps, by_side(4, 3))));
        samples[0] = self.clip(move_towards(a, target, self.tc(lines)));
    }
}

#[inline]
#[target_feature(enable = "avx2")]
pub(super) fn strong_luma(samples: &mut Samples, tc: __m256i) {
    let [a, b, c, d] = *samples;
    let inner = add(add(both_sides(a), b), splat(2));
    let shared = add(inner, c);
    samples[0] = move_towards(a, shift::<3>(add(add(shared, inner), opposite(b))), add(tc, add(tc, tc)));
    samples[1] = move_towards(b, shift::<2>(shared), add(tc, tc));
    let outer = add(add(c, d), splat(1));
    samples[2] = move_towards(c, shift::<3>(add(shared, add(outer, outer))), tc);
}

#[inline]
#[target_feature(enable = "avx2")]
pub(super) fn strong_chroma(samples: &mut Samples, tc: __m256i) {
    let [a, b, c, d] = *samples;
    let shared = add(add(both_sides(a), add(b, c)), add(d, splat(4)));
    samples[0] = move_towards(a, shift::<3>(add(add(shared, a), opposite(add(b, c)))), tc);
    samples[1] = move_towards(b, shift::<3>(add(add(shared, d), both_sides(b))), tc);
    samples[2] = move_towards(c, shift::<3>(add(add(shared, c), add(d, d))), tc);
}

/// A long filter for one pair of lengths, as vectors by distance from the edge.
#[derive(Clone, Copy)]
#[repr(C, align(32))]
pub(super) struct Long {
    middle_weights: [[i16; 16]; 7],
    /// In units of 2^-15.
    shares: [[i16; 16]; 7],
    limits: [[i16; 16]; 7],
    /// Masks of the sides that are at least 5, and 7, long.
    at_least: [[i16; 16]; 2],
}

static LONG_FILTERS: [[Long; 3]; 3] = {
    let zeros = [[0; 16]; 7];
    let mut filters =
        [[Long { middle_weights: zeros, shares: zeros, limits: zeros, at_least: [[0; 16]; 2] }; 3]; 3];
    let mut i = 0;
    while i < 3 * 3 * 7 * 16 {
        let (p, q, distance, lane) = (i % 3, i / 3 % 3, i / 9 % 7, i / 63);
        let (length, other) = if lane < 8 { (3 + 2 * p, 3 + 2 * q) } else { (3 + 2 * q, 3 + 2 * p) };
        let filter = &mut filters[p][q];
        filter.middle_weights[distance][lane] = middle_weights(length, other)[distance];
        if distance < length {
            filter.shares[distance][lane] = ramp(length)[distance].0 << 9;
            filter.limits[distance][lane] = ramp(length)[distance].1;
        }
        filter.at_least[0][lane] = -((length >= 5) as i16);
        filter.at_least[1][lane] = -((length >= 7) as i16);
        i += 1;
    }
    filters
};

#[inline]
#[target_feature(enable = "avx2")]
fn load(lanes: &[i16; 16]) -> __m256i {
    // SAFETY: the array is 32 bytes long.
    unsafe { _mm256_loadu_si256(lanes.as_ptr().cast()) }
}

impl Long {
    #[inline]
    pub(super) fn new(max_p: u8, max_q: u8) -> &'static Self {
        let index = |length: u8| usize::from(length.clamp(3, 7) - 3) / 2;
        &LONG_FILTERS[index(max_p)][index(max_q)]
    }

    /// Takes on each side the value for its length: 3, 5 or 7.
    #[inline]
    #[target_feature(enable = "avx2")]
    fn by_length(&self, three: __m256i, five: __m256i, seven: __m256i) -> __m256i {
        select(select(three, five, load(&self.at_least[0])), seven, load(&self.at_least[1]))
    }

    #[inline]
    #[target_feature(enable = "avx2")]
    pub(super) fn suits(&self, [a, b, c, d]: Samples, [e, f, g, h]: Samples, limits: &Limits) -> __m256i {
        let (bend, slope) = (curvature(a, b, c), abs(sub(d, a)));
        let long_bend = mean(bend, curvature(d, e, f));
        let tail = add(abs(sub(add(e, h), add(f, g))), abs(sub(d, h)));
        let slope = self.by_length(slope, mean(slope, abs(sub(d, f))), mean(slope, tail));
        let bounds = [shift::<4>(limits.beta), shift::<5>(mul(limits.beta, splat(3)))];
        limits.is_flat::<4>(a, [select(bend, long_bend, load(&self.at_least[0])), slope], bounds)
    }

    #[inline]
    #[target_feature(enable = "avx2")]
    pub(super) fn apply(&self, near: &mut Samples, far: &mut Samples, tc: __m256i) {
        let ([a, b, c, d], [e, f, g, h]) = (*near, *far);
        let mut samples = [a, b, c, d, e, f, g];
        let mut sum = splat(4);
        for (&sample, weights) in samples.iter().zip(&self.middle_weights) {
            sum = add(sum, mul(sample, load(weights)));
        }
        let end = self.by_length(mean(c, d), mean(e, f), mean(g, h));
        let rise = sub(shift::<4>(both_sides(sum)), end);
        for (i, sample) in samples.iter_mut().enumerate() {
            let target = add(end, _mm256_mulhrs_epi16(rise, load(&self.shares[i])));
            *sample = move_towards(*sample, target, shift::<1>(mul(tc, load(&self.limits[i]))));
        }
        let [a, b, c, d, e, f, g] = samples;
        (*near, *far) = ([a, b, c, d], [e, f, g, h]);
    }
}
