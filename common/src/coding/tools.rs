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
    /// Merge candidates may take a vector offset.
    pub mmvd: bool,
    /// Vector differences may be coarser than a quarter sample.
    pub amvr: bool,
    /// One vector difference may serve both lists, mirrored.
    pub symmetric_mvd: bool,
    /// One residual may serve both chroma components.
    pub joint_chroma: bool,
    /// Each CTU may change the QP.
    pub qp_delta: bool,
    /// A group's first sign may be hidden in the parity of its levels.
    pub sign_hiding: bool,
    /// Levels steer a choice between two quantisers.
    pub dependent_quantisation: bool,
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

    /// Which table the slice's contexts start from.
    pub fn init_type(&self) -> InitType {
        match self.references {
            [0, _] => InitType::Intra,
            [_, 0] => InitType::Predictive,
            _ => InitType::Bipredictive,
        }
    }
}
