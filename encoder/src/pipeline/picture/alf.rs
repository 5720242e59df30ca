//! The steps of the adaptive loop filter (ALF): measure each run of CTUs, decide once, filter each run.
//!
//! The decision needs the whole picture, so it holds every row back until the last is coded. In low delay the next
//! picture has nothing else to do meanwhile. So there only anchors decide, and the pictures between them reuse
//! ("borrow") the last anchor's filters.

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
use crate::sequence::{Order, Sequence};

/// Where a picture leaves its decision, for itself and for the next picture with ALF.
pub type DecisionCell = Arc<OnceLock<Decision>>;

/// About what it costs to turn a filter off in one CTU among others that have it.
const SWITCH_BITS: f32 = 4.0;
/// About what it costs to turn a borrowed filter on, which most CTUs do not.
const BORROWING_BITS: f32 = 10.0;

/// The state of a picture that has ALF.
pub struct PictureAlf {
    /// The decision of the last picture with ALF; `None` if a random access point has come since.
    previous: Option<DecisionCell>,
    pub decision: DecisionCell,
    /// The decision is an earlier picture's, and nothing is measured.
    pub is_borrowed: bool,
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
            previous: None,
            decision: DecisionCell::default(),
            is_borrowed: false,
            examined: cells(sequence.ctu_count()),
            applied: cells(sequence.ctu_count()),
        })
    }
}

impl PictureCoder {
    /// Links the picture to the last ALF decision since a random access point, so that it can reuse those APSs.
    pub fn follow_alf(&mut self, previous: &DecisionCell) {
        let Some(alf) = &mut self.alf else { return };
        alf.is_borrowed = matches!(self.sequence.settings.order, Order::LowDelay(_)) && self.plan.layer > 0;
        match alf.is_borrowed {
            true => alf.decision = Arc::clone(previous),
            false => alf.previous = Some(Arc::clone(previous)),
        }
    }

    fn alf_state(&self) -> &PictureAlf {
        self.alf.as_ref().expect("ALF steps run only in pictures with ALF")
    }

    /// The APS to send before the picture.
    pub(super) fn alf_aps(&self) -> Option<&Aps> {
        filled(&self.alf.as_ref().filter(|alf| !alf.is_borrowed)?.decision).aps.as_ref()
    }

    /// What a slice with ALF has in its header, unless the decision is to filter nothing.
    pub(super) fn alf_control(&self) -> Option<&AlfControl> {
        Some(&filled(&self.alf.as_ref()?.decision).control).filter(|control| control.enabled)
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
        match &self.alf_state().previous {
            Some(previous) => filled(previous).aps_cache.passed_to(standing),
            None => ApsCache::empty(self.sequence.settings.alf_aps_ids.clone(), standing),
        }
    }

    /// Classifies and measures a run of CTUs. Its neighbours must be deblocked, and the previous picture's decision
    /// made.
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
            fill(&alf.examined[sequence.address(x, y)], Box::new(Examined { classes, measured }));
        }
    }

    pub fn decide_alf(&self) {
        let (alf, sequence) = (self.alf_state(), &self.sequence);
        let ctus: Vec<&Measured> = alf.examined.iter().map(|ctu| &filled(ctu).measured).collect();
        let slices = sequence.partition().slices.len();
        fill(&alf.decision, Decision::new(&ctus, self.aps_cache(), &sequence.settings.effort.alf, slices));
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
        match alf.is_borrowed && !self.analysed(x, y).coded.units().any(|unit| unit.has_residual()) {
            true => CtuFilters::default(),
            false => filled(&alf.decision).ctus[self.sequence.address(x, y)],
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
        let tolerated = if self.alf_state().is_borrowed { -BORROWING_BITS } else { SWITCH_BITS };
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
        let Decision { control, aps_cache, .. } = filled(&alf.decision);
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
        self.applied_filters((x, y)).write(writer, &filled(&self.alf_state().decision).counts, neighbours);
    }
}

/// The three components of a rectangle of luma samples.
fn parts<'a>([luma, cb, cr]: &'a mut [RegionMut<'_>; 3], rect: Rect) -> [RegionMut<'a>; 3] {
    [luma.sub_mut(rect), cb.sub_mut(rect.scaled_down(1)), cr.sub_mut(rect.scaled_down(1))]
}
