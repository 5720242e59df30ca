//! The four states side by side: costs in 32-bit lanes, template sums and rates in bytes.

#![allow(unsafe_code, reason = "SIMD kernels load and store through pointers")]

use std::arch::x86_64::*;

use bytemuck::must_cast;
use venc_common::cpu::Cpu;

use super::{FlagRates, Group, NEVER, TrellisKernel, UNSTARTED, VIEWERS, Way};

pub(super) fn kernel(cpu: Cpu) -> Option<TrellisKernel> {
    // SAFETY: the kernel is handed out only where AVX2 is present.
    cpu.uses_avx2().then_some(|group, costs, ways| unsafe { advance(group, costs, ways) })
}

/// A shuffle index that gives zero.
const NONE: u8 = 0x80;

/// At `4 * state + way`, the state that the way comes from.
const ORIGINS: [u8; 16] = {
    let mut origins = [NONE; 16];
    let mut entry = 0;
    while entry < 16 {
        let origin = Way(entry as u8 % 4).origin(entry / 4);
        if origin != UNSTARTED {
            origins[entry] = origin as u8;
        }
        entry += 1;
    }
    origins
};

/// The costs of the rates in these four bytes.
#[inline]
#[target_feature(enable = "avx2")]
fn costs_of(rates: __m128i, [a, b, c, d]: [u8; 4]) -> __m128i {
    let lane = |byte| i32::from_le_bytes([byte, NONE, NONE, NONE]);
    _mm_slli_epi32::<2>(_mm_shuffle_epi8(rates, _mm_setr_epi32(lane(a), lane(b), lane(c), lane(d))))
}

#[target_feature(enable = "avx2")]
fn advance(group: &Group<'_>, state_costs: &mut [i32; 4], ways: &mut [[Way; 4]; 16]) {
    const BY_EVEN: [u8; 4] = [0, 2, 1, 3];
    const BY_ODD: [u8; 4] = [1, 3, 0, 2];
    let mut costs: __m128i = must_cast(*state_costs);
    let for_each_state =
        |half| _mm256_mullo_epi32(_mm256_cvtepu8_epi32(_mm_cvtsi64_si128(half)), _mm256_set1_epi8(1));
    let [upper, lower]: [i64; 2] = must_cast(group.outside);
    let mut sums = [for_each_state(upper), for_each_state(lower)];
    let sums_at = |sums: &[__m256i; 2], place: usize| {
        _mm_set1_epi32(bytemuck::cast_ref::<_, [i32; 16]>(sums)[place % 16])
    };
    let count = group.count.min(16);
    let mut own = sums_at(&sums, group.stage(count.saturating_sub(1)).place);
    for index in (0..count).rev() {
        let stage = group.stage(index);
        let (choices, rates) = (stage.choices, stage.rates);
        let multiples: __m128 = must_cast(choices.multiples);
        let excess = _mm_sub_ps(multiples, _mm_set1_ps(stage.steps + stage.steps));
        let errors = _mm_cvttps_epi32(_mm_mul_ps(_mm_mul_ps(multiples, _mm_set1_ps(group.scale)), excess));
        let fixed = _mm_add_epi32(_mm_and_si128(errors, _mm_set1_epi32(!3)), must_cast(choices.bypass_costs));
        let flags = |choice: usize| must_cast(rates.magnitudes[usize::from(choices.classes[choice] % 8)]);
        let (even_flags, odd_flags) =
            (_mm_set_epi64x(flags(1), flags(0)), _mm_set_epi64x(flags(3), flags(2)));
        let last = FlagRates::AS_LAST as u8;
        let as_last = costs_of(_mm_unpacklo_epi64(even_flags, odd_flags), [last, NONE, 8 + last, NONE]);
        let start = _mm_add_epi32(_mm_set1_epi32(stage.last_cost), must_cast([3, NEVER + 3, 3, NEVER + 3]));
        let start = _mm_add_epi32(_mm_add_epi32(start, as_last), fixed);

        let total = _mm_and_si128(own, _mm_set1_epi8(31));
        let busyness = _mm_min_epu8(_mm_avg_epu8(total, _mm_setzero_si128()), _mm_set1_epi8(3));
        let busyness = _mm_add_epi8(busyness, must_cast([[0u8, 0, 4, 8]; 4]));
        let levels = _mm_and_si128(_mm_srli_epi16::<5>(own), _mm_set1_epi8(7));
        let excess = _mm_min_epu8(_mm_sub_epi8(total, levels), _mm_set1_epi8(4));
        let excess = _mm_add_epi8(excess, must_cast([[0u8, 0, 8, 8]; 4]));
        let zero = _mm_shuffle_epi8(must_cast(rates.significance[0]), busyness);
        let significant = _mm_shuffle_epi8(must_cast(rates.significance[1]), busyness);
        let even = _mm_adds_epu8(significant, _mm_shuffle_epi8(even_flags, excess));
        let odd = _mm_adds_epu8(significant, _mm_shuffle_epi8(odd_flags, excess));

        let (by_even, by_odd) =
            (_mm_shuffle_epi32::<0b11_01_10_00>(costs), _mm_shuffle_epi32::<0b10_00_11_01>(costs));
        let even_fixed = _mm_add_epi32(_mm_unpacklo_epi64(fixed, fixed), _mm_set1_epi32(Way::EVEN.0.into()));
        let odd_fixed = _mm_add_epi32(_mm_unpackhi_epi64(fixed, fixed), _mm_set1_epi32(Way::ODD.0.into()));
        let zero = _mm_add_epi32(by_even, costs_of(zero, BY_EVEN));
        let even = _mm_add_epi32(_mm_add_epi32(by_even, even_fixed), costs_of(even, BY_EVEN));
        let odd = _mm_add_epi32(_mm_add_epi32(by_odd, odd_fixed), costs_of(odd, BY_ODD));
        let best = _mm_min_epi32(_mm_min_epi32(zero, start), _mm_min_epi32(even, odd));
        costs = _mm_and_si128(best, _mm_set1_epi32(!3));

        let firsts: __m128i = must_cast([[0u8, 4, 8, 12]; 4]);
        let taken = _mm_and_si128(_mm_shuffle_epi8(best, firsts), _mm_set1_epi8(3));
        let [a, b, c, d] = _mm_cvtsi128_si32(taken).to_le_bytes();
        ways[index] = [Way(a), Way(b), Way(c), Way(d)];
        let taken = _mm_or_si128(taken, firsts);
        let (origins, shares) =
            (_mm_shuffle_epi8(must_cast(ORIGINS), taken), _mm_shuffle_epi8(must_cast(choices.shares), taken));
        // The next position's sums go on ahead of the rest, as all else waits for them.
        let next = group.stage(index.saturating_sub(1)).place;
        let seen = _mm_and_si128(shares, _mm_set1_epi32(must_cast(VIEWERS[index][next % 16])));
        own = _mm_add_epi8(_mm_shuffle_epi8(sums_at(&sums, next), origins), seen);
        let origins = _mm256_broadcastsi128_si256(_mm_or_si128(
            origins,
            must_cast([[0u8; 4], [4; 4], [8; 4], [12; 4]]),
        ));
        for (sums, viewers) in sums.iter_mut().zip(must_cast::<_, [__m256i; 2]>(VIEWERS[index])) {
            let seen = _mm256_and_si256(_mm256_broadcastsi128_si256(shares), viewers);
            *sums = _mm256_add_epi8(_mm256_shuffle_epi8(*sums, origins), seen);
        }
    }
    *state_costs = must_cast(costs);
}
