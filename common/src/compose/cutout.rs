//! A subpicture seen as a picture of its own.

use super::{Cause, Result};
use crate::geometry::Rect;
use crate::syntax::{CodedPicture, Pps, Sps, Window};

/// A subpicture's size, tiles and slices, on which its slice data depends. Positions are relative to its
/// corner.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Cutout {
    /// In luma samples.
    pub size: [usize; 2],
    /// The boundaries of its tile columns and of its tile rows, in CTUs, with both ends.
    pub edges: [Vec<usize>; 2],
    /// In CTUs and in coding order.
    pub slices: Vec<Rect>,
}

impl Cutout {
    pub fn new(CodedPicture { pps, partition, .. }: &CodedPicture, index: usize) -> Result<Self, Cause> {
        let subpicture = partition.subpictures[index];
        if !subpicture.treated_as_pic || subpicture.loop_filter_across {
            return Err(Cause::Dependent(subpicture.id));
        }
        let rect = subpicture.rect;
        let samples = rect.scaled_up(partition.ctu_log2).intersection(picture_rect(pps));
        let within = |edges: &[usize], start: usize, size: usize| {
            let inner = edges.iter().filter(|&&edge| edge > start && edge < start + size);
            [0].into_iter().chain(inner.map(|edge| edge - start)).chain([size]).collect()
        };
        let slices =
            partition.slices.iter().filter(|slice| slice.subpicture == index).map(|slice| slice.rect);
        Ok(Self {
            size: [samples.width, samples.height],
            edges: [
                within(&partition.tiles.columns, rect.x, rect.width),
                within(&partition.tiles.rows, rect.y, rect.height),
            ],
            slices: slices.map(|slice| Rect { x: slice.x - rect.x, y: slice.y - rect.y, ..slice }).collect(),
        })
    }

    /// The most slices that a picture can have here: one for each CTU row of each tile.
    pub fn finest_slice_count(&self) -> usize {
        let [columns, rows] = &self.edges;
        (columns.len() - 1) * rows[rows.len() - 1]
    }

    pub fn has_tiles(&self) -> bool {
        self.edges.iter().any(|edges| edges.len() > 2)
    }
}

fn picture_rect(pps: &Pps) -> Rect {
    let [width, height] = pps.size();
    Rect::new(0, 0, width as usize, height as usize)
}

/// The part of a picture's cropping that falls in a subpicture.
pub(super) fn crop(CodedPicture { sps, partition, .. }: &CodedPicture, index: usize) -> Window {
    let (rect, crop) = (partition.subpictures[index].rect, sps.conformance_window.unwrap_or_default());
    let at_edge = |touches: bool, offset| if touches { offset } else { 0 };
    Window {
        left_offset: at_edge(rect.x == 0, crop.left_offset),
        right_offset: at_edge(rect.right() == partition.width_in_ctus, crop.right_offset),
        top_offset: at_edge(rect.y == 0, crop.top_offset),
        bottom_offset: at_edge(rect.bottom() == partition.height_in_ctus, crop.bottom_offset),
    }
}

/// The sizes between boundaries.
pub(super) fn spans(edges: &[usize]) -> Vec<usize> {
    edges.windows(2).map(|pair| pair[1] - pair[0]).collect()
}

/// Gives an SPS a new picture size and cropping, and clears what it stated that only held for the old
/// picture.
pub(super) fn resize(sps: &mut Sps, size: [usize; 2], crop: Window) {
    [sps.pic_width_max_in_luma_samples, sps.pic_height_max_in_luma_samples] = size.map(|side| side as u32);
    sps.conformance_window = Some(crop).filter(|crop| *crop != Window::default());
    sps.subpic_info = None;
    sps.video_parameter_set_id = 0;
    sps.profile_tier_level.general_constraints = None;
    sps.profile_tier_level.sublayer_level_idc = Default::default();
    sps.timing_hrd =
        sps.timing_hrd.as_ref().map(|timing| timing.without_buffer_model(sps.max_sublayers_minus1));
}
