//! Groups of elements that recur, under different prefixes, in parameter sets and headers.

use super::coder::{Coder, infer};
use super::{Pps, Result, Sps};

/// Margins at the picture's edges, in chroma samples.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Window<T = u32> {
    /// The left margin.
    pub left_offset: T,
    /// The right margin.
    pub right_offset: T,
    /// The top margin.
    pub top_offset: T,
    /// The bottom margin.
    pub bottom_offset: T,
}

impl<T> Window<T> {
    pub(super) fn sides(&mut self) -> [(&'static str, &mut T); 4] {
        [
            ("left", &mut self.left_offset),
            ("right", &mut self.right_offset),
            ("top", &mut self.top_offset),
            ("bottom", &mut self.bottom_offset),
        ]
    }
}

impl Window {
    /// A conformance window that leaves some of a picture of `width` by `height` chroma samples.
    pub(super) fn code(&mut self, c: &mut dyn Coder, prefix: &str, [width, height]: [u32; 2]) -> Result {
        let mut room = [width.saturating_sub(1), height.saturating_sub(1)];
        for (index, (side, offset)) in self.sides().into_iter().enumerate() {
            c.ue(format_args!("{prefix}_conf_win_{side}_offset"), offset, room[index / 2])?;
            room[index / 2] -= *offset;
        }
        Ok(())
    }
}

/// How far the coding tree of one kind of slice may split.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct SplitLimits {
    /// The smallest quadtree leaf, over the smallest coding block.
    pub log2_diff_min_qt_min_cb: u32,
    /// The most binary and ternary splits below a quadtree leaf.
    pub max_mtt_hierarchy_depth: u32,
    /// The largest block that may split in two, over the smallest quadtree leaf.
    pub log2_diff_max_bt_min_qt: u32,
    /// The largest block that may split in three, over the smallest quadtree leaf.
    pub log2_diff_max_tt_min_qt: u32,
}

impl SplitLimits {
    /// `log2_sizes` are those of the smallest coding block and the CTU.
    pub(super) fn code(
        &mut self,
        c: &mut dyn Coder,
        prefix: &str,
        tree: &str,
        log2_sizes: [u32; 2],
    ) -> Result {
        let [min_cb, ctu] = log2_sizes;
        let (to_ctu, to_64) = (ctu.saturating_sub(min_cb), ctu.min(6).saturating_sub(min_cb));
        c.ue(
            format_args!("{prefix}_log2_diff_min_qt_min_cb_{tree}"),
            &mut self.log2_diff_min_qt_min_cb,
            to_64,
        )?;
        c.ue(
            format_args!("{prefix}_max_mtt_hierarchy_depth_{tree}"),
            &mut self.max_mtt_hierarchy_depth,
            2 * to_ctu,
        )?;
        if self.max_mtt_hierarchy_depth != 0 {
            let [max_bt, max_tt] = [to_ctu, to_64].map(|span| span - self.log2_diff_min_qt_min_cb);
            c.ue(
                format_args!("{prefix}_log2_diff_max_bt_min_qt_{tree}"),
                &mut self.log2_diff_max_bt_min_qt,
                max_bt,
            )?;
            c.ue(
                format_args!("{prefix}_log2_diff_max_tt_min_qt_{tree}"),
                &mut self.log2_diff_max_tt_min_qt,
                max_tt,
            )?;
        }
        Ok(())
    }
}

/// Lines that the loop filters do not cross: three each way at most, in units of 8 luma samples.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct VirtualBoundaries {
    /// The vertical lines.
    pub pos_x_minus1: Vec<u32>,
    /// The horizontal lines.
    pub pos_y_minus1: Vec<u32>,
}

impl VirtualBoundaries {
    pub(super) fn code(&mut self, c: &mut dyn Coder, prefix: &str, [width, height]: [u32; 2]) -> Result {
        for (direction, axis, positions, size) in
            [("ver", "x", &mut self.pos_x_minus1, width), ("hor", "y", &mut self.pos_y_minus1, height)]
        {
            let most = if size <= 8 { 0 } else { 3 };
            c.count(format_args!("{prefix}_num_{direction}_virtual_boundaries"), positions, 0..=most)?;
            for position in positions {
                c.ue(
                    format_args!("{prefix}_virtual_boundary_pos_{axis}_minus1"),
                    position,
                    size.div_ceil(8) - 2,
                )?;
            }
        }
        Ok(())
    }
}

/// The deblocking filter's switch and offsets.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Deblocking {
    /// The filter is off.
    pub filter_disabled: bool,
    /// For luma, Cb and Cr. Chroma follows luma unless the PPS has `chroma_tool_offsets_present`.
    pub beta_offset_div2: [i32; 3],
    /// Likewise for the clipping threshold.
    pub tc_offset_div2: [i32; 3],
}

impl Deblocking {
    pub(super) fn code_offsets(
        &mut self,
        c: &mut dyn Coder,
        prefix: &str,
        has_chroma_offsets: bool,
    ) -> Result {
        if self.filter_disabled {
            return Ok(());
        }
        for (index, component) in ["luma", "cb", "cr"].into_iter().enumerate() {
            for (kind, offsets) in [("beta", &mut self.beta_offset_div2), ("tc", &mut self.tc_offset_div2)] {
                if index == 0 || has_chroma_offsets {
                    c.se(
                        format_args!("{prefix}_{component}_{kind}_offset_div2"),
                        &mut offsets[index],
                        -12..=12,
                    )?;
                } else {
                    let luma = offsets[0];
                    infer("a chroma deblocking offset", &mut offsets[index], luma)?;
                }
            }
        }
        Ok(())
    }

    /// The parameters of a header that overrides the PPS's.
    pub(super) fn code_override(&mut self, c: &mut dyn Coder, prefix: &str, pps: &Pps) -> Result {
        c.when(!pps.deblocking.filter_disabled)
            .flag(format_args!("{prefix}_deblocking_filter_disabled_flag"), &mut self.filter_disabled)?;
        self.code_offsets(c, prefix, pps.chroma_tool_offsets_present)
    }
}

/// Which adaptive loop filters a picture or slice uses.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct AlfControl {
    /// The filter is on, for luma at least.
    pub enabled: bool,
    /// The APSs with luma filters, seven at most.
    pub aps_id_luma: Vec<u32>,
    /// Cb is filtered.
    pub cb_enabled: bool,
    /// Cr is filtered.
    pub cr_enabled: bool,
    /// The APS with the chroma filters.
    pub aps_id_chroma: u32,
    /// The APSs with the cross-component filters of Cb and Cr, where those are on.
    pub cc_aps_id: [Option<u32>; 2],
}

impl AlfControl {
    pub(super) fn code(&mut self, c: &mut dyn Coder, prefix: &str, sps: &Sps) -> Result {
        c.flag(format_args!("{prefix}_alf_enabled_flag"), &mut self.enabled)?;
        let c = c.when(self.enabled);
        c.u_count(format_args!("{prefix}_num_alf_aps_ids_luma"), 3, &mut self.aps_id_luma, 0)?;
        for id in &mut self.aps_id_luma {
            c.u(format_args!("{prefix}_alf_aps_id_luma"), 3, id)?;
        }
        c.when(sps.has_chroma()).flag(format_args!("{prefix}_alf_cb_enabled_flag"), &mut self.cb_enabled)?;
        c.when(sps.has_chroma()).flag(format_args!("{prefix}_alf_cr_enabled_flag"), &mut self.cr_enabled)?;
        if self.cb_enabled || self.cr_enabled {
            c.u(format_args!("{prefix}_alf_aps_id_chroma"), 3, &mut self.aps_id_chroma)?;
        }
        let c = c.when(sps.ccalf_enabled);
        for (component, id) in ["cb", "cr"].into_iter().zip(&mut self.cc_aps_id) {
            if let Some(id) = c.option(format_args!("{prefix}_alf_cc_{component}_enabled_flag"), id)? {
                c.u(format_args!("{prefix}_alf_cc_{component}_aps_id"), 3, id)?;
            }
        }
        Ok(())
    }
}
