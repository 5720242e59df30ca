//! The AVX2 kernels.
#![allow(unsafe_code, reason = "SIMD kernels load and store through pointers")]

use std::arch::x86_64::*;

use bytemuck::must_cast;
use venc_common::filter::alf::{CROSS_TAPS, TRANSPOSITIONS, Window, diamond};

use super::{Batch, Products, Slot, StatisticsKernels, Strip, TERMS};

/// Handed out only where the processor has AVX2.
pub(super) const KERNELS: StatisticsKernels = StatisticsKernels {
    // SAFETY: AVX2 was detected.
    luma: |window, strip, slots, batches| unsafe { luma(window, strip, slots, batches) },
    // SAFETY: AVX2 was detected.
    chroma: |window, luma, strip, batches| unsafe { chroma(window, luma, strip, batches) },
    // SAFETY: AVX2 was detected.
    products: |batches, sums| unsafe { products(batches, sums) },
};

const STRIDE: isize = Window::STRIDE as isize;

#[inline(always)]
fn lanes(vector: __m256i) -> [i16; 16] {
    must_cast(vector)
}

#[inline(always)]
fn vector(lanes: [i16; 16]) -> __m256i {
    must_cast(lanes)
}

/// 16 samples of a row, and their surroundings as far as the line-buffer boundary allows.
struct Run<'a> {
    window: &'a Window,
    start: usize,
    /// The distance in memory to the rows 0 to 3 below.
    below: [isize; 4],
    damping: __m128i,
}

impl<'a> Run<'a> {
    #[inline]
    #[target_feature(enable = "avx2")]
    fn new(window: &'a Window, x: usize, y: usize) -> Self {
        assert!(x <= Window::MAX_SIZE - 16 && y < Window::MAX_SIZE);
        let (reach, damping) = (window.reach(y), _mm_cvtsi32_si128(window.damping(y)));
        let below = [0, reach.min(1) * STRIDE, reach.min(2) * STRIDE, reach * STRIDE];
        Self { window, start: y * Window::STRIDE + x, below, damping }
    }

    /// # Safety
    /// `offset` leads at most 3 rows and 3 columns away.
    #[inline]
    #[target_feature(enable = "avx2")]
    unsafe fn at(&self, offset: isize) -> __m256i {
        // SAFETY: the run lies within `MAX_SIZE`, and the window reaches that far beyond.
        unsafe { _mm256_loadu_si256(self.window.origin().add(self.start).offset(offset).cast()) }
    }

    #[inline]
    #[target_feature(enable = "avx2")]
    fn centre(&self) -> __m256i {
        // SAFETY: the offset is zero.
        unsafe { self.at(0) }
    }

    #[inline]
    #[target_feature(enable = "avx2")]
    fn pair<const TAPS: usize>(&self, tap: usize) -> __m256i {
        let (right, down) = const { diamond(TAPS) }[tap];
        let offset = self.below[down as usize & 3] + right;
        // SAFETY: no tap is more than 3 away.
        let sum = unsafe { _mm256_add_epi16(self.at(offset), self.at(-offset)) };
        _mm256_sra_epi16(_mm256_sub_epi16(sum, _mm256_slli_epi16::<1>(self.centre())), self.damping)
    }
}

#[inline]
#[target_feature(enable = "avx2")]
fn error(run: &Run<'_>, strip: &Strip) -> __m256i {
    _mm256_sub_epi16(Run { window: strip.source, ..*run }.centre(), run.centre())
}

/// Turns four rows into four blocks.
#[inline]
#[target_feature(enable = "avx2")]
fn blocks([a, b, c, d]: [__m256i; 4]) -> [__m256i; 4] {
    let even = (_mm256_unpacklo_epi64(a, b), _mm256_unpacklo_epi64(c, d));
    let odd = (_mm256_unpackhi_epi64(a, b), _mm256_unpackhi_epi64(c, d));
    [
        _mm256_permute2x128_si256::<0x20>(even.0, even.1),
        _mm256_permute2x128_si256::<0x20>(odd.0, odd.1),
        _mm256_permute2x128_si256::<0x31>(even.0, even.1),
        _mm256_permute2x128_si256::<0x31>(odd.0, odd.1),
    ]
}

#[target_feature(enable = "avx2")]
fn luma(window: &Window, strip: &Strip, slots: &[Slot; 4], batches: &mut [Batch]) {
    let run = |row: usize| Run::new(window, strip.x, strip.y + row);
    let (a, b, c, d) = (run(0), run(1), run(2), run(3));
    let slots = slots.map(|slot| (slot.batch, &TRANSPOSITIONS[slot.transposition]));
    for tap in 0..12 {
        let terms = blocks([a.pair::<12>(tap), b.pair::<12>(tap), c.pair::<12>(tap), d.pair::<12>(tap)]);
        for (&(batch, order), &term) in slots.iter().zip(&terms) {
            batches[batch].0[usize::from(order[tap])] = lanes(term);
        }
    }
    let errors = blocks([error(&a, strip), error(&b, strip), error(&c, strip), error(&d, strip)]);
    for (&(batch, _), &term) in slots.iter().zip(&errors) {
        batches[batch].0[12] = lanes(term);
    }
}

#[target_feature(enable = "avx2")]
fn chroma(window: &Window, luma: &Window, strip: &Strip, batches: &mut [Batch; 4]) {
    for (row, Batch(terms)) in batches.iter_mut().enumerate() {
        let run = Run::new(window, strip.x, strip.y + row);
        for (tap, term) in terms[..6].iter_mut().enumerate() {
            *term = lanes(run.pair::<6>(tap));
        }
        terms[6] = lanes(error(&run, strip));
        let (x, y) = (2 * strip.x, 2 * (strip.y + row));
        let (left, right) = (Run::new(luma, x, y), Run::new(luma, x + 16, y));
        let even_columns = |(across, down): (isize, isize)| {
            let offset = down.signum() * left.below[down.unsigned_abs()] + across;
            // SAFETY: no tap is more than 2 away.
            let even = |run: &Run<'_>| _mm256_and_si256(unsafe { run.at(offset) }, _mm256_set1_epi32(0xffff));
            _mm256_permute4x64_epi64::<0b11_01_10_00>(_mm256_packus_epi32(even(&left), even(&right)))
        };
        let centre = even_columns((0, 0));
        for (term, &tap) in terms[7..].iter_mut().zip(&CROSS_TAPS) {
            *term = lanes(_mm256_sub_epi16(even_columns(tap), centre));
        }
    }
}

/// Covers the triangle with tiles of two rows and four columns, whose sums stay in registers.
#[target_feature(enable = "avx2")]
fn products(batches: &[Batch], products: &mut Products) {
    for row in (0..TERMS).step_by(2) {
        for column in (0..row + 2).step_by(4).map(|column| column.min(TERMS - 4)) {
            let mut sums = [_mm256_setzero_si256(); 8];
            for Batch(terms) in batches {
                for (index, sum) in sums.iter_mut().enumerate() {
                    let product =
                        _mm256_madd_epi16(vector(terms[row + index / 4]), vector(terms[column + index % 4]));
                    *sum = _mm256_add_epi32(*sum, product);
                }
            }
            let [a, b, c, d, e, f, g, h] = sums;
            products[row][column..column + 4].copy_from_slice(&totals([a, b, c, d]));
            products[row + 1][column..column + 4].copy_from_slice(&totals([e, f, g, h]));
        }
    }
}

/// The sum of each vector's lanes.
#[inline]
#[target_feature(enable = "avx2")]
fn totals([a, b, c, d]: [__m256i; 4]) -> [i32; 4] {
    let halves = _mm256_hadd_epi32(_mm256_hadd_epi32(a, b), _mm256_hadd_epi32(c, d));
    let totals = _mm_add_epi32(_mm256_castsi256_si128(halves), _mm256_extracti128_si256::<1>(halves));
    must_cast(totals)
}
