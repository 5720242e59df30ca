//! The steps of the adaptive loop filter (ALF): measure each run of CTUs, decide once, filter each run.

use std::sync::{Arc, OnceLock};

use venc_common::cabac::BinWriter;
use venc_common::filter::alf::{Classes, CtuFilters, LumaChoice, LumaTable, Piece, Window, fixed_set};
use venc_common::geometry::Rect;
use venc_common::picture::{Component, PlanePart, RegionMut};
use venc_common::syntax::{AlfControl, Aps, NalType};

use super::{PictureCoder, cells};
use crate::loopfilter::alf::statistics::{CtuStatistics, Gatherer};
use crate::loopfilter::alf::{ApsCache, Decision, Measured, Standing};
use crate::plan::gop::Plan;
use crate::plan::{fill, filled};
use crate::sequence::Sequence;

/// Where a picture leaves its decision, for itself or for later pictures.
pub type DecisionCell = Arc<OnceLock<Decision>>;
/// The filters that were chosen for each CTU, in raster order.
pub type Picks = Arc<[OnceLock<CtuFilters>]>;

/// How a picture comes by its filters.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum AlfRole {
    /// It measures all of its CTUs, and uses the decision that it then makes.
    Decides,
    /// Each CTU is measured, and picks among the filters of an earlier decision.
    Picks,
    /// Nothing is measured, and each CTU tries what was picked for it in an earlier picture.
    Borrows,
}

/// Which APSs of the decision that it uses go before a picture.
#[derive(Clone, Copy)]
pub enum AlfSending {
    Nothing,
    New,
    /// All that the decision names, for a decoder that starts here.
    All,
}

/// About what it costs to turn a filter off in one CTU among others that have it.
const SWITCH_BITS: f32 = 4.0;
/// About what it costs to turn a borrowed filter on, which most CTUs do not.
const BORROWING_BITS: f32 = 10.0;

/// The state of a picture that has ALF.
pub struct PictureAlf {
    pub role: AlfRole,
    pub sending: AlfSending,
    /// The decision that it uses or, if it decides for itself, builds on. `None` after a random access point.
    pub earlier: Option<DecisionCell>,
    /// Where it leaves the decision that it makes, if it makes one.
    pub made: Option<DecisionCell>,
    pub picks: Picks,
    /// Each CTU's block classes and statistics, in raster order.
    examined: Vec<OnceLock<Box<Examined>>>,
    /// For each CTU, the decision's filters, less those that turned out to do harm.
    applied: Vec<OnceLock<CtuFilters>>,
}

/// What measuring one CTU leaves for the decision and for filtering.
struct Examined {
    /// The block classes of each piece of the CTU between virtual boundaries.
    classes: Vec<Classes>,
    measured: Measured,
}

impl PictureAlf {
    pub(super) fn new(sequence: &Sequence, plan: &Plan) -> Option<Self> {
        (sequence.settings.has_alf() && plan.layer < sequence.settings.effort.alf.layers).then(|| Self {
            role: AlfRole::Decides,
            sending: AlfSending::New,
            earlier: None,
            made: Some(DecisionCell::default()),
            picks: cells(sequence.ctu_count()).into(),
            examined: cells(sequence.ctu_count()),
            applied: cells(sequence.ctu_count()),
        })
    }

    /// The decision that it uses.
    fn decision(&self) -> &Decision {
        let cell = if self.role == AlfRole::Decides { &self.made } else { &self.earlier };
        filled(cell.as_ref().expect("each role has its decision"))
    }
}

impl PictureCoder {
    fn alf_state(&self) -> &PictureAlf {
        self.alf.as_ref().expect("ALF steps run only in pictures with ALF")
    }

    /// The APSs to send before the picture.
    pub(super) fn alf_aps(&self) -> Vec<Aps> {
        match self.alf.as_ref().map(|alf| (alf.sending, alf)) {
            Some((AlfSending::New, alf)) => Vec::from_iter(alf.decision().aps.clone()),
            Some((AlfSending::All, alf)) => alf.decision().named_aps(),
            _ => Vec::new(),
        }
    }

    /// What a slice with ALF has in its header, unless the decision is to filter nothing.
    pub(super) fn alf_control(&self) -> Option<&AlfControl> {
        Some(&self.alf.as_ref()?.decision().control).filter(|control| control.enabled)
    }

    fn applied_filters(&self, (x, y): (usize, usize)) -> CtuFilters {
        *filled(&self.alf_state().applied[self.sequence.address(x, y)])
    }

    /// Whether any of these CTUs has been filtered.
    pub(super) fn uses_alf(&self, ctus: Rect) -> bool {
        ctus.points().any(|at| self.applied_filters(at) != CtuFilters::default())
    }

    fn aps_cache(&self) -> ApsCache {
        let standing = Standing {
            temporal_id: self.plan.temporal_id,
            is_leading: matches!(self.plan.nal_type, NalType::Rasl | NalType::Radl),
            is_disposable: !self.plan.is_reference,
        };
        let alf = self.alf_state();
        match &alf.earlier {
            // Only what is in use is sent again at a random access point, so the next decision may build on no more.
            Some(_) if alf.role == AlfRole::Picks => alf.decision().named_cache().passed_to(standing),
            Some(previous) => filled(previous).aps_cache.passed_to(standing),
            None => ApsCache::empty(self.sequence.settings.alf_aps_ids.clone(), standing),
        }
    }

    /// Classifies and measures a run of CTUs. Its neighbours must be deblocked, and the earlier decision made.
    pub fn measure_alf(&self, run: Rect) {
        let (sequence, settings, alf) = (&*self.sequence, &self.sequence.settings, self.alf_state());
        let (planes, aps_cache) = (self.deblocked_around(run), self.aps_cache());
        let mut gatherer = Gatherer::new(sequence.alf_statistics, settings.effort.alf.sampling);
        let [mut luma, mut chroma, mut source] = std::array::from_fn(|_| Window::default());
        for (x, y) in run.points() {
            let lambda = self.lambda(x, y);
            let weight = |component: Component| lambda.weight(component) / lambda.squared;
            let (mut classes, mut statistics) = (Vec::new(), CtuStatistics::default());
            for piece in self.pieces(x, y) {
                source.load(self.source.frame().plane(Component::Y).into(), &piece, Component::Y);
                let mut found = Classes::default();
                luma.load(planes[0], &piece, Component::Y);
                (sequence.alf.classify)(&luma, &mut found, settings.bit_depth);
                gatherer.luma(&luma, &found, &source, weight(Component::Y), &mut statistics);
                classes.push(found);
                for (component, moments) in Component::CHROMA.into_iter().zip(&mut statistics.chroma) {
                    chroma.load(planes[component.index()], &piece, component);
                    source.load(self.source.frame().plane(component).into(), &piece, component);
                    gatherer.chroma(&chroma, &luma, &source, weight(component), moments);
                }
            }
            let measured = Measured::new(statistics, &aps_cache, &settings.effort.alf);
            if alf.role == AlfRole::Picks {
                fill(&alf.picks[sequence.address(x, y)], alf.decision().pick(&measured));
            }
            fill(&alf.examined[sequence.address(x, y)], Box::new(Examined { classes, measured }));
        }
    }

    pub fn decide_alf(&self) {
        let (alf, sequence) = (self.alf_state(), &self.sequence);
        let ctus: Vec<&Measured> = alf.examined.iter().map(|ctu| &filled(ctu).measured).collect();
        let slices = sequence.partition().slices.len();
        let decision = Decision::new(&ctus, self.aps_cache(), &sequence.settings.effort.alf, slices);
        if alf.role == AlfRole::Decides {
            alf.picks.iter().zip(&decision.ctus).for_each(|(pick, &filters)| fill(pick, filters));
        }
        fill(alf.made.as_ref().expect("only a picture that makes a decision has this step"), decision);
    }

    /// Filters a run of CTUs into the decoded picture. Its neighbours must be deblocked, and the decision made.
    pub fn filter_alf(&self, run: Rect) {
        let (alf, rect, planes) =
            (self.alf_state(), self.sequence.in_samples(run), self.deblocked_around(run));
        let mut windows = [Window::default(), Window::default()];
        self.decoded.frame.edit(rect, |mut band| {
            for (x, y) in run.points() {
                let address = self.sequence.address(x, y);
                let (filters, examined) = (self.offered_filters(x, y), alf.examined[address].get());
                for (index, piece) in self.pieces(x, y).enumerate() {
                    let out = parts(&mut band, piece.rect.relative_to(rect));
                    let classes = examined.map(|examined| &examined.classes[index]);
                    self.filter_piece(out, &planes, &piece, filters, classes, &mut windows);
                }
                let out = parts(&mut band, self.sequence.ctu_rect(x, y).relative_to(rect));
                fill(&alf.applied[address], self.undo_harm(out, &planes, (x, y), filters));
            }
        });
        self.publish(rect);
    }

    fn offered_filters(&self, x: usize, y: usize) -> CtuFilters {
        let alf = self.alf_state();
        // A CTU without residual is a copy of samples that have been through the same filters already.
        match alf.role == AlfRole::Borrows
            && !self.analysed(x, y).coded.units().any(|unit| unit.has_residual())
        {
            true => CtuFilters::default(),
            false => *filled(&alf.picks[self.sequence.address(x, y)]),
        }
    }

    /// Filters are chosen on a subsample of each CTU, or on another picture, and can be far off. This undoes those that
    /// raised the CTU's error, and returns the ones that stay on.
    fn undo_harm(
        &self,
        mut out: [RegionMut<'_>; 3],
        planes: &[PlanePart<'_>; 3],
        (x, y): (usize, usize),
        mut filters: CtuFilters,
    ) -> CtuFilters {
        let (ctu, lambda) = (self.sequence.ctu_rect(x, y), self.lambda(x, y));
        let tolerated = if self.alf_state().role == AlfRole::Borrows { -BORROWING_BITS } else { SWITCH_BITS };
        for (component, unfiltered) in Component::ALL.into_iter().zip(planes) {
            let mut without = filters;
            match component.index().checked_sub(1) {
                None => without.luma = None,
                Some(plane) => (without.chroma[plane], without.cross[plane]) = (None, None),
            }
            if without == filters {
                continue;
            }
            let rect = ctu.scaled_down(component.subsampling());
            let (source, unfiltered) = (self.source.frame().plane(component).sub(rect), unfiltered.sub(rect));
            let filtered = &mut out[component.index()];
            let [before, after] = [unfiltered, filtered.as_region()]
                .map(|samples| self.sequence.distortion.sse(source, samples));
            if (after as i64 - before as i64) as f32 * lambda.weight(component) > tolerated * lambda.squared {
                filtered.copy_from(unfiltered);
                filters = without;
            }
        }
        filters
    }

    fn filter_piece(
        &self,
        mut out: [RegionMut<'_>; 3],
        planes: &[PlanePart<'_>; 3],
        piece: &Piece,
        filters: CtuFilters,
        classes: Option<&Classes>,
        [luma, chroma]: &mut [Window; 2],
    ) {
        let (kernels, bit_depth, alf) =
            (&self.sequence.alf, self.sequence.settings.bit_depth, self.alf_state());
        let Decision { control, aps_cache, .. } = alf.decision();
        if filters.luma.is_some() || filters.cross != [None; 2] {
            luma.load(planes[0], piece, Component::Y);
        }
        if let Some(choice) = filters.luma {
            let table = match choice {
                LumaChoice::Fixed(set) => &LumaTable::new(&fixed_set(set.into())),
                LumaChoice::Aps(place) => {
                    &aps_cache
                        .get(control.aps_id_luma[usize::from(place)])
                        .luma
                        .as_ref()
                        .expect("a listed APS has luma filters")
                        .0
                }
            };
            let mut found;
            let classes = match classes {
                Some(known) => known,
                None => {
                    found = Classes::default();
                    (kernels.classify)(luma, &mut found, bit_depth);
                    &found
                }
            };
            (kernels.luma)(&mut out[0], luma, classes, table, bit_depth);
        } else {
            out[0].copy_from(planes[0].sub(piece.rect));
        }
        for (plane, component) in Component::CHROMA.into_iter().enumerate() {
            let (out, deblocked) = (&mut out[component.index()], planes[component.index()]);
            if let Some(filter) = filters.chroma[plane] {
                chroma.load(deblocked, piece, component);
                let filters = &aps_cache.get(control.aps_id_chroma).data.chroma_filters;
                (kernels.chroma)(out, chroma, &filters[usize::from(filter)].coeff, bit_depth);
            } else {
                out.copy_from(deblocked.sub(piece.rect.scaled_down(1)));
            }
            if let Some((filter, id)) = filters.cross[plane].zip(control.cc_aps_id[plane]) {
                (kernels.cross)(
                    out,
                    luma,
                    &aps_cache.get(id).data.cc_filters[plane][usize::from(filter)],
                    bit_depth,
                );
            }
        }
    }

    /// The ALF syntax of a CTU whose slice has ALF.
    pub(super) fn write_alf(&self, writer: &mut impl BinWriter, x: usize, y: usize) {
        let [left, _, above, _] = self.sequence.neighbours(x, y);
        let neighbours = [left, above].map(|at| at.map(|at| self.applied_filters(at)).unwrap_or_default());
        self.applied_filters((x, y)).write(writer, &self.alf_state().decision().counts, neighbours);
    }
}

/// The three components of a rectangle of luma samples.
fn parts<'a>([luma, cb, cr]: &'a mut [RegionMut<'_>; 3], rect: Rect) -> [RegionMut<'a>; 3] {
    [luma.sub_mut(rect), cb.sub_mut(rect.scaled_down(1)), cr.sub_mut(rect.scaled_down(1))]
}
