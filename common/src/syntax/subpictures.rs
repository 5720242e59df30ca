//! The subpicture layout of an SPS.

use super::coder::{Coder, ceil_log2, infer};
use super::error::require;
use super::tiling::MAX_PARTS;
use super::{Result, Sps};
use crate::geometry::{Rect, Subpicture};

/// The elements under `sps_subpic_info_present_flag`; [`Sps::set_subpictures`] fills them.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct SubpicInfo {
    /// All subpictures are treated as pictures, and no filter crosses their edges.
    pub independent_subpics: bool,
    /// The subpictures form a regular grid.
    pub same_size: bool,
    /// The subpictures in coding order. An ID is the index unless `id_mapping_present`.
    pub subpics: Vec<Subpicture>,
    /// The bits of an ID.
    pub id_len_minus1: u32,
    /// The SPS or the PPS lists IDs.
    pub id_mapping_explicitly_signalled: bool,
    /// The SPS lists IDs.
    pub id_mapping_present: bool,
}

/// Cell `index` of the grid of cells like `first` that fills `picture`.
fn grid_cell(picture: Rect, first: Rect, index: usize) -> Rect {
    let columns = (picture.width / first.width.max(1)).max(1);
    Rect { x: index % columns * first.width, y: index / columns * first.height, ..first }
}

impl Sps {
    /// Describes `subpictures`, given in coding order. The picture and CTU sizes
    /// must be set before.
    pub fn set_subpictures(&mut self, subpictures: &[Subpicture]) {
        let picture = self.picture_in_ctus();
        let indexed = || subpictures.iter().enumerate();
        let renumbered = indexed().any(|(index, subpic)| subpic.id as usize != index);
        let id_count = subpictures.iter().map(|subpic| subpic.id as usize + 1).max();
        self.subpic_info = id_count.map(|id_count| SubpicInfo {
            // With this flag FFmpeg lets SAO and ALF cross the first subpicture's edges, so each
            // subpicture spends two bits on flags of its own.
            independent_subpics: false,
            same_size: subpictures.len() > 1
                && indexed()
                    .all(|(index, subpic)| subpic.rect == grid_cell(picture, subpictures[0].rect, index)),
            subpics: subpictures.to_vec(),
            id_len_minus1: ceil_log2(id_count).max(1) - 1,
            id_mapping_explicitly_signalled: renumbered,
            id_mapping_present: renumbered,
        });
    }
}

impl SubpicInfo {
    /// `picture` is in CTUs.
    pub(super) fn code(&mut self, c: &mut dyn Coder, picture: Rect) -> Result {
        c.count("sps_num_subpics_minus1", &mut self.subpics, 1..=MAX_PARTS)?;
        let count = self.subpics.len();
        if count > 1 {
            c.flag("sps_independent_subpics_flag", &mut self.independent_subpics)?;
            c.flag("sps_subpic_same_size_flag", &mut self.same_size)?;
        } else {
            (self.independent_subpics, self.same_size) = (true, false);
            self.subpics[0].loop_filter_across = false;
        }
        for index in 0..count {
            let first = self.subpics[0].rect;
            let subpic = &mut self.subpics[index];
            let rect = if self.same_size && index > 0 {
                grid_cell(picture, first, index)
            } else {
                code_rect(c, subpic.rect, picture, index == 0, index == count - 1)?
            };
            require(
                rect.area() > 0 && rect.intersection(picture) == rect,
                "a subpicture leaves the picture",
            )?;
            require(
                subpic.rect == rect || subpic.rect == Rect::default(),
                "the subpictures do not fill the picture in coding order",
            )?;
            subpic.rect = rect;
            let dependent = !self.independent_subpics;
            c.flag_or(dependent, "sps_subpic_treated_as_pic_flag", &mut subpic.treated_as_pic, true)?;
            c.when(dependent)
                .flag("sps_loop_filter_across_subpic_enabled_flag", &mut subpic.loop_filter_across)?;
        }

        c.ue_in("sps_subpic_id_len_minus1", &mut self.id_len_minus1, ceil_log2(count).max(1) - 1..=15)?;
        c.flag("sps_subpic_id_mapping_explicitly_signalled_flag", &mut self.id_mapping_explicitly_signalled)?;
        c.when(self.id_mapping_explicitly_signalled)
            .flag("sps_subpic_id_mapping_present_flag", &mut self.id_mapping_present)?;
        for (index, subpic) in (0..).zip(&mut self.subpics) {
            if self.id_mapping_present {
                c.u("sps_subpic_id", self.id_len_minus1 + 1, &mut subpic.id)?;
            } else {
                infer("sps_subpic_id", &mut subpic.id, index)?;
            }
        }
        Ok(())
    }
}

/// The first subpicture starts at the picture's top-left corner, and the last ends at its bottom-right.
fn code_rect(
    c: &mut dyn Coder,
    mut rect: Rect,
    picture: Rect,
    is_first: bool,
    is_last: bool,
) -> Result<Rect> {
    let (x_bits, y_bits) = (ceil_log2(picture.width), ceil_log2(picture.height));
    c.when(!is_first && x_bits > 0).u_size("sps_subpic_ctu_top_left_x", x_bits, &mut rect.x, 0)?;
    c.when(!is_first && y_bits > 0).u_size("sps_subpic_ctu_top_left_y", y_bits, &mut rect.y, 0)?;
    if is_last {
        (rect.width, rect.height) =
            (picture.width.saturating_sub(rect.x), picture.height.saturating_sub(rect.y));
    } else {
        c.when(x_bits > 0).u_size("sps_subpic_width_minus1", x_bits, &mut rect.width, 1)?;
        c.when(y_bits > 0).u_size("sps_subpic_height_minus1", y_bits, &mut rect.height, 1)?;
    }
    Ok(rect)
}
