//! Writes a picture's access unit: parameter sets, APS, picture header, slices and the hash SEI.

use venc_common::syntax::{
    AlfControl, Aps, NalHeader, NalType, PictureHash, PictureHeader, RefPicList, SeiMessage, SliceContext,
    SliceHeader, SliceType, SyntaxError, VirtualBoundaries, write_annex_b,
};

use super::padding::{SliceLoad, zero_words};
use crate::plan::gop::{PictureKind, Plan};
use crate::sequence::ParameterSets;

/// The CABAC data of one segment: the CTUs that a slice and a tile have in common.
pub struct Substream {
    pub data: Vec<u8>,
    pub bins: u64,
    /// The luma samples that it codes.
    pub area: usize,
}

/// A coded picture, still without its headers.
pub struct AccessUnit<'a> {
    pub sets: &'a ParameterSets,
    pub plan: &'a Plan,
    pub qp: i32,
    /// Whether SAO is used in luma, and in chroma.
    pub sao: [bool; 2],
    pub alf: Option<&'a AlfControl>,
    pub alf_aps: Option<&'a Aps>,
    /// Pictures from a GDR picture to its recovery point.
    pub recovery_count: u32,
    pub virtual_boundaries: Option<VirtualBoundaries>,
    /// Each slice's segments, in coding order.
    pub substreams: Vec<&'a Substream>,
    pub hash: Option<PictureHash>,
}

impl AccessUnit<'_> {
    pub fn write(self) -> Result<Vec<u8>, SyntaxError> {
        let ParameterSets { sps, pps, partition, bytes, has_fixed_slices } = self.sets;
        let mut out = if self.plan.kind() == PictureKind::Inter { Vec::new() } else { bytes.clone() };
        let mut emit = |nal_type, rbsp: &[u8]| {
            write_annex_b(&mut out, NalHeader::new(nal_type, self.plan.temporal_id), rbsp)
        };
        if !has_fixed_slices && self.plan.kind() == PictureKind::Inter {
            emit(NalType::Pps, &pps.write()?);
        }
        if let Some(aps) = self.alf_aps {
            emit(NalType::PrefixAps, &aps.write()?);
        }
        let picture_header = self.picture_header();
        let mut header = self.slice_header();
        if !header.picture_header_in_slice_header {
            emit(NalType::Ph, &picture_header.write(sps, pps)?);
        }
        for ((slice, own), words) in partition.slices.iter().zip(self.slices()).zip(self.zero_words()) {
            let own: Vec<&[u8]> = own.iter().map(|substream| &substream.data[..]).collect();
            header.subpic_id = partition.subpictures[slice.subpicture].id;
            header.slice_address = slice.address;
            header.set_entry_points(&own);
            let context = SliceContext { sps, pps, partition, nal_type: self.plan.nal_type };
            let mut rbsp = header.write(context, &picture_header)?;
            own.iter().for_each(|substream| rbsp.extend_from_slice(substream));
            rbsp.resize(rbsp.len() + 2 * words, 0);
            emit(self.plan.nal_type, &rbsp);
        }
        if let Some(hash) = self.hash {
            emit(NalType::SuffixSei, &SeiMessage::write_all(&[SeiMessage::PictureHash(hash)])?);
        }
        Ok(out)
    }

    /// The substreams of each slice.
    fn slices(&self) -> impl Iterator<Item = &[&Substream]> {
        let mut rest = self.substreams.as_slice();
        self.sets.partition.slices.iter().map_while(move |slice| rest.split_off(..slice.segments.len()))
    }

    /// The `cabac_zero_word`s after each slice.
    fn zero_words(&self) -> Vec<usize> {
        let bit_depth = u64::from(self.sets.sps.bitdepth_minus8) + 8;
        let load = |own: &[&Substream]| SliceLoad {
            bins: own.iter().map(|substream| substream.bins).sum(),
            data_bytes: own.iter().map(|substream| substream.data.len() as u64).sum(),
            raw_bits: own.iter().map(|substream| substream.area as u64 * bit_depth * 3 / 2).sum(),
        };
        let mut loads = self.slices().map(load);
        let subpictures = self.sets.partition.slices.chunk_by(|a, b| a.subpicture == b.subpicture);
        subpictures
            .flat_map(|slices| zero_words(&Vec::from_iter(loads.by_ref().take(slices.len()))))
            .collect()
    }

    fn picture_header(&self) -> PictureHeader {
        let plan = self.plan;
        PictureHeader {
            gdr_or_irap_pic: plan.kind() != PictureKind::Inter,
            gdr_pic: plan.nal_type == NalType::Gdr,
            non_ref_pic: !plan.is_reference,
            inter_slice_allowed: !plan.is_intra(),
            intra_slice_allowed: plan.is_intra(),
            pic_order_cnt_lsb: (plan.poc % (1 << self.sets.sps.poc_lsb_bits())) as u32,
            recovery_poc_cnt: if plan.kind() == PictureKind::Gdr { self.recovery_count } else { 0 },
            virtual_boundaries: self.virtual_boundaries.clone(),
            joint_cbcr_sign: self.sets.sps.joint_cbcr_enabled,
            temporal_mvp_enabled: plan.collocated.is_some(),
            ..PictureHeader::default()
        }
    }

    fn slice_header(&self) -> SliceHeader {
        let (plan, ParameterSets { sps, pps, partition, .. }) = (self.plan, self.sets);
        // References that only later pictures use are kept as inactive entries of list 0.
        let inactive = plan.kept.iter().filter(|index| !plan.lists.iter().any(|list| list.contains(index)));
        let lists =
            [plan.lists[0].iter().chain(inactive).collect::<Vec<_>>(), plan.lists[1].iter().collect()];
        SliceHeader {
            picture_header_in_slice_header: self.sets.has_fixed_slices
                && partition.slices.len() == 1
                && sps.subpic_info.is_none(),
            slice_type: if plan.is_intra() { SliceType::I } else { SliceType::B },
            ref_pic_lists: lists
                .map(|list| RefPicList::short_term(list.iter().map(|&&index| -plan.distance_to(index)))),
            num_ref_idx_active: plan.lists.each_ref().map(|list| list.len() as u32),
            collocated_from_l0: plan.collocated != Some(1),
            qp_delta: self.qp - 26 - pps.init_qp_minus26,
            alf: self.alf.cloned().unwrap_or_default(),
            sao_luma_used: self.sao[0],
            sao_chroma_used: self.sao[1],
            dep_quant_used: sps.dep_quant_enabled,
            ..SliceHeader::default()
        }
    }
}
