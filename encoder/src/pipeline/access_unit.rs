//! Writes a picture's access unit: parameter sets, APS, picture header, slices and the hash SEI.

use venc_common::cabac::ArithmeticEncoder;
use venc_common::syntax::{
    AlfControl, Aps, NalHeader, NalType, PictureHash, PictureHeader, RefPicList, SeiMessage, SliceContext,
    SliceHeader, SliceType, SyntaxError, VirtualBoundaries, append_escaped, write_annex_b,
};

use super::padding::{Padder, SliceLoad, ZERO_WORD};
use crate::plan::gop::{PictureKind, Plan};
use crate::sequence::ParameterSets;

/// The CABAC data from one entry point to the next.
pub struct Substream {
    /// With emulation prevention. What comes before it never ends in a zero byte, so it can be escaped by itself.
    escaped: Vec<u8>,
    load: SliceLoad,
}

impl Substream {
    /// Ends a substream that codes `area` luma samples.
    pub fn new(encoder: ArithmeticEncoder, area: usize) -> Self {
        let (bins, data) = (encoder.bins(), encoder.finish());
        let mut escaped = Vec::with_capacity(data.len());
        append_escaped(&mut escaped, &data);
        Self { escaped, load: SliceLoad { bins, data_bytes: data.len() as u64, area: area as u64 } }
    }

    pub fn len(&self) -> usize {
        self.escaped.len()
    }
}

/// The loop filters whose syntax a slice's CTUs have.
#[derive(Clone, Copy, PartialEq)]
pub struct SliceFilters<'a> {
    /// SAO in luma, and in chroma.
    pub sao: [bool; 2],
    pub alf: Option<&'a AlfControl>,
}

/// What a picture's headers are made from.
#[derive(Clone, Copy)]
pub struct Headers<'a> {
    pub sets: &'a ParameterSets,
    pub plan: &'a Plan,
    pub qp: i32,
}

/// A coded picture that grows a slice at a time.
pub struct AccessUnit {
    pub data: Vec<u8>,
    picture_header: PictureHeader,
    slice_header: SliceHeader,
    padder: Padder,
}

impl AccessUnit {
    /// Writes all that comes before the first slice.
    pub fn new(
        headers: Headers<'_>,
        alf_aps: &[Aps],
        virtual_boundaries: Option<VirtualBoundaries>,
    ) -> Result<Self, SyntaxError> {
        let ParameterSets { sps, pps, bytes, has_fixed_slices, .. } = headers.sets;
        let is_inter = headers.plan.kind() == PictureKind::Inter;
        let mut unit = Self {
            data: if is_inter { Vec::new() } else { bytes.clone() },
            picture_header: PictureHeader { virtual_boundaries, ..headers.picture_header() },
            slice_header: headers.slice_header(),
            padder: Padder::new(u64::from(sps.bitdepth_minus8) + 8),
        };
        if !has_fixed_slices && is_inter {
            unit.emit(headers, NalType::Pps, &pps.write()?);
        }
        for aps in alf_aps {
            unit.emit(headers, NalType::PrefixAps, &aps.write()?);
        }
        if !unit.slice_header.picture_header_in_slice_header {
            unit.emit(headers, NalType::Ph, &unit.picture_header.write(sps, pps)?);
        }
        Ok(unit)
    }

    fn emit(&mut self, headers: Headers<'_>, nal_type: NalType, rbsp: &[u8]) {
        write_annex_b(&mut self.data, NalHeader::new(nal_type, headers.plan.temporal_id), rbsp);
    }

    /// Writes slice number `index`, which is the next.
    pub fn add_slice(
        &mut self,
        headers: Headers<'_>,
        index: usize,
        filters: SliceFilters<'_>,
        substreams: &[Substream],
    ) -> Result<(), SyntaxError> {
        let (ParameterSets { sps, pps, partition, .. }, nal_type) = (headers.sets, headers.plan.nal_type);
        let (slice, header) = (&partition.slices[index], &mut self.slice_header);
        header.subpic_id = partition.subpictures[slice.subpicture].id;
        header.slice_address = slice.address;
        header.alf = filters.alf.cloned().unwrap_or_default();
        [header.sao_luma_used, header.sao_chroma_used] = filters.sao;
        header.set_entry_points(&Vec::from_iter(substreams.iter().map(Substream::len)));
        let rbsp = header.write(SliceContext { sps, pps, partition, nal_type }, &self.picture_header)?;
        self.emit(headers, nal_type, &rbsp);
        substreams.iter().for_each(|substream| self.data.extend_from_slice(&substream.escaped));
        let words =
            self.padder.words_after(slice.subpicture, substreams.iter().map(|substream| substream.load));
        self.data.extend(std::iter::repeat_n(ZERO_WORD, words).flatten());
        Ok(())
    }

    pub fn add_hash(&mut self, headers: Headers<'_>, hash: PictureHash) -> Result<(), SyntaxError> {
        self.emit(headers, NalType::SuffixSei, &SeiMessage::write_all(&[SeiMessage::PictureHash(hash)])?);
        Ok(())
    }
}

impl Headers<'_> {
    fn picture_header(&self) -> PictureHeader {
        let plan = self.plan;
        PictureHeader {
            gdr_or_irap_pic: plan.kind() != PictureKind::Inter,
            gdr_pic: plan.nal_type == NalType::Gdr,
            non_ref_pic: !plan.is_reference,
            inter_slice_allowed: !plan.is_intra(),
            intra_slice_allowed: plan.is_intra(),
            pic_order_cnt_lsb: (plan.poc % (1 << self.sets.sps.poc_lsb_bits())) as u32,
            recovery_poc_cnt: if plan.kind() == PictureKind::Gdr { plan.recovery_count() } else { 0 },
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
            slice_type: match plan.lists.each_ref().map(Vec::is_empty) {
                [true, _] => SliceType::I,
                [_, true] => SliceType::P,
                _ => SliceType::B,
            },
            ref_pic_lists: lists
                .map(|list| RefPicList::short_term(list.iter().map(|&&index| -plan.distance_to(index)))),
            num_ref_idx_active: plan.lists.each_ref().map(|list| list.len() as u32),
            collocated_from_l0: plan.collocated != Some(1),
            qp_delta: self.qp - 26 - pps.init_qp_minus26,
            dep_quant_used: sps.dep_quant_enabled,
            ..SliceHeader::default()
        }
    }
}
