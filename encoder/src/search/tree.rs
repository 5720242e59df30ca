//! The search over partitions.

use venc_common::coding::{Node, Split, SplitSyntax, Tree};
use venc_common::motion::History;

use super::inter::Seeds;
use super::pruning::Pruning;
use super::trial::Trial;
use super::{Cost, Search, Step};

/// What a node's search passes down to its parts.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Hints {
    pub seeds: Seeds,
}

/// Where the samples of a node's best choice so far are.
enum Best {
    /// Nothing has come in under the budget.
    Missing,
    Leaf(Box<Trial>),
    /// A split, on the canvas.
    Standing,
    /// A split that another has overwritten, kept in a trial's buffer.
    Shelved(Box<Trial>, History),
}

impl Search<'_> {
    /// Leaves the best tree in `steps`, with its units placed and its samples on the canvas.
    pub(super) fn search_tree(&mut self, root: &Node) {
        self.work.steps.clear();
        let cost = self.search_node(root, Hints::default(), Cost::INFINITY);
        assert!(cost.is_finite(), "intra DC is always allowed in blocks of the smallest size");
    }

    /// The same for one node, appending to `steps`. Returns infinity, and leaves the canvas
    /// undefined, when nothing costs less than `budget`.
    fn search_node(&mut self, node: &Node, mut hints: Hints, budget: Cost) -> Cost {
        let ctu = self.ctu;
        let allowed = node.allowed(ctu.limits(node.tree), ctu.picture);
        let syntax = SplitSyntax::new(node, allowed, &self.work.map.around(node));
        let flags_cost = |split| ctu.lambda.squared * ctu.rates.count(|counter| syntax.write(counter, split));
        let (first_step, history) = (self.work.steps.len(), self.history);
        let (mut best, mut best_cost) = (Best::Missing, budget);

        let mut pruning = Pruning::new(self, node, allowed);
        if pruning.tries_leaf() {
            let leaf = self.search_leaf(node, &mut hints);
            let cost = leaf.cost + flags_cost(Split::None);
            pruning.note_leaf(self, &leaf, budget);
            if cost < best_cost {
                (best, best_cost) = (Best::Leaf(leaf), cost);
            } else {
                self.discard(leaf);
            }
        }
        while let Some(split) = pruning.next_split(best_cost) {
            if matches!(best, Best::Standing) {
                best = self.shelve(node);
            }
            self.history = history;
            let own_steps = self.work.steps.len();
            let cost = self.search_split(node, split, &hints, flags_cost(split), best_cost);
            pruning.note_split(split, cost, &self.work.steps[own_steps..]);
            if cost < best_cost {
                self.work.steps.drain(first_step..own_steps);
                if let Best::Leaf(trial) | Best::Shelved(trial, _) =
                    std::mem::replace(&mut best, Best::Standing)
                {
                    self.discard(trial);
                }
                best_cost = cost;
            } else {
                self.work.steps.truncate(own_steps);
            }
        }

        match best {
            Best::Missing => return Cost::INFINITY,
            Best::Standing => {}
            Best::Leaf(trial) => self.settle_leaf(trial, history),
            Best::Shelved(trial, history) => self.unshelve(node, trial, history, first_step),
        }
        best_cost
    }

    fn search_split(
        &mut self,
        node: &Node,
        split: Split,
        hints: &Hints,
        mut cost: Cost,
        budget: Cost,
    ) -> Cost {
        self.work.steps.push(Step::Split(split));
        for child in node.children(split, self.ctu.picture) {
            if cost >= budget {
                return Cost::INFINITY;
            }
            cost += self.search_node(&child, *hints, budget - cost);
        }
        cost
    }

    /// The best way to code the node as one unit; of infinite cost if none is allowed.
    fn search_leaf(&mut self, node: &Node, hints: &mut Hints) -> Box<Trial> {
        let unit = self.blank_unit(node);
        match node.tree {
            Tree::Single => self.search_inter_or_intra(node, unit, hints),
            Tree::Luma => self.search_intra_luma(node, unit, Cost::INFINITY),
            Tree::Chroma => self.search_chroma_tree_leaf(node, unit),
        }
    }

    fn settle_leaf(&mut self, trial: Box<Trial>, history: History) {
        for &component in trial.unit.tree.components() {
            self.reconstruct(&trial, component);
        }
        let id = self.work.map.add(trial.unit);
        self.work.map.place(id);
        self.work.steps.push(Step::Leaf(id));
        self.history = history;
        if !trial.unit.is_intra() {
            self.history.push(trial.unit.motion);
        }
        self.discard(trial);
    }

    fn shelve(&mut self, node: &Node) -> Best {
        let mut shelf = self.trial(self.blank_unit(node));
        self.work.reconstruction.save(
            node.rect.intersection(self.ctu.picture),
            node.tree,
            &mut shelf.prediction,
        );
        Best::Shelved(shelf, self.history)
    }

    fn unshelve(&mut self, node: &Node, shelf: Box<Trial>, history: History, first_step: usize) {
        self.work.reconstruction.restore(
            node.rect.intersection(self.ctu.picture),
            node.tree,
            &shelf.prediction,
        );
        for step in &self.work.steps[first_step..] {
            if let Step::Leaf(id) = *step {
                self.work.map.place(id);
            }
        }
        self.history = history;
        self.discard(shelf);
    }
}
