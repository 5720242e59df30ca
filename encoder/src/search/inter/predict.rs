//! Motion compensation of a trial.

use venc_common::motion::Motion;
use venc_common::picture::Component;
use venc_common::predict::Displaced;

use crate::search::trial::Trial;
use crate::search::{CtuContext, Search};

impl CtuContext<'_> {
    #[inline]
    fn displaced(&self, motion: &Motion, list: usize) -> Option<Displaced<'_>> {
        let (reference, mv) = motion.part(list)?;
        Some(Displaced { reference: self.reference(list, reference), mv, alt_half: motion.alt_half })
    }

    /// Whether both lists point at the same samples, whose average is then either of them.
    #[inline]
    fn is_doubled(&self, motion: &Motion) -> bool {
        let target =
            |list| motion.part(list).map(|(reference, mv)| (self.lists.distance(list, reference), mv));
        target(0) == target(1)
    }
}

impl Search<'_> {
    #[inline]
    pub(in crate::search) fn predict_inter_luma(&mut self, trial: &mut Trial) {
        self.compensate(trial, Component::Y);
    }

    #[inline]
    pub(in crate::search) fn predict_inter_chroma(&mut self, trial: &mut Trial) {
        Component::CHROMA.into_iter().for_each(|component| self.compensate(trial, component));
    }

    fn compensate(&mut self, trial: &mut Trial, component: Component) {
        let (motion, rect) = (&trial.unit.motion, trial.unit.rect());
        let target = trial.prediction.plane_mut(component, rect);
        match [0, 1].map(|list| self.ctu.displaced(motion, list)) {
            [Some(first), Some(second)] if !self.ctu.is_doubled(motion) => {
                self.work.inter.bi([first, second], rect, component, target);
            }
            [Some(from), _] | [_, Some(from)] => self.work.inter.uni(from, rect, component, target),
            [None, None] => unreachable!("inter units have motion"),
        }
    }
}
