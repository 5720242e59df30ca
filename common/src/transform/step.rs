//! The size of a quantiser step.

/// levelScale: for blocks whose area is an even, and an odd, power of two.
const LEVEL_SCALE: [[i32; 6]; 2] = [[40, 45, 51, 57, 64, 72], [57, 64, 72, 80, 90, 102]];

/// Log2 of the factor that stands in for a scaling list.
const LOG2_FLAT_SCALE: u32 = 4;

/// What one level is worth: `coefficient = clip16((level * scale + (1 << shift >> 1)) >> shift)`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Step {
    /// Below 2^15.
    pub scale: i32,
    /// 15 at most.
    pub shift: u32,
}

impl Step {
    /// The step of a transformed block under dependent quantisation. `qp_prime` includes QpBdOffset.
    #[inline]
    pub fn new(qp_prime: i32, log2_width: u32, log2_height: u32, bit_depth: u32) -> Self {
        let max_qp = 63 + 6 * (bit_depth as i32 - 8);
        let qp = qp_prime.clamp(0, max_qp) as u32 + 1;
        let log2_area = log2_width + log2_height;
        let down = bit_depth + log2_area.div_ceil(2) - 4;
        Self::scaled(qp, log2_area as usize % 2, down)
    }

    /// The step of a transform skip block, in samples. It is at least one.
    #[inline]
    pub fn transform_skip(qp_prime: i32) -> Self {
        Self::scaled(qp_prime.max(4) as u32, 0, 10)
    }

    /// The name of [`Self::transform_skip`] in release 0.1.
    #[doc(hidden)]
    pub fn untransformed(qp_prime: i32) -> Self {
        Self::transform_skip(qp_prime)
    }

    #[inline]
    fn scaled(qp: u32, table: usize, down: u32) -> Self {
        let up = qp / 6 + LOG2_FLAT_SCALE;
        // Cancelling the two shifts changes no result, and keeps the scale within 16 bits.
        let common = up.min(down);
        let scale = LEVEL_SCALE[table][qp as usize % 6] << (up - common);
        Self { scale, shift: down - common }
    }
}
