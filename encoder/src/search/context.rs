//! The inputs that stay fixed while one CTU is decided: lambda, QP, references, tools and effort.

use venc_common::cabac::Rates;
use venc_common::coding::{ChromaQps, MAX_TRANSFORM, Node, SliceTools, Split, SplitLimits, Tree};
use venc_common::geometry::Rect;
use venc_common::motion::{Collocated, MAX_REFERENCES, ReferenceLists};
use venc_common::picture::{Component, Frame};
use venc_common::predict::{Neighbours, Reference};

use crate::config::Effort;
use crate::kernels::Vectoriser;
use crate::plan::gdr::Access;
use crate::plan::lookahead::MotionHints;

/// Lambda at QP 12 for 8-bit samples. It doubles every three steps of QP.
const LAMBDA_AT_QP_12: f32 = 0.57;

/// A chroma sample covers four of luma, so its error counts for more.
const CHROMA_WEIGHT: f32 = 1.5;

/// The Lagrange multipliers: how much distortion one bit is worth.
#[derive(Clone, Copy, Debug)]
pub struct Lambda {
    /// Squared error for one bit.
    pub squared: f32,
    /// The SAD or SATD that one bit is worth.
    pub absolute: f32,
    /// What a squared error in chroma counts for against one in luma.
    pub chroma_weight: f32,
}

impl Lambda {
    /// `qp` may be fractional. `chroma_offset` is the chroma QP minus the luma QP.
    pub fn new(qp: f32, chroma_offset: i32, bit_depth: u32) -> Self {
        let squared = LAMBDA_AT_QP_12 * libm::exp2f((qp - 12.0) / 3.0) * (1 << (2 * (bit_depth - 8))) as f32;
        let chroma_weight = CHROMA_WEIGHT * libm::exp2f(-chroma_offset as f32 / 3.0);
        Self { squared, absolute: squared.sqrt(), chroma_weight }
    }

    #[inline]
    pub fn weight(&self, component: Component) -> f32 {
        if component.is_luma() { 1.0 } else { self.chroma_weight }
    }
}

/// Everything outside a CTU that its decisions depend on, apart from its neighbours' contents.
pub struct CtuContext<'a> {
    /// The whole CTU in luma samples, which may reach past the picture.
    pub rect: Rect,
    pub picture: Rect,
    pub source: &'a Frame,
    pub neighbours: Neighbours,
    /// How many luma columns to its left IBC may copy from.
    pub ibc_reach: usize,
    pub tools: &'a SliceTools,
    /// The picture is screen content, so IBC, transform skip and BDPCM are worth trying.
    pub is_screen: bool,
    pub effort: &'a Effort,
    pub vectors: Vectoriser,
    /// For luma or a single tree, and for a chroma tree.
    pub limits: [SplitLimits; 2],
    pub bit_depth: u32,
    pub qp: i32,
    /// The QP of units before the CTU's first residual.
    pub predicted_qp: i32,
    pub chroma_qps: &'a ChromaQps,
    pub lambda: Lambda,
    /// The unit of the quality [floor](super::floor)'s limits: `Lambda::absolute`, or less in a very coarse CTU.
    pub floor_unit: f32,
    /// The [pruning](super::pruning) threshold: a trial runs only if the logarithm of the bits that it is expected to
    /// save in a microsecond is above this.
    pub min_gain: f32,
    pub rates: Rates,
    pub lists: &'a ReferenceLists,
    pub references: [[Option<Reference<'a>>; MAX_REFERENCES]; 2],
    pub collocated: Option<Collocated<'a>>,
    pub hints: Option<&'a MotionHints>,
    pub access: Access,
}

impl<'a> CtuContext<'a> {
    /// The roots of the CTU's coding trees. In an I slice, a CTU of 128 is first split into four.
    pub(super) fn roots(&self) -> impl Iterator<Item = Node> + use<> {
        let whole = Node::root(self.rect, self.neighbours, Tree::Single);
        let is_quartered = self.tools.is_intra() && self.rect.width > MAX_TRANSFORM;
        let split = if is_quartered { Split::Quad } else { Split::None };
        whole.children(split, self.picture).chain((!is_quartered).then_some(whole))
    }

    /// The trees of each root in coding order.
    pub(super) fn trees(&self) -> &'static [Tree] {
        if self.tools.is_intra() { &[Tree::Luma, Tree::Chroma] } else { &[Tree::Single] }
    }

    #[inline]
    pub(super) fn limits(&self, tree: Tree) -> SplitLimits {
        self.limits[usize::from(tree == Tree::Chroma)]
    }

    #[inline]
    pub(super) fn reference(&self, list: usize, reference: usize) -> &Reference<'a> {
        self.references[list][reference].as_ref().expect("motion names an active reference")
    }
}
