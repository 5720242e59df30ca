//! Ranks merge candidates.

use venc_common::coding::{CodingUnit, Merge, Mode};
use venc_common::motion::Motion;
use venc_common::picture::Component;

use crate::search::Search;
use crate::search::shortlist::Shortlist;
use crate::search::trial::Trial;

impl Search<'_> {
    pub(super) fn rank_merges(&mut self, unit: CodingUnit, merges: &[Motion], shortlist: &mut Shortlist) {
        let access = self.ctu.access.block(unit.rect());
        for (index, motion) in merges.iter().enumerate() {
            if access.allows_motion(motion) && !merges[..index].contains(motion) {
                let trial =
                    self.rough_inter(unit, Mode::Merge(Merge::Regular { index: index as u8 }), *motion);
                self.offer(shortlist, trial);
            }
        }
    }

    /// A trial with its luma predicted, at its rough cost.
    pub(super) fn rough_inter(&mut self, unit: CodingUnit, mode: Mode, motion: Motion) -> Box<Trial> {
        let ctu = self.ctu;
        let mut trial = self.trial(unit);
        (trial.unit.mode, trial.unit.motion) = (mode, motion);
        self.predict_inter_luma(&mut trial);
        let bits = ctu.rates.count(|counter| trial.unit.write_motion(counter, ctu.tools));
        trial.cost = self.satd(&trial, Component::Y) + ctu.lambda.absolute * bits;
        trial
    }
}
