use super::MAX_TRANSFORM;
use super::residual::TransformBlock;
use crate::cabac::InitType;
use crate::geometry::Rect;

/// What the parameter sets and headers say about the syntax of a slice's data.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct SliceTools {
    /// Log2 of the CTU's side.
    pub ctu_log2: u32,
    /// Active references in each list: none in an I slice, none in list 1 of a P slice.
    pub references: [usize; 2],
    /// `MaxNumMergeCand`.
    pub merge_candidates: usize,
    /// The cross-component linear model (CCLM), which predicts chroma from luma.
    pub cclm: bool,
    /// Multiple reference lines for intra prediction (MRL).
    pub reference_lines: bool,
    /// Matrix-based intra prediction (MIP).
    pub matrix_intra: bool,
    /// The low-frequency non-separable transform (LFNST).
    pub lfnst: bool,
    /// `MaxNumSubblockMergeCand`.
    pub sub_block_candidates: usize,
    /// Sub-block temporal motion vector prediction (SbTMVP), the first candidate of that list.
    pub sub_block_temporal: bool,
    /// Motion may be affine, with four or six parameters.
    pub affine: bool,
    /// The geometric partitioning mode (GPM).
    pub geometric: bool,
    /// Decoder-side motion vector refinement (DMVR).
    pub dmvr: bool,
    /// Bi-directional optical flow (BDOF).
    pub bdof: bool,
    /// Merge with motion vector difference (MMVD).
    pub mmvd: bool,
    /// Adaptive motion vector resolution (AMVR).
    pub amvr: bool,
    /// Joint Cb-Cr residual coding (JCCR).
    pub joint_chroma: bool,
    /// The screen content tools: transform skip and BDPCM up to 32 samples a side, and IBC.
    pub screen: bool,
    /// Each CTU may change the QP.
    pub qp_delta: bool,
}

impl SliceTools {
    /// Whether this is an I slice.
    #[inline]
    pub fn is_intra(&self) -> bool {
        self.references[0] == 0
    }

    /// Whether this is a B slice.
    #[inline]
    pub fn is_bipredictive(&self) -> bool {
        self.references[1] > 0
    }

    /// Whether an intra CU at `rect` signals its MRL index.
    #[inline]
    pub fn signals_reference_line(&self, rect: Rect) -> bool {
        self.reference_lines && rect.y.trailing_zeros() < self.ctu_log2
    }

    /// Whether a CU at `rect` may use affine AMVP.
    #[inline]
    pub fn allows_affine(&self, rect: Rect) -> bool {
        self.affine && rect.width.min(rect.height) >= 16
    }

    /// Whether a CU at `rect`, which is at least 8x8, may use GPM.
    #[inline]
    pub fn allows_geometric(&self, rect: Rect) -> bool {
        self.geometric
            && self.is_bipredictive()
            && rect.width <= MAX_TRANSFORM
            && rect.width < 8 * rect.height
            && rect.height < 8 * rect.width
    }

    /// Whether the block may use transform skip.
    #[inline]
    pub fn allows_transform_skip(&self, block: TransformBlock) -> bool {
        self.screen && block.log2_width.max(block.log2_height) <= 5
    }

    /// Which table the slice's contexts start from.
    pub fn init_type(&self) -> InitType {
        match self.references {
            [0, _] => InitType::Intra,
            [_, 0] => InitType::Predictive,
            _ => InitType::Bipredictive,
        }
    }
}
