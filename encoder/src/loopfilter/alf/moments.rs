//! Wiener filter design for ALF: the covariances ("moments") from which a filter's gain follows, the solver for the
//! best filter, and the quantisation of its coefficients.
//!
//! All sums are taken in a fixed order, so that every machine comes to the same filters.

use std::array::from_fn;
use std::ops::AddAssign;

use crate::kernels::alf::TERMS;

/// The coefficient that stands for 1.
const UNITY: f32 = 128.0;

/// Where the product of two terms lies in a triangle that is packed row by row.
const fn place(i: usize, j: usize) -> usize {
    if i >= j { i * (i + 1) / 2 + j } else { place(j, i) }
}

/// Adds the lower triangle of `products` to a packed one.
pub fn accumulate(moments: &mut [f32], products: &[[i32; TERMS]], weight: f32) {
    for (i, row) in products.iter().enumerate() {
        moments[place(i, 0)..][..=i]
            .iter_mut()
            .zip(row)
            .for_each(|(sum, &product)| *sum += product as f32 * weight);
    }
}

/// The packed covariance matrix of `TAPS` filter inputs and the error, which comes last. It is padded to `LEN`.
#[derive(Clone, Copy, Debug)]
pub struct Moments<const TAPS: usize, const LEN: usize>(pub [f32; LEN]);

pub type LumaMoments = Moments<12, 96>;
pub type ChromaMoments = Moments<6, 32>;
pub type CrossMoments = Moments<7, 40>;
/// The chroma filter's terms and the error, then the cross-component terms.
pub type JointMoments = Moments<13, 105>;

impl<const TAPS: usize, const LEN: usize> Default for Moments<TAPS, LEN> {
    fn default() -> Self {
        Self([0.0; LEN])
    }
}

impl<const TAPS: usize, const LEN: usize> AddAssign<&Self> for Moments<TAPS, LEN> {
    #[inline]
    fn add_assign(&mut self, other: &Self) {
        self.0.iter_mut().zip(&other.0).for_each(|(sum, term)| *sum += term);
    }
}

impl JointMoments {
    pub fn chroma(&self) -> ChromaMoments {
        Moments(from_fn(|index| if index < place(7, 0) { self.0[index] } else { 0.0 }))
    }

    /// The CC-ALF moments for the error that remains after this chroma filter.
    pub fn cross_after(&self, chroma: &[i8; 6]) -> CrossMoments {
        let mut cross = CrossMoments::default();
        for i in 0..7 {
            let row = &self.0[place(7 + i, 0)..];
            cross.0[place(i, 0)..][..=i].copy_from_slice(&row[7..][..=i]);
            let removed: f32 = row.iter().zip(chroma).map(|(product, &tap)| product * f32::from(tap)).sum();
            cross.0[place(7, i)] = row[6] - removed / UNITY;
        }
        cross
    }
}

/// A filter, expanded so that its dot product with [`Moments`] is its gain.
#[derive(Clone, Copy, Debug)]
pub struct Probe<const LEN: usize>([f32; LEN]);

impl<const LEN: usize> Probe<LEN> {
    pub fn new<const TAPS: usize>(filter: &[i8; TAPS]) -> Self {
        Self::scaled(filter, 1.0)
    }

    pub fn scaled<const TAPS: usize>(filter: &[i8; TAPS], strength: f32) -> Self {
        let filter = filter.map(|tap| f32::from(tap) * strength / UNITY);
        let mut weights = [0.0; LEN];
        for (i, &tap) in filter.iter().enumerate() {
            weights[place(i, 0)..][..i]
                .iter_mut()
                .zip(&filter)
                .for_each(|(weight, other)| *weight = -2.0 * tap * other);
            weights[place(i, i)] = -tap * tap;
            weights[place(TAPS, i)] = 2.0 * tap;
        }
        Self(weights)
    }
}

/// A filter, with what it gains once its coefficients are paid for.
#[derive(Clone, Copy, Debug)]
pub struct Design<const TAPS: usize> {
    pub filter: [i8; TAPS],
    pub profit: f32,
}

/// Cross-component filters, the only ones with 7 taps, have powers of two as coefficients.
const fn takes_powers_of_two(taps: usize) -> bool {
    taps == 7
}

fn coefficient_bits<const TAPS: usize>(value: i8) -> f32 {
    let magnitude =
        if takes_powers_of_two(TAPS) { 3 } else { 2 * (u32::from(value.unsigned_abs()) + 1).ilog2() + 1 };
    (magnitude + u32::from(value != 0)) as f32
}

/// The bits of a filter in an APS.
pub fn filter_bits<const TAPS: usize>(filter: &[i8; TAPS]) -> f32 {
    filter.iter().map(|&value| coefficient_bits::<TAPS>(value)).sum()
}

/// The next allowed coefficient above (`direction` 1) or below (-1); at the end, the same.
fn step<const TAPS: usize>(value: i8, direction: i8) -> i8 {
    match value {
        _ if !takes_powers_of_two(TAPS) => value.saturating_add(direction).max(-i8::MAX),
        0 => direction,
        _ if value.signum() == direction => 2 * value.clamp(-32, 32),
        _ => value / 2,
    }
}

/// The allowed coefficient nearest to `value`.
fn nearest<const TAPS: usize>(value: f32) -> i8 {
    let magnitude = ((value.abs() + 0.5) as u32).min(127);
    let power = || (magnitude + magnitude / 3).checked_ilog2().map_or(0, |log2| 1 << log2.min(6));
    let magnitude = if takes_powers_of_two(TAPS) { power() } else { magnitude } as i8;
    if value < 0.0 { -magnitude } else { magnitude }
}

/// The normal equations: a filter `c` gains `2 c·target - c·matrix·c`.
pub struct System<const TAPS: usize> {
    matrix: [[f32; TAPS]; TAPS],
    target: [f32; TAPS],
}

impl<const TAPS: usize, const LEN: usize> Moments<TAPS, LEN> {
    /// By how much the filter lowers the squared error.
    #[inline]
    pub fn gain(&self, probe: &Probe<LEN>) -> f32 {
        let mut sums = [0.0; 8];
        for (moments, weights) in self.0.as_chunks::<8>().0.iter().zip(probe.0.as_chunks::<8>().0) {
            sums = from_fn(|lane| sums[lane] + moments[lane] * weights[lane]);
        }
        let half: [f32; 4] = from_fn(|lane| sums[lane] + sums[lane + 4]);
        (half[0] + half[2]) + (half[1] + half[3])
    }

    pub fn system(&self) -> System<TAPS> {
        System {
            matrix: from_fn(|i| from_fn(|j| self.0[place(i, j)] / (UNITY * UNITY))),
            target: from_fn(|i| self.0[place(TAPS, i)] / UNITY),
        }
    }
}

impl<const TAPS: usize> System<TAPS> {
    /// The best filter with real coefficients, pulled towards zero where that costs next to nothing.
    pub fn solve(&self) -> [f32; TAPS] {
        /// The bits that the square of a coefficient is taken to cost.
        const RIDGE: f32 = 0.02;
        /// Keeps pivots above the rounding error when terms depend on each other.
        const RELATIVE_RIDGE: f32 = 1e-5;
        let (mut matrix, mut target) = (self.matrix, self.target);
        (0..TAPS).for_each(|i| matrix[i][i] += RIDGE + RELATIVE_RIDGE * matrix[i][i]);
        for i in 0..TAPS {
            let (pivot, scale) = (matrix[i], 1.0 / matrix[i][i].max(RIDGE));
            for j in i + 1..TAPS {
                let factor = pivot[j] * scale;
                matrix[j] = from_fn(|k| matrix[j][k] - factor * pivot[k]);
                target[j] -= factor * target[i];
            }
        }
        let mut filter = [0.0; TAPS];
        for i in (0..TAPS).rev() {
            let known: f32 = (i + 1..TAPS).map(|j| matrix[i][j] * filter[j]).sum();
            filter[i] = (target[i] - known) / matrix[i][i].max(RIDGE);
        }
        filter
    }

    #[inline]
    fn times(&self, filter: &[f32; TAPS]) -> [f32; TAPS] {
        let rows = self.matrix.iter().zip(filter);
        rows.fold([0.0; TAPS], |sums, (row, tap)| from_fn(|i| sums[i] + row[i] * tap))
    }

    /// What is lost by moving that far from the best filter.
    #[inline]
    pub fn loss(&self, offset: &[f32; TAPS]) -> f32 {
        self.times(offset).iter().zip(offset).map(|(a, b)| a * b).sum()
    }

    /// Rounds `ideal`, then moves coefficients while that pays: one at a time, and with `in_pairs`
    /// also two, since neighbouring taps can stand in for each other.
    pub fn quantise(&self, ideal: &[f32; TAPS], in_pairs: bool) -> Design<TAPS> {
        const MAX_MOVES: usize = 32;
        let mut filter = ideal.map(nearest::<TAPS>);
        let mut reached = self.times(&filter.map(f32::from));
        for _ in 0..MAX_MOVES {
            let moves: [[Move; 2]; TAPS] = from_fn(|tap| {
                [-1, 1].map(|direction| {
                    let value = step::<TAPS>(filter[tap], direction);
                    let change = f32::from(value - filter[tap]);
                    let gain =
                        change * (2.0 * (self.target[tap] - reached[tap]) - change * self.matrix[tap][tap]);
                    let profit =
                        gain + coefficient_bits::<TAPS>(filter[tap]) - coefficient_bits::<TAPS>(value);
                    Move { tap, value, change, profit }
                })
            });
            let Some(best) = self.best_moves(moves.as_flattened(), in_pairs) else { break };
            for Move { tap, value, change, .. } in best.into_iter().flatten() {
                filter[tap] = value;
                reached = from_fn(|i| reached[i] + change * self.matrix[tap][i]);
            }
        }
        let gain: f32 = (0..TAPS).map(|i| f32::from(filter[i]) * (2.0 * self.target[i] - reached[i])).sum();
        let [found, idle] = [(filter, gain), ([0; TAPS], 0.0)]
            .map(|(filter, gain)| Design { filter, profit: gain - filter_bits(&filter) });
        if found.profit > idle.profit { found } else { idle }
    }

    fn best_moves(&self, moves: &[Move], in_pairs: bool) -> Option<[Option<Move>; 2]> {
        let (mut best, mut most) = (None, 0.01);
        for &single in moves {
            if single.profit > most {
                (best, most) = (Some([Some(single), None]), single.profit);
            }
        }
        if in_pairs && best.is_none() {
            for &a in moves {
                for &b in &moves[..2 * a.tap] {
                    let profit = a.profit + b.profit - 2.0 * a.change * b.change * self.matrix[a.tap][b.tap];
                    if profit > most {
                        (best, most) = (Some([Some(a), Some(b)]), profit);
                    }
                }
            }
        }
        best
    }

    /// The best filter that an APS can hold.
    pub fn design(&self) -> Design<TAPS> {
        self.quantise(&self.solve(), true)
    }
}

/// One coefficient changed to the next allowed value.
#[derive(Clone, Copy)]
struct Move {
    tap: usize,
    value: i8,
    change: f32,
    profit: f32,
}

#[cfg(test)]
pub mod tests {
    use super::*;

    /// Moments of seeded random terms whose error is just what `filter` makes of them.
    pub fn undone_by<const TAPS: usize, const LEN: usize>(filter: [i8; TAPS]) -> Moments<TAPS, LEN> {
        let (mut moments, mut state) = (Moments::default(), 1u32);
        for _ in 0..200 {
            let mut terms = Vec::from_iter((0..TAPS).map(|_| {
                state = state.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
                (state >> 24) as f32 - 128.0
            }));
            terms.push(terms.iter().zip(filter).map(|(term, tap)| term * f32::from(tap) / UNITY).sum());
            (0..=TAPS).for_each(|i| (0..=i).for_each(|j| moments.0[place(i, j)] += terms[i] * terms[j]));
        }
        moments
    }

    #[test]
    fn the_filter_behind_an_error_is_found_and_removes_all_of_it() {
        let filter = [1, -3, 0, 7, 2, -20, 40, 0, 5, -1, 127, 9];
        let moments: LumaMoments = undone_by(filter);
        let (design, error) = (moments.system().design(), moments.0[place(12, 12)]);
        assert_eq!(design.filter, filter);
        assert!((moments.gain(&Probe::new(&filter)) / error - 1.0).abs() < 1e-4);
        assert!(((design.profit + filter_bits(&filter)) / error - 1.0).abs() < 1e-4);
    }

    #[test]
    fn cross_component_coefficients_are_powers_of_two() {
        let moments: CrossMoments = undone_by([0, 1, -7, 17, 120, -128, 2]);
        let filter = moments.system().design().filter;
        assert_eq!(filter[4..6], [64, -64]);
        assert!(filter.iter().all(|&tap| tap == 0 || tap.unsigned_abs().is_power_of_two()), "{filter:?}");
        let exact = [0, 1, -8, 16, 64, -64, 2];
        assert_eq!(undone_by::<7, 40>(exact).system().design().filter, exact);
    }

    #[test]
    fn flat_pictures_get_no_filter() {
        assert_eq!(LumaMoments::default().system().design().filter, [0; 12]);
    }
}
