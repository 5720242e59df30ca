//! Intra chroma mode decision, including the cross-component linear model (CCLM).

use venc_common::coding::{ChromaMode, CodingUnit, Intra, Mode, Node, write_chroma_mode};
use venc_common::picture::Component;
use venc_common::predict::CclmMode;

use super::intra_of;
use crate::search::Search;
use crate::search::shortlist::Shortlist;
use crate::search::trial::Trial;

impl Search<'_> {
    /// Completes a luma trial of a single tree with the best chroma mode.
    pub(in crate::search) fn add_intra_chroma(&mut self, node: &Node, trial: &mut Trial) {
        self.reconstruct(trial, Component::Y);
        let luma_cost = trial.cost - self.syntax_cost(trial);
        let mut chroma = self.trial(&trial.unit);
        self.try_chroma_modes(node, &trial.unit, trial.lasts[0], &mut chroma);
        (trial.unit, trial.cost, trial.lasts) = (chroma.unit, luma_cost + chroma.cost, chroma.lasts);
        for component in Component::CHROMA {
            let index = component.index();
            trial.levels[index].copy_from(&chroma.levels[index], node.rect.area() / 4);
            trial.changes[index] = chroma.changes[index];
            trial
                .prediction
                .plane_mut(component, node.rect)
                .copy_from(chroma.prediction.plane(component, node.rect));
        }
        self.discard(chroma);
    }

    /// Finds the best chroma mode for a unit whose luma is reconstructed. The cost is that of chroma and of all the
    /// unit's syntax.
    pub(in crate::search) fn try_chroma_modes(
        &mut self,
        node: &Node,
        unit: &CodingUnit,
        luma_last: Option<usize>,
        best: &mut Box<Trial>,
    ) {
        let ctu = self.ctu;
        let (intra, size) = (intra_of(unit), node.rect.scaled_down(1));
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

        while let Some(mut trial) = shortlist.pop() {
            trial.lasts[0] = luma_last;
            self.code_intra(&mut trial, &Component::CHROMA);
            self.keep_cheaper(best, trial);
        }
    }

    fn load_cclm(&mut self, node: &Node) {
        let buffer = &self.work.reconstruction;
        let (luma, size) = (buffer.locate(Component::Y, node.rect), node.rect.scaled_down(1));
        let (neighbours, at_ctu_top) = (node.neighbours_of(Component::Cb), node.rect.y == self.ctu.rect.y);
        let plane = buffer.plane(Component::Y);
        self.work.cclm.load(plane, (luma.x, luma.y), size.width, size.height, neighbours, at_ctu_top);
    }

    fn predict_loaded_chroma(&mut self, trial: &mut Trial, component: Component) {
        let (intra, rect) = (intra_of(&trial.unit), trial.unit.rect());
        let (buffer, target) = (&self.work.reconstruction, trial.prediction.plane_mut(component, rect));
        match intra.chroma.resolve(intra.luma) {
            Ok(direction) => self.work.intra.predict(direction, target),
            Err(model) => {
                self.work.cclm.predict(model, buffer.plane(component), buffer.locate(component, rect), target)
            }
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
