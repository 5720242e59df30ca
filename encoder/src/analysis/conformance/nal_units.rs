//! The order and the types of one picture's NAL units.

use venc_common::syntax::{NalHeader, NalType, SliceType};

use super::picture::{Current, is_random_access, picture_type};
use super::report::{Findings, require};

pub(super) fn check(current: &Current<'_>, found: &mut Findings) {
    if let Some(at) = current.captured.unescaped_at {
        found.add(super::Rule::Syntax, format!("byte {at}: a NAL unit lacks an emulation prevention byte"));
    }
    check_order(current, found);
    check_temporal_ids(current, found);
    check_picture_type(current, found);
    check_mixed_types(current, found);
}

fn check_order(current: &Current<'_>, found: &mut Findings) {
    use NalType::{Aud, Eob, Eos, Fd, PrefixAps, SuffixAps, SuffixSei};
    let (mut slices, mut before) = (0, None);
    for nal_type in current.units.iter().map(|unit| unit.header.nal_type) {
        let (is_in_place, place) = match nal_type {
            NalType::Other(_) => continue,
            Aud => (before.is_none(), "first in its access unit"),
            PrefixAps => (slices == 0, "before the picture's first slice"),
            SuffixAps | Eos | Eob => (slices == current.slices.len(), "after the picture's last slice"),
            SuffixSei | Fd => (slices > 0, "after a slice"),
            _ => (true, ""),
        };
        let name = nal_type.name();
        require!(found, NalUnits, is_in_place, "{name} must come {place}");
        if let Some(end @ (Eos | Eob)) = before {
            let may_follow = end == Eos && matches!(nal_type, Eos | Eob);
            require!(found, NalUnits, may_follow, "{name} follows {} in the same picture", end.name());
        }
        slices += usize::from(nal_type.is_slice());
        before = Some(nal_type);
    }
}

fn check_temporal_ids(current: &Current<'_>, found: &mut Findings) {
    use NalType::{Dci, Eob, Eos, Opi, Pps, PrefixAps, Sps, SuffixAps, Vps};
    let (own, top) = (current.temporal_id(), current.top_sublayer());
    require!(found, NalUnits, own <= top, "TemporalId {own} is above sps_max_sublayers_minus1 of {top}");
    for NalHeader { nal_type, temporal_id, .. } in current.units.iter().map(|unit| unit.header) {
        let is_allowed = match nal_type {
            NalType::Other(_) => true,
            Opi | Dci | Vps | Sps | Eos | Eob => temporal_id == 0,
            Pps | PrefixAps | SuffixAps => temporal_id >= own,
            NalType::Stsa => temporal_id == own && own > 0,
            _ if is_random_access(nal_type) => temporal_id == 0 && own == 0,
            _ => temporal_id == own,
        };
        let name = nal_type.name();
        require!(
            found,
            NalUnits,
            is_allowed,
            "{name} cannot have TemporalId {temporal_id} in a picture of sublayer {own}"
        );
    }
}

/// What the picture header and the delimiter say of the slices.
fn check_picture_type(current: &Current<'_>, found: &mut Findings) {
    let (header, nal_type) = (&current.header, picture_type(current));
    let is_random_access = nal_type.is_some_and(is_random_access);
    let agrees =
        header.gdr_pic == (nal_type == Some(NalType::Gdr)) && (is_random_access || !header.gdr_or_irap_pic);
    require!(
        found,
        NalUnits,
        agrees,
        "ph_gdr_or_irap_pic_flag and ph_gdr_pic_flag contradict the NAL unit type"
    );
    let is_irap_by_header = header.gdr_or_irap_pic && !header.gdr_pic;
    let has_inter_irap = (is_irap_by_header && header.inter_slice_allowed)
        || current
            .slices
            .iter()
            .any(|slice| slice.nal.nal_type.is_irap() && slice.header.slice_type != SliceType::I);
    require!(found, RandomAccess, !has_inter_irap, "an IRAP picture or subpicture allows P or B slices");

    if let Some(aud) = current.aud {
        let needed = current.slices.iter().map(|slice| 2 - slice.header.slice_type as u32).max().unwrap_or(0);
        require!(
            found,
            NalUnits,
            aud.pic_type >= needed,
            "aud_pic_type {} rules out the picture's slices",
            aud.pic_type
        );
        let is_true = is_random_access || !aud.irap_or_gdr;
        require!(found, NalUnits, is_true, "aud_irap_or_gdr_flag is 1, but the picture is neither");
    }
}

fn check_mixed_types(current: &Current<'_>, found: &mut Findings) {
    let (is_mixed, flag) = (picture_type(current).is_none(), current.pps.mixed_nalu_types_in_pic);
    require!(
        found,
        MixedNalTypes,
        is_mixed == flag,
        "pps_mixed_nalu_types_in_pic_flag is {}, but the slices have {}",
        u8::from(flag),
        if is_mixed { "several NAL unit types" } else { "one NAL unit type" }
    );
    if !is_mixed {
        return;
    }
    let types = || current.slices.iter().map(|slice| slice.nal.nal_type);
    require!(
        found,
        MixedNalTypes,
        types().all(|own| own != NalType::Gdr),
        "GDR slices are mixed with others"
    );
    if let Some(irap) = types().find(|own| own.is_irap()) {
        let is_allowed = types().all(|own| own == irap || own == NalType::Trail);
        require!(
            found,
            MixedNalTypes,
            is_allowed,
            "{} slices can be mixed only with TRAIL slices",
            irap.name()
        );
    }
    for (slices, subpicture) in current.subpictures().zip(&current.partition.subpictures) {
        let is_uniform = slices.iter().all(|slice| slice.nal.nal_type == slices[0].nal.nal_type);
        let id = subpicture.id;
        require!(found, MixedNalTypes, is_uniform, "the slices of subpicture {id} differ in NAL unit type");
        let is_intra = slices.iter().all(|slice| slice.header.slice_type == SliceType::I);
        require!(
            found,
            MixedNalTypes,
            is_intra || subpicture.treated_as_pic,
            "subpicture {id} has inter slices, so it needs sps_subpic_treated_as_pic_flag"
        );
    }
}
