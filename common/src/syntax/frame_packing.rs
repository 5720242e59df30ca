//! The SEI message of stereo video (H.274): two views in one picture.

use super::Result;
use super::coder::Coder;

/// `frame_packing_arrangement()`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct FramePacking {
    /// Says what the message is for.
    pub arrangement_id: u32,
    /// Ends an earlier message; the other fields are ignored.
    pub cancel: bool,
    /// [`Self::SIDE_BY_SIDE`], [`Self::TOP_BOTTOM`], or 5 for views that take turns.
    pub arrangement_type: u8,
    /// Each view is sampled like a chequerboard.
    pub quincunx_sampling: bool,
    /// [`Self::LEFT_FIRST`], [`Self::RIGHT_FIRST`], or 0 for unknown.
    pub content_interpretation_type: u8,
    /// The six flags from `fp_spatial_flipping_flag` on.
    pub view_flags: [bool; 6],
    /// The offsets of the first view's samples, then the second's, in sixteenths.
    pub grid_positions: [u8; 4],
    /// The message holds for later pictures too.
    pub persistence: bool,
    /// The sample aspect ratio is that of a view scaled up to the whole picture.
    pub upsampled_aspect_ratio: bool,
}

const VIEW_FLAGS: [&str; 6] = [
    "spatial_flipping",
    "frame0_flipped",
    "field_views",
    "current_frame_is_frame0",
    "frame0_self_contained",
    "frame1_self_contained",
];

impl FramePacking {
    /// The `arrangement_type` of views beside each other.
    pub const SIDE_BY_SIDE: u8 = 3;
    /// The `arrangement_type` of one view above the other.
    pub const TOP_BOTTOM: u8 = 4;
    /// The `content_interpretation_type` where the first view is the left eye's.
    pub const LEFT_FIRST: u8 = 1;
    /// The `content_interpretation_type` where the first view is the right eye's.
    pub const RIGHT_FIRST: u8 = 2;

    pub(super) fn code(&mut self, c: &mut dyn Coder) -> Result {
        c.ue("fp_arrangement_id", &mut self.arrangement_id, u32::MAX - 1)?;
        c.flag("fp_arrangement_cancel_flag", &mut self.cancel)?;
        if !self.cancel {
            c.u_byte("fp_arrangement_type", 7, &mut self.arrangement_type)?;
            c.flag("fp_quincunx_sampling_flag", &mut self.quincunx_sampling)?;
            c.u_byte("fp_content_interpretation_type", 6, &mut self.content_interpretation_type)?;
            for (name, flag) in VIEW_FLAGS.into_iter().zip(&mut self.view_flags) {
                c.flag(format_args!("fp_{name}_flag"), flag)?;
            }
            let has_grid = !self.quincunx_sampling && self.arrangement_type != 5;
            for position in &mut self.grid_positions {
                c.when(has_grid).u_byte("fp_frame_grid_position", 4, position)?;
            }
            c.u("fp_arrangement_reserved_byte", 8, &mut 0)?;
            c.flag("fp_arrangement_persistence_flag", &mut self.persistence)?;
        }
        c.flag("fp_upsampled_aspect_ratio_flag", &mut self.upsampled_aspect_ratio)
    }
}
