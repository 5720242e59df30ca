//! The NAL unit types, picture header and slice headers of a composed picture.

use std::fmt::Debug;

use super::sets::Scaffold;
use super::{Part, common};
use crate::compose::writer::Sets;
use crate::compose::{Cause, Result};
use crate::syntax::{CodedSlice, NalType, PictureHeader, Pps, SliceHeader, SliceType};

/// The NAL unit type of each part's slices. They are all the same unless they `may_mix`.
pub(super) fn nal_types(
    parts: &[Part<'_>],
    starts_sequence: bool,
    may_mix: bool,
    scaffold: &Scaffold,
) -> Vec<NalType> {
    use NalType::{Cra, Gdr, IdrNLp, IdrWRadl, Radl, Rasl, Trail};
    let own = |part: &Part<'_>| match part.slices().next().map_or(Trail, |slice| slice.nal.nal_type) {
        Gdr if part.picture.is_random_access(part.subpicture) => Cra,
        nal_type => nal_type,
    };
    let types: Vec<_> = parts.iter().map(own).collect();
    let all = |test: &dyn Fn(NalType) -> bool| types.iter().all(|&nal_type| test(nal_type));
    let shared = if starts_sequence {
        if all(&|nal_type| nal_type == IdrNLp) { IdrNLp } else { IdrWRadl }
    } else if all(&NalType::is_irap) {
        // An IDR picture would reset the POC, which some slot still continues.
        Cra
    } else if all(&|nal_type| nal_type == types[0]) && (types[0] != Gdr || scaffold.allows_gdr()) {
        types[0]
    } else if may_mix {
        return mixed(&types);
    } else if all(&|nal_type| matches!(nal_type, Radl | Rasl)) {
        Rasl
    } else {
        Trail
    };
    vec![shared; parts.len()]
}

/// The nearest mix of NAL unit types that the standard allows: no GDR, and only trailing subpictures beside
/// key ones. Key subpictures all become CRA, since FFmpeg and VVdeC take an IDR subpicture for the start of a
/// sequence.
fn mixed(types: &[NalType]) -> Vec<NalType> {
    let has_key = types.iter().any(|nal_type| nal_type.is_irap());
    let convert = |&nal_type: &NalType| match nal_type {
        _ if nal_type.is_irap() => NalType::Cra,
        _ if has_key || nal_type == NalType::Gdr => NalType::Trail,
        _ => nal_type,
    };
    types.iter().map(convert).collect()
}

/// The picture headers of some slots.
struct Headers<'a>(Vec<(usize, &'a PictureHeader)>);

impl<'a> Headers<'a> {
    /// Those of the parts that have such a slice.
    fn with(parts: &[Part<'a>], wanted: fn(SliceType) -> bool) -> Self {
        let parts = parts
            .iter()
            .enumerate()
            .filter(|(_, part)| part.slices().any(|slice| wanted(slice.header.slice_type)));
        Self(parts.map(|(index, part)| (index, &part.picture.coded.header)).collect())
    }

    /// The value of a field in all of them.
    fn agreed<T: Debug + Default + PartialEq>(&self, field: &str, get: fn(&PictureHeader) -> T) -> Result<T> {
        let value = common(self.0.iter().map(|&(index, header)| (index, get(header))));
        value.map(Option::unwrap_or_default).map_err(|(index, found, expected)| {
            let (field, found, expected) = (field.into(), format!("{found:?}"), format!("{expected:?}"));
            Cause::Differs { field, found, expected }.at(index)
        })
    }
}

/// A picture header under which every part's slices decode as they did under their own.
pub(super) fn picture_header(
    parts: &[Part<'_>],
    types: &[NalType],
    poc: i64,
    sets: &Sets,
) -> Result<PictureHeader> {
    let all = Headers::with(parts, |_| true);
    let intra = Headers::with(parts, |slice_type| slice_type == SliceType::I);
    let inter = Headers::with(parts, |slice_type| slice_type != SliceType::I);
    for &(index, header) in &all.0 {
        let tools = [
            ("luma mapping (ph_lmcs_enabled_flag)", header.lmcs_aps_id.is_some()),
            ("a scaling list (ph_explicit_scaling_list_enabled_flag)", header.scaling_list_aps_id.is_some()),
            ("a virtual boundary (ph_virtual_boundaries_present_flag)", header.virtual_boundaries.is_some()),
        ];
        if let Some((tool, _)) = tools.into_iter().find(|&(_, is_used)| is_used) {
            return Err(Cause::Unmergeable(tool).at(index));
        }
    }
    let is_mixed = sets.pps.mixed_nalu_types_in_pic;
    let gdr_pic = types[0] == NalType::Gdr;
    let recoveries = all.0.iter().map(|(_, header)| header.recovery_poc_cnt);
    let lsb_bits = sets.sps.poc_lsb_bits();
    Ok(PictureHeader {
        gdr_or_irap_pic: gdr_pic || (types[0].is_irap() && !is_mixed),
        gdr_pic,
        recovery_poc_cnt: recoveries.max().filter(|_| gdr_pic).unwrap_or(0),
        non_ref_pic: all.0.iter().all(|(_, header)| header.non_ref_pic),
        inter_slice_allowed: !inter.0.is_empty(),
        intra_slice_allowed: !intra.0.is_empty(),
        pic_parameter_set_id: sets.pps.pic_parameter_set_id,
        pic_order_cnt_lsb: poc.rem_euclid(1 << lsb_bits) as u32,
        pic_output: all.agreed("ph_pic_output_flag", |ph| ph.pic_output)?,
        joint_cbcr_sign: all.agreed("ph_joint_cbcr_sign_flag", |ph| ph.joint_cbcr_sign)?,
        partition_constraints_override: all.0.iter().any(|(_, header)| header.partition_constraints_override),
        intra_slice_luma: intra.agreed("the split limits of intra luma", |ph| ph.intra_slice_luma)?,
        intra_slice_chroma: intra.agreed("the split limits of intra chroma", |ph| ph.intra_slice_chroma)?,
        cu_qp_delta_subdiv_intra_slice: intra
            .agreed("ph_cu_qp_delta_subdiv_intra_slice", |ph| ph.cu_qp_delta_subdiv_intra_slice)?,
        cu_chroma_qp_offset_subdiv_intra_slice: intra
            .agreed("ph_cu_chroma_qp_offset_subdiv_intra_slice", |ph| {
                ph.cu_chroma_qp_offset_subdiv_intra_slice
            })?,
        inter_slice: inter.agreed("the split limits of inter slices", |ph| ph.inter_slice)?,
        cu_qp_delta_subdiv_inter_slice: inter
            .agreed("ph_cu_qp_delta_subdiv_inter_slice", |ph| ph.cu_qp_delta_subdiv_inter_slice)?,
        cu_chroma_qp_offset_subdiv_inter_slice: inter
            .agreed("ph_cu_chroma_qp_offset_subdiv_inter_slice", |ph| {
                ph.cu_chroma_qp_offset_subdiv_inter_slice
            })?,
        temporal_mvp_enabled: inter.agreed("ph_temporal_mvp_enabled_flag", |ph| ph.temporal_mvp_enabled)?,
        mmvd_fullpel_only: inter.agreed("ph_mmvd_fullpel_only_flag", |ph| ph.mmvd_fullpel_only)?,
        mvd_l1_zero: inter.agreed("ph_mvd_l1_zero_flag", |ph| ph.mvd_l1_zero)?,
        bdof_disabled: inter.agreed("ph_bdof_disabled_flag", |ph| ph.bdof_disabled)?,
        dmvr_disabled: inter.agreed("ph_dmvr_disabled_flag", |ph| ph.dmvr_disabled)?,
        prof_disabled: inter.agreed("ph_prof_disabled_flag", |ph| ph.prof_disabled)?,
        ..PictureHeader::default()
    })
}

/// A slice's header under the composed `pps`, still with its own IDs and reference lists.
pub(super) fn slice_header(slice: &CodedSlice, part: &Part<'_>, pps: &Pps) -> SliceHeader {
    let header = &slice.header;
    SliceHeader {
        picture_header_in_slice_header: false,
        no_output_of_prior_pics: false,
        num_ref_idx_active_override: false,
        qp_delta: header.qp(&part.picture.coded.pps) - 26 - pps.init_qp_minus26,
        deblocking_params_present: header.deblocking != pps.deblocking,
        ..header.clone()
    }
}
