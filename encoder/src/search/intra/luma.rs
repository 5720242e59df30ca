//! Intra luma mode decision: planar, DC and angular modes, multiple reference lines (MRL), matrix-based intra
//! prediction (MIP) and BDPCM.

use venc_common::coding::{Intra, Matrix, Mode, ProbableModes};
use venc_common::geometry::Rect;
use venc_common::picture::{Component, RegionMut};
use venc_common::predict::{IntraMode, matrix_mode_count};

use super::intra_of;
use crate::search::buffers::CtuBuffer;
use crate::search::leaf::{Lead, Site};
use crate::search::shortlist::Shortlist;
use crate::search::trial::Trial;
use crate::search::{Cost, Search};

/// A trial is coded if its rough cost is within this factor of the least.
const CODED_WITHIN: f32 = 1.15;

/// All angles are searched only if the likeliest modes come within this factor of the lowest rough cost.
const SEARCHED_WITHIN: f32 = 1.4;

/// The state of ranking one block's directions.
struct Ranking<'a> {
    site: &'a Site<'a>,
    probable: ProbableModes,
    line: u8,
    /// A bit for each mode tried on this reference line.
    tried: u128,
    /// The best direction so far, around which the next are tried.
    direction: (Cost, u8),
    shortlist: Shortlist,
}

impl Search<'_> {
    #[inline]
    fn predict_loaded_luma(&mut self, trial: &mut Trial) {
        let (intra, target) =
            (intra_of(&trial.unit), trial.prediction.plane_mut(Component::Y, trial.unit.rect()));
        match intra.matrix {
            Some(matrix) => self.work.intra.predict_matrix(matrix.index, matrix.transposed, target),
            None if intra.bdpcm => {
                repeat_edge(&self.work.reconstruction, trial.unit.rect(), intra.luma, target)
            }
            None => self.work.intra.predict(intra.luma, target),
        }
    }

    /// A trial at its rough cost, from the edges that are loaded.
    #[inline]
    fn rough_intra(&mut self, site: &Site<'_>, intra: Intra) -> Box<Trial> {
        let mut trial = self.trial(&site.unit);
        trial.unit.mode = Mode::Intra(intra);
        self.predict_loaded_luma(&mut trial);
        let bits = self.ctu.rates.count(|counter| site.unit.write_luma_mode(counter, &intra, self.ctu.tools));
        trial.cost = self.satd(&trial, Component::Y) + self.ctu.lambda.absolute * bits;
        trial
    }

    /// Codes the shortlisted trials whose rough cost is near the least so far.
    fn code_luma_shortlist(&mut self, mut shortlist: Shortlist, lead: &mut Lead) {
        lead.rough = lead.rough.min(shortlist.best_cost());
        while let Some(mut trial) = shortlist.pop() {
            if trial.cost < lead.rough * CODED_WITHIN {
                self.code_intra(&mut trial, &[Component::Y]);
                self.keep_cheaper(&mut lead.best, trial);
            } else {
                self.discard(trial);
            }
        }
    }

    fn ranking<'s>(&self, site: &'s Site<'s>, trials: usize) -> Ranking<'s> {
        let probable = ProbableModes::new(&site.around, self.ctu.tools.ctu_log2);
        let direction = (Cost::INFINITY, IntraMode::VERTICAL.0);
        Ranking { site, probable, line: 0, tried: 0, direction, shortlist: Shortlist::new(trials) }
    }

    /// Planar, DC and the directions, coarse to fine.
    pub(in crate::search) fn try_directions(&mut self, site: &Site<'_>, lead: &mut Lead) {
        let mut ranking = self.ranking(site, self.ctu.effort.intra_trials);
        let [first, second, ..] = ranking.probable.0;
        self.load_edges(site.node, Component::Y, 0);
        let likeliest =
            [IntraMode::PLANAR, IntraMode::DC, IntraMode::HORIZONTAL, IntraMode::VERTICAL, first, second];
        self.rank(&mut ranking, likeliest.map(|mode| mode.0));
        if ranking.shortlist.best_cost() < lead.rough * SEARCHED_WITHIN {
            let spacing = self.ctu.effort.intra_spacing;
            self.rank(&mut ranking, (2..=IntraMode::LAST.0).step_by(spacing.into()));
            self.rank_around_best(&mut ranking, spacing);
        }
        self.code_luma_shortlist(ranking.shortlist, lead);
    }

    /// Ranks `mode` against planar and the directions close to it, and codes the best.
    pub(in crate::search) fn try_directions_near(
        &mut self,
        site: &Site<'_>,
        mode: IntraMode,
        lead: &mut Lead,
    ) {
        let mut ranking = self.ranking(site, 1);
        self.load_edges(site.node, Component::Y, 0);
        self.rank(&mut ranking, [mode.0, IntraMode::PLANAR.0]);
        if mode > IntraMode::DC {
            self.rank_around_best(&mut ranking, 4);
        }
        self.code_luma_shortlist(ranking.shortlist, lead);
    }

    /// MRL: tries the most probable modes from the two farther reference lines.
    pub(in crate::search) fn try_mrl(&mut self, site: &Site<'_>, lead: &mut Lead) {
        let mut ranking = self.ranking(site, 1);
        for line in 1..=2 {
            (ranking.line, ranking.tried) = (line, 0);
            self.load_edges(site.node, Component::Y, line);
            let probable = ranking.probable.0.map(|mode| mode.0);
            self.rank(&mut ranking, probable);
        }
        self.code_luma_shortlist(ranking.shortlist, lead);
    }

    /// MIP: tries every matrix, plain and transposed.
    pub(in crate::search) fn try_mip(&mut self, site: &Site<'_>, lead: &mut Lead) {
        let mut shortlist = Shortlist::new(self.ctu.effort.intra_trials.div_ceil(2));
        self.load_edges(site.node, Component::Y, 0);
        for index in 0..matrix_mode_count(site.unit.width(), site.unit.height()) {
            for transposed in [false, true] {
                let trial = self.rough_intra(
                    site,
                    Intra { matrix: Some(Matrix { index, transposed }), ..Intra::default() },
                );
                self.offer(&mut shortlist, trial);
            }
        }
        self.code_luma_shortlist(shortlist, lead);
    }

    /// BDPCM in the directions that have an edge to start from.
    pub(in crate::search) fn try_bdpcm(&mut self, site: &Site<'_>, lead: &mut Lead) {
        let neighbours = site.node.neighbours;
        for (luma, edge) in
            [(IntraMode::HORIZONTAL, neighbours.left), (IntraMode::VERTICAL, neighbours.above)]
        {
            if edge > 0 {
                let mut trial = self.trial(&site.unit);
                trial.unit.mode = Mode::Intra(Intra { luma, bdpcm: true, ..Intra::default() });
                self.predict_loaded_luma(&mut trial);
                self.code_intra(&mut trial, &[Component::Y]);
                self.keep_cheaper(&mut lead.best, trial);
            }
        }
    }

    /// Closes in on the best direction, which is less than `spacing` from the best so far.
    fn rank_around_best(&mut self, ranking: &mut Ranking<'_>, mut spacing: u8) {
        while spacing > 1 {
            spacing /= 2;
            let centre = ranking.direction.1;
            self.rank(
                ranking,
                [centre.saturating_sub(spacing).max(2), IntraMode::LAST.0.min(centre + spacing)],
            );
        }
    }

    fn rank(&mut self, ranking: &mut Ranking<'_>, modes: impl IntoIterator<Item = u8>) {
        let (node, line) = (ranking.site.node, ranking.line);
        let access = self.ctu.access.block(node.rect);
        for luma in modes.into_iter().map(IntraMode) {
            let reach = || luma.reach(node.rect.width, node.rect.height, true, line.into());
            if ranking.tried >> luma.0 & 1 == 1 || !access.allows_intra(Component::Y, node.neighbours, reach)
            {
                continue;
            }
            ranking.tried |= 1 << luma.0;
            let intra = Intra { luma, luma_code: ranking.probable.code(luma), line, ..Intra::default() };
            let trial = self.rough_intra(ranking.site, intra);
            if luma > IntraMode::DC && trial.cost < ranking.direction.0 {
                ranking.direction = (trial.cost, luma.0);
            }
            self.offer(&mut ranking.shortlist, trial);
        }
    }
}

/// BDPCM's prediction: the row above or the column to the left, unfiltered.
fn repeat_edge(buffer: &CtuBuffer, rect: Rect, direction: IntraMode, mut target: RegionMut<'_>) {
    let (plane, block) = (buffer.plane(Component::Y), buffer.locate(Component::Y, rect));
    for (y, row) in target.rows_mut().enumerate() {
        if direction == IntraMode::VERTICAL {
            row.copy_from_slice(&plane.row(block.y - 1)[block.x..block.right()]);
        } else {
            row.fill(plane.at(block.x - 1, block.y + y));
        }
    }
}
