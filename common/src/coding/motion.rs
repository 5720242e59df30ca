use super::Mv;

/// A block's reference and vector in each list.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Motion {
    /// Zero in a list that is not used, so that equal motion compares equal.
    vectors: [Mv; 2],
    /// Negative in a list that is not used.
    references: [i8; 2],
    /// Half-sample positions use the smoothing filter (`hpelIfIdx`).
    pub alt_half: bool,
}

impl Motion {
    /// No list in use.
    pub const NONE: Self = Self { vectors: [Mv::ZERO; 2], references: [-1; 2], alt_half: false };

    /// This motion with one list set.
    #[inline]
    pub fn with(mut self, list: usize, reference: usize, vector: Mv) -> Self {
        self.vectors[list] = vector;
        self.references[list] = reference as i8;
        self
    }

    /// [`with`](Self::with) for an item of [`parts`](Self::parts).
    #[inline]
    pub fn with_part(self, (list, reference, vector): (usize, usize, Mv)) -> Self {
        self.with(list, reference, vector)
    }

    /// Whether the list is in use.
    #[inline]
    pub fn uses(&self, list: usize) -> bool {
        self.references[list] >= 0
    }

    /// Whether both lists are in use.
    #[inline]
    pub fn is_bi(&self) -> bool {
        self.uses(0) && self.uses(1)
    }

    /// The reference index and vector of a list in use.
    #[inline]
    pub fn part(&self, list: usize) -> Option<(usize, Mv)> {
        self.uses(list).then(|| (self.references[list] as usize, self.vectors[list]))
    }

    /// The list, reference index and vector of each list in use.
    #[inline]
    pub fn parts(&self) -> impl Iterator<Item = (usize, usize, Mv)> {
        (0..2).filter_map(|list| self.part(list).map(|(reference, vector)| (list, reference, vector)))
    }

    /// Whether references and vectors are the same, which is all that pruning compares.
    #[inline]
    pub fn moves_like(&self, other: &Self) -> bool {
        self.vectors == other.vectors && self.references == other.references
    }
}

/// Affine motion: the control point motion vectors (CPMVs) at a block's top-left, top-right and bottom-left
/// corners, for each list in use.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Warp {
    /// By list, then corner.
    pub points: [[Mv; 3]; 2],
    /// The model has six parameters. With four, the third control point follows from the other two.
    pub six_parameter: bool,
}

/// The length of the IBC candidate list.
pub const COPY_CANDIDATES: usize = 6;
