use super::{ChromaSiting, ConfigError, Matrix, Primaries, Transfer};

/// A fraction, such as 30000/1001 frames a second.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Ratio {
    /// The number above the line.
    pub numerator: u32,
    /// The number below the line.
    pub denominator: u32,
}

impl Ratio {
    /// `numerator / denominator`.
    pub const fn new(numerator: u32, denominator: u32) -> Self {
        Self { numerator, denominator }
    }

    /// The nearest floating-point number.
    pub fn as_f64(self) -> f64 {
        f64::from(self.numerator) / f64::from(self.denominator)
    }

    /// The fraction in lowest terms or, if those pass `limit`, its last convergent that does not.
    /// `None` if that has a zero in it.
    pub(crate) fn within(self, limit: u32) -> Option<Self> {
        let (mut a, mut b) = (self.numerator, self.denominator);
        let (mut before, mut best) = (Self::new(0, 1), Self::new(1, 0));
        while let Some(term) = a.checked_div(b) {
            let next = Self::new(
                term * best.numerator + before.numerator,
                term * best.denominator + before.denominator,
            );
            if next.numerator.max(next.denominator) > limit {
                break;
            }
            (before, best, a, b) = (best, next, b, a % b);
        }
        Some(best).filter(|best| best.numerator > 0 && best.denominator > 0)
    }
}

/// What the frames given to the encoder look like. They are always 4:2:0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct VideoFormat {
    /// Luma samples in a row: even, 16 to 16384.
    pub width: usize,
    /// Luma rows: even, 16 to 8192.
    pub height: usize,
    /// Bits in a sample: 8 or 10.
    pub bit_depth: u32,
    /// Frames a second.
    pub frame_rate: Ratio,
    /// A sample's width to its height, when known.
    pub sample_aspect: Option<Ratio>,
    /// Whether samples span the full range, rather than the limited (studio) one.
    pub full_range: bool,
    /// The colour primaries.
    pub primaries: Primaries,
    /// The transfer function.
    pub transfer: Transfer,
    /// The matrix from RGB.
    pub matrix: Matrix,
    /// Where chroma samples lie.
    pub chroma_siting: ChromaSiting,
}

impl VideoFormat {
    /// Limited-range video of unknown sample aspect and colour, with chroma on the left.
    pub const fn new(width: usize, height: usize, bit_depth: u32, frame_rate: Ratio) -> Self {
        Self {
            width,
            height,
            bit_depth,
            frame_rate,
            sample_aspect: None,
            full_range: false,
            primaries: Primaries::Unknown,
            transfer: Transfer::Unknown,
            matrix: Matrix::Unknown,
            chroma_siting: ChromaSiting::Left,
        }
    }

    /// Checks that such video can be encoded, without allocating anything.
    pub fn check(&self) -> Result<(), ConfigError> {
        let Self { width, height, .. } = *self;
        if !(16..=16384).contains(&width) || !(16..=8192).contains(&height) {
            return Err(ConfigError::SizeOutOfRange { width, height });
        }
        if width % 2 != 0 || height % 2 != 0 {
            return Err(ConfigError::OddSize { width, height });
        }
        if ![8, 10].contains(&self.bit_depth) {
            return Err(ConfigError::BitDepth(self.bit_depth));
        }
        if self.frame_rate.numerator == 0 || self.frame_rate.denominator == 0 {
            return Err(ConfigError::FrameRate);
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::Ratio;

    #[test]
    fn ratios_shrink_to_fit() {
        let within = |numerator, denominator| Ratio::new(numerator, denominator).within(1000);
        assert_eq!(within(1920, 1440), Some(Ratio::new(4, 3)));
        assert_eq!(within(314_159_265, 100_000_000), Some(Ratio::new(355, 113)));
        assert_eq!([within(0, 0), within(0, 1), within(1, 0), within(5000, 1)], [None; 4]);
    }
}
