//! Motion compensation of a trial.

use venc_common::coding::{CodingUnit, Merge, Mode};
use venc_common::geometry::Rect;
use venc_common::motion::{Motion, geometric_field};
use venc_common::picture::{Component, RegionMut};
use venc_common::predict::{Displaced, InterPredictor, Refinement, Warped};

use crate::search::trial::Trial;
use crate::search::{CtuContext, Search};

impl CtuContext<'_> {
    #[inline]
    fn displaced(&self, motion: &Motion, list: usize) -> Option<Displaced<'_>> {
        let (reference, mv) = motion.part(list)?;
        Some(Displaced { reference: self.reference(list, reference), mv, alt_half: motion.alt_half })
    }

    /// The first and the last list in use, which are the same unless both are.
    #[inline]
    fn both(&self, motion: &Motion) -> [Displaced<'_>; 2] {
        let [first, second] = [0, 1].map(|list| self.displaced(motion, list));
        [first.or(second), second.or(first)].map(|from| from.expect("inter units have motion"))
    }

    /// Whether DMVR and BDOF apply to a unit.
    #[inline]
    pub(in crate::search) fn refinement(&self, unit: &CodingUnit) -> Refinement {
        let span = |list| unit.motion.part(list).map(|(reference, _)| self.lists.distance(list, reference));
        let is_midway = || span(0).zip(span(1)).is_some_and(|(first, second)| first == -second);
        let applies = unit.rect().area() >= 128 && !unit.has_field() && is_midway();
        Refinement {
            dmvr: self.tools.dmvr && applies && matches!(unit.mode, Mode::Merge(Merge::Regular { .. })),
            bdof: self.tools.bdof && applies,
        }
    }

    #[inline]
    pub(in crate::search) fn translate(
        &self,
        inter: &mut InterPredictor,
        motion: &Motion,
        rect: Rect,
        component: Component,
        target: RegionMut<'_>,
    ) {
        let source =
            |list| motion.part(list).map(|(reference, mv)| (self.lists.distance(list, reference), mv));
        // Bi-prediction from the same picture and vector twice equals uni-prediction.
        if motion.is_bi() && source(0) != source(1) {
            inter.bi(self.both(motion), rect, component, target);
        } else {
            inter.uni(self.both(motion)[0], rect, component, target);
        }
    }

    /// SbTMVP: predicts from the motion of each 8x8 block, halving `blocks` until each part moves as one.
    fn translate_blocks(
        &self,
        inter: &mut InterPredictor,
        trial: &mut Trial,
        blocks: Rect,
        component: Component,
    ) {
        let whole = trial.unit.rect();
        let motion_at = |(column, row): (usize, usize)| &trial.parts[row * (whole.width / 8) + column];
        let motion = motion_at((blocks.x, blocks.y));
        if blocks.points().all(|place| motion_at(place) == motion) {
            let part = blocks.scaled_up(3);
            let target = trial
                .prediction
                .plane_mut(component, whole)
                .into_sub(part.scaled_down(component.subsampling()));
            return self.translate(
                inter,
                motion,
                Rect { x: whole.x + part.x, y: whole.y + part.y, ..part },
                component,
                target,
            );
        }
        let (width, height) = (blocks.width / 2, blocks.height / 2);
        let halves = match blocks.width > blocks.height {
            true => [Rect { width, ..blocks }, Rect { x: blocks.x + width, width, ..blocks }],
            false => [Rect { height, ..blocks }, Rect { y: blocks.y + height, height, ..blocks }],
        };
        halves.into_iter().for_each(|half| self.translate_blocks(inter, trial, half, component));
    }
}

impl Search<'_> {
    /// Unless `refined`, leaves out DMVR and BDOF, which cost more than they matter to a ranking.
    #[inline]
    pub(super) fn predict_inter_luma(&mut self, trial: &mut Trial, refined: bool) {
        let (tools, rect) = (self.ctu.refinement(&trial.unit), trial.unit.rect());
        let applies = tools.dmvr || tools.bdof;
        trial.lacks_prediction = applies && !refined;
        if applies && refined {
            let target = trial.prediction.plane_mut(Component::Y, rect);
            self.work.inter.bi_refined_luma(
                self.ctu.both(&trial.unit.motion),
                rect,
                tools,
                &mut trial.refined,
                target,
            );
        } else {
            self.compensate(trial, Component::Y);
        }
    }

    #[inline]
    pub(super) fn predict_inter_chroma(&mut self, trial: &mut Trial) {
        let rect = trial.unit.rect();
        let has_moved = self.ctu.refinement(&trial.unit).dmvr && {
            let vectors = self.ctu.both(&trial.unit.motion).map(|from| from.mv);
            trial.refined_vectors().iter().any(|refined| *refined != vectors)
        };
        for component in Component::CHROMA {
            if has_moved {
                let (from, target) =
                    (self.ctu.both(&trial.unit.motion), trial.prediction.plane_mut(component, rect));
                self.work.inter.bi_refined_chroma(from, rect, &trial.refined, component, target);
            } else {
                self.compensate(trial, component);
            }
        }
    }

    fn compensate(&mut self, trial: &mut Trial, component: Component) {
        let (ctu, inter, unit) = (self.ctu, &mut self.work.inter, &trial.unit);
        let rect = unit.rect();
        let target = trial.prediction.plane_mut(component, rect);
        match (unit.mode, &unit.warp) {
            (_, Some(warp)) => {
                let mut lists = unit.motion.parts().map(|(list, reference, _)| Warped {
                    reference: ctu.reference(list, reference),
                    model: warp.model(list, rect),
                });
                let first = lists.next().expect("inter units have motion");
                match lists.next() {
                    Some(second) => inter.affine(&[first, second], rect, component, true, target),
                    None => inter.affine(&[first], rect, component, true, target),
                }
            }
            (Mode::Merge(Merge::SubBlock { .. }), None) => {
                ctu.translate_blocks(
                    inter,
                    trial,
                    Rect::new(0, 0, rect.width / 8, rect.height / 8),
                    component,
                );
            }
            (Mode::Merge(Merge::Geometric { partition, .. }), None) => {
                inter.geometric(
                    [0, 1].map(|part| ctu.both(&trial.parts[part])[0]),
                    partition,
                    rect,
                    component,
                    target,
                );
            }
            _ => ctu.translate(inter, &unit.motion, rect, component, target),
        }
    }
}

impl Trial {
    /// Replaces `parts` with the motion of each 4x4 cell, or with none if the unit moves as one.
    pub(in crate::search) fn spread_field(&mut self) {
        let (rect, known) = (self.unit.rect(), self.parts.len());
        match (self.unit.mode, &self.unit.warp) {
            (_, Some(warp)) => self.parts.extend(warp.field(self.unit.motion, rect)),
            (Mode::Merge(Merge::SubBlock { .. }), None) => {
                for (column, row) in Rect::new(0, 0, rect.width / 4, rect.height / 4).points() {
                    self.parts.push(self.parts[row / 2 * (rect.width / 8) + column / 2]);
                }
            }
            (Mode::Merge(Merge::Geometric { partition, .. }), None) => {
                self.parts.extend(geometric_field(partition, [self.parts[0], self.parts[1]], rect));
            }
            _ => {}
        }
        self.parts.drain(..known);
    }
}
