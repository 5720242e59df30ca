//! The prediction constraints of gradual decoding refresh (GDR), x264's periodic intra refresh. The search asks "may
//! this block read that?", and so needs to know nothing of refresh.
//!
//! A refresh wave sweeps over the picture. The area behind its front is clean, and the rest is dirty. Two decoders must
//! both stay exact. One joined at the start of this wave and has only this wave's clean areas, so a block that touches
//! the clean area may read only those. The other joined in the previous wave and has that wave's clean areas and all of
//! this wave's pictures, so every other block may read only those.
//!
//! The same checks keep vectors within the part of a reference that other threads are sure to have finished.

use venc_common::geometry::Rect;
use venc_common::motion::{AffineModel, MAX_REFERENCES, Motion, Mv};
use venc_common::picture::Component;
use venc_common::predict::Neighbours;

use crate::sequence::{Refresh, Sweep};

/// Keeps vectors, and their differences from any predictor, far inside what the syntax holds.
const LONGEST_VECTOR: i32 = 1 << 15;
/// The most luma samples that the filter taps of luma or chroma reach to the left of a block, or above it.
const TAPS_BEFORE: i32 = 4;

/// The luma samples between four lines. Reads past an edge of the picture repeat that edge, so a side without a limit
/// lies far outside.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Area {
    left: i32,
    top: i32,
    right: i32,
    bottom: i32,
}

impl Area {
    const FAR: i32 = 1 << 24;
    const ALL: Self = Self { left: -Self::FAR, top: -Self::FAR, right: Self::FAR, bottom: Self::FAR };
    const NONE: Self = Self { right: -Self::FAR, bottom: -Self::FAR, ..Self::ALL };

    /// A picture's clean area, for blocks of one subpicture.
    fn clean(refresh: Refresh, subpicture: usize) -> Self {
        match refresh.front {
            Some((Sweep::Columns, right)) => Self { right: right as i32, ..Self::ALL },
            Some((Sweep::Rows, bottom)) => Self { bottom: bottom as i32, ..Self::ALL },
            Some((Sweep::Subpictures, done)) if subpicture >= done => Self::NONE,
            _ => Self::ALL,
        }
    }
}

type ReferenceAreas = [[Area; MAX_REFERENCES]; 2];

/// What the blocks of one CTU may read.
#[derive(Clone, Debug)]
pub struct Access {
    current: Refresh,
    subpicture: usize,
    clean: Area,
    for_clean: ReferenceAreas,
    for_dirty: ReferenceAreas,
    widest_vector: i32,
}

impl Access {
    /// With no reference readable yet.
    pub fn new(current: Refresh, subpicture: usize) -> Self {
        let none = [[Area::NONE; MAX_REFERENCES]; 2];
        Self {
            current,
            subpicture,
            clean: Area::clean(current, subpicture),
            for_clean: none,
            for_dirty: none,
            widest_vector: LONGEST_VECTOR,
        }
    }

    /// Limits vectors for wrap-around motion compensation in a picture this wide. The standard wraps once and VVdeC
    /// twice, so they agree only if no block reads further out than one picture width.
    pub fn wrap_once(&mut self, width: usize) {
        const FILTER_MARGIN: usize = 8;
        self.widest_vector = LONGEST_VECTOR.min(((width - FILTER_MARGIN) as i32) << Mv::FRACTION_BITS);
    }

    /// Makes a reference readable, given its state of refresh. Blocks read nothing beyond the left, top, right and bottom
    /// `limits`, which are in luma samples.
    pub fn open(&mut self, list: usize, reference: usize, refresh: Refresh, limits: [Option<usize>; 4]) {
        let clean = Area::clean(refresh, self.subpicture);
        let (for_clean, for_dirty) = match self.current.wave - refresh.wave {
            0 => (clean, Area::ALL),
            1 => (Area::NONE, clean),
            _ => (Area::NONE, Area::NONE),
        };
        let limit = |side: usize, none: i32| limits[side].map_or(none, |limit| limit as i32);
        let ready = |area: Area| Area {
            left: limit(0, area.left),
            top: limit(1, area.top),
            right: area.right.min(limit(2, Area::FAR)),
            bottom: area.bottom.min(limit(3, Area::FAR)),
        };
        self.for_clean[list][reference] = ready(for_clean);
        self.for_dirty[list][reference] = ready(for_dirty);
    }

    /// The rules for the block that covers `rect`.
    #[inline]
    pub fn block(&self, rect: Rect) -> BlockAccess<'_> {
        let is_clean = (rect.x as i32) < self.clean.right && (rect.y as i32) < self.clean.bottom;
        let (own, references) =
            if is_clean { (self.clean, &self.for_clean) } else { (Area::ALL, &self.for_dirty) };
        BlockAccess { rect, own, references, widest_vector: self.widest_vector }
    }
}

/// What one block may read.
#[derive(Clone, Copy, Debug)]
pub struct BlockAccess<'a> {
    rect: Rect,
    own: Area,
    references: &'a ReferenceAreas,
    widest_vector: i32,
}

impl BlockAccess<'_> {
    /// Whether the block crosses from the clean area into the dirty one: horizontally, and vertically.
    #[inline]
    pub fn straddles_front(&self) -> [bool; 2] {
        [self.rect.right() as i32 > self.own.right, self.rect.bottom() as i32 > self.own.bottom]
    }

    /// Whether an intra mode may be used; `reach` tells how far along the edges it reads.
    #[inline]
    pub fn allows_intra(
        &self,
        component: Component,
        coded: Neighbours,
        reach: impl FnOnce() -> Neighbours,
    ) -> bool {
        let fits = |above: usize, left: usize| {
            let shift = component.subsampling();
            (self.rect.x + (above << shift)) as i32 <= self.own.right
                && (self.rect.y + (left << shift)) as i32 <= self.own.bottom
        };
        fits(coded.above, coded.left) || {
            let reach = reach();
            fits(reach.above.min(coded.above), reach.left.min(coded.left))
        }
    }

    /// Whether IBC may copy from this part of the current picture.
    #[inline]
    pub fn allows_ibc(&self, from: Rect) -> bool {
        from.right() as i32 <= self.own.right && from.bottom() as i32 <= self.own.bottom
    }

    /// Whether a vector into one reference may be used, with the filter taps of luma and chroma.
    #[inline]
    pub fn allows_vector(&self, list: usize, reference: usize, vector: Mv) -> bool {
        let overhang = |part: i32| {
            let luma = (part >> 4) + if part & 15 != 0 { 4 } else { 0 };
            let chroma = (part >> 5) + if part & 31 != 0 { 2 } else { 0 };
            luma.max(2 * chroma)
        };
        let area = self.references[list][reference];
        vector.x.abs() <= self.widest_vector
            && vector.y.abs() <= LONGEST_VECTOR
            && self.rect.right() as i32 + overhang(vector.x) <= area.right
            && self.rect.bottom() as i32 + overhang(vector.y) <= area.bottom
            && self.rect.x as i32 + (vector.x >> 4) - TAPS_BEFORE >= area.left
            && self.rect.y as i32 + (vector.y >> 4) - TAPS_BEFORE >= area.top
    }

    /// Whether every vector of `motion` may be used.
    #[inline]
    pub fn allows_motion(&self, motion: &Motion) -> bool {
        motion.parts().all(|(list, reference, vector)| self.allows_vector(list, reference, vector))
    }

    /// Whether affine motion into one reference may be used. Every sub-block's vector lies
    /// between those of the corners, and is taken to need all filter taps.
    pub fn allows_model(&self, list: usize, reference: usize, model: &AffineModel) -> bool {
        let (width, height) = (self.rect.width as i32, self.rect.height as i32);
        let corners = [(0, 0), (width, 0), (0, height), (width, height)];
        corners
            .into_iter()
            .all(|(x, y)| self.allows_vector(list, reference, model.at(x, y).map(|part| part | 1)))
    }

    /// An allowed vector near `vector`, if the reference has any.
    #[inline]
    pub fn nearest_vector(&self, list: usize, reference: usize, vector: Mv) -> Option<Mv> {
        if self.allows_vector(list, reference, vector) {
            return Some(vector);
        }
        // A whole number of chroma samples needs no filter taps.
        let limit = |part: i32, room: i32| {
            if (part >> 4) + 4 > room { (part >> 5).min(room >> 1) * 32 } else { part }
        };
        let area = self.references[list][reference];
        let x = limit(vector.x, area.right - self.rect.right() as i32);
        let y = limit(vector.y, area.bottom - self.rect.bottom() as i32);
        let x = x.max((area.left + TAPS_BEFORE - self.rect.x as i32) << 4);
        let y = y.max((area.top + TAPS_BEFORE - self.rect.y as i32) << 4);
        Some(Mv::new(x, y)).filter(|&vector| self.allows_vector(list, reference, vector))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn at(wave: u64, front: usize) -> Refresh {
        Refresh { wave, front: Some((Sweep::Columns, front)) }
    }

    fn access() -> Access {
        let mut access = Access::new(at(2, 96), 0);
        access.open(0, 0, at(2, 64), [None; 4]);
        access.open(0, 1, at(1, 128), [None; 4]);
        access
    }

    #[test]
    fn clean_blocks_keep_filter_taps_off_the_dirty_area() {
        let access = access();
        let block = access.block(Rect::new(48, 0, 16, 16));
        let allows = |x| block.allows_vector(0, 0, Mv::new(x, 0));
        // One luma sample is half a chroma sample, whose taps reach two chroma samples on.
        assert_eq!([0, -4, -16, -32, -48, -52].map(allows), [true, false, false, true, true, true]);
        assert_eq!(block.nearest_vector(0, 1, Mv::ZERO), None);
    }

    #[test]
    fn vectors_stay_within_the_finished_part_on_all_sides() {
        let mut access = Access::new(Refresh::KEYED, 0);
        access.open(0, 0, Refresh::KEYED, [100, 200, 180, 260].map(Some));
        let block = access.block(Rect::new(128, 224, 16, 16));
        let nearest = |x: i32, y: i32| {
            block.nearest_vector(0, 0, Mv::new(16 * x, 16 * y)).map(|mv| (mv.x / 16, mv.y / 16))
        };
        assert_eq!([nearest(-99, 0), nearest(0, -99)], [Some((-24, 0)), Some((0, -20))]);
        assert_eq!(
            [nearest(99, 0), nearest(0, 99), nearest(5, -7)],
            [Some((36, 0)), Some((0, 20)), Some((5, -7))]
        );
        assert!(!block.allows_vector(0, 0, Mv::new(-24 * 16 - 1, 0)));
    }

    #[test]
    fn no_vector_goes_twice_round_a_panorama() {
        let mut access = Access::new(Refresh::KEYED, 0);
        access.open(0, 0, Refresh::KEYED, [None; 4]);
        access.wrap_once(64);
        let allows = |x: i32| access.block(Rect::new(0, 0, 16, 16)).allows_vector(0, 0, Mv::new(16 * x, 0));
        assert_eq!([-70, -56, 56, 57].map(allows), [false, true, true, false]);
    }

    #[test]
    fn dirty_blocks_stay_right_for_who_joined_in_the_last_wave() {
        let access = access();
        assert!(access.block(Rect::new(128, 0, 16, 16)).allows_vector(0, 0, Mv::ZERO));
        assert!(access.block(Rect::new(112, 0, 16, 16)).allows_vector(0, 1, Mv::ZERO));
        assert!(!access.block(Rect::new(128, 0, 16, 16)).allows_vector(0, 1, Mv::ZERO));
    }
}
