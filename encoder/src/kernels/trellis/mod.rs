//! The Viterbi search of dependent quantisation (trellis-coded quantisation), for one 4x4 coefficient group.
//!
//! RD costs are integers in 1/64 bit, relative to coding nothing. Their two low bits are clear, so that a
//! candidate can carry its [`Way`] there and one minimum picks both the cost and the way.

#[cfg(target_arch = "x86_64")]
mod avx2;
mod scalar;
#[cfg(test)]
mod tests;

use venc_common::coding::residual::{GROUP_SCAN, TemplateSum};
use venc_common::cpu::Cpu;

/// Cost units in a bit.
pub const PER_BIT: f32 = 64.0;
/// The cost of an impossible path.
pub const NEVER: i32 = 1 << 26;
/// The bits of a magnitude below a whole step.
pub const FRACTION_BITS: u32 = 8;
/// Magnitudes are below this many steps.
pub const STEP_LIMIT: usize = 32;
/// The most cost units for a squared step, so that no block's total overflows.
pub const MOST_SCALE: f32 = 1000.0;
/// Contexts are the same from this diagonal on.
pub const LAST_DIAGONAL: usize = 10;

/// Stands for the state before a path's first level.
pub const UNSTARTED: usize = 4;

/// A branch of the trellis: how the cheapest path into a state codes one coefficient.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Way(u8);

impl Way {
    const ZERO: Self = Self(0);
    const EVEN: Self = Self(1);
    const ODD: Self = Self(2);
    /// The coefficient is the last in the block.
    const START: Self = Self(3);

    /// The state that the path comes from, or [`UNSTARTED`].
    #[inline(always)]
    pub const fn origin(self, state: usize) -> usize {
        // The table is a constant with a hex digit for each way into each state, as a load would slow the
        // traceback.
        (0x4233_4011_4322_4100u64 >> (4 * (4 * (state % 4) + self.0 as usize))) as usize % 8
    }

    /// The level for a coefficient of `whole` quantiser steps, and the number of steps that it reconstructs
    /// to.
    #[inline(always)]
    pub const fn level(self, state: usize, whole: u32) -> (u32, u32) {
        let is_odd = (self.0 == Self::ODD.0) | (self.0 == Self::START.0) & (state == 2);
        if self.is_zero() { (0, 0) } else { nearest_level(whole, state as u32 % 2, is_odd) }
    }

    /// Whether the level is zero.
    #[inline(always)]
    pub const fn is_zero(self) -> bool {
        self.0 == Self::ZERO.0
    }
}

/// The nearest level of a parity in quantiser 0 (even multiples of the step) or 1 (odd ones).
#[inline(always)]
const fn nearest_level(whole: u32, quantiser: u32, is_odd: bool) -> (u32, u32) {
    let below = (whole + quantiser) / 2;
    let level = below + ((below ^ is_odd as u32) & 1);
    (level, (2 * level).saturating_sub(quantiser))
}

/// What flags cost on one diagonal of a block, in 1/16 bit.
#[derive(Clone, Copy, Debug, Default)]
pub struct FlagRates {
    /// The rate of `sig_coeff_flag` 0 and 1, at `4 * context set + TemplateSum::busyness`.
    pub significance: [[u8; 16]; 2],
    /// The rate of the other flags, by `TemplateSum::class` and then `TemplateSum::excess`. The entry at
    /// [`Self::AS_LAST`] is for a block's last level.
    pub magnitudes: [[u8; 8]; 8],
}

impl FlagRates {
    /// See [`Self::magnitudes`].
    pub const AS_LAST: usize = 7;
}

/// A group's coefficients and surroundings. Arrays of 16 are in raster order.
#[derive(Clone, Copy, Debug)]
pub struct Group<'a> {
    /// Magnitudes in [`fractions`](FRACTION_BITS) of a step, below [`STEP_LIMIT`] steps.
    pub magnitudes: [u16; 16],
    /// How many of them, in scan order, are looked at.
    pub count: usize,
    /// Cost units for a squared step.
    pub scale: f32,
    /// The template sums from other groups.
    pub outside: [u8; 16],
    /// The cost of each column, and of each row, as that of the last level.
    pub last_costs: [[i32; 4]; 2],
    /// The diagonal of the block that the group starts on.
    pub diagonal: usize,
    /// By diagonal.
    pub rates: &'a [FlagRates; LAST_DIAGONAL + 1],
}

/// Advances the four states' costs through a group, and records the ways into them by scan index.
pub type TrellisKernel = fn(&Group<'_>, &mut [i32; 4], &mut [[Way; 4]; 16]);

/// The fastest kernel that `cpu` allows.
#[cfg_attr(not(target_arch = "x86_64"), expect(unused_variables))]
pub fn kernel(cpu: Cpu) -> TrellisKernel {
    #[cfg(target_arch = "x86_64")]
    if let Some(kernel) = avx2::kernel(cpu) {
        return kernel;
    }
    scalar::advance
}

/// The four levels open to a coefficient: even in quantisers 0 and 1, then odd in both.
#[derive(Clone, Copy)]
struct Choices {
    multiples: [f32; 4],
    /// The sign and the remainder.
    bypass_costs: [i32; 4],
    classes: [u8; 4],
    /// What each way into each state adds to the template sums.
    shares: [u8; 16],
}

/// By whole steps.
static CHOICES: [Choices; STEP_LIMIT] = {
    let blank = Choices { multiples: [0.0; 4], bypass_costs: [NEVER; 4], classes: [0; 4], shares: [0; 16] };
    let mut table = [blank; STEP_LIMIT];
    let mut entry = 0;
    while entry < 16 * STEP_LIMIT {
        let (row, whole, state, way) = (&mut table[entry / 16], entry as u32 / 16, entry / 4 % 4, entry % 4);
        row.shares[entry % 16] = TemplateSum::share(Way(way as u8).level(state, whole).0);
        let (level, multiple) = nearest_level(whole, way as u32 % 2, way >= 2);
        (row.multiples[way], row.classes[way]) = (multiple as f32, TemplateSum::class(level));
        if level > 0 {
            // Neighbours are about as large as the level itself, which is close enough for its Rice code.
            let rice = if whole < 8 { 0 } else { (whole / 2 - 2).ilog2() };
            let remainder = if level < 4 { 0 } else { (((level - 4) / 2) >> rice) + 1 + rice };
            row.bypass_costs[way] = (1 + remainder as i32) * PER_BIT as i32;
        }
        entry += 1;
    }
    table
};

/// For each scan index, a mask of the positions whose templates contain it, repeated for the four states.
static VIEWERS: [[[u8; 4]; 16]; 16] = {
    let mut viewers = [[[0; 4]; 16]; 16];
    let mut entry = 0;
    while entry < 16 * 16 {
        let (at, x, y) = (GROUP_SCAN[entry / 16], entry as u8 % 4, entry as u8 / 4 % 4);
        if at.x >= x && at.y >= y && matches!(at.x - x + at.y - y, 1 | 2) {
            viewers[entry / 16][entry % 16] = [u8::MAX; 4];
        }
        entry += 1;
    }
    viewers
};

/// What a kernel needs of the coefficient with one scan index.
struct Stage<'a> {
    place: usize,
    steps: f32,
    choices: &'static Choices,
    rates: &'a FlagRates,
    last_cost: i32,
}

impl Group<'_> {
    #[inline(always)]
    fn stage(&self, index: usize) -> Stage<'_> {
        let (x, y) = (usize::from(GROUP_SCAN[index].x % 4), usize::from(GROUP_SCAN[index].y % 4));
        let magnitude = self.magnitudes[4 * y + x];
        Stage {
            place: 4 * y + x,
            steps: f32::from(magnitude) / f32::from(1u16 << FRACTION_BITS),
            choices: &CHOICES[usize::from(magnitude >> FRACTION_BITS) % STEP_LIMIT],
            rates: &self.rates[(self.diagonal + x + y).min(LAST_DIAGONAL)],
            last_cost: self.last_costs[0][x] + self.last_costs[1][y],
        }
    }
}
