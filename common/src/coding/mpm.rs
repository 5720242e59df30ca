//! Most probable modes (MPM), and how intra modes map to what is signalled.

use super::{Around, CclmMode, IntraMode};

/// The signalled form of a luma mode.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum LumaCode {
    /// Planar has a flag of its own.
    #[default]
    Planar,
    /// `intra_luma_mpm_idx`: one of the five most probable modes.
    Probable(u8),
    /// `intra_luma_mpm_remainder`: one of the 61 other modes.
    Remaining(u8),
}

/// 8.4.2 Derivation process for luma intra prediction mode.
///
/// This is `candModeList`: the five most probable modes other than planar.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ProbableModes(pub [IntraMode; 5]);

impl ProbableModes {
    /// From the left and above neighbours; one in the CTU row above does not count.
    pub fn new(around: &Around<'_>, ctu_log2: u32) -> Self {
        let rect = around.rect();
        let above = around.above(rect.width - 1).filter(|_| rect.y.trailing_zeros() < ctu_log2);
        let [left, above] =
            [around.left(rect.height - 1), above].map(|unit| unit.map_or(0, |u| u.luma_mode().0));
        Self::from_modes(left, above)
    }

    fn from_modes(left: u8, above: u8) -> Self {
        // Directions wrap around after 64 steps.
        let turn = |mode: u8, steps: i8| 2 + (mode + 62).wrapping_add_signed(steps) % 64;
        let (low, high) = (left.min(above), left.max(above));
        let modes = match high - low {
            _ if high < 2 => [1, 50, 18, 46, 54],
            gap if low < 2 || gap == 0 => {
                [high, turn(high, -1), turn(high, 1), turn(high, -2), turn(high, 2)]
            }
            1 => [left, above, turn(low, -1), turn(high, 1), turn(low, -2)],
            2 => [left, above, turn(low, 1), turn(low, -1), turn(high, 1)],
            62.. => [left, above, turn(low, 1), turn(high, -1), turn(low, 2)],
            _ => [left, above, turn(low, -1), turn(low, 1), turn(high, -1)],
        };
        Self(modes.map(IntraMode))
    }

    /// How `mode` is signalled.
    #[inline]
    pub fn code(&self, mode: IntraMode) -> LumaCode {
        if mode == IntraMode::PLANAR {
            return LumaCode::Planar;
        }
        match self.0.iter().position(|&probable| probable == mode) {
            Some(index) => LumaCode::Probable(index as u8),
            None => {
                LumaCode::Remaining(mode.0 - 1 - self.0.iter().filter(|&&other| other < mode).count() as u8)
            }
        }
    }
}

/// The signalled form of a chroma mode.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum ChromaMode {
    /// The luma block's mode (DM).
    #[default]
    Derived,
    /// Planar, vertical, horizontal or DC, by index.
    Listed(u8),
    /// The cross-component linear model (CCLM).
    Cclm(CclmMode),
}

impl ChromaMode {
    /// Derivation process for chroma intra prediction mode.
    ///
    /// Gives the mode that chroma uses when luma has the mode `luma`. CCLM modes are returned as `Err`.
    #[inline]
    pub fn resolve(self, luma: IntraMode) -> Result<IntraMode, CclmMode> {
        const LISTED: [IntraMode; 4] =
            [IntraMode::PLANAR, IntraMode::VERTICAL, IntraMode::HORIZONTAL, IntraMode::DC];
        match self {
            Self::Derived => Ok(luma),
            Self::Listed(index) if LISTED[usize::from(index)] == luma => Ok(IntraMode::LAST),
            Self::Listed(index) => Ok(LISTED[usize::from(index)]),
            Self::Cclm(model) => Err(model),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_mode_has_a_code_of_its_own() {
        for (left, above) in (0..67).flat_map(|left| (0..67).map(move |above| (left, above))) {
            let probable = ProbableModes::from_modes(left, above);
            let remaining = (0..67).filter_map(|mode| match probable.code(IntraMode(mode)) {
                LumaCode::Remaining(index) => Some(index),
                _ => None,
            });
            assert!(remaining.eq(0..61), "left {left}, above {above}");
        }
    }
}
