//! The parameter sets of a composed stream, and whether a source's agree with them.

use std::sync::Arc;

use super::mosaic::Mosaic;
use super::{ComposerOptions, Part};
use crate::compose::cutout::{self, Cutout, spans};
use crate::compose::writer::Sets;
use crate::compose::{Cause, Result, first_level};
use crate::geometry::{Partition, Rect, Subpicture};
use crate::syntax::{CodedPicture, DpbParameters, Pps, Sps, SublayerTiming, SyntaxError, TimingHrd, Window};

/// The number of reference pictures that every level allows at any picture size. Slots need not keep the same
/// references, so the stream's DPB size asks for all of them.
const ROOM: u32 = 7;

/// The parameter sets and slot layout, which stay the same when slots change their sources.
#[derive(Debug)]
pub(super) struct Scaffold {
    plain: Arc<Sets>,
    mixed: Option<Arc<Sets>>,
    /// With the reference lists in the picture header, which halves the bytes of an idle slot.
    listing: Option<Arc<Sets>>,
    /// The slots in coding order.
    pub order: Vec<usize>,
    cutouts: Vec<Cutout>,
    sps_tools: Sps,
    pps_tools: Pps,
}

impl Scaffold {
    pub fn new(places: &[[usize; 2]], parts: &[Part<'_>], options: ComposerOptions) -> Result<Self> {
        let first = &parts[0].picture.coded;
        let (sps_tools, pps_tools) = (sps_tools(&first.sps), pps_tools(&first.pps));
        let (mut cutouts, mut crops) = (Vec::new(), Vec::new());
        for (slot, part) in parts.iter().enumerate() {
            let (cutout, crop) = examine(part, &sps_tools, &pps_tools).map_err(|cause| cause.at(slot))?;
            cutouts.push(cutout);
            crops.push(crop);
        }
        let mosaic = Mosaic::new(places, &cutouts, sps_tools.ctu_log2())?;
        let mut sps = sequence(parts, &sps_tools, options);
        let crop = if options.uncropped { Window::default() } else { outer_crop(&mosaic, &crops) };
        cutout::resize(&mut sps, mosaic.size, crop);
        let subpictures =
            mosaic.order.iter().map(|&slot| Subpicture::independent(mosaic.rects[slot], slot as u32));
        sps.set_subpictures(&subpictures.collect::<Vec<_>>());

        let filters = |exist: fn(&Cutout) -> bool, cross: fn(&Pps) -> bool| {
            let first = parts.iter().zip(&cutouts).find(|(_, cutout)| exist(cutout));
            first.is_some_and(|(part, _)| cross(&part.picture.coded.pps))
        };
        let mut pps = Pps {
            init_qp_minus26: first.pps.init_qp_minus26,
            num_ref_idx_default_active_minus1: first.pps.num_ref_idx_default_active_minus1,
            loop_filter_across_tiles_enabled: filters(Cutout::has_tiles, |pps| {
                pps.loop_filter_across_tiles_enabled
            }),
            loop_filter_across_slices_enabled: filters(has_slices, |pps| {
                pps.loop_filter_across_slices_enabled
            }),
            ..pps_tools.clone()
        };
        let slices = mosaic.order.iter().flat_map(|&slot| {
            let Rect { x, y, .. } = mosaic.rects[slot];
            cutouts[slot].slices.iter().map(move |slice| Rect { x: x + slice.x, y: y + slice.y, ..*slice })
        });
        pps.set_layout(
            &sps,
            &spans(&mosaic.edges[0]),
            &spans(&mosaic.edges[1]),
            &slices.collect::<Vec<_>>(),
        )?;
        sps.profile_tier_level.general_constraints = pps.slice_promise(&sps);
        let partition = Partition::new(&sps, &pps)?;
        let mut sources: Vec<_> = parts.iter().map(|part| &part.picture.coded).collect();
        // Several subpictures of one stream share its bit rate.
        sources.dedup_by(|a, b| std::ptr::eq(*a, *b));
        first_level::choose(&sps, &partition, partition.slices.len(), &sources)?
            .write_to(&mut sps.profile_tier_level);

        let mixing = Pps { pic_parameter_set_id: 1, mixed_nalu_types_in_pic: true, ..pps.clone() };
        let mixed = options.mixed_nal.then(|| Sets::new(sps.clone(), mixing)).transpose()?;
        let listing = Pps { pic_parameter_set_id: 1, rpl_info_in_ph: true, ..pps.clone() };
        let listing =
            (parts.len() > 1 && !options.mixed_nal).then(|| Sets::new(sps.clone(), listing)).transpose()?;
        Ok(Self {
            plain: Sets::new(sps, pps)?,
            mixed,
            listing,
            order: mosaic.order,
            cutouts,
            sps_tools,
            pps_tools,
        })
    }

    /// The sets of a picture whose NAL unit types differ, or do not.
    pub fn sets(&self, is_mixed: bool) -> &Arc<Sets> {
        self.mixed.as_ref().filter(|_| is_mixed).unwrap_or(&self.plain)
    }

    /// The parameter sets for a picture whose slices share their reference lists, if there are special ones
    /// for that.
    pub fn listing_sets(&self) -> Option<&Arc<Sets>> {
        self.listing.as_ref()
    }

    pub fn allows_mixing(&self) -> bool {
        self.mixed.is_some()
    }

    pub fn allows_gdr(&self) -> bool {
        self.plain.sps.gdr_enabled
    }

    /// Checks that a part's slice data means the same in `slot`.
    pub fn check(&self, slot: usize, part: &Part<'_>) -> Result<(), Cause> {
        let (cutout, _) = examine(part, &self.sps_tools, &self.pps_tools)?;
        let (own, shared) = (&part.picture.coded.pps, &self.plain.pps);
        let ([width, height], [slot_width, slot_height]) = (cutout.size, self.cutouts[slot].size);
        if cutout != self.cutouts[slot] {
            return Err(Cause::Layout(format!(
                "it is coded as {width}x{height} and its place as {slot_width}x{slot_height}: give it the size, tiles and slices of the input that it replaces"
            )));
        }
        let filters = [
            (
                "tiles",
                cutout.has_tiles(),
                own.loop_filter_across_tiles_enabled,
                shared.loop_filter_across_tiles_enabled,
            ),
            (
                "slices",
                has_slices(&cutout),
                own.loop_filter_across_slices_enabled,
                shared.loop_filter_across_slices_enabled,
            ),
        ];
        match filters.into_iter().find(|&(_, exist, own, shared)| exist && own != shared) {
            Some((kind, _, own, shared)) => {
                Err(differs(format!("pps_loop_filter_across_{kind}_enabled_flag"), own.into(), shared.into()))
            }
            None => Ok(()),
        }
    }

    /// Checks a picture's reference count and temporal ID against the limits in the SPS.
    pub fn check_room(&self, references: usize, temporal_id: u8) -> Result<(), Cause> {
        let sps = &self.plain.sps;
        if references > sps.dpb_parameters[0].max_dec_pic_buffering_minus1 as usize {
            return Err(Cause::Unmergeable(
                "more references than the buffer holds (dpb_max_dec_pic_buffering_minus1)",
            ));
        }
        if u32::from(temporal_id) > sps.max_sublayers_minus1 {
            return Err(Cause::Unmergeable("a layer that the first inputs lack (sps_max_sublayers_minus1)"));
        }
        Ok(())
    }
}

fn has_slices(cutout: &Cutout) -> bool {
    cutout.slices.len() > 1
}

fn differs(field: String, found: i64, expected: i64) -> Cause {
    Cause::Differs { field, found: found.to_string(), expected: expected.to_string() }
}

/// A part's shape and cropping, if it uses these tools and none that depend on its place in the picture.
fn examine(part: &Part<'_>, sps: &Sps, pps: &Pps) -> Result<(Cutout, Window), Cause> {
    let coded: &CodedPicture = &part.picture.coded;
    let index = part.picture.find(part.subpicture)?;
    let bound_tools = [
        ("a raster-scan slice (pps_rect_slice_flag)", coded.partition.slices.is_empty()),
        (
            "motion that wraps around (sps_ref_wraparound_enabled_flag)",
            coded.pps.pic_width_minus_wraparound_offset.is_some(),
        ),
        ("a virtual boundary (sps_virtual_boundaries_present_flag)", coded.sps.virtual_boundaries.is_some()),
        ("a changing size (sps_res_change_in_clvs_allowed_flag)", coded.sps.res_change_in_clvs_allowed),
        (
            "a scaled reference (pps_scaling_window_explicit_signalling_flag)",
            coded.pps.scaling_window.is_some(),
        ),
    ];
    if let Some((tool, _)) = bound_tools.into_iter().find(|&(_, is_used)| is_used) {
        return Err(Cause::Unmergeable(tool));
    }
    compare(&sps_tools(&coded.sps), sps, Sps::elements)?;
    compare(&pps_tools(&coded.pps), pps, Pps::elements)?;
    Ok((Cutout::new(coded, index)?, cutout::crop(coded, index)))
}

type Elements = Result<Vec<(String, i64)>, SyntaxError>;

/// Names the first element in which two parameter sets differ.
fn compare<T: PartialEq>(own: &T, shared: &T, elements: fn(&T) -> Elements) -> Result<(), Cause> {
    if own == shared {
        return Ok(());
    }
    let mut pairs = elements(own)?.into_iter().zip(elements(shared)?);
    // A length differs only because something in what it measures does.
    match pairs.find(|(own, shared)| own != shared && own.0 != "sps_vui_payload_size_minus1") {
        Some(((field, found), (_, expected))) => Err(differs(field, found, expected)),
        None => Ok(()),
    }
}

/// An SPS with the fields cleared in which sources may differ. All other fields must agree, including any
/// added later.
fn sps_tools(sps: &Sps) -> Sps {
    const ANY_SIZE: usize = 128;
    let mut tools = Sps {
        seq_parameter_set_id: 0,
        max_sublayers_minus1: 0,
        gdr_enabled: false,
        ref_pic_resampling_enabled: false,
        log2_max_pic_order_cnt_lsb_minus4: 0,
        poc_msb_cycle_len_minus1: None,
        dpb_parameters: Vec::new(),
        long_term_ref_pics: false,
        idr_rpl_present: false,
        rpl1_same_as_rpl0: true,
        ref_pic_lists: Default::default(),
        virtual_boundaries_enabled: false,
        virtual_boundaries: None,
        res_change_in_clvs_allowed: false,
        timing_hrd: None,
        ..sps.clone()
    };
    cutout::resize(&mut tools, [ANY_SIZE; 2], Window::default());
    (tools.profile_tier_level.general_level_idc, tools.profile_tier_level.general_tier) = (0, false);
    if let Some(vui) = &mut tools.vui {
        (vui.aspect_ratio, vui.non_packed_constraint, vui.non_projected_constraint) = (None, false, false);
    }
    tools
}

/// The same for a PPS. What its picture headers held moves to the slices, where each can have its own.
fn pps_tools(pps: &Pps) -> Pps {
    Pps {
        pic_parameter_set_id: 0,
        seq_parameter_set_id: 0,
        mixed_nalu_types_in_pic: false,
        pic_width_in_luma_samples: 8,
        pic_height_in_luma_samples: 8,
        conformance_window: None,
        subpic_ids: Vec::new(),
        subpic_id_len_minus1: 0,
        tiling: None,
        loop_filter_across_tiles_enabled: false,
        loop_filter_across_slices_enabled: false,
        num_ref_idx_default_active_minus1: [0; 2],
        rpl1_idx_present: false,
        init_qp_minus26: 0,
        dbf_info_in_ph: false,
        rpl_info_in_ph: false,
        sao_info_in_ph: false,
        alf_info_in_ph: false,
        wp_info_in_ph: false,
        qp_delta_info_in_ph: false,
        ..pps.clone()
    }
}

/// The SPS that serves all parts, still without its size.
fn sequence(parts: &[Part<'_>], tools: &Sps, options: ComposerOptions) -> Sps {
    let most = |field: &dyn Fn(&Sps) -> u32| {
        parts.iter().map(|part| field(&part.picture.coded.sps)).max().unwrap_or(0)
    };
    let buffer = |sps: &Sps| sps.dpb_parameters.last().copied().unwrap_or_default();
    let first = &parts[0].picture.coded.sps;
    let timing = options.frame_rate.map(|[time_scale, num_units_in_tick]| TimingHrd {
        num_units_in_tick,
        time_scale,
        sublayers: vec![SublayerTiming { fixed_pic_rate_general: true, ..SublayerTiming::default() }],
        ..TimingHrd::default()
    });
    let mut sps = Sps {
        max_sublayers_minus1: most(&|sps| sps.max_sublayers_minus1),
        gdr_enabled: parts.iter().all(|part| part.picture.coded.sps.gdr_enabled),
        log2_max_pic_order_cnt_lsb_minus4: most(&|sps| sps.log2_max_pic_order_cnt_lsb_minus4),
        dpb_parameters: vec![DpbParameters {
            max_dec_pic_buffering_minus1: most(&|sps| buffer(sps).max_dec_pic_buffering_minus1).max(ROOM),
            max_num_reorder_pics: most(&|sps| buffer(sps).max_num_reorder_pics),
            max_latency_increase_plus1: 0,
        }],
        timing_hrd: timing.or_else(|| first.timing_hrd.clone()),
        ..tools.clone()
    };
    if let (Some(vui), Some(own)) = (&mut sps.vui, &first.vui) {
        vui.aspect_ratio = own.aspect_ratio;
    }
    sps
}

/// The cropping that all slots along each side of the picture ask for.
fn outer_crop(mosaic: &Mosaic, crops: &[Window]) -> Window {
    let [width, height] = mosaic.edges.each_ref().map(|edges| edges[edges.len() - 1]);
    let least = |touches: &dyn Fn(Rect) -> bool, offset: fn(&Window) -> u32| {
        let along = mosaic.rects.iter().zip(crops).filter(|(rect, _)| touches(**rect));
        along.map(|(_, crop)| offset(crop)).min().unwrap_or(0)
    };
    Window {
        left_offset: least(&|rect| rect.x == 0, |crop| crop.left_offset),
        right_offset: least(&|rect| rect.right() == width, |crop| crop.right_offset),
        top_offset: least(&|rect| rect.y == 0, |crop| crop.top_offset),
        bottom_offset: least(&|rect| rect.bottom() == height, |crop| crop.bottom_offset),
    }
}
