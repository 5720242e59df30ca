//! The merge candidate list and the AMVP predictors of one block.

use super::temporal::StoredMotion;
use super::{Collocated, History, ReferenceLists};
use crate::coding::{Around, Beside, Motion, Mv, Precision};
use crate::geometry::Rect;

/// The longest merge list.
pub const MAX_MERGE_CANDIDATES: usize = 6;

/// The spatial, temporal (TMVP) and history-based (HMVP) motion around a block of 8x8 luma samples or more.
#[derive(Clone, Copy, Debug)]
pub struct Candidates<'a> {
    /// A0, A1, B0, B1, B2.
    spatial: [Option<Motion>; 5],
    pub(super) around: Around<'a>,
    collocated: Option<&'a Collocated<'a>>,
    temporal: Option<StoredMotion>,
    history: &'a History,
    lists: &'a ReferenceLists,
}

impl<'a> Candidates<'a> {
    /// Gathers the motion. `collocated` is `None` when temporal prediction is off.
    #[inline]
    pub fn new(
        around: Around<'a>,
        history: &'a History,
        collocated: Option<&'a Collocated<'a>>,
        lists: &'a ReferenceLists,
    ) -> Self {
        let at = |place| around.inter(place).map(|(_, motion)| *motion);
        let spatial = [at(Beside::A0), at(Beside::A1), at(Beside::B0), at(Beside::B1), at(Beside::B2)];
        let rect = around.rect();
        let temporal = collocated.and_then(|picture| picture.corner(rect).or_else(|| picture.centre(rect)));
        Self { spatial, around, collocated, temporal, history, lists }
    }

    pub(super) fn temporal_vector(&self, list: usize, reference: usize) -> Option<Mv> {
        Some(self.collocated?.vector(&self.temporal?, self.lists, list, reference))
    }

    /// The collocated motion below and right of the block, scaled to reference index 0 of each list.
    pub(super) fn temporal_corner(&self) -> Option<Motion> {
        let picture = self.collocated?;
        let stored = picture.corner(self.around.rect())?;
        Some(self.in_each_list(|list| Some((0, picture.vector(&stored, self.lists, list, 0)))))
    }

    /// 8.5.5.3 Derivation process for subblock-based temporal merging candidates.
    ///
    /// This is SbTMVP: the collocated motion of each 8x8 block in raster order, displaced by the left
    /// neighbour's vector. It is `None` if the block's centre has no collocated motion.
    pub fn temporal_field(&self) -> Option<impl Iterator<Item = Motion>> {
        let (picture, rect) = (self.collocated?, self.around.rect());
        let distance = self.lists.distance(picture.list, 0);
        let left = self.spatial[1].iter().flat_map(Motion::parts);
        let mut into_picture =
            left.filter(|&(list, reference, _)| self.lists.distance(list, reference) == distance);
        let shift =
            into_picture.next().map_or(Mv::ZERO, |(_, _, vector)| vector.rounded_shift(Mv::FRACTION_BITS));
        let at = move |dx: usize, dy: usize| {
            let stored = picture.nearest((rect.x + dx) as i32 + shift.x, (rect.y + dy) as i32 + shift.y)?;
            let motion = self.in_each_list(|list| Some((0, stored.sub_block_vector(self.lists, list)?)));
            Some(motion).filter(|motion| *motion != Motion::NONE)
        };
        let centre = at(rect.width / 2, rect.height / 2)?;
        let blocks = Rect::new(0, 0, rect.width / 8, rect.height / 8).points();
        Some(blocks.map(move |(column, row)| at(8 * column + 4, 8 * row + 4).unwrap_or(centre)))
    }

    /// The lists and vectors of `motion` that point into the same picture as a reference, that
    /// reference's list first.
    pub(super) fn same_picture_parts(
        &self,
        motion: &Motion,
        list: usize,
        reference: usize,
    ) -> impl Iterator<Item = (usize, Mv)> + use<> {
        let distance = self.lists.distance(list, reference);
        let parts = [list, 1 - list].map(|list| {
            let (reference, vector) = motion.part(list)?;
            (self.lists.distance(list, reference) == distance).then_some((list, vector))
        });
        parts.into_iter().flatten()
    }

    /// Builds motion from a choice of reference and vector in each list that the slice has.
    pub(super) fn in_each_list(&self, part: impl Fn(usize) -> Option<(usize, Mv)>) -> Motion {
        let lists = (0..2).filter(|&list| self.lists.lengths()[list] > 0);
        lists.fold(Motion::NONE, |motion, list| match part(list) {
            Some((reference, vector)) => motion.with(list, reference, vector),
            None => motion,
        })
    }

    /// 8.5.2.2 Derivation process for luma motion vectors for merge mode.
    ///
    /// Builds `length` candidates, in this order: spatial (8.5.2.3), temporal (8.5.2.11), history-based
    /// (8.5.2.6), pairwise average (8.5.2.4) and zero (8.5.2.5). Entries past `length` mean nothing.
    pub fn merge_list(&self, length: usize) -> [Motion; MAX_MERGE_CANDIDATES] {
        let mut list = [Motion::NONE; MAX_MERGE_CANDIDATES];
        self.fill_merge_list(&mut list, length);
        list
    }

    /// The same in place, which saves a copy.
    #[inline]
    pub fn fill_merge_list(&self, list: &mut [Motion; MAX_MERGE_CANDIDATES], length: usize) {
        let [a0, a1, b0, b1, b2] = &self.spatial;
        let repeats = |motion: &Motion, rival: &Option<Motion>| {
            rival.as_ref().is_some_and(|rival| rival.moves_like(motion))
        };
        let mut count = 0;
        let mut add = |candidate: &Option<Motion>, rival: &Option<Motion>, other_rival: &Option<Motion>| {
            if let Some(motion) = candidate
                && count < 4
                && !repeats(motion, rival)
                && !repeats(motion, other_rival)
            {
                list[count] = *motion;
                count += 1;
            }
        };
        add(b1, &None, &None);
        add(a1, b1, &None);
        add(b0, b1, &None);
        add(a0, a1, &None);
        add(b2, a1, b1);
        if self.temporal.is_some() && count < length {
            list[count] = self.in_each_list(|list| Some((0, self.temporal_vector(list, 0)?)));
            count += 1;
        }
        for (age, motion) in self.history.entries().iter().rev().enumerate() {
            if count + 1 < length && (age >= 2 || !repeats(motion, a1) && !repeats(motion, b1)) {
                list[count] = *motion;
                count += 1;
            }
        }
        if (2..length).contains(&count) {
            list[count] = self.average(&list[0], &list[1]);
            count += 1;
        }
        let references = self.lists.lengths().into_iter().filter(|&length| length > 0).min().unwrap_or(0);
        for (index, entry) in list[..length].iter_mut().skip(count).enumerate() {
            *entry = self.in_each_list(|_| Some((if index < references { index } else { 0 }, Mv::ZERO)));
        }
    }

    /// 8.5.2.4 Derivation process for pairwise average merging candidate.
    fn average(&self, first: &Motion, second: &Motion) -> Motion {
        let mut motion = self.in_each_list(|list| match (first.part(list), second.part(list)) {
            (Some((reference, a)), Some((_, b))) => Some((reference, (a + b).rounded_shift(1))),
            (a, b) => a.or(b),
        });
        motion.alt_half = first.alt_half && second.alt_half;
        motion
    }

    /// 8.5.2.7 Derivation process for merge motion vector difference.
    ///
    /// This is MMVD. The offset applies in full to the list whose reference is farther away, and is scaled
    /// for the other.
    pub fn offset(&self, base: &Motion, distance: u8, direction: u8) -> Motion {
        let size = 4 << distance;
        let offset = [Mv::new(size, 0), Mv::new(-size, 0), Mv::new(0, size), Mv::new(0, -size)]
            [usize::from(direction)];
        let spans = base.parts().map(|(list, reference, _)| self.lists.distance(list, reference));
        let farthest = spans.fold(0i32, |best, span| if span.abs() > best.abs() { span } else { best });
        base.parts().fold(*base, |motion, (list, reference, vector)| {
            let moved = vector + offset.scaled(farthest, self.lists.distance(list, reference));
            motion.with(list, reference, moved.clipped())
        })
    }

    /// 8.5.2.8 Derivation process for luma motion vector prediction.
    ///
    /// Gives the two AMVP candidates for one reference.
    pub fn predictors(&self, list: usize, reference: usize, precision: Precision) -> [Mv; 2] {
        let same_picture_parts = |motion: &Motion| {
            self.same_picture_parts(motion, list, reference)
                .map(|(_, vector)| vector.rounded(precision.shift()))
        };
        let first_of =
            |side: &[Option<Motion>]| side.iter().flatten().find_map(|m| same_picture_parts(m).next());
        let left = first_of(&self.spatial[..2]);
        let above = first_of(&self.spatial[2..]).filter(|&above| Some(above) != left);
        if let (Some(left), Some(above)) = (left, above) {
            return [left, above];
        }
        let temporal = self.temporal_vector(list, reference).map(|vector| vector.rounded(precision.shift()));
        let history = self.history.entries().iter().take(4).flat_map(same_picture_parts);
        let mut all = left.or(above).into_iter().chain(temporal).chain(history);
        [(); 2].map(|()| all.next().unwrap_or(Mv::ZERO))
    }
}
