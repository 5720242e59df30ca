//! What is decided for one coding unit.

use super::{Around, ChromaMode, LumaCode, Node, Tree};
use crate::geometry::Rect;
use crate::motion::{Motion, Mv};
use crate::predict::IntraMode;

/// Intra prediction.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Intra {
    /// The luma mode; in a chroma tree, that of the luma block at the centre.
    pub luma: IntraMode,
    /// How the luma mode is signalled.
    pub luma_code: LumaCode,
    /// Which line of neighbours luma predicts from, 0 being the nearest.
    pub line: u8,
    /// The chroma mode.
    pub chroma: ChromaMode,
}

/// Motion taken from a candidate.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Merge {
    /// The candidate as it is.
    Regular {
        /// Its place in the list.
        index: u8,
    },
    /// One of the first two candidates with an offset (MMVD).
    Offset {
        /// Its place in the list.
        base: u8,
        /// Log2 of the offset in quarter samples, 0 to 7.
        distance: u8,
        /// Right, left, down or up.
        direction: u8,
    },
}

/// The unit of a vector difference.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[allow(missing_docs, reason = "in luma samples")]
pub enum Precision {
    #[default]
    Quarter,
    Half,
    Whole,
    Four,
}

impl Precision {
    /// Log2 of the unit in sixteenths of a sample.
    #[inline]
    pub fn shift(self) -> u32 {
        [2, 3, 4, 6][self as usize]
    }
}

/// Motion given as a predictor and a difference for each list in use.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Amvp {
    /// The differences, in units of `precision`.
    pub difference: [Mv; 2],
    /// Which of the two predictors each starts from.
    pub predictor: [u8; 2],
    /// The unit of the differences.
    pub precision: Precision,
    /// List 1 mirrors the difference of list 0, and the references are implied.
    pub symmetric: bool,
}

/// How a unit's prediction is signalled.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs, reason = "each holds the type of its name")]
pub enum Mode {
    Intra(Intra),
    Merge(Merge),
    Amvp(Amvp),
}

/// The context increments that a unit's neighbours decide.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct UnitContexts {
    pub(super) skip: u8,
    pub(super) intra: u8,
}

impl UnitContexts {
    /// Looks left and above.
    #[inline]
    pub fn new(around: &Around<'_>) -> Self {
        let mut contexts = Self::default();
        for unit in [around.left(0), around.above(0)].into_iter().flatten() {
            contexts.skip += u8::from(unit.is_skipped());
            contexts.intra |= u8::from(unit.is_intra());
        }
        contexts
    }
}

/// A leaf of a coding tree. It has one transform block for each component.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct CodingUnit {
    x: u16,
    y: u16,
    pub(super) log2_width: u8,
    pub(super) log2_height: u8,
    pub(super) quad_depth: u8,
    /// The tree that it is in.
    pub tree: Tree,
    /// What its neighbours mean for its syntax.
    pub contexts: UnitContexts,
    /// How its prediction is signalled.
    pub mode: Mode,
    /// The motion that `mode` comes to; none for intra.
    pub motion: Motion,
    /// Which components have a residual.
    pub coded: [bool; 3],
    /// One residual serves both chroma components, in the proportion that `coded` selects.
    pub joint_chroma: bool,
    /// The luma QP that a decoder derives.
    pub qp: i8,
}

impl CodingUnit {
    /// A planar intra unit with no residual that covers the node.
    #[inline]
    pub fn new(node: &Node, contexts: UnitContexts) -> Self {
        Self {
            x: node.rect.x as u16,
            y: node.rect.y as u16,
            log2_width: node.rect.width.trailing_zeros() as u8,
            log2_height: node.rect.height.trailing_zeros() as u8,
            quad_depth: node.quad_depth,
            tree: node.tree,
            contexts,
            mode: Mode::Intra(Intra::default()),
            motion: Motion::NONE,
            coded: [false; 3],
            joint_chroma: false,
            qp: 0,
        }
    }

    /// The width in luma samples.
    #[inline]
    pub fn width(&self) -> usize {
        1 << self.log2_width
    }

    /// The height in luma samples.
    #[inline]
    pub fn height(&self) -> usize {
        1 << self.log2_height
    }

    /// Its place in the picture, in luma samples.
    #[inline]
    pub fn rect(&self) -> Rect {
        Rect::new(self.x.into(), self.y.into(), self.width(), self.height())
    }

    /// Whether it is predicted from its own picture.
    #[inline]
    pub fn is_intra(&self) -> bool {
        matches!(self.mode, Mode::Intra(_))
    }

    /// Whether any component has a residual.
    #[inline]
    pub fn has_residual(&self) -> bool {
        self.coded != [false; 3]
    }

    /// Whether it is merged and has no residual.
    #[inline]
    pub fn is_skipped(&self) -> bool {
        matches!(self.mode, Mode::Merge(_)) && !self.has_residual()
    }

    /// The luma mode as neighbours and chroma see it: planar when it is not intra.
    #[inline]
    pub fn luma_mode(&self) -> IntraMode {
        if let Mode::Intra(intra) = self.mode { intra.luma } else { IntraMode::PLANAR }
    }

    /// Whether levels are written for the component with this `cIdx`.
    #[inline]
    pub fn has_levels(&self, component: usize) -> bool {
        self.coded[component] && !(component == 2 && self.joint_chroma && self.coded[1])
    }
}
