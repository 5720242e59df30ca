//! The transform matrices, as the pairs of entries that `madd` multiplies by.

use std::arch::x86_64::*;
use std::hint::black_box;

use crate::transform::matrix::entry;
use crate::transform::{Basis, MAX_FREQUENCIES};

/// For each pair of inputs, a row of their weights in each output.
#[repr(C, align(32))]
struct Pairs<const OUTPUTS: usize, const ROWS: usize>([[[i16; 2]; OUTPUTS]; ROWS]);

impl<const OUTPUTS: usize, const ROWS: usize> Pairs<OUTPUTS, ROWS> {
    const fn new(basis: Basis, size: usize, inverse: bool) -> Self {
        let mut rows = [[[0; 2]; OUTPUTS]; ROWS];
        let mut i = 0;
        while i < 2 * OUTPUTS * ROWS {
            let (pair, output, half) = (i / 2 / OUTPUTS, i / 2 % OUTPUTS, i % 2);
            if output < size {
                rows[pair][output][half] = if inverse {
                    entry(basis, size, pair / 2 * 4 + pair % 2 + 2 * half, output)
                } else {
                    entry(basis, size, output, 2 * pair + half)
                };
            }
            i += 1;
        }
        Self(rows)
    }
}

/// The weights of an `N`-point transform: `min(N, 32) / 2` pairs of inputs by `min(N, 32)`
/// outputs, padded to 8. That is enough for 64 points, which fold.
///
/// Forward, pair `p` is the positions `2p` and `2p + 1`. Inverse, each four frequencies make two
/// pairs: the even ones, then the odd ones.
#[derive(Clone, Copy)]
pub(super) struct Weights<const N: usize>(*const [i16; 2]);

impl<const N: usize> Weights<N> {
    const STRIDE: usize = match N {
        ..8 => 8,
        8..MAX_FREQUENCIES => N,
        _ => MAX_FREQUENCIES,
    };

    #[inline(always)]
    pub(super) fn new<const INVERSE: bool>(basis: Basis) -> Self {
        use Basis::{Dct2, Dst7};
        let table = match (basis, N) {
            (Dct2, 4) => const { &Pairs::<8, 2>::new(Dct2, 4, INVERSE) }.0.as_flattened(),
            (Dct2, 8) => const { &Pairs::<8, 4>::new(Dct2, 8, INVERSE) }.0.as_flattened(),
            (Dct2, 16) => const { &Pairs::<16, 8>::new(Dct2, 16, INVERSE) }.0.as_flattened(),
            (Dct2, 32) => const { &Pairs::<32, 16>::new(Dct2, 32, INVERSE) }.0.as_flattened(),
            (Dct2, 64) => const { &Pairs::<32, 16>::new(Dct2, 64, INVERSE) }.0.as_flattened(),
            (Dst7, 4) => const { &Pairs::<8, 2>::new(Dst7, 4, INVERSE) }.0.as_flattened(),
            (Dst7, 8) => const { &Pairs::<8, 4>::new(Dst7, 8, INVERSE) }.0.as_flattened(),
            (Dst7, 16) => const { &Pairs::<16, 8>::new(Dst7, 16, INVERSE) }.0.as_flattened(),
            _ => panic!("DST-VII has 16 points at most"),
        };
        // If the compiler can see the tables, it turns each load of a weight into a slower choice between two
        // constants.
        Self(black_box(table.as_ptr()))
    }

    /// The weights of `pair` in the eight outputs of `strip`.
    ///
    /// # Safety
    /// Both must lie inside the table.
    #[inline]
    #[target_feature(enable = "avx2")]
    pub(super) unsafe fn strip(self, pair: usize, strip: usize) -> __m256i {
        // SAFETY: the caller vouches for the place.
        unsafe { _mm256_loadu_si256(self.0.add(pair * Self::STRIDE + 8 * strip).cast()) }
    }

    /// The weights of `pair` in `output`, in every lane.
    ///
    /// # Safety
    /// Both must lie inside the table.
    #[inline]
    #[target_feature(enable = "avx2")]
    pub(super) unsafe fn broadcast(self, pair: usize, output: usize) -> __m256i {
        // SAFETY: the caller vouches for the place, and the table is aligned.
        _mm256_set1_epi32(unsafe { self.0.add(pair * Self::STRIDE + output).cast::<i32>().read() })
    }
}
