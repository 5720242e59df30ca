//! What is decided for one coding unit.

use super::{Around, BlockCopy, Intra, IntraMode, MAX_TRANSFORM, Merge, Mode, Motion, Mv, Node, Tree, Warp};
use crate::geometry::Rect;

/// The context increments that a unit's neighbours decide.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct UnitContexts {
    pub(super) skip: u8,
    pub(super) intra: u8,
    pub(super) sub_block: u8,
    pub(super) matrix: u8,
    pub(super) copy: u8,
}

impl UnitContexts {
    /// Looks left and above.
    #[inline]
    pub fn new(around: &Around<'_>) -> Self {
        let mut contexts = Self::default();
        for unit in [around.left(0), around.above(0)].into_iter().flatten() {
            contexts.skip += u8::from(unit.is_skipped());
            contexts.intra |= u8::from(unit.is_intra());
            contexts.sub_block += u8::from(unit.has_sub_blocks());
            contexts.copy += u8::from(unit.copy_vector().is_some());
            contexts.matrix += u8::from(unit.uses_matrix());
        }
        contexts
    }
}

/// A leaf of a coding tree. It has one transform block for each component.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct CodingUnit {
    pub(super) x: u16,
    pub(super) y: u16,
    pub(super) log2_width: u8,
    pub(super) log2_height: u8,
    pub(super) quad_depth: u8,
    /// The tree that it is in.
    pub tree: Tree,
    /// What its neighbours mean for its syntax.
    pub contexts: UnitContexts,
    /// How its prediction is signalled.
    pub mode: Mode,
    /// The motion that `mode` comes to; none for intra. Where it varies inside the unit, only
    /// the references of affine motion mean anything.
    pub motion: Motion,
    /// The control points, if the motion is affine.
    pub warp: Option<Warp>,
    /// Where its motion field starts, in whatever holds the unit.
    pub(super) field: u32,
    /// Which secondary transform its residual takes; 0 for none.
    pub lfnst: u8,
    /// Which components have a residual.
    pub coded: [bool; 3],
    /// Its luma residual has no transform.
    pub transform_skip: bool,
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
            warp: None,
            field: 0,
            lfnst: 0,
            transform_skip: false,
            coded: [false; 3],
            joint_chroma: false,
            qp: 0,
        }
    }

    /// Takes over what a unit of a chroma tree has from the luma unit at its centre.
    #[inline]
    pub fn follow_luma(&mut self, luma: &Self) {
        self.qp = luma.qp;
        let luma = if luma.copy_vector().is_some() { IntraMode::DC } else { luma.luma_mode() };
        self.mode = Mode::Intra(Intra { luma, ..Intra::default() });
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

    /// Whether it is too large for a transform, and so for all but plain and sub-block motion.
    #[inline]
    pub fn is_oversized(&self) -> bool {
        self.width() > MAX_TRANSFORM
    }

    /// Whether it is predicted from the samples next to it.
    #[inline]
    pub fn is_intra(&self) -> bool {
        matches!(self.mode, Mode::Intra(_))
    }

    /// Whether it is predicted from other pictures.
    #[inline]
    pub fn is_inter(&self) -> bool {
        !matches!(self.mode, Mode::Intra(_) | Mode::Copy(_))
    }

    /// Where in its own picture it is copied from, if it is.
    #[inline]
    pub fn copy_vector(&self) -> Option<Mv> {
        if let Mode::Copy(copy) = self.mode { Some(copy.vector) } else { None }
    }

    /// Whether it takes a candidate as it is, so that it is skipped if it has no residual.
    #[inline]
    pub fn is_merged(&self) -> bool {
        matches!(self.mode, Mode::Merge(_) | Mode::Copy(BlockCopy { difference: None, .. }))
    }

    /// Whether its luma levels are differences.
    #[inline]
    pub fn uses_bdpcm(&self) -> bool {
        matches!(self.mode, Mode::Intra(Intra { bdpcm: true, .. }))
    }

    /// Whether any component has a residual.
    #[inline]
    pub fn has_residual(&self) -> bool {
        self.coded != [false; 3]
    }

    /// Whether it is merged and has no residual.
    #[inline]
    pub fn is_skipped(&self) -> bool {
        self.is_merged() && !self.has_residual()
    }

    /// Whether its luma is predicted by matrix.
    #[inline]
    pub fn uses_matrix(&self) -> bool {
        matches!(self.mode, Mode::Intra(Intra { matrix: Some(_), .. }))
    }

    /// Whether it is predicted in sub-blocks, whose edges are deblocked.
    #[inline]
    pub fn has_sub_blocks(&self) -> bool {
        matches!(self.mode, Mode::Merge(Merge::SubBlock { .. }) | Mode::Affine(_))
    }

    /// Whether its motion varies inside it, and so is kept for each 4x4 cell.
    #[inline]
    pub fn has_field(&self) -> bool {
        self.has_sub_blocks() || matches!(self.mode, Mode::Merge(Merge::Geometric { .. }))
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
