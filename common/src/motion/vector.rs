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
