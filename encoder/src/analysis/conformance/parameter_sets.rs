//! What an SPS and a PPS must agree on, and what may not change.

use std::collections::BTreeMap;
use std::sync::Arc;

use venc_common::syntax::{NalType, Pps, Sps, TimingHrd, VirtualBoundaries};

use super::picture::Current;
use super::report::{Findings, require};

#[derive(Default)]
pub(super) struct ParameterSets {
    /// The `TemporalId` of the PPS under each ID.
    pps_sublayers: BTreeMap<u32, u8>,
    /// The sets of the picture before, and whether its picture header was in its slice.
    last: Option<(Arc<Sps>, Arc<Pps>, bool)>,
    /// `general_timing_hrd_parameters()`, from the last SPS that had them.
    timing: Option<TimingHrd>,
    capabilities: Option<Vec<u8>>,
}

impl ParameterSets {
    pub fn check(&mut self, current: &Current<'_>, found: &mut Findings) {
        self.check_units(current, found);
        let (sps, pps) = (&current.sps, &current.pps);
        let header_in_slice = current.slices[0].header.picture_header_in_slice_header;
        let last = self.last.replace((sps.clone(), pps.clone(), header_in_slice));
        if let Some((last_sps, last_pps, last_in_slice)) = last.as_ref().filter(|_| !current.is_first) {
            for (name, is_same) in [
                ("the SPS", Arc::ptr_eq(last_sps, sps) || last_sps == sps),
                ("pps_no_pic_partition_flag", last_pps.tiling.is_some() == pps.tiling.is_some()),
                ("sh_picture_header_in_slice_header_flag", *last_in_slice == header_in_slice),
            ] {
                require!(found, ParameterSets, is_same, "{name} changes within a sequence");
            }
        }
        if last.is_none_or(|last| !Arc::ptr_eq(&last.0, sps) || !Arc::ptr_eq(&last.1, pps)) {
            self.check_timing(sps, found);
            check_pair(sps, pps, found);
        }
        if let Some(lines) = current.header.virtual_boundaries.as_ref().or(sps.virtual_boundaries.as_ref()) {
            check_virtual_boundaries(lines, sps, found);
        }
        let has_one_slice = current.slices.len() == 1;
        require!(
            found,
            NalUnits,
            has_one_slice || !header_in_slice,
            "the first of several slices holds the picture header"
        );
    }

    fn check_units(&mut self, current: &Current<'_>, found: &mut Findings) {
        let mut contents = BTreeMap::new();
        for (header, rbsp) in current.payloads() {
            match (header.nal_type, rbsp.first()) {
                (NalType::Pps, Some(first)) => {
                    let id = u32::from(first >> 2);
                    self.pps_sublayers.insert(id, header.temporal_id);
                    let is_same = contents.insert(id, rbsp).is_none_or(|earlier| earlier == rbsp);
                    require!(
                        found,
                        ParameterSets,
                        is_same,
                        "the picture comes with two different PPSs of ID {id}"
                    );
                }
                (NalType::Dci, _) => {
                    let is_same = self.capabilities.get_or_insert_with(|| rbsp.to_vec()) == rbsp;
                    require!(found, ParameterSets, is_same, "the decoding capability information changes");
                }
                _ => {}
            }
        }
        let id = current.pps.pic_parameter_set_id;
        let sublayer = self.pps_sublayers.get(&id).copied().unwrap_or(0);
        require!(
            found,
            ParameterSets,
            sublayer <= current.temporal_id(),
            "PPS {id} came in the higher sublayer {sublayer}"
        );
    }

    fn check_timing(&mut self, sps: &Sps, found: &mut Findings) {
        if let Some(timing) = &sps.timing_hrd {
            let general = TimingHrd { sublayers: Vec::new(), ..timing.clone() };
            let is_same = self.timing.replace(general.clone()).is_none_or(|earlier| earlier == general);
            require!(found, ParameterSets, is_same, "general_timing_hrd_parameters change within the stream");
        }
    }
}

fn check_pair(sps: &Sps, pps: &Pps, found: &mut Findings) {
    let wraps = pps.pic_width_minus_wraparound_offset;
    for (used, is_used, enabled, is_enabled) in [
        ("pps_weighted_pred_flag", pps.weighted_pred, "sps_weighted_pred_flag", sps.weighted_pred),
        ("pps_weighted_bipred_flag", pps.weighted_bipred, "sps_weighted_bipred_flag", sps.weighted_bipred),
        ("pps_ref_wraparound_enabled_flag", wraps.is_some(), "the SPS's flag", sps.ref_wraparound_enabled),
        (
            "a scaling window",
            pps.scaling_window.is_some(),
            "reference resampling",
            sps.ref_pic_resampling_enabled,
        ),
    ] {
        require!(found, ParameterSets, !is_used || is_enabled, "{used} needs {enabled}");
    }

    let [width, height] = pps.size();
    let unit = 1 << sps.min_cb_log2().max(3);
    require!(
        found,
        ParameterSets,
        width % unit == 0 && height % unit == 0,
        "the size of {width}x{height} is no multiple of {unit}"
    );
    let is_largest =
        [width, height] == [sps.pic_width_max_in_luma_samples, sps.pic_height_max_in_luma_samples];
    require!(
        found,
        ParameterSets,
        !is_largest || pps.conformance_window.is_none(),
        "a PPS of the SPS's picture size has a conformance window of its own"
    );
    let fits_wraparound =
        |offset| offset + (1 << (sps.ctu_log2() - sps.min_cb_log2())) + 2 <= width >> sps.min_cb_log2();
    require!(
        found,
        ParameterSets,
        wraps.is_none_or(fits_wraparound),
        "the picture is too narrow for its wrap-around offset"
    );
    let full_width = width.div_ceil(1 << sps.ctu_log2()) as usize;
    let mut subpictures = sps.subpic_info.iter().flat_map(|info| &info.subpics);
    require!(
        found,
        ParameterSets,
        !sps.ref_wraparound_enabled
            || subpictures.all(|own| !own.treated_as_pic || own.rect.width == full_width),
        "wrap-around motion is enabled with a subpicture that is narrower than the picture and treated as one"
    );
    require!(
        found,
        ParameterSets,
        !sps.res_change_in_clvs_allowed || sps.virtual_boundaries.is_none(),
        "the SPS has virtual boundaries, though the picture size may change"
    );
    let rises = sps.dpb_parameters.is_sorted_by(|low, high| {
        low.max_dec_pic_buffering_minus1 <= high.max_dec_pic_buffering_minus1
            && low.max_num_reorder_pics <= high.max_num_reorder_pics
    });
    require!(
        found,
        ParameterSets,
        rises,
        "a sublayer has a smaller DPB or less reordering than the one below"
    );
}

fn check_virtual_boundaries(lines: &VirtualBoundaries, sps: &Sps, found: &mut Findings) {
    let ctu = 1 << sps.ctu_log2();
    for places in [&lines.pos_x_minus1, &lines.pos_y_minus1] {
        let mut pairs =
            places.iter().enumerate().flat_map(|(at, a)| places[..at].iter().map(move |b| (a, b)));
        let are_apart = pairs.all(|(a, b)| 8 * a.abs_diff(*b) >= ctu);
        require!(
            found,
            ParameterSets,
            are_apart,
            "two virtual boundaries are less than a CTU of {ctu} apart"
        );
    }
}
