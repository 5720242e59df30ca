//! The slice header.

use super::coder::{self, Coder, Parser, ceil_log2, infer};
use super::error::require;
use super::picture_header::{code_collocated, qp_delta_range};
use super::{
    AlfControl, BitWriter, ChromaQpOffsets, Deblocking, NalType, PictureHeader, Pps, PredWeightTable,
    RefPicList, Result, Sps, SyntaxError,
};
use crate::geometry::{Partition, Rect};

/// `sh_slice_type`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum SliceType {
    /// Blocks predict from up to two pictures.
    B,
    /// Blocks predict from up to one picture.
    P,
    /// Blocks predict from this picture only.
    #[default]
    I,
}

/// What the syntax of a slice header depends on, besides the picture header.
#[derive(Clone, Copy, Debug)]
pub struct SliceContext<'a> {
    /// The SPS in force.
    pub sps: &'a Sps,
    /// The PPS in force.
    pub pps: &'a Pps,
    /// The partition that they describe.
    pub partition: &'a Partition,
    /// The type of the slice's NAL unit.
    pub nal_type: NalType,
}

/// `slice_header()`. After parsing, fields that the picture header gives hold its values.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct SliceHeader {
    /// The picture's only slice carries the picture header.
    pub picture_header_in_slice_header: bool,
    /// The ID of the slice's subpicture.
    pub subpic_id: u32,
    /// The slice's index in its subpicture; for a raster-scan slice, its first tile.
    pub slice_address: u32,
    /// The bits that the SPS announces.
    pub extra_bits: Vec<bool>,
    /// The length of a raster-scan slice.
    pub num_tiles_in_slice_minus1: u32,
    /// B, P or I.
    pub slice_type: SliceType,
    /// Pictures that wait for output at this random access point are dropped.
    pub no_output_of_prior_pics: bool,
    /// The adaptive loop filters.
    pub alf: AlfControl,
    /// Luma mapping.
    pub lmcs_used: bool,
    /// Scaling lists.
    pub explicit_scaling_list_used: bool,
    /// The reference picture lists.
    pub ref_pic_lists: [RefPicList; 2],
    /// The counts below are sent. `write` sets it where they differ from the PPS's.
    pub num_ref_idx_active_override: bool,
    /// `NumRefIdxActive`. A writer's 0 stands for the PPS's default.
    pub num_ref_idx_active: [u32; 2],
    /// The P and B context tables are swapped.
    pub cabac_init: bool,
    /// The collocated picture is in list 0; inferred in P slices.
    pub collocated_from_l0: bool,
    /// Its index.
    pub collocated_ref_idx: u32,
    /// The weights of weighted prediction.
    pub pred_weight_table: PredWeightTable,
    /// `SliceQpY` less the PPS's initial QP.
    pub qp_delta: i32,
    /// Added to the PPS's offsets.
    pub chroma_qp_offsets: ChromaQpOffsets,
    /// Blocks choose chroma offsets.
    pub cu_chroma_qp_offset_enabled: bool,
    /// SAO of luma.
    pub sao_luma_used: bool,
    /// SAO of chroma.
    pub sao_chroma_used: bool,
    /// `deblocking` replaces the picture's.
    pub deblocking_params_present: bool,
    /// The deblocking filter.
    pub deblocking: Deblocking,
    /// Dependent quantisation.
    pub dep_quant_used: bool,
    /// Sign data hiding.
    pub sign_data_hiding_used: bool,
    /// Transform skip blocks use the ordinary residual syntax.
    pub ts_residual_coding_disabled: bool,
    /// The Rice parameter of transform skip blocks.
    pub ts_residual_coding_rice_idx_minus1: u32,
    /// The last position counts from the bottom-right.
    pub reverse_last_sig_coeff: bool,
    /// Extensions of later editions.
    pub extension_data_bytes: Vec<u32>,
    /// The bits of an offset. `write` raises it as far as the offsets need.
    pub entry_offset_len_minus1: u32,
    /// The sizes of all substreams but the last; see [`Self::set_entry_points`].
    pub entry_point_offset_minus1: Vec<u32>,
    /// Where the slice data starts in the RBSP. Parsing sets it; `write` ignores it.
    pub data_offset: usize,
}

impl SliceHeader {
    /// The start of a slice's RBSP, which the slice data follows. It includes `picture_header` if
    /// `picture_header_in_slice_header` is set.
    pub fn write(&self, context: SliceContext<'_>, picture_header: &PictureHeader) -> Result<Vec<u8>> {
        let mut picture_header = picture_header.clone();
        if !self.picture_header_in_slice_header {
            // This fills in the inferred fields, on which the slice header's syntax depends.
            picture_header.code(&mut BitWriter::default(), context.sps, context.pps)?;
        }
        coder::write(self, |header, c| header.code(c, context, &mut picture_header))
    }

    /// Parses the start of a slice's RBSP. A picture header inside it replaces `picture_header`.
    pub fn parse(rbsp: &[u8], context: SliceContext<'_>, picture_header: &mut PictureHeader) -> Result<Self> {
        Self::read(Parser::new(rbsp), context, picture_header)
    }

    pub(super) fn read(
        parser: Parser<'_>,
        context: SliceContext<'_>,
        ph: &mut PictureHeader,
    ) -> Result<Self> {
        let mut own = PictureHeader::default();
        let carries_picture_header = parser.next_bit_is_set();
        let in_force = if carries_picture_header { &mut own } else { &mut *ph };
        let header = parser.parse(|header: &mut Self, c| header.code(c, context, in_force))?;
        if carries_picture_header {
            *ph = own;
        }
        Ok(header)
    }

    /// Sets the entry points from the sizes of the slice's substreams, with their emulation prevention.
    pub fn set_entry_points(&mut self, sizes: &[usize]) {
        let all_but_last = &sizes[..sizes.len().saturating_sub(1)];
        self.entry_point_offset_minus1 =
            all_but_last.iter().map(|size| size.saturating_sub(1) as u32).collect();
    }

    /// `SliceQpY`.
    pub fn qp(&self, pps: &Pps) -> i32 {
        26 + pps.init_qp_minus26 + self.qp_delta
    }

    /// The tiles, or the part of one, that the slice covers, in CTUs and in coding order.
    pub fn segments(&self, partition: &Partition) -> Result<Vec<Rect>> {
        let first = self.slice_address as usize;
        if partition.slices.is_empty() {
            let tiles = partition.tiles.iter().skip(first);
            return Ok(tiles.take(self.num_tiles_in_slice_minus1 as usize + 1).collect());
        }
        let slices = partition.slices_of_subpicture(self.subpic_id);
        let slice = slices.get(first).ok_or(SyntaxError::Invalid("the slice is not one of the PPS's"))?;
        Ok(slice.segments.clone())
    }

    fn code(&mut self, c: &mut dyn Coder, context: SliceContext<'_>, ph: &mut PictureHeader) -> Result {
        let SliceContext { sps, pps, nal_type, .. } = context;
        c.flag("sh_picture_header_in_slice_header_flag", &mut self.picture_header_in_slice_header)?;
        if self.picture_header_in_slice_header {
            let in_ph = [pps.rpl_info_in_ph, pps.dbf_info_in_ph, pps.sao_info_in_ph, pps.alf_info_in_ph];
            require(
                sps.subpic_info.is_none() && !in_ph.contains(&true) && !pps.qp_delta_info_in_ph,
                "with subpictures or an info_in_ph flag, the picture header needs its own NAL unit",
            )?;
            ph.code(c, sps, pps)?;
        }
        self.code_address(c, context)?;
        if ph.inter_slice_allowed {
            let mut code = self.slice_type as u32;
            c.ue("sh_slice_type", &mut code, if ph.intra_slice_allowed { 2 } else { 1 })?;
            self.slice_type = [SliceType::B, SliceType::P, SliceType::I][code as usize];
        } else {
            infer("sh_slice_type", &mut self.slice_type, SliceType::I)?;
        }
        if nal_type.is_irap() || nal_type == NalType::Gdr {
            c.flag("sh_no_output_of_prior_pics_flag", &mut self.no_output_of_prior_pics)?;
        }
        if pps.alf_info_in_ph {
            infer("the slice's ALF", &mut self.alf, ph.alf.clone())?;
        } else {
            self.alf.code(c.when(sps.alf_enabled), "sh", sps)?;
        }
        for (name, used, enabled) in [
            ("sh_lmcs_used_flag", &mut self.lmcs_used, ph.lmcs_aps_id.is_some()),
            (
                "sh_explicit_scaling_list_used_flag",
                &mut self.explicit_scaling_list_used,
                ph.scaling_list_aps_id.is_some(),
            ),
        ] {
            c.flag_or(enabled && !self.picture_header_in_slice_header, name, used, enabled)?;
        }
        if pps.rpl_info_in_ph {
            infer("the slice's ref_pic_lists", &mut self.ref_pic_lists, ph.ref_pic_lists.clone())?;
        } else if !nal_type.is_idr() || sps.idr_rpl_present {
            RefPicList::code_both(&mut self.ref_pic_lists, c, sps, pps)?;
        }
        if self.slice_type != SliceType::I {
            self.code_active_references(c, pps)?;
            self.code_inter_tools(c, context, ph)?;
        }
        self.code_qp_and_filters(c, context, ph)?;
        self.code_residual_tools(c, sps)?;
        c.when(pps.slice_header_extension_present)
            .header_extension("sh_slice_header", &mut self.extension_data_bytes)?;
        if sps.entry_point_offsets_present {
            self.code_entry_points(c, context)?;
        }
        c.fixed("byte_alignment_bit_equal_to_one", 1, 1)?;
        c.align("byte_alignment_bit_equal_to_zero")?;
        self.data_offset = c.position() / 8;
        Ok(())
    }

    fn code_address(
        &mut self,
        c: &mut dyn Coder,
        SliceContext { sps, partition, .. }: SliceContext<'_>,
    ) -> Result {
        let id_bits = sps.subpic_info.as_ref().map_or(0, |info| info.id_len_minus1 + 1);
        c.when(id_bits > 0).u("sh_subpic_id", id_bits, &mut self.subpic_id)?;
        let raster_scan = partition.slices.is_empty();
        let addresses = if raster_scan {
            partition.tiles.count()
        } else {
            partition.slices_of_subpicture(self.subpic_id).len()
        };
        require(addresses > 0, "sh_subpic_id names no subpicture")?;
        let last = addresses as u32 - 1;
        c.when(last > 0).u_max("sh_slice_address", ceil_log2(addresses), &mut self.slice_address, last)?;
        let extra_bits = sps.extra_sh_bit_present.iter().filter(|&&present| present).count();
        c.flags("sh_extra_bit", &mut self.extra_bits, extra_bits)?;
        let further = last - self.slice_address;
        c.when(raster_scan && further > 0).ue(
            "sh_num_tiles_in_slice_minus1",
            &mut self.num_tiles_in_slice_minus1,
            further,
        )
    }

    fn code_active_references(&mut self, c: &mut dyn Coder, pps: &Pps) -> Result {
        let mut entries = self.ref_pic_lists.each_ref().map(RefPicList::num_ref_entries);
        let lists = if self.slice_type == SliceType::B { 2 } else { 1 };
        require(!entries[..lists].contains(&0), "an inter slice has an empty reference picture list")?;
        entries[lists..].fill(0);
        let default = [0, 1].map(|list| entries[list].min(pps.num_ref_idx_default_active_minus1[list] + 1));
        let active = &mut self.num_ref_idx_active;
        *active =
            [0, 1].map(|list| if active[list] == 0 || list >= lists { default[list] } else { active[list] });
        require(
            active[0] <= entries[0] && active[1] <= entries[1],
            "more references are active than listed",
        )?;

        if entries.iter().any(|&count| count > 1) {
            self.num_ref_idx_active_override |= *active != default;
            c.flag("sh_num_ref_idx_active_override_flag", &mut self.num_ref_idx_active_override)?;
        }
        for (active, entries) in active.iter_mut().zip(entries) {
            if self.num_ref_idx_active_override && entries > 1 {
                let mut minus1 = *active - 1;
                c.ue("sh_num_ref_idx_active_minus1", &mut minus1, entries.min(15) - 1)?;
                *active = minus1 + 1;
            }
        }
        Ok(())
    }

    fn code_inter_tools(
        &mut self,
        c: &mut dyn Coder,
        context: SliceContext<'_>,
        ph: &PictureHeader,
    ) -> Result {
        let SliceContext { sps, pps, .. } = context;
        let is_b = self.slice_type == SliceType::B;
        c.when(pps.cabac_init_present).flag("sh_cabac_init_flag", &mut self.cabac_init)?;
        if ph.temporal_mvp_enabled {
            let (from_l0, ref_idx) = (&mut self.collocated_from_l0, &mut self.collocated_ref_idx);
            if pps.rpl_info_in_ph {
                infer("sh_collocated_from_l0_flag", from_l0, ph.collocated_from_l0 || !is_b)?;
                infer("sh_collocated_ref_idx", ref_idx, ph.collocated_ref_idx)?;
            } else {
                code_collocated(c, "sh", self.num_ref_idx_active, from_l0, ref_idx)?;
            }
        }
        let weighted = if is_b { pps.weighted_bipred } else { pps.weighted_pred };
        if weighted && !pps.wp_info_in_ph {
            return self.pred_weight_table.code(
                c,
                (sps, pps),
                &self.ref_pic_lists,
                Some(self.num_ref_idx_active),
            );
        }
        infer("the slice's pred_weight_table", &mut self.pred_weight_table, ph.pred_weight_table.clone())
    }

    fn code_qp_and_filters(
        &mut self,
        c: &mut dyn Coder,
        context: SliceContext<'_>,
        ph: &PictureHeader,
    ) -> Result {
        let SliceContext { sps, pps, .. } = context;
        if pps.qp_delta_info_in_ph {
            infer("sh_qp_delta", &mut self.qp_delta, ph.qp_delta)?;
        } else {
            c.se("sh_qp_delta", &mut self.qp_delta, qp_delta_range(sps, pps))?;
        }
        self.chroma_qp_offsets.code(
            c.when(pps.slice_chroma_qp_offsets_present),
            "sh",
            "",
            sps.joint_cbcr_enabled,
        )?;
        c.when(!pps.cu_chroma_qp_offset_list.is_empty())
            .flag("sh_cu_chroma_qp_offset_enabled_flag", &mut self.cu_chroma_qp_offset_enabled)?;
        let sao = sps.sao_enabled && !pps.sao_info_in_ph;
        c.flag_or(sao, "sh_sao_luma_used_flag", &mut self.sao_luma_used, ph.sao_luma_enabled)?;
        c.flag_or(
            sao && sps.has_chroma(),
            "sh_sao_chroma_used_flag",
            &mut self.sao_chroma_used,
            ph.sao_chroma_enabled,
        )?;
        c.when(pps.deblocking_filter_override_enabled && !pps.dbf_info_in_ph)
            .flag("sh_deblocking_params_present_flag", &mut self.deblocking_params_present)?;
        if self.deblocking_params_present {
            self.deblocking.code_override(c, "sh", pps)
        } else {
            infer("the slice's deblocking", &mut self.deblocking, ph.deblocking)
        }
    }

    fn code_residual_tools(&mut self, c: &mut dyn Coder, sps: &Sps) -> Result {
        c.when(sps.dep_quant_enabled).flag("sh_dep_quant_used_flag", &mut self.dep_quant_used)?;
        c.when(sps.sign_data_hiding_enabled && !self.dep_quant_used)
            .flag("sh_sign_data_hiding_used_flag", &mut self.sign_data_hiding_used)?;
        c.when(sps.transform_skip_enabled && !self.dep_quant_used && !self.sign_data_hiding_used)
            .flag("sh_ts_residual_coding_disabled_flag", &mut self.ts_residual_coding_disabled)?;
        let extension = sps.range_extension.unwrap_or_default();
        c.when(extension.ts_residual_coding_rice_present_in_sh && !self.ts_residual_coding_disabled).u(
            "sh_ts_residual_coding_rice_idx_minus1",
            3,
            &mut self.ts_residual_coding_rice_idx_minus1,
        )?;
        c.when(extension.reverse_last_sig_coeff_enabled)
            .flag("sh_reverse_last_sig_coeff_flag", &mut self.reverse_last_sig_coeff)
    }

    fn code_entry_points(&mut self, c: &mut dyn Coder, context: SliceContext<'_>) -> Result {
        let substreams =
            |segment: &Rect| if context.sps.entropy_coding_sync_enabled { segment.height } else { 1 };
        let count = self.segments(context.partition)?.iter().map(substreams).sum::<usize>() - 1;
        let offsets = &mut self.entry_point_offset_minus1;
        if let Some(bits_left) = c.bits_before_stop_bit(usize::MAX) {
            require(count <= bits_left, "the slice is too short for its entry points")?;
            offsets.resize(count, 0);
        }
        require(offsets.len() == count, "the slice needs one entry point for each substream but the first")?;
        if let Some(&largest) = offsets.iter().max() {
            self.entry_offset_len_minus1 = self.entry_offset_len_minus1.max(largest.max(1).ilog2());
            c.ue("sh_entry_offset_len_minus1", &mut self.entry_offset_len_minus1, 31)?;
        }
        let bits = self.entry_offset_len_minus1 + 1;
        offsets.iter_mut().try_for_each(|offset| c.u("sh_entry_point_offset_minus1", bits, offset))
    }
}
