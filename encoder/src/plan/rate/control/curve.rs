//! Rate curves: bits as a function of the base QP, and the bisection that finds the QP for a budget.

use crate::config::KNOTS;

/// The base QPs at which every CTU is at its finest, and at its coarsest.
pub const FINEST: f64 = -12.0;
pub const COARSEST: f64 = FINEST + SPACING * (KNOTS - 1) as f64;
const SPACING: f64 = 4.0;

/// Bits at evenly spaced base QPs, interpolated geometrically.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Curve(pub [f64; KNOTS]);

impl Curve {
    pub fn new(bits: impl Fn(f64) -> f64) -> Self {
        Self(Self::bases().map(bits))
    }

    pub fn bases() -> [f64; KNOTS] {
        std::array::from_fn(|knot| FINEST + SPACING * knot as f64)
    }

    pub fn at(&self, base: f64) -> f64 {
        let place = (base.clamp(FINEST, COARSEST) - FINEST) / SPACING;
        let knot = (place as usize).min(KNOTS - 2);
        let [from, to] = [self.0[knot], self.0[knot + 1]].map(|bits| bits.max(1e-3));
        // Rate control does this thousands of times between two pictures, and single precision is several times faster.
        from * f64::from(libm::exp2f(libm::log2f((to / from) as f32) * (place - knot as f64) as f32))
    }

    pub fn add(&mut self, other: &Self, weight: f64) {
        self.0.iter_mut().zip(other.0).for_each(|(sum, bits)| *sum += weight * bits);
    }
}

/// The lowest base QP, not below `from`, for which `enough` holds. It must then hold for all higher QPs too.
pub fn finest(from: f64, enough: impl Fn(f64) -> bool) -> f64 {
    if enough(from) {
        return from;
    }
    let (mut fine, mut coarse) = (from, COARSEST);
    while coarse - fine > 0.01 {
        let middle = fine.midpoint(coarse);
        *(if enough(middle) { &mut coarse } else { &mut fine }) = middle;
    }
    coarse
}
