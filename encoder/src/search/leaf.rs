//! Mode decision for one coding unit: the order in which modes are tried. Merge always runs in an inter slice, and the
//! basic intra modes in an intra slice. [Pruning](super::pruning) decides about each of the others.

use venc_common::coding::residual::TransformBlock;
use venc_common::coding::{Around, CodingUnit, Node, Tree};
use venc_common::motion::{Candidates, History};
use venc_common::picture::Component;

use super::ibc::Frontier;
use super::inter::{InterSearch, Seeds};
use super::pruning::{Action, Pruner};
use super::trial::Trial;
use super::{Cost, Search};

/// A node that is tried as one coding unit, with what its modes need to know of its surroundings.
pub struct Site<'a> {
    pub node: &'a Node,
    pub around: Around<'a>,
    /// What each trial starts from.
    pub unit: CodingUnit,
    pub history: &'a History,
    pub frontier: Frontier,
    pub may_split: bool,
}

/// The best trial of a block so far.
pub struct Lead {
    pub best: Box<Trial>,
    /// The lowest rough (SATD) cost of any trial, which decides whether another is worth full RDO.
    pub rough: Cost,
}

/// Intra modes take more bits than their rough cost shows, so they must beat this share of inter's rough cost.
const INTRA_HANDICAP: f32 = 0.95;

const INTRA_ACTIONS: [Action; 4] = [Action::Mrl, Action::Mip, Action::Bdpcm, Action::Lfnst];

impl Search<'_> {
    pub(super) fn search_leaf(
        &mut self,
        site: &Site<'_>,
        pruner: &mut Pruner,
        seeds: &mut Seeds,
    ) -> Box<Trial> {
        let mut lead = Lead { best: self.trial(&site.unit), rough: Cost::INFINITY };
        match site.node.tree {
            Tree::Single => return self.search_single_tree(site, pruner, seeds, lead),
            Tree::Luma => self.try_directions(site, &mut lead),
            Tree::Chroma => self.try_chroma_modes(site.node, &site.unit, None, &mut lead.best),
        }
        for action in INTRA_ACTIONS.into_iter().chain([Action::Ibc]) {
            if self.offers_intra(action, &lead.best.unit) && pruner.wants(action, self, site, &lead.best) {
                let before = lead.best.cost;
                self.try_intra(action, site, &mut lead);
                pruner.note(action, before, lead.best.cost);
            }
        }
        lead.best
    }

    pub(super) fn offers_intra(&self, action: Action, best: &CodingUnit) -> bool {
        let (tools, has_luma) = (self.ctu.tools, best.tree != Tree::Chroma);
        match action {
            Action::Mrl => has_luma && tools.signals_reference_line(best.rect()),
            Action::Mip => has_luma && tools.matrix_intra,
            Action::Bdpcm => {
                has_luma
                    && self.ctu.is_screen
                    && tools.allows_transform_skip(TransformBlock::new(best.rect(), Component::Y))
            }
            Action::Ibc => has_luma && self.ctu.is_screen,
            _ => !best.transform_skip && best.allows_lfnst(tools) && best.has_residual(),
        }
    }

    fn try_intra(&mut self, action: Action, site: &Site<'_>, lead: &mut Lead) {
        match action {
            Action::Mrl => self.try_mrl(site, lead),
            Action::Mip => self.try_mip(site, lead),
            Action::Bdpcm => self.try_bdpcm(site, lead),
            Action::Ibc => self.try_ibc(site, lead),
            _ => self.try_lfnst(&mut lead.best),
        }
    }

    fn search_single_tree(
        &mut self,
        site: &Site<'_>,
        pruner: &mut Pruner,
        seeds: &mut Seeds,
        lead: Lead,
    ) -> Box<Trial> {
        let ctu = self.ctu;
        let candidates = Candidates::new(site.around, site.history, ctu.collocated.as_ref(), ctu.lists);
        let mut inter = InterSearch::new(self, &site.unit, &candidates, lead);
        pruner.note_merges(inter.merges());
        self.try_merges(&mut inter, site, pruner);
        for action in [
            Action::SubblockMerge,
            Action::Amvp,
            Action::Mmvd,
            Action::Affine,
            Action::Gpm,
            Action::Ibc,
            Action::Intra,
        ] {
            if site.unit.is_oversized() && matches!(action, Action::Ibc | Action::Intra) {
                continue;
            }
            let is_offered = match action {
                Action::SubblockMerge => ctu.tools.sub_block_candidates > 0,
                Action::Mmvd => ctu.tools.mmvd,
                Action::Ibc => ctu.is_screen,
                Action::Affine => ctu.tools.allows_affine(site.node.rect) && inter.explicit.is_some(),
                Action::Gpm => ctu.tools.allows_geometric(site.node.rect),
                _ => true,
            };
            let before = inter.lead.best.cost;
            // Next to a GDR boundary every merge candidate may be forbidden, and then pruning has nothing to judge by.
            let is_needed = before.is_infinite() && matches!(action, Action::Amvp | Action::Intra);
            // Pruning counts only a block's own gain. But the first motion search in a CTU also gives its sub-blocks
            // and neighbours a starting point, so it is not pruned.
            let best = &inter.lead.best;
            let is_needed = is_needed
                || action == Action::Amvp
                    && seeds.is_empty()
                    && (best.unit.has_residual() || best.put_off.is_some());
            if !(is_needed
                || is_offered && before.is_finite() && pruner.wants(action, self, site, &inter.lead.best))
            {
                continue;
            }
            match action {
                Action::SubblockMerge => self.try_subblock_merge(&mut inter),
                Action::Amvp => self.try_amvp(&mut inter, seeds),
                Action::Ibc => self.try_ibc(site, &mut inter.lead),
                Action::Mmvd => self.try_mmvd(&mut inter),
                Action::Affine => self.try_affine(&mut inter),
                Action::Gpm => self.try_gpm(&mut inter),
                _ => self.try_intra_in_single_tree(site, &mut inter.lead),
            }
            pruner.note(action, before, inter.lead.best.cost);
        }
        inter.lead.best
    }

    fn try_intra_in_single_tree(&mut self, site: &Site<'_>, lead: &mut Lead) {
        let mut intra = Lead { best: self.trial(&site.unit), rough: lead.rough * INTRA_HANDICAP };
        self.try_directions(site, &mut intra);
        if intra.best.cost < lead.best.cost {
            for action in INTRA_ACTIONS {
                if self.offers_intra(action, &intra.best.unit) {
                    self.try_intra(action, site, &mut intra);
                }
            }
            self.add_intra_chroma(site.node, &mut intra.best);
        }
        self.keep_cheaper(&mut lead.best, intra.best);
    }
}
