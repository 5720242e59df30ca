//! Motion estimation in one reference: a diamond search by SAD from the best predictor, a wider ring search where that
//! may have got stuck, then quarter-sample refinement by SATD.

use venc_common::coding::Precision;
use venc_common::geometry::Rect;
use venc_common::motion::{Candidates, MAX_REFERENCES, Motion, Mv};
use venc_common::picture::{Component, Region, RegionMut};
use venc_common::predict::{Displaced, InterPredictor};

use super::memo::{ErrorMemo, Key};
use crate::kernels::DistortionKernels;
use crate::plan::gdr::BlockAccess;
use crate::search::{Cost, CtuContext};

const WHOLE: i32 = 16;
const QUARTER: i32 = 4;
const STRIP_ROWS: usize = 4;
const CROSS: [Mv; 4] = [Mv::new(-1, 0), Mv::new(1, 0), Mv::new(0, -1), Mv::new(0, 1)];
const DIAGONALS: [Mv; 4] = [Mv::new(-1, -1), Mv::new(1, -1), Mv::new(-1, 1), Mv::new(1, 1)];

/// The vectors that an enclosing block found, by list and reference, as starting points for its children.
#[derive(Clone, Copy, Debug, Default)]
pub struct Seeds([[Option<[i16; 2]>; MAX_REFERENCES]; 2]);

impl Seeds {
    pub fn is_empty(&self) -> bool {
        self.0[0][0].is_none()
    }

    pub(super) fn get(&self, list: usize, reference: usize) -> Option<Mv> {
        self.0[list][reference].map(|[x, y]| Mv::new(x.into(), y.into()).map(|part| part * QUARTER))
    }

    pub(super) fn set(&mut self, found: &Found) {
        self.0[found.list][found.reference] =
            Some([found.vector.x, found.vector.y].map(|part| (part / QUARTER) as i16));
    }
}

/// The best vector so far into one reference.
#[derive(Clone, Copy, Debug)]
pub struct Found {
    pub list: usize,
    pub reference: usize,
    pub vector: Mv,
    pub cost: Cost,
    predictors: [Mv; 2],
    /// The sub-sample offset from `vector` at which the SADs of its neighbours suggest the minimum lies.
    fraction: Mv,
}

/// About the bits of a difference in the unit that it is signalled in.
#[inline]
pub fn difference_bits(difference: Mv) -> u32 {
    let bits = |part: i32| 2 * (2 * part.unsigned_abs() + 1).ilog2() + 1;
    bits(difference.x) + bits(difference.y)
}

/// The cheaper of two predictors for a vector, and the difference from it in units of `1 << shift`.
#[inline]
pub fn nearest_predictor(vector: Mv, predictors: [Mv; 2], shift: u32) -> (usize, Mv) {
    let differences = predictors.map(|predictor| (vector - predictor).map(|part| part >> shift));
    let index = usize::from(difference_bits(differences[1]) < difference_bits(differences[0]));
    (index, differences[index])
}

impl Found {
    pub fn new(list: usize, reference: usize, predictors: [Mv; 2]) -> Self {
        Self { list, reference, vector: Mv::ZERO, cost: Cost::INFINITY, predictors, fraction: Mv::ZERO }
    }

    /// Moves the result to the other list, which must hold the same pictures in the same order.
    pub fn move_to_other_list(&mut self, candidates: &Candidates<'_>) {
        self.list = 1 - self.list;
        self.predictors = candidates.predictors(self.list, self.reference, Precision::Quarter);
    }

    #[inline]
    fn bits(&self, vector: Mv) -> Cost {
        let [first, second] =
            self.predictors.map(|predictor| difference_bits((vector - predictor).map(|part| part >> 2)));
        (first.min(second) + self.reference as u32) as Cost
    }

    /// Where the errors around a whole-sample vector put the minimum, to a quarter sample.
    pub fn estimated_minimum(&self) -> Mv {
        self.vector + self.fraction
    }

    pub fn nearest_predictor(&self) -> (usize, Mv) {
        nearest_predictor(self.vector, self.predictors, Precision::Quarter.shift())
    }

    #[inline]
    fn consider(&mut self, vector: Mv, cost: Cost) -> bool {
        let better = cost < self.cost;
        if better {
            (self.vector, self.cost) = (vector, cost);
        }
        better
    }
}

/// The motion search of one block. `wanted` holds the samples to match.
pub struct VectorSearch<'a> {
    ctu: &'a CtuContext<'a>,
    inter: &'a mut InterPredictor,
    distortion: &'a DistortionKernels,
    access: BlockAccess<'a>,
    wanted: Region<'a>,
    rect: Rect,
}

impl<'a> VectorSearch<'a> {
    pub fn new(
        ctu: &'a CtuContext<'a>,
        inter: &'a mut InterPredictor,
        distortion: &'a DistortionKernels,
        wanted: Region<'a>,
        rect: Rect,
    ) -> Self {
        Self { ctu, inter, distortion, access: ctu.access.block(rect), wanted, rect }
    }

    /// The absolute error at a whole-sample vector; infinite where the block may not read.
    #[inline]
    fn whole_error(&mut self, found: &Found, vector: Mv) -> Cost {
        if !self.access.allows_vector(found.list, found.reference, vector) {
            return Cost::INFINITY;
        }
        let reference = self.ctu.reference(found.list, found.reference);
        let samples = self.inter.displaced_luma(reference, self.rect, vector.x >> 4, vector.y >> 4);
        match self.rect.height {
            ..16 => self.distortion.sad(self.wanted, samples) as Cost,
            _ => self.distortion.sad_even_rows(self.wanted, samples) as Cost,
        }
    }

    /// Returns the error, and keeps the vector if it is the best so far.
    #[inline]
    fn try_whole(&mut self, found: &mut Found, vector: Mv) -> Cost {
        let error = self.whole_error(found, vector);
        if error < found.cost {
            found.consider(vector, error + self.ctu.lambda.absolute * found.bits(vector));
        }
        error
    }

    /// The whole-sample search: a diamond search from the best of the predictors and `starts`. It then looks further
    /// out if `wide` is set or if the diamond moved far.
    pub fn whole_samples(
        &mut self,
        mut found: Found,
        starts: impl Iterator<Item = Mv>,
        wide: bool,
    ) -> Option<Found> {
        let (mut tried, mut count) = ([Mv::ZERO; 8], 0);
        for start in found.predictors.into_iter().chain(starts).chain(wide.then_some(Mv::ZERO)) {
            let Some(start) = self.access.nearest_vector(found.list, found.reference, start.rounded(4))
            else {
                continue;
            };
            if !tried[..count.min(tried.len())].contains(&start) {
                tried[count % tried.len()] = start;
                count += 1;
                self.try_whole(&mut found, start);
            }
        }
        if found.cost.is_infinite() {
            return None;
        }
        let start = found.vector;
        self.descend(&mut found);
        let moved = found.vector - start;
        if wide || moved.x.abs() + moved.y.abs() > 2 * WHOLE {
            let settled = found.vector;
            self.look_around(&mut found);
            if wide && self.ctu.is_screen {
                self.look_for_scrolling(&mut found);
            }
            if found.vector != settled {
                self.descend(&mut found);
            }
        }
        Some(found)
    }

    /// Tries rings of doubling radius, until several in a row bring nothing.
    fn look_around(&mut self, found: &mut Found) {
        let (centre, mut misses, mut radius) = (found.vector, 0, 2 * WHOLE);
        while misses < self.ctu.effort.search_rings && radius <= 128 * WHOLE {
            let before = found.cost;
            for direction in CROSS {
                self.try_whole(found, centre + direction.map(|part| part * radius));
            }
            for direction in DIAGONALS {
                self.try_whole(found, centre + direction.map(|part| part * radius / 2));
            }
            misses = if found.cost < before { 0 } else { misses + 1 };
            radius *= 2;
        }
    }

    /// Finds scrolled text, which matches at one place and nowhere near it, by trying every step along both axes.
    fn look_for_scrolling(&mut self, found: &mut Found) {
        const REACH: [i32; 2] = [64, 256];
        let close_enough = self.ctu.lambda.absolute * self.rect.area() as Cost / 8.0;
        if found.cost < close_enough {
            return;
        }
        // A vector is tried on the whole block only if it halves the error of the worst strip.
        let strips = (0..self.rect.height).step_by(STRIP_ROWS);
        let errors = strips.map(|top| (self.strip_error(found, found.vector, top), top));
        let (mut to_beat, top) = errors.max().expect("a block has rows");
        for (axis, reach) in [Mv::new(WHOLE, 0), Mv::new(0, WHOLE)].into_iter().zip(REACH).rev() {
            for vector in
                (1..=reach).flat_map(|steps| [steps, -steps]).map(|steps| axis.map(|part| part * steps))
            {
                let error = self.strip_error(found, vector, top);
                if error < to_beat / 2 {
                    self.try_whole(found, vector);
                    if found.cost < close_enough {
                        return;
                    }
                    to_beat = if found.vector == vector { 2 * error } else { to_beat };
                }
            }
        }
    }

    /// The absolute error of the block's rows from `top` on, at a whole-sample vector.
    #[inline]
    fn strip_error(&mut self, found: &Found, vector: Mv, top: usize) -> u32 {
        if !self.access.allows_vector(found.list, found.reference, vector) {
            return u32::MAX;
        }
        let strip = Rect { y: self.rect.y + top, height: STRIP_ROWS, ..self.rect };
        let reference = self.ctu.reference(found.list, found.reference);
        let samples = self.inter.displaced_luma(reference, strip, vector.x >> 4, vector.y >> 4);
        self.distortion.sad(self.wanted.sub(Rect { x: 0, y: top, ..strip }), samples)
    }

    /// The diamond search: steps one sample at a time until no neighbour is better.
    fn descend(&mut self, found: &mut Found) {
        const MOST_STEPS: usize = 32;
        let mut known: Option<(Mv, Cost)> = None;
        for _ in 0..MOST_STEPS {
            let centre = found.vector;
            let at_centre = found.cost - self.ctu.lambda.absolute * found.bits(centre);
            let errors = CROSS.map(|direction| match (centre + direction.map(|part| part * WHOLE), known) {
                (vector, Some((came_from, error))) if vector == came_from => error,
                (vector, _) => self.try_whole(found, vector),
            });
            if found.vector == centre {
                let [left, right, up, down] = errors;
                found.fraction = Mv::new(valley(left, at_centre, right), valley(up, at_centre, down));
                return;
            }
            known = Some((centre, at_centre));
        }
    }

    /// Refines to quarter samples by SATD. Without a `memo` this is the second search of bi-prediction: the target is
    /// not the source, and errors count half.
    pub fn quarter_samples(
        &mut self,
        found: &mut Found,
        mut memo: Option<&mut ErrorMemo>,
        mut scratch: RegionMut<'_>,
    ) {
        let (whole, estimate) = (found.vector, found.estimated_minimum());
        let reference = self.ctu.reference(found.list, found.reference);
        let (mut tried, mut count) = ([Mv::ZERO; 16], 0);
        let mut try_vector = |found: &mut Found, mv: Mv| {
            if tried[..count.min(tried.len())].contains(&mv)
                || !self.access.allows_vector(found.list, found.reference, mv)
            {
                return false;
            }
            tried[count % tried.len()] = mv;
            count += 1;
            let key = Key::new(&Motion::NONE.with(found.list, found.reference, mv), self.ctu.lists);
            let error = memo.as_ref().and_then(|memo| memo.recall(key, self.rect)).unwrap_or_else(|| {
                let from = Displaced { reference, mv, alt_half: false };
                self.inter.uni(from, self.rect, Component::Y, scratch.reborrow());
                match &mut memo {
                    Some(memo) => {
                        memo.measure(key, self.rect, self.distortion, [self.wanted, scratch.as_region()])
                    }
                    None => self.distortion.satd(self.wanted, scratch.as_region()) as Cost / 2.0,
                }
            });
            found.consider(mv, error + self.ctu.lambda.absolute * found.bits(mv))
        };
        found.cost = Cost::INFINITY;
        if !try_vector(found, estimate) {
            try_vector(found, whole);
        }
        let predictor = found.predictors[found.nearest_predictor().0];
        if (predictor - whole).x.abs().max((predictor - whole).y.abs()) < WHOLE {
            try_vector(found, predictor);
        }
        for _ in 0..self.ctu.effort.quarter_rounds {
            let before = found.vector;
            for axis in [Mv::new(QUARTER, 0), Mv::new(0, QUARTER)] {
                for step in [axis, -axis] {
                    while try_vector(found, found.vector + step) {}
                }
            }
            if found.vector == before {
                break;
            }
        }
    }
}

/// The sub-sample position of the minimum, to a quarter sample, from a V fitted through three SADs.
fn valley(before: Cost, centre: Cost, after: Cost) -> i32 {
    let slope = before.max(after) - centre;
    if !(slope > 0.0 && slope.is_finite()) {
        return 0;
    }
    let quarters = (2.0 * (before - after) / slope).clamp(-2.0, 2.0);
    ((quarters + 2.5) as i32 - 2) * QUARTER
}
