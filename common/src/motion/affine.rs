//! Affine merge candidates and affine predictors: the control points that a block takes from its neighbours.

use super::{AffineModel, Candidates};
use crate::coding::{Beside, Motion, Mv, Precision, Stored, Warp};
use crate::geometry::Rect;

/// The longest sub-block merge list.
pub const MAX_SUB_BLOCK_CANDIDATES: usize = 5;

const SIDES: [&[Beside]; 2] = [&[Beside::A0, Beside::A1], &[Beside::B0, Beside::B1, Beside::B2]];
const CORNERS: [&[Beside]; 3] =
    [&[Beside::B2, Beside::B3, Beside::A2], &[Beside::B1, Beside::B0], &[Beside::A1, Beside::A0]];

impl Warp {
    /// One list's motion over the block `rect`.
    #[inline]
    pub fn model(&self, list: usize, rect: Rect) -> AffineModel {
        AffineModel::new(self.points[list], self.six_parameter, rect.width, rect.height)
    }

    /// The motion of each 4x4 sub-block in raster order, with the reference indices of `motion`.
    pub fn field(&self, motion: Motion, rect: Rect) -> impl Iterator<Item = Motion> + use<> {
        let models = [0, 1].map(|list| self.model(list, rect));
        Rect::new(0, 0, rect.width / 4, rect.height / 4).points().map(move |(column, row)| {
            motion.parts().fold(motion, |cell, (list, reference, _)| {
                cell.with(list, reference, models[list].sub_block(column, row, motion.is_bi()))
            })
        })
    }
}

/// An affine entry of the sub-block merge list.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct AffineCandidate {
    /// The references, with zero vectors.
    pub motion: Motion,
    /// The control points.
    pub warp: Warp,
}

impl Candidates<'_> {
    /// Builds a candidate from a reference and control points in each list that has them.
    fn candidate(
        &self,
        six_parameter: bool,
        part: impl Fn(usize) -> Option<(usize, [Mv; 3])>,
    ) -> Option<AffineCandidate> {
        let parts = [0, 1].map(part);
        let motion = self.in_each_list(|list| parts[list].map(|(reference, _)| (reference, Mv::ZERO)));
        let points = parts.map(|part| part.map_or([Mv::ZERO; 3], |(_, points)| points.map(Mv::clipped)));
        (motion != Motion::NONE).then_some(AffineCandidate { motion, warp: Warp { points, six_parameter } })
    }

    /// 8.5.5.5 Derivation process for luma affine control point motion vectors from a neighbouring block.
    ///
    /// Extrapolates the neighbour's model in one list to this block's corners.
    fn inherit(&self, neighbour: &Stored<'_>, warp: &Warp, list: usize, ctu_log2: u32) -> [Mv; 3] {
        let (rect, from) = (self.around.rect(), neighbour.rect());
        // For the CTU row above, a decoder keeps only the bottom row of sub-block vectors, so those stand in
        // for the control points.
        let (model, top) = if from.bottom() == rect.y && rect.y.trailing_zeros() >= ctu_log2 {
            let foot =
                |x| neighbour.motion_at(x, rect.y - 1).part(list).map_or(Mv::ZERO, |(_, vector)| vector);
            (
                AffineModel::new(
                    [foot(from.x), foot(from.right() - 1), Mv::ZERO],
                    false,
                    from.width,
                    from.height,
                ),
                rect.y,
            )
        } else {
            (warp.model(list, from), from.y)
        };
        let corners = [(rect.x, rect.y), (rect.right(), rect.y), (rect.x, rect.bottom())];
        corners.map(|(x, y)| model.at(x as i32 - from.x as i32, y as i32 - top as i32))
    }

    fn affine_neighbours(&self, side: &[Beside]) -> impl Iterator<Item = (Stored<'_>, Warp)> {
        side.iter()
            .filter_map(|&place| self.around.inter(place))
            .filter_map(|(unit, _)| Some((unit, unit.warp?)))
    }

    /// 8.5.5.2 Derivation process for motion vectors and reference indices in subblock merge mode.
    ///
    /// Gives the candidates after SbTMVP: inherited, constructed, and then zero candidates without end.
    pub fn affine_merges(&self, ctu_log2: u32) -> impl Iterator<Item = AffineCandidate> {
        let inherited = SIDES.into_iter().filter_map(move |side| {
            let (unit, warp) = self.affine_neighbours(side).next()?;
            self.candidate(warp.six_parameter, |list| {
                Some((unit.motion.part(list)?.0, self.inherit(&unit, &warp, list, ctu_log2)))
            })
        });
        let [c0, c1, c2] =
            CORNERS.map(|places| places.iter().find_map(|&place| Some(*self.around.inter(place)?.1)));
        let corners = [c0, c1, c2, self.temporal_corner()];
        let sets: [&[usize]; 6] = [&[0, 1, 2], &[0, 1, 3], &[0, 2, 3], &[1, 2, 3], &[0, 1], &[0, 2]];
        let constructed = sets.into_iter().filter_map(move |set| {
            self.candidate(set.len() == 3, |list| self.construct(&corners, set, list))
        });
        let still = self.candidate(false, |_| Some((0, [Mv::ZERO; 3])));
        inherited.chain(constructed).chain(still.into_iter().cycle())
    }

    /// 8.5.5.6 Derivation process for constructed affine control point motion vector merging candidates.
    ///
    /// Gives control points from the motion at a set of corners, if those share a reference in the list.
    fn construct(
        &self,
        corners: &[Option<Motion>; 4],
        set: &[usize],
        list: usize,
    ) -> Option<(usize, [Mv; 3])> {
        let (reference, _) = corners[set[0]]?.part(list)?;
        let mut v = [Mv::ZERO; 4];
        for &corner in set {
            v[corner] = corners[corner]?.part(list).filter(|part| part.0 == reference)?.1;
        }
        let points = match set {
            [0, 1, 3] => [v[0], v[1], v[3] + v[0] - v[1]],
            [0, 2, 3] => [v[0], v[3] + v[0] - v[2], v[2]],
            [1, 2, 3] => [v[1] + v[2] - v[3], v[1], v[2]],
            [0, 2] => {
                let (rect, down) = (self.around.rect(), v[2] - v[0]);
                let across = Mv::new(down.y, -down.x)
                    .map(|part| part << (7 + rect.width.ilog2() - rect.height.ilog2()));
                [v[0], (v[0].map(|part| part << 7) + across).rounded_shift(7), Mv::ZERO]
            }
            _ => [v[0], v[1], v[2]],
        };
        Some((reference, points))
    }

    /// 8.5.5.7 Derivation process for luma affine control point motion vector predictors.
    ///
    /// Gives the two affine AMVP candidates for one reference, rounded to quarter samples.
    pub fn affine_predictors(
        &self,
        list: usize,
        reference: usize,
        six_parameter: bool,
        ctu_log2: u32,
    ) -> [[Mv; 3]; 2] {
        let inherited = SIDES.into_iter().filter_map(|side| {
            self.affine_neighbours(side).find_map(|(unit, warp)| {
                let (from, _) = self.same_picture_parts(&unit.motion, list, reference).next()?;
                Some(self.inherit(&unit, &warp, from, ctu_log2))
            })
        });
        let corners = CORNERS.map(|places| {
            let mut motions = places.iter().filter_map(|&place| self.around.inter(place));
            motions.find_map(|(_, motion)| Some(self.same_picture_parts(motion, list, reference).next()?.1))
        });
        let complete = corners[..2 + usize::from(six_parameter)].iter().all(Option::is_some);
        let constructed = complete.then(|| corners.map(Option::unwrap_or_default));
        let plain = corners.into_iter().rev().flatten().chain(self.temporal_vector(list, reference));
        let mut all = inherited.chain(constructed).chain(plain.map(|vector| [vector; 3]));
        [(); 2]
            .map(|()| all.next().unwrap_or_default().map(|point| point.rounded(Precision::Quarter.shift())))
    }
}
