//! The real-time motion search of one block. It goes in steps, and stops as soon as the error is too small for the next:
//!
//! 1. The merge candidates that an enclosing node has already predicted, or else the first.
//! 2. The candidates close to that, and the best [shift](super::shift) of it. Only the most promising is predicted.
//! 3. The other candidates.
//! 4. A diamond search.

use venc_common::coding::{Amvp, CodingUnit, Merge, Mode, Precision};
use venc_common::geometry::Rect;
use venc_common::motion::{Candidates, MAX_MERGE_CANDIDATES, Motion, Mv};
use venc_common::picture::Component;

use super::predictions::Slot;
use super::shift::ShiftModel;
use super::{Bits, Buffers, BySize, Leaf, corner};
use crate::plan::gdr::BlockAccess;
use crate::search::inter::{Found, Key, VectorSearch, difference_bits, nearest_predictor};
use crate::search::{CtuContext, Scratch};

/// The rough cost, in bits, above which steps 2, 3 and 4 run.
const REFINE_ABOVE: BySize = BySize([20.0, 30.0, 70.0, 200.0]);
const FAR_MERGES_ABOVE: BySize = BySize([30.0, 60.0, 140.0, 400.0]);
const DIAMOND_ABOVE: BySize = BySize([70.0, 130.0, 360.0, 1300.0]);
/// Steps 3 and 4 also need an error above this share of the energy of the source's gradients. A smaller one means that
/// the vector is not far off.
const FAR_MERGES_SHARE: f32 = 0.045;
const DIAMOND_SHARE: f32 = 0.3;
/// The factor on these thresholds with reordering, where references are far away and candidates often wrong.
const WITH_REORDERING: f32 = 0.25;

/// Above this many bits of error for each sample, a residual takes most of any further error away.
const KNEE: f32 = 0.5;
/// The most rounds of step 2, and the bits that one must gain for another to follow.
const ROUNDS: usize = 3;
const LEAST_ROUND_GAIN: Bits = 10.0;
/// A motion is predicted only if its cost is expected below this share of the best.
const EXPECTED_SHARE: f32 = 0.96;
/// What AMVP takes beside its differences, the share of their plain code length that they take with CABAC, and the
/// least that the two come to.
const AMVP_BITS: Bits = 5.0;
const DIFFERENCE_SHARE: f32 = 0.8;
const LEAST_AMVP_BITS: Bits = 8.0;

/// The prediction that the search ends with.
pub(super) struct Match {
    pub slot: Slot,
    pub error: u32,
    /// The energy of the source's gradients, or zero if it was not measured.
    pub texture: f32,
}

/// Names a motion that is on offer: a merge candidate by its index, or `EXPLICIT`.
type Offer = usize;
/// The place of the AMVP motion that is being tried, and of the best one so far.
const EXPLICIT: Offer = MAX_MERGE_CANDIDATES;
const KEPT_EXPLICIT: Offer = EXPLICIT + 1;
const OFFERS: usize = KEPT_EXPLICIT + 1;

pub(super) struct MotionSearch<'a> {
    ctu: &'a CtuContext<'a>,
    work: &'a mut Scratch,
    buffers: &'a mut Buffers,
    candidates: &'a Candidates<'a>,
    access: BlockAccess<'a>,
    rect: Rect,
    per_error: Bits,
    knee: Bits,
    motions: [Motion; OFFERS],
    keys: [Key; OFFERS],
    /// A bit for each merge candidate that is allowed and has not been measured.
    open: u8,
    /// The best offer so far, its prediction, and its rough cost. That is infinite as long as there is none.
    best: Offer,
    found: Match,
    cost: Bits,
    /// The AMVP predictors that were derived last for each list, and their reference.
    predictors: [Option<(usize, [Mv; 2])>; 2],
}

#[inline]
fn merge_bits(index: Offer) -> Bits {
    (1 + index as u8).into()
}

/// The offers in a set of them.
#[inline]
fn each(mut set: u8) -> impl Iterator<Item = Offer> {
    std::iter::from_fn(move || {
        let next = (set != 0).then_some(set.trailing_zeros() as usize % OFFERS);
        set &= set.wrapping_sub(1);
        next
    })
}

impl<'a> MotionSearch<'a> {
    #[inline]
    pub fn new(
        ctu: &'a CtuContext<'a>,
        work: &'a mut Scratch,
        buffers: &'a mut Buffers,
        candidates: &'a Candidates<'a>,
        rect: Rect,
        per_error: Bits,
    ) -> Self {
        Self {
            ctu,
            work,
            buffers,
            candidates,
            access: ctu.access.block(rect),
            rect,
            per_error,
            knee: KNEE * rect.area() as u32 as Bits,
            motions: [Motion::NONE; OFFERS],
            keys: Default::default(),
            open: 0,
            best: KEPT_EXPLICIT,
            found: Match { slot: Slot::default(), error: u32::MAX, texture: 0.0 },
            cost: Bits::INFINITY,
            predictors: [None; 2],
        }
    }

    /// Sets the unit's mode and motion. `factor` scales the thresholds of steps 3 and 4. Returns `None` if the block
    /// may not read any reference.
    #[inline]
    pub fn run(mut self, factor: f32, parent: Option<&Leaf>, unit: &mut CodingUnit) -> Option<Match> {
        self.start();
        if self.cost >= REFINE_ABOVE.of(self.rect) {
            self.refine();
            let factor = if self.ctu.hints.is_some() { factor * WITH_REORDERING } else { factor };
            if self.look_further(factor, parent) && self.cost >= FAR_MERGES_ABOVE.of(self.rect) {
                self.refine();
            }
        }
        if self.cost.is_infinite() {
            return None;
        }
        unit.motion = self.motions[self.best];
        unit.mode = match self.best {
            KEPT_EXPLICIT => Mode::Amvp(self.differences(&unit.motion)),
            index => Mode::Merge(Merge::Regular { index: index as u8 }),
        };
        Some(self.found)
    }

    /// The rough cost of a squared error. A large error is mostly coded away, and then grows only like its root.
    #[inline]
    fn rough_cost(&self, error: f32) -> Bits {
        let bits = if error > 0.0 { error * self.per_error } else { 0.0 };
        let below_knee = if bits < self.knee { bits } else { self.knee };
        2.0 * (bits * below_knee).sqrt() - below_knee
    }

    /// `bits` is what the offer's mode takes.
    #[inline]
    fn keep_if_better(&mut self, offer: Offer, bits: Bits, slot: Slot, error: u32) {
        let cost = self.rough_cost(error as f32) + bits;
        if cost < self.cost {
            (self.best, self.found.slot, self.found.error, self.cost) = (offer, slot, error, cost);
            if offer == EXPLICIT {
                (self.motions[KEPT_EXPLICIT], self.keys[KEPT_EXPLICIT]) =
                    (self.motions[offer], self.keys[offer]);
                self.best = KEPT_EXPLICIT;
            }
        }
    }

    /// Predicts an offer, and keeps it if it is the best so far.
    fn measure(&mut self, offer: Offer, bits: Bits) {
        let (rect, predictions, key) = (self.rect, &mut self.buffers.predictions, self.keys[offer]);
        self.open &= !(1 << offer);
        if let Some(slot) = (offer == EXPLICIT).then(|| predictions.find(key, rect)).flatten() {
            let error = predictions.error(slot, rect);
            return self.keep_if_better(offer, bits, slot, error);
        }
        let slot = Slot::spare(rect, self.found.slot);
        let (mut target, cells) = predictions.claim(slot, key, rect);
        self.ctu.translate(&mut self.work.inter, &self.motions[offer], rect, Component::Y, target.reborrow());
        let source = self.work.source.block(Component::Y, rect);
        let error = self.buffers.kernels.sse_by_cell(source, target.as_region(), cells, corner(rect));
        self.keep_if_better(offer, bits, slot, error);
    }

    /// Step 1.
    #[inline]
    fn start(&mut self) {
        let merges = self.motions.first_chunk_mut().expect("the merge list comes first");
        self.candidates.fill_merge_list(merges, self.ctu.tools.merge_candidates);
        for index in 0..self.ctu.tools.merge_candidates.min(MAX_MERGE_CANDIDATES) {
            let key = Key::new(&self.motions[index], self.ctu.lists);
            self.keys[index] = key;
            if self.keys[..index].contains(&key) || !self.access.allows_motion(&self.motions[index]) {
                continue;
            }
            match self.buffers.predictions.find(key, self.rect) {
                Some(slot) => {
                    self.keep_if_better(
                        index,
                        merge_bits(index),
                        slot,
                        self.buffers.predictions.error(slot, self.rect),
                    );
                }
                None => self.open |= 1 << index,
            }
        }
        if let Some(first) = each(self.open).next().filter(|_| self.cost.is_infinite()) {
            self.measure(first, merge_bits(first));
        }
    }

    /// How far an offer shifts the best prediction, if that is close enough for the shift model.
    #[inline]
    fn shift_to(&self, offer: Offer) -> Option<Mv> {
        self.keys[self.best].shift_to(self.keys[offer], ShiftModel::REACH)
    }

    /// Step 2.
    fn refine(&mut self) {
        for _ in 0..if self.cost.is_finite() { ROUNDS } else { 0 } {
            let prediction = self.buffers.predictions.samples(self.found.slot, self.rect);
            let model = ShiftModel(
                self.buffers.kernels.gradients(self.work.source.ringed_luma(self.rect), prediction),
            );
            self.found.texture = model.texture();
            let expected =
                |search: &Self, shift| search.rough_cost(search.found.error as f32 + model.change(shift));
            let (mut chosen, mut least) = (None, EXPECTED_SHARE * self.cost);
            for index in each(self.open) {
                let cost = self
                    .shift_to(index)
                    .map_or(Bits::INFINITY, |shift| expected(self, shift) + merge_bits(index));
                if cost < least {
                    (chosen, least) = (Some((index, merge_bits(index))), cost);
                }
            }
            let shift = model.best_shift();
            let cost = expected(self, shift);
            if cost + LEAST_AMVP_BITS < least
                && let Some(bits) = self.offer_explicit(self.shifted(shift))
                && cost + bits < least
            {
                chosen = Some((EXPLICIT, bits));
            }
            let (Some((offer, bits)), before) = (chosen, self.cost) else { return };
            self.measure(offer, bits);
            if before - self.cost < LEAST_ROUND_GAIN {
                return;
            }
        }
    }

    /// The best motion plus a shift, in the quarter samples that AMVP signals.
    fn shifted(&self, shift: Mv) -> Motion {
        let mut shifted = Motion::NONE;
        for (list, reference, vector) in self.motions[self.best].parts() {
            shifted = shifted.with(list, reference, (vector + shift).rounded(Precision::Quarter.shift()));
            // The same picture and vector in a second list would only take more bits.
            if self.keys[self.best].is_single() {
                break;
            }
        }
        shifted
    }

    /// Puts a motion on offer as `EXPLICIT` if it is allowed and new, and returns about how many bits it takes.
    fn offer_explicit(&mut self, motion: Motion) -> Option<Bits> {
        let key = Key::new(&motion, self.ctu.lists);
        if key == self.keys[self.best] || !self.access.allows_motion(&motion) {
            return None;
        }
        (self.motions[EXPLICIT], self.keys[EXPLICIT]) = (motion, key);
        let differences = self.differences(&motion).difference;
        let length: u32 = motion.parts().map(|(list, ..)| difference_bits(differences[list])).sum();
        Some(AMVP_BITS + DIFFERENCE_SHARE * length as Bits)
    }

    fn differences(&mut self, motion: &Motion) -> Amvp {
        let mut amvp = Amvp::default();
        for (list, reference, vector) in motion.parts() {
            let predictors = self.predictors(list, reference);
            let (predictor, difference) = nearest_predictor(vector, predictors, Precision::Quarter.shift());
            (amvp.predictor[list], amvp.difference[list]) = (predictor as u8, difference);
        }
        amvp
    }

    fn predictors(&mut self, list: usize, reference: usize) -> [Mv; 2] {
        let known = self.predictors[list].filter(|&(known, _)| known == reference);
        let derive = || (reference, self.candidates.predictors(list, reference, Precision::Quarter));
        self.predictors[list].insert(known.unwrap_or_else(derive)).1
    }

    /// Steps 3 and 4. Returns whether they found better motion.
    fn look_further(&mut self, factor: f32, parent: Option<&Leaf>) -> bool {
        let is_far_off = |search: &Self, above: &BySize, share: f32| {
            search.found.error as f32 > factor * share * search.found.texture
                && search.cost > factor.sqrt() * above.of(search.rect)
        };
        let before = self.cost;
        if is_far_off(self, &FAR_MERGES_ABOVE, FAR_MERGES_SHARE) {
            for index in each(self.open) {
                if self.shift_to(index).is_none() {
                    self.measure(index, merge_bits(index));
                }
            }
            // Small blocks seldom find motion where the block around them found none.
            let is_hopeless = self.rect.width <= 16 && parent.is_some_and(|parent| !parent.is_inter());
            if !is_hopeless && is_far_off(self, &DIAMOND_ABOVE, DIAMOND_SHARE) {
                self.search_both_sides(parent);
            }
        }
        self.cost < before
    }

    /// Searches the nearest reference on each side, and tries the two results together too.
    fn search_both_sides(&mut self, parent: Option<&Leaf>) {
        let [past, future] = [0, 1].map(|list| self.ctu.lists.list(list).first());
        let mut both = Motion::NONE;
        for list in 0..1 + usize::from(future.is_some() && future != past) {
            let Some(vector) = self.diamond_search(list, parent) else { continue };
            both = both.with(list, 0, vector);
            // Step 2 has done better than that if it ended within half a sample. But a screen's content is too sharp
            // for the shift model.
            let is_known = |shift: Mv| shift.x.abs() + shift.y.abs() < 8;
            if let Some(bits) = self.offer_explicit(Motion::NONE.with(list, 0, vector))
                && (self.ctu.is_screen || !self.shift_to(EXPLICIT).is_some_and(is_known))
            {
                self.measure(EXPLICIT, bits);
            }
        }
        if let Some(bits) = both.is_bi().then(|| self.offer_explicit(both)).flatten() {
            self.measure(EXPLICIT, bits);
        }
    }

    fn diamond_search(&mut self, list: usize, parent: Option<&Leaf>) -> Option<Mv> {
        let (ctu, rect, distance) = (self.ctu, self.rect, self.ctu.lists.distance(list, 0));
        let into_reference = |motion: &Motion| {
            let mut parts = motion.parts();
            parts
                .find(|&(list, reference, _)| ctu.lists.distance(list, reference) == distance)
                .map(|part| part.2)
        };
        let hint = ctu.hints.and_then(|hints| hints.at(rect, distance));
        let starts = [
            into_reference(&self.motions[self.best]),
            parent.and_then(|parent| into_reference(&parent.motion)),
            hint,
        ];
        let start = Found::new(list, 0, self.predictors(list, 0));
        let source = self.work.source.block(Component::Y, rect);
        let mut search = VectorSearch::new(ctu, &mut self.work.inter, &self.work.distortion, source, rect);
        let is_wide = parent.is_none() && (hint.is_none() || ctu.is_screen);
        let found = search.whole_samples(start, starts.into_iter().flatten(), is_wide)?;
        // Screens move by whole samples.
        let is_fine = !ctu.is_screen && self.access.allows_vector(list, 0, found.estimated_minimum());
        Some(if is_fine { found.estimated_minimum() } else { found.vector })
    }
}
