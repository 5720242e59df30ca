//! The values that name an intra prediction in the syntax.

/// An intra prediction mode as it is signalled, before wide-angle mapping.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct IntraMode(pub u8);

impl IntraMode {
    /// `INTRA_PLANAR`.
    pub const PLANAR: Self = Self(0);
    /// `INTRA_DC`.
    pub const DC: Self = Self(1);
    /// From the left.
    pub const HORIZONTAL: Self = Self(18);
    /// From the top left.
    pub const DIAGONAL: Self = Self(34);
    /// From above.
    pub const VERTICAL: Self = Self(50);
    /// From the top right; the highest mode.
    pub const LAST: Self = Self(66);

    /// 8.4.5.2.7 Wide angle intra prediction mode mapping process.
    ///
    /// The result is from -14 to 80.
    #[inline]
    pub(crate) fn widened(self, log2_width: u32, log2_height: u32) -> i32 {
        let ratio = log2_width.abs_diff(log2_height) as i32;
        let replaced = if ratio > 1 { 6 + 2 * ratio } else { 6 };
        match i32::from(self.0) {
            mode @ 2.. if log2_width > log2_height && mode < 2 + replaced => mode + 65,
            mode if log2_height > log2_width && mode > 66 - replaced => mode - 67,
            mode => mode,
        }
    }
}

/// A mode of the cross-component linear model (CCLM): the neighbours to which the model is fitted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum CclmMode {
    /// Left and above (INTRA_LT_CCLM).
    Both,
    /// Left and below left (INTRA_L_CCLM).
    Left,
    /// Above and above right (INTRA_T_CCLM).
    Above,
}

impl CclmMode {
    /// Every mode, in the order of `cclm_mode_idx`.
    pub const ALL: [Self; 3] = [Self::Both, Self::Left, Self::Above];
}

/// How many MIP modes a block has. Each may also be transposed.
#[inline]
pub fn matrix_mode_count(width: usize, height: usize) -> u8 {
    match (width, height) {
        (4, 4) => 16,
        (4, _) | (_, 4) | (8, 8) => 8,
        _ => 6,
    }
}

/// How many neighbouring samples are coded and usable, in the component's own samples.
///
/// Both count from the block's corner and may exceed what is needed; 0 means that the side is
/// unavailable. The corner itself is available when both sides are.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Neighbours {
    /// Along the row above.
    pub above: usize,
    /// Down the column to the left.
    pub left: usize,
}
