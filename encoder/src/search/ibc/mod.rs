//! Intra block copy (IBC), for screen content: predicts a block from already coded samples of the same CTU row. The
//! candidates are the merge list, the adjacent blocks and the matches of a hash search.

mod patterns;

use venc_common::coding::{BlockCopy, CodingUnit, MAX_CTU, Mode};
use venc_common::geometry::Rect;
use venc_common::motion::Mv;
use venc_common::picture::{Component, Region};

pub use self::patterns::PatternIndex;
use super::inter::nearest_predictor;
use super::leaf::{Lead, Site};
use super::shortlist::Shortlist;
use super::trial::Trial;
use super::{Cost, Scratch, Search};

/// How far down each 4-sample column of the CTU is coded. All that lies above and left of a
/// coded sample is coded too.
#[derive(Clone, Copy, Debug, Default)]
pub struct Frontier([u8; MAX_CTU / 4]);

impl Frontier {
    #[inline]
    pub fn advance(&mut self, ctu: Rect, coded: Rect) {
        self.0[(coded.x - ctu.x) / 4..][..coded.width / 4].fill((coded.bottom() - ctu.y) as u8);
    }
}

fn moved(rect: Rect, vector: Mv) -> Option<Rect> {
    let (x, y) =
        (rect.x.checked_add_signed(vector.x as isize)?, rect.y.checked_add_signed(vector.y as isize)?);
    Some(Rect { x, y, ..rect })
}

impl Scratch {
    /// The samples that an IBC unit predicts one component from.
    pub(super) fn copied_block(&self, unit: &CodingUnit, component: Component) -> Region<'_> {
        let from = unit.copy_vector().and_then(|vector| moved(unit.rect(), vector));
        self.reconstruction.block(component, from.expect("the vector was checked"))
    }
}

impl Search<'_> {
    /// The luma area that IBC can reach from this CTU.
    fn ibc_window(&self) -> Rect {
        let Rect { x, y, width, height } = self.ctu.rect.intersection(self.ctu.picture);
        Rect::new(x - self.ctu.ibc_reach, y, width + self.ctu.ibc_reach, height)
    }

    /// The SAD at a block vector; `None` if the vector is not allowed.
    fn ibc_error(&self, site: &Site<'_>, vector: Mv) -> Option<Cost> {
        let (ctu, rect) = (self.ctu.rect, site.node.rect);
        let from = moved(rect, vector).filter(|&from| from.intersection(self.ibc_window()) == from)?;
        let is_coded = from.right() <= ctu.x
            || from.bottom() - ctu.y <= site.frontier.0[(from.right() - 1 - ctu.x) / 4].into();
        (is_coded && self.ctu.access.block(rect).allows_ibc(from)).then(|| {
            let (source, copy) = (
                self.work.source.block(Component::Y, rect),
                self.work.reconstruction.block(Component::Y, from),
            );
            self.work.distortion.sad(source, copy) as Cost
        })
    }

    pub(super) fn predict_ibc(&mut self, trial: &mut Trial, component: Component) {
        let copied = self.work.copied_block(&trial.unit, component);
        trial.prediction.plane_mut(component, trial.unit.rect()).copy_from(copied);
    }

    /// The three best block vectors by SAD, best first.
    pub(super) fn rank_ibc(&mut self, site: &Site<'_>) -> [Option<BlockCopy>; 3] {
        let rect = site.node.rect;
        let candidates = site.history.copy_candidates(&site.around);
        let window = self.ibc_window();
        self.work.patterns.build(self.ctu.source.plane(Component::Y), window, self.ctu.bit_depth);
        let merged = candidates.into_iter().zip(0..).map(|(vector, index)| BlockCopy {
            vector,
            index,
            difference: None,
        });
        let beside = [Mv::new(-(rect.width as i32), 0), Mv::new(0, -(rect.height as i32))];
        let explicit = beside.into_iter().chain(self.work.patterns.matches(rect)).map(|vector| {
            let (index, difference) = nearest_predictor(vector, [candidates[0], candidates[1]], 0);
            BlockCopy { vector, index: index as u8, difference: Some(difference) }
        });
        let mut unit = site.unit;
        let mut ranked: [(Cost, Option<BlockCopy>); 3] = [(Cost::INFINITY, None); 3];
        for copy in merged.chain(explicit) {
            let is_new = || ranked.iter().all(|held| held.1.is_none_or(|held| held.vector != copy.vector));
            let Some(error) =
                self.ibc_error(site, copy.vector).filter(|&error| error < ranked[2].0 && is_new())
            else {
                continue;
            };
            unit.mode = Mode::Copy(copy);
            let mut entry = (error + self.motion_cost(&unit), Some(copy));
            for held in &mut ranked {
                if entry.0 < held.0 {
                    std::mem::swap(held, &mut entry);
                }
            }
        }
        ranked.map(|(_, copy)| copy)
    }

    pub(super) fn try_ibc(&mut self, site: &Site<'_>, lead: &mut Lead) {
        let mut shortlist = Shortlist::new(self.ctu.effort.merge_trials);
        for copy in self.rank_ibc(site).into_iter().flatten() {
            let mut trial = self.trial(&site.unit);
            trial.unit.mode = Mode::Copy(copy);
            self.predict_ibc(&mut trial, Component::Y);
            trial.cost = self.satd(&trial, Component::Y) + self.motion_cost(&trial.unit);
            self.offer(&mut shortlist, trial);
        }
        self.code_shortlist(shortlist, lead);
    }
}
