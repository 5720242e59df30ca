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
    /// Chroma may be predicted from luma.
    pub cclm: bool,
    /// Intra prediction may use farther reference lines.
    pub reference_lines: bool,
    /// Luma may be predicted by matrix (MIP).
    pub matrix_intra: bool,
    /// Intra residuals may take a secondary transform.
    pub lfnst: bool,
    /// `MaxNumSubblockMergeCand`.
    pub sub_block_candidates: usize,
    /// That list starts with the collocated picture's motion field (SbTMVP).
    pub sub_block_temporal: bool,
    /// Motion may be affine, with four or six parameters.
    pub affine: bool,
    /// A line may part a block between two merge candidates (GPM).
    pub geometric: bool,
    /// Merged vectors to opposite sides are refined by matching (DMVR).
    pub dmvr: bool,
    /// Predictions from opposite sides are refined by optical flow (BDOF).
    pub bdof: bool,
    /// Merge candidates may take a vector offset.
    pub mmvd: bool,
    /// Vector differences may be coarser than a quarter sample.
    pub amvr: bool,
    /// One residual may serve both chroma components.
    pub joint_chroma: bool,
    /// The tools for screens: transform skip and BDPCM up to 32 samples a side, and block copy.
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

    /// Whether an intra unit there says which reference line it uses.
    #[inline]
    pub fn signals_reference_line(&self, rect: Rect) -> bool {
        self.reference_lines && rect.y.trailing_zeros() < self.ctu_log2
    }

    /// Whether a unit there may be affine other than by merging.
    #[inline]
    pub fn allows_affine(&self, rect: Rect) -> bool {
        self.affine && rect.width.min(rect.height) >= 16
    }

    /// Whether a unit there, of 8x8 at least, may be parted by a line.
    #[inline]
    pub fn allows_geometric(&self, rect: Rect) -> bool {
        self.geometric
            && self.is_bipredictive()
            && rect.width <= MAX_TRANSFORM
            && rect.width < 8 * rect.height
            && rect.height < 8 * rect.width
    }

    /// Whether a block of that many samples each way may go without a transform.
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
