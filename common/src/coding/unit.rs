//! What is decided for one coding unit.

use super::{Around, BlockCopy, Intra, IntraMode, MAX_TRANSFORM, Merge, Mode, Motion, Mv, Node, Tree, Warp};
use crate::geometry::Rect;

/// The context increments (`ctxInc`) that depend on a CU's neighbours.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct UnitContexts {
    pub(super) skip: u8,
    pub(super) intra: u8,
    pub(super) sub_block: u8,
    pub(super) matrix: u8,
    pub(super) copy: u8,
}

impl UnitContexts {
    /// Derives them from the CUs to the left and above.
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
    /// The context increments that its neighbours give it.
    pub contexts: UnitContexts,
    /// How its prediction is signalled.
    pub mode: Mode,
    /// The motion derived from `mode`, or none for intra. If the motion varies inside the CU, use its motion
    /// field: only an affine CU's reference indices are valid here.
    pub motion: Motion,
    /// The control points, if the motion is affine.
    pub warp: Option<Warp>,
    /// The index at which its motion field starts, in the store that holds the CU.
    pub(super) field: u32,
    /// `lfnst_idx`; 0 for no LFNST.
    pub lfnst: u8,
    /// The coded block flag (CBF) of each component.
    pub coded: [bool; 3],
    /// Its luma residual uses transform skip.
    pub transform_skip: bool,
    /// It has a joint Cb-Cr residual (JCCR), whose mode the chroma flags in `coded` select.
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

    /// Copies into a CU of the chroma tree what it inherits from the luma CU at its centre.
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

    /// Whether it is larger than the largest transform. Such a CU only uses translational or sub-block
    /// motion.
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

    /// Its block vector, if it uses IBC.
    #[inline]
    pub fn copy_vector(&self) -> Option<Mv> {
        if let Mode::Copy(copy) = self.mode { Some(copy.vector) } else { None }
    }

    /// Whether it uses a merge mode, inter or IBC. Without a residual, such a CU is a skip.
    #[inline]
    pub fn is_merged(&self) -> bool {
        matches!(self.mode, Mode::Merge(_) | Mode::Copy(BlockCopy { difference: None, .. }))
    }

    /// Whether its luma uses BDPCM.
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

    /// Whether its luma uses MIP.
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
