use std::ops::{Add, Neg, Sub};

/// A motion vector in 1/16 luma samples, which is 1/32 chroma samples.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Mv {
    /// To the right.
    pub x: i32,
    /// Downwards.
    pub y: i32,
}

impl Mv {
    /// No motion.
    pub const ZERO: Self = Self::new(0, 0);
    /// Log2 of the units in one luma sample.
    pub const FRACTION_BITS: u32 = 4;

    /// A vector from its components.
    #[inline]
    pub const fn new(x: i32, y: i32) -> Self {
        Self { x, y }
    }

    /// Applies `change` to both components.
    #[inline]
    pub fn map(self, change: impl Fn(i32) -> i32) -> Self {
        Self::new(change(self.x), change(self.y))
    }

    /// 8.5.2.14 Rounding process for motion vectors.
    ///
    /// Divides by `1 << shift`, rounding to the nearest and halves towards zero. `shift` is at least 1.
    #[inline]
    pub fn rounded_shift(self, shift: u32) -> Self {
        self.map(|part| (part + (1 << (shift - 1)) - i32::from(part >= 0)) >> shift)
    }

    /// The nearest multiple of `1 << shift`, halves towards zero.
    #[inline]
    pub fn rounded(self, shift: u32) -> Self {
        self.rounded_shift(shift).map(|part| part << shift)
    }

    /// Limits both components to the 18 bits that a vector has.
    #[inline]
    pub fn clipped(self) -> Self {
        self.map(|part| part.clamp(-(1 << 17), (1 << 17) - 1))
    }

    /// Scales a vector from the POC distance `from` to the POC distance `to`, as TMVP and MMVD do.
    #[inline]
    pub fn scaled(self, from: i32, to: i32) -> Self {
        if from == to {
            return self.clipped();
        }
        let (from, to) = (from.clamp(-128, 127), to.clamp(-128, 127));
        let factor = ((to * ((16384 + from.abs() / 2) / from) + 32) >> 6).clamp(-4096, 4095);
        self.map(|part| part * factor).rounded_shift(8).clipped()
    }
}

impl Add for Mv {
    type Output = Self;

    #[inline]
    fn add(self, other: Self) -> Self {
        Self::new(self.x + other.x, self.y + other.y)
    }
}

impl Sub for Mv {
    type Output = Self;

    #[inline]
    fn sub(self, other: Self) -> Self {
        Self::new(self.x - other.x, self.y - other.y)
    }
}

impl Neg for Mv {
    type Output = Self;

    #[inline]
    fn neg(self) -> Self {
        Self::new(-self.x, -self.y)
    }
}
