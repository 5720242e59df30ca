//! The adaptive loop filter (ALF) and cross-component ALF (CC-ALF): designs a picture's Wiener filters, and decides
//! which CTUs use which.
//!
//! Each CTU's covariances ("moments") are gathered once. The gain of any filter follows from them, so no filter is
//! tried on samples. Distortion is divided by lambda, so all figures are in bits: a *gain* is the distortion removed,
//! and a *profit* is a gain minus the bits that signal it.

mod aps_cache;
mod chroma;
mod classes;
mod luma;
mod moments;
mod selection;
pub mod statistics;

use venc_common::filter::alf::{CtuFilters, FilterCounts, LumaChoice};
use venc_common::syntax::{AlfControl, AlfData, AlfFilter, Aps, ApsParams};

pub use self::aps_cache::{ApsCache, Standing};
use self::chroma::{ChromaFilters, Users};
use self::luma::{FIXED_SET_BITS, LumaPlan, best_fixed_set, plan_luma};
use self::moments::{Moments, Probe};
use self::statistics::CtuStatistics;
use crate::config::{APS_IDS, AlfEffort};

/// An APS without its filters: start code, NAL header, ID and flags.
const EMPTY_APS_BITS: f32 = 64.0;
/// The most cross-component filters of a component in an APS.
const MAX_CROSS_FILTERS: usize = 4;

/// A CTU's statistics, and the gains in it of the luma sets in earlier APSs and of the best fixed set.
#[derive(Default)]
pub struct Measured {
    statistics: CtuStatistics,
    /// By APS ID.
    earlier_gains: [f32; APS_IDS as usize],
    fixed: Option<(u8, f32)>,
}

impl Measured {
    pub fn new(statistics: CtuStatistics, aps_cache: &ApsCache, effort: &AlfEffort) -> Self {
        let mut earlier_gains = [0.0; APS_IDS as usize];
        for aps in aps_cache.usable() {
            earlier_gains[aps.id as usize] =
                aps.luma.as_ref().map_or(0.0, |(_, probe)| probe.gain(&statistics));
        }
        Self { fixed: effort.fixed_sets.then(|| best_fixed_set(&statistics)), earlier_gains, statistics }
    }
}

/// The inputs that the luma, chroma and CC-ALF decisions share.
#[derive(Clone, Copy)]
struct Scope<'a> {
    ctus: &'a [&'a Measured],
    aps_cache: &'a ApsCache,
    effort: &'a AlfEffort,
    /// The price of naming an APS in every slice header.
    id_bits: f32,
    /// The overhead of a new APS in bits, or 0 if an earlier kind of filter already needs one.
    aps_bits: f32,
}

impl Scope<'_> {
    fn paid_if(self, is_new: bool) -> Self {
        Self { aps_bits: if is_new { 0.0 } else { self.aps_bits }, ..self }
    }
}

/// Each kind of filter as chosen, before a new APS has its ID.
struct Draft {
    luma: LumaPlan,
    chroma: ChromaFilters<6>,
    cross: Vec<ChromaFilters<7>>,
}

impl Draft {
    fn new(mut scope: Scope<'_>) -> Self {
        let (ctus, aps_cache, effort) = (scope.ctus, scope.aps_cache, scope.effort);
        let luma = plan_luma(&scope);
        scope = scope.paid_if(luma.new.is_some());
        let moments = (0..2)
            .flat_map(|plane| ctus.iter().map(move |ctu| ctu.statistics.chroma[plane].chroma()))
            .collect();
        let earlier = aps_cache
            .usable()
            .map(|aps| (aps.id, aps.data.chroma_filters.iter().map(|filter| filter.coeff).collect()));
        let chroma = Users { scope: &scope, moments }.choose(earlier, effort.chroma_filters);
        scope = scope.paid_if(chroma.is_new());
        let cross = (0..2).filter(|_| effort.cross_component).map(|plane| {
            let moments = ctus.iter().zip(&chroma.selections[plane].picks).map(|(ctu, pick)| {
                ctu.statistics.chroma[plane]
                    .cross_after(pick.map_or(&[0; 6], |filter| &chroma.filters[usize::from(filter)]))
            });
            let earlier = aps_cache.usable().map(|aps| (aps.id, aps.data.cc_filters[plane].clone()));
            let set = Users { scope: &scope, moments: moments.collect() }
                .choose(earlier, effort.chroma_filters.min(MAX_CROSS_FILTERS));
            scope = scope.paid_if(set.is_new());
            set
        });
        let cross = cross.collect();
        Self { luma, chroma, cross }
    }

    fn earlier_ids(&self) -> Vec<u32> {
        let sets = self.cross.iter().filter_map(|set| set.earlier).chain(self.chroma.earlier);
        sets.chain(self.luma.listed.iter().copied()).collect()
    }

    fn new_aps(&self) -> Option<AlfData> {
        let mut data = AlfData::default();
        if let Some(luma) = &self.luma.new {
            (data.luma_filters, data.luma_coeff_delta_idx) = (unclipped(&luma.filters), luma.filter_of_class);
        }
        if self.chroma.is_new() {
            data.chroma_filters = unclipped(&self.chroma.filters);
        }
        for (filters, set) in data.cc_filters.iter_mut().zip(&self.cross).filter(|(_, set)| set.is_new()) {
            filters.clone_from(&set.filters);
        }
        Some(data).filter(|data| *data != AlfData::default())
    }

    fn control(&self, new_id: u32) -> (AlfControl, FilterCounts) {
        let aps_id_luma: Vec<u32> =
            self.luma.listed.iter().copied().chain(self.luma.new.as_ref().map(|_| new_id)).collect();
        let counts = FilterCounts {
            luma: aps_id_luma.len() as u32,
            chroma: [0, 1].map(|plane| self.chroma.count(plane)),
            cross: [0, 1].map(|plane| self.cross.get(plane).map_or(0, |set| set.count(0))),
        };
        let control = AlfControl {
            enabled: counts != FilterCounts::default() || !self.luma.selection.is_idle(),
            aps_id_luma,
            cb_enabled: counts.chroma[0] > 0,
            cr_enabled: counts.chroma[1] > 0,
            aps_id_chroma: if counts.chroma == [0; 2] { 0 } else { self.chroma.earlier.unwrap_or(new_id) },
            cc_aps_id: [0, 1]
                .map(|plane| (counts.cross[plane] > 0).then(|| self.cross[plane].earlier.unwrap_or(new_id))),
        };
        (control, counts)
    }

    fn ctu(&self, address: usize, measured: &Measured, counts: &FilterCounts) -> CtuFilters {
        let luma = self.luma.selection.picks[address].and_then(|pick| match u32::from(pick) < counts.luma {
            true => Some(LumaChoice::Aps(pick)),
            false => measured.fixed.map(|(set, _)| LumaChoice::Fixed(set)),
        });
        CtuFilters {
            luma,
            chroma: [0, 1].map(|plane| self.chroma.selections[plane].picks[address]),
            cross: [0, 1].map(|plane| self.cross.get(plane)?.selections[0].picks[address]),
        }
    }
}

fn unclipped<const TAPS: usize>(filters: &[[i8; TAPS]]) -> Vec<AlfFilter<TAPS>> {
    filters.iter().map(|&coeff| AlfFilter { coeff, ..AlfFilter::default() }).collect()
}

/// The ALF of one picture, the same in all of its slices.
pub struct Decision {
    /// To be sent before the picture.
    pub aps: Option<Aps>,
    pub control: AlfControl,
    pub counts: FilterCounts,
    /// In raster order.
    pub ctus: Vec<CtuFilters>,
    /// The cache after this picture, including its own APS.
    pub aps_cache: ApsCache,
}

impl Decision {
    /// `ctus` were measured against `aps_cache`.
    pub fn new(ctus: &[&Measured], mut aps_cache: ApsCache, effort: &AlfEffort, slices: usize) -> Self {
        let id_bits = (APS_IDS.ilog2() as usize * slices) as f32;
        let (draft, new) = loop {
            let draft =
                Draft::new(Scope { ctus, aps_cache: &aps_cache, effort, id_bits, aps_bits: EMPTY_APS_BITS });
            match (draft.new_aps(), aps_cache.spare_id(&draft.earlier_ids())) {
                (Some(_), None) => aps_cache.forget_stalest(),
                (data, id) => break (draft, id.zip(data)),
            }
        };
        aps_cache.mark_used(&draft.earlier_ids());
        let (control, counts) = draft.control(new.as_ref().map_or(0, |(id, _)| *id));
        let aps = new.map(|(id, data)| {
            aps_cache.store(id, data.clone());
            aps(id, data)
        });
        let ctus = ctus.iter().enumerate().map(|(address, ctu)| draft.ctu(address, ctu, &counts)).collect();
        Self { aps, control, counts, ctus, aps_cache }
    }

    /// The cache with only the APSs that the slice headers name.
    pub fn named_cache(&self) -> ApsCache {
        let AlfControl { aps_id_luma, aps_id_chroma, cc_aps_id, .. } = &self.control;
        let chroma = (self.counts.chroma != [0; 2]).then_some(aps_id_chroma);
        self.aps_cache.only(|id| {
            aps_id_luma.iter().chain(chroma).chain(cc_aps_id.iter().flatten()).any(|&named| named == id)
        })
    }

    pub fn named_aps(&self) -> Vec<Aps> {
        self.named_cache().usable().map(|stored| aps(stored.id, stored.data.clone())).collect()
    }

    /// The best of these filters for a CTU of another picture, which was measured against their APSs.
    pub fn pick(&self, ctu: &Measured) -> CtuFilters {
        let Self { control, counts, aps_cache, .. } = self;
        let index_bits = libm::log2f(counts.luma.max(1) as f32);
        let sets = (0..).zip(&control.aps_id_luma);
        let sets =
            sets.map(|(place, &id)| (LumaChoice::Aps(place), ctu.earlier_gains[id as usize] - index_bits));
        let fixed = ctu.fixed.map(|(set, gain)| (LumaChoice::Fixed(set), gain - FIXED_SET_BITS));
        let mut filters =
            CtuFilters { luma: best(sets.chain(fixed)).filter(|_| control.enabled), ..CtuFilters::default() };
        for (plane, moments) in ctu.statistics.chroma.iter().enumerate() {
            let mut chosen = &[0; 6];
            if counts.chroma[plane] > 0 {
                let offered = &aps_cache.get(control.aps_id_chroma).data.chroma_filters;
                filters.chroma[plane] =
                    best_filter(&moments.chroma(), offered.iter().map(|filter| &filter.coeff));
                chosen = filters.chroma[plane].map_or(chosen, |filter| &offered[usize::from(filter)].coeff);
            }
            if let Some(id) = control.cc_aps_id[plane] {
                let offered = &aps_cache.get(id).data.cc_filters[plane];
                filters.cross[plane] = best_filter(&moments.cross_after(chosen), offered.iter());
            }
        }
        filters
    }
}

fn aps(id: u32, data: AlfData) -> Aps {
    Aps { adaptation_parameter_set_id: id, chroma_present: true, params: ApsParams::Alf(data) }
}

/// The choice with the highest profit, if that pays for turning the filter on.
fn best<T>(profits: impl Iterator<Item = (T, f32)>) -> Option<T> {
    const SWITCH_BITS: f32 = 3.0;
    profits
        .filter(|(_, profit)| *profit > SWITCH_BITS)
        .max_by(|a, b| a.1.total_cmp(&b.1))
        .map(|(choice, _)| choice)
}

/// The same among chroma or CC-ALF filters, whose index is truncated unary.
fn best_filter<'a, const TAPS: usize, const LEN: usize>(
    moments: &Moments<TAPS, LEN>,
    filters: impl ExactSizeIterator<Item = &'a [i8; TAPS]>,
) -> Option<u8> {
    let last = filters.len() as u8 - 1;
    let profit = |(index, filter): (u8, _)| {
        (index, moments.gain(&Probe::new(filter)) - f32::from(last.min(index + 1)))
    };
    best((0..).zip(filters).map(profit))
}
