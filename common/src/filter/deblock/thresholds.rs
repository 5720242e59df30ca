//! The deblocking thresholds beta and tc: how large a step across an edge may be and still count as an
//! artefact.

/// tc' by Q, at 10 bits.
const TC: [u16; 66] = [
    0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 3, 4, 4, 4, 4, 5, 5, 5, 5, 7, 7, 8, 9, 10, 10, 11,
    13, 14, 15, 17, 19, 21, 24, 25, 29, 33, 36, 41, 45, 51, 57, 64, 71, 80, 89, 100, 112, 125, 141, 157, 177,
    198, 222, 250, 280, 314, 352, 395,
];

/// beta' by Q, at 8 bits.
const BETA: [u8; 64] = [
    0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 20, 22,
    24, 26, 28, 30, 32, 34, 36, 38, 40, 42, 44, 46, 48, 50, 52, 54, 56, 58, 60, 62, 64, 66, 68, 70, 72, 74,
    76, 78, 80, 82, 84, 86, 88,
];

/// The standard's beta (how flat the sides must be) and tc (how far a sample may move).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Thresholds {
    pub(super) beta: i16,
    pub(super) tc: i16,
}

impl Thresholds {
    /// The thresholds of an edge of strength 1 or 2. `qp` is the mean of both sides, without
    /// QpBdOffset.
    #[inline]
    pub fn new(
        qp: i32,
        boundary_strength: u8,
        beta_offset_div2: i32,
        tc_offset_div2: i32,
        bit_depth: u32,
    ) -> Self {
        debug_assert!((8..=10).contains(&bit_depth));
        let beta = BETA[(qp + 2 * beta_offset_div2).clamp(0, 63) as usize];
        let tc = TC[(qp + 2 * (i32::from(boundary_strength) - 1 + tc_offset_div2)).clamp(0, 65) as usize];
        let down = 10 - bit_depth;
        Self { beta: i16::from(beta) << (bit_depth - 8), tc: (tc as i16 + (1 << down >> 1)) >> down }
    }

    /// The step across the edge from which the strong and long filters are not used.
    #[inline]
    pub(super) fn step_limit(self) -> i16 {
        (5 * self.tc + 1) >> 1
    }

    /// The curvature of one side from which the weak filter leaves its second sample alone.
    #[inline]
    pub(super) fn side_limit(self) -> i16 {
        (self.beta + (self.beta >> 1)) >> 3
    }
}
