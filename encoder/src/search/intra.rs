//! The search over intra modes: many are ranked by Hadamard error, and a few are coded.

use venc_common::coding::{
    ChromaMode, CodingUnit, Intra, Mode, Node, ProbableModes, Tree, write_chroma_mode, write_luma_mode,
};
use venc_common::picture::Component;
use venc_common::predict::{CclmMode, IntraMode};

use super::residual::Quality;
use super::shortlist::Shortlist;
use super::trial::Trial;
use super::{Cost, Search};

/// The state of ranking one block's luma modes.
struct Ranking<'a> {
    node: &'a Node,
    unit: CodingUnit,
    probable: ProbableModes,
    line: u8,
    /// A bit for each mode tried on this line.
    tried: u128,
    /// The best direction so far, around which the next are tried.
    direction: (Cost, u8),
    shortlist: Shortlist,
}

fn intra_of(unit: &CodingUnit) -> Intra {
    if let Mode::Intra(intra) = unit.mode { intra } else { unreachable!("the unit is intra") }
}

impl Search<'_> {
    fn load_edges(&mut self, node: &Node, component: Component, line: u8) {
        let canvas = &self.work.reconstruction;
        let (plane, block) = (canvas.plane(component), canvas.locate(component, node.rect));
        self.work.intra.load(plane, block, node.neighbours_of(component), component.is_luma(), line.into());
    }

    pub(super) fn predict_intra_luma(&mut self, node: &Node, trial: &mut Trial) {
        let intra = intra_of(&trial.unit);
        self.load_edges(node, Component::Y, intra.line);
        self.work.intra.predict(intra.luma, trial.prediction.plane_mut(Component::Y, node.rect));
    }

    /// The best luma mode with its residual; of infinite cost if no mode's rough cost comes
    /// under `rough_limit`.
    pub(super) fn search_intra_luma(
        &mut self,
        node: &Node,
        unit: CodingUnit,
        rough_limit: Cost,
    ) -> Box<Trial> {
        let effort = self.ctu.effort;
        let mut best = self.trial(unit);
        let mut ranking = Ranking {
            node,
            unit,
            probable: ProbableModes::new(&self.work.map.around(node), self.ctu.tools.ctu_log2),
            line: 0,
            tried: 0,
            direction: (Cost::INFINITY, IntraMode::VERTICAL.0),
            shortlist: Shortlist::new(effort.intra_trials),
        };
        self.rank_luma_modes(&mut ranking, rough_limit);
        let limit = rough_limit.min(ranking.shortlist.best_cost() * crate::tune!(INTRA_SPREAD, 1.2));
        while let Some(mut trial) = ranking.shortlist.pop() {
            if trial.cost < limit {
                trial.cost = self.prediction_error(&trial, Component::Y)
                    + self.code_residual(&mut trial, Component::Y, Quality::Estimate)
                    + self.syntax_cost(&trial.unit);
            } else {
                trial.cost = Cost::INFINITY;
            }
            self.keep_cheaper(&mut best, trial);
        }
        best
    }

    fn rank_luma_modes(&mut self, ranking: &mut Ranking<'_>, rough_limit: Cost) {
        let probable = ranking.probable.0.map(|mode| mode.0);
        self.load_edges(ranking.node, Component::Y, 0);
        self.rank(ranking, [0, 1, IntraMode::HORIZONTAL.0, IntraMode::VERTICAL.0, probable[0], probable[1]]);
        if ranking.shortlist.best_cost() > rough_limit * crate::tune!(INTRA_GATE, 1.2) {
            return;
        }
        let mut spacing = self.ctu.effort.intra_spacing;
        self.rank(ranking, (2..=IntraMode::LAST.0).step_by(spacing.into()));
        while spacing > 1 {
            spacing /= 2;
            let centre = ranking.direction.1;
            self.rank(
                ranking,
                [centre.saturating_sub(spacing).max(2), IntraMode::LAST.0.min(centre + spacing)],
            );
        }
        if self.ctu.tools.signals_reference_line(ranking.node.rect) {
            for line in 1..=2 {
                (ranking.line, ranking.tried) = (line, 0);
                self.load_edges(ranking.node, Component::Y, line);
                self.rank(ranking, probable);
            }
        }
    }

    fn rank(&mut self, ranking: &mut Ranking<'_>, modes: impl IntoIterator<Item = u8>) {
        let (ctu, node, line) = (self.ctu, ranking.node, ranking.line);
        let access = ctu.access.block(node.rect);
        for luma in modes.into_iter().map(IntraMode) {
            let reach = || luma.reach(node.rect.width, node.rect.height, true, line.into());
            if ranking.tried >> luma.0 & 1 == 1 || !access.allows_intra(Component::Y, node.neighbours, reach)
            {
                continue;
            }
            ranking.tried |= 1 << luma.0;
            let luma_code = ranking.probable.code(luma);
            let mut trial = self.trial(ranking.unit);
            trial.unit.mode = Mode::Intra(Intra { luma, luma_code, line, ..Intra::default() });
            self.work.intra.predict(luma, trial.prediction.plane_mut(Component::Y, node.rect));
            let signalled_line = ctu.tools.signals_reference_line(node.rect).then_some(line);
            let bits = ctu.rates.count(|counter| write_luma_mode(counter, luma_code, signalled_line));
            trial.cost = self.satd(&trial, Component::Y) + ctu.lambda.absolute * bits;
            if luma > IntraMode::DC && trial.cost < ranking.direction.0 {
                ranking.direction = (trial.cost, luma.0);
            }
            self.offer(&mut ranking.shortlist, trial);
        }
    }

    /// Completes a luma trial of a single tree with the best chroma mode.
    pub(super) fn add_intra_chroma(&mut self, node: &Node, trial: &mut Trial) {
        self.reconstruct(trial, Component::Y);
        let luma_cost = trial.cost - self.syntax_cost(&trial.unit);
        let mut chroma = self.search_intra_chroma(node, trial.unit);
        (trial.unit, trial.cost) = (chroma.unit, luma_cost + chroma.cost);
        trial.levels[1..].swap_with_slice(&mut chroma.levels[1..]);
        for component in Component::CHROMA {
            trial
                .prediction
                .plane_mut(component, node.rect)
                .copy_from(chroma.prediction.plane(component, node.rect));
        }
        self.discard(chroma);
    }

    pub(super) fn search_chroma_tree_leaf(&mut self, node: &Node, mut unit: CodingUnit) -> Box<Trial> {
        let rect = node.rect;
        let centre = self.work.map.at(Tree::Luma, rect.x + rect.width / 2, rect.y + rect.height / 2);
        unit.qp = centre.qp;
        unit.mode = Mode::Intra(Intra { luma: centre.luma_mode(), ..Intra::default() });
        self.search_intra_chroma(node, unit)
    }

    /// The best chroma mode for a unit whose luma is on the canvas. The cost is that of chroma
    /// and of all the unit's syntax.
    fn search_intra_chroma(&mut self, node: &Node, unit: CodingUnit) -> Box<Trial> {
        let ctu = self.ctu;
        let (intra, size) = (intra_of(&unit), node.rect.scaled_down(1));
        let access = ctu.access.block(node.rect);
        let is_allowed = |mode: ChromaMode| {
            let reach = || match mode.resolve(intra.luma) {
                Ok(direction) => direction.reach(size.width, size.height, false, 0),
                Err(model) => model.reach(size.width, size.height),
            };
            (ctu.tools.cclm || !matches!(mode, ChromaMode::Cclm(_)))
                && access.allows_intra(Component::Cb, node.neighbours_of(Component::Cb), reach)
        };
        let mut trials = [const { None }; CHROMA_MODES.len()];
        let modes = CHROMA_MODES.into_iter().filter(|&mode| is_allowed(mode)).take(ctu.effort.chroma_modes);
        for (slot, chroma) in trials.iter_mut().zip(modes) {
            let mut trial = self.trial(unit);
            trial.unit.mode = Mode::Intra(Intra { chroma, ..intra });
            trial.cost = ctu.lambda.absolute
                * ctu.rates.count(|counter| write_chroma_mode(counter, chroma, ctu.tools));
            *slot = Some(trial);
        }
        if ctu.tools.cclm {
            self.load_cclm(node);
        }
        for component in Component::CHROMA {
            self.load_edges(node, component, 0);
            for trial in trials.iter_mut().flatten() {
                self.predict_loaded_chroma(trial, component);
                trial.cost += self.satd(trial, component);
            }
        }
        let mut shortlist = Shortlist::new(ctu.effort.chroma_trials);
        trials.into_iter().flatten().for_each(|trial| self.offer(&mut shortlist, trial));

        let mut best = self.trial(unit);
        while let Some(mut trial) = shortlist.pop() {
            trial.cost = 0.0;
            for component in Component::CHROMA {
                trial.cost += self.prediction_error(&trial, component)
                    + self.code_residual(&mut trial, component, Quality::Estimate);
            }
            trial.cost += self.syntax_cost(&trial.unit);
            self.keep_cheaper(&mut best, trial);
        }
        best
    }

    fn load_cclm(&mut self, node: &Node) {
        let canvas = &self.work.reconstruction;
        let (luma, size) = (canvas.locate(Component::Y, node.rect), node.rect.scaled_down(1));
        let (neighbours, at_ctu_top) = (node.neighbours_of(Component::Cb), node.rect.y == self.ctu.rect.y);
        let plane = canvas.plane(Component::Y);
        self.work.cclm.load(plane, (luma.x, luma.y), size.width, size.height, neighbours, at_ctu_top);
    }

    fn predict_loaded_chroma(&mut self, trial: &mut Trial, component: Component) {
        let (intra, rect) = (intra_of(&trial.unit), trial.unit.rect());
        let (canvas, target) = (&self.work.reconstruction, trial.prediction.plane_mut(component, rect));
        match intra.chroma.resolve(intra.luma) {
            Ok(direction) => self.work.intra.predict(direction, target),
            Err(model) => {
                self.work.cclm.predict(model, canvas.plane(component), canvas.locate(component, rect), target)
            }
        }
    }

    pub(super) fn predict_intra_chroma(&mut self, node: &Node, trial: &mut Trial) {
        let from_luma = matches!(intra_of(&trial.unit).chroma, ChromaMode::Cclm(_));
        if from_luma {
            self.load_cclm(node);
        }
        for component in Component::CHROMA {
            if !from_luma {
                self.load_edges(node, component, 0);
            }
            self.predict_loaded_chroma(trial, component);
        }
    }
}

/// Likeliest first, since fast presets try only the first few.
const CHROMA_MODES: [ChromaMode; 8] = [
    ChromaMode::Derived,
    ChromaMode::Cclm(CclmMode::Both),
    ChromaMode::Listed(0),
    ChromaMode::Cclm(CclmMode::Left),
    ChromaMode::Cclm(CclmMode::Above),
    ChromaMode::Listed(1),
    ChromaMode::Listed(2),
    ChromaMode::Listed(3),
];
