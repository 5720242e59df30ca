//! The partition search: a top-down RD search over quad, binary and ternary splits (QTMT). Each node is tried whole
//! first, and then with the splits that [pruning](super::pruning) picks. A split stops as soon as it costs more than
//! the best choice so far.

use venc_common::coding::{AllowedSplits, CodingUnit, Node, Split, SplitSyntax, Tree, UnitContexts};
use venc_common::motion::History;

use super::decisions::Step;
use super::ibc::Frontier;
use super::inter::Seeds;
use super::leaf::Site;
use super::pruning::{Action, Actions, Parent, Pruner};
use super::trial::Trial;
use super::{Cost, PartitionSearch};

/// What a node's search passes down to its children.
#[derive(Clone, Copy, Debug, Default)]
struct Hints {
    seeds: Seeds,
    parent: Parent,
    frontier: Frontier,
    /// An enclosing node failed the quality floor, so the bad spot may be in this one.
    is_suspect: bool,
}

/// The block that the search would have chosen fails the quality [floor](super::floor).
struct FarOff;

/// Where the samples of a node's best choice so far are.
enum Best {
    /// Nothing has come in under the budget.
    Missing,
    Leaf(Box<Trial>),
    /// A split, whose samples are in the reconstruction buffer.
    Standing,
    /// A split whose samples were saved to a trial's buffer, so that another split could be tried.
    Shelved(Box<Trial>, History),
}

impl PartitionSearch<'_> {
    /// Searches a whole tree. Leaves the best in `decisions`, its units in the map and its samples in the
    /// reconstruction buffer.
    pub(super) fn search_tree(&mut self, root: &Node, frontier: Frontier) {
        let cost = self.search_node(root, Hints { frontier, ..Hints::default() }, Cost::INFINITY);
        assert!(cost.is_finite(), "intra DC is always allowed in blocks of the smallest size");
    }

    /// Searches one node, appends its steps to `decisions`, and returns its cost. If nothing costs less than `budget`,
    /// returns infinity and leaves the node's samples undefined.
    fn search_node(&mut self, node: &Node, hints: Hints, budget: Cost) -> Cost {
        let history = self.history;
        self.search_choices(node, hints, budget, false).unwrap_or_else(|FarOff| {
            self.history = history;
            let repaired = self.search_choices(node, Hints { is_suspect: true, ..hints }, budget, true);
            repaired.unwrap_or_else(|FarOff| unreachable!("a repair takes the best that it finds"))
        })
    }

    /// Tries the modes and splits that pruning picks. A `repair` also tries all that can remove a gross error.
    fn search_choices(
        &mut self,
        node: &Node,
        mut hints: Hints,
        budget: Cost,
        repair: bool,
    ) -> Result<Cost, FarOff> {
        let ctu = self.search.ctu;
        let allowed = node.allowed(ctu.limits(node.tree), ctu.picture);
        let syntax = SplitSyntax::new(node, allowed, &self.map.around(node));
        let flags_cost = |split| ctu.lambda.squared * ctu.rates.count(|counter| syntax.write(counter, split));
        let (first_step, history) = (self.decisions.steps.len(), self.history);
        let (mut best, mut best_cost) = (Best::Missing, budget);

        let (mut splits, mut may_stay_whole) = self.splits(node, allowed);
        let mut pruner = Pruner::new(ctu, node, hints.parent, budget, repair);
        // An intra tree always tries a residual, so its smallest blocks have nothing more to try.
        let mut is_checked = repair || splits.is_empty() && node.tree != Tree::Single;
        if may_stay_whole {
            let site = Site {
                node,
                around: self.map.around(node),
                unit: self.blank_unit(node),
                history: &history,
                frontier: hints.frontier,
                may_split: !splits.is_empty(),
            };
            let mut leaf = self.search.search_leaf(&site, &mut pruner, &mut hints.seeds);
            if ctu.tools.joint_chroma && leaf.unit.coded[1..].contains(&true) {
                self.search.try_joint_chroma(&mut leaf);
            }
            // Next to a GDR boundary, a unit too large for intra may have no allowed mode at all.
            may_stay_whole = leaf.cost.is_finite();
            // Check a suspect at once. Otherwise it could just exceed its budget, and the enclosing node would keep the
            // bad spot.
            if may_stay_whole && (repair || hints.is_suspect) {
                self.search.reconstruct_all(&leaf);
                match self.search.is_far_off(&leaf) {
                    true if repair => pruner.insist_on_a_split(),
                    true => {
                        self.search.discard(leaf);
                        return Err(FarOff);
                    }
                    false => is_checked = true,
                }
            }
            if may_stay_whole && !splits.is_empty() {
                pruner.look_at(&self.search, &site, &leaf);
                hints.parent = pruner.as_parent();
            }
            let cost = leaf.cost + flags_cost(Split::None);
            if cost < best_cost {
                (best, best_cost) = (Best::Leaf(leaf), cost);
            } else {
                self.search.discard(leaf);
            }
        }
        while let Some(action) = if may_stay_whole { pruner.choose(&mut splits) } else { splits.pop() } {
            if matches!(best, Best::Standing) {
                best = self.shelve(node);
            }
            self.history = history;
            let (split, own_steps) = (action.split(), self.decisions.steps.len());
            let cost = self.search_split(node, split, hints, flags_cost(split), best_cost);
            pruner.note(action, best_cost, cost);
            if cost < best_cost {
                self.decisions.steps.drain(first_step..own_steps);
                if let Best::Leaf(trial) | Best::Shelved(trial, _) =
                    std::mem::replace(&mut best, Best::Standing)
                {
                    self.search.discard(trial);
                }
                best_cost = cost;
            } else {
                self.decisions.steps.truncate(own_steps);
            }
        }

        if let Best::Leaf(leaf) = &mut best
            && let Some(errors) = leaf.put_off
            && pruner.is_worth(Action::LateResidual)
        {
            let before = best_cost;
            self.search.add_residual(leaf, errors);
            best_cost = leaf.cost + flags_cost(Split::None);
            pruner.note(Action::LateResidual, before, best_cost);
        }

        match best {
            Best::Missing => return Ok(Cost::INFINITY),
            Best::Standing => {}
            Best::Leaf(trial) => {
                self.search.reconstruct_all(&trial);
                if !is_checked && self.search.is_far_off(&trial) {
                    self.search.discard(trial);
                    return Err(FarOff);
                }
                self.settle_leaf(trial, history);
            }
            Best::Shelved(trial, history) => self.unshelve(node, trial, history, first_step),
        }
        Ok(best_cost)
    }

    /// The splits to consider for a node, and whether it may stay whole. If the picture's edge or the GDR boundary runs
    /// through it, it may not, and only splits in that direction are offered.
    fn splits(&self, node: &Node, allowed: AllowedSplits) -> (Actions, bool) {
        let (ctu, rect) = (self.search.ctu, node.rect);
        let [front_x, front_y] = ctu.access.block(rect).straddles_front();
        let (cut_x, cut_y) =
            (front_x || rect.right() > ctu.picture.width, front_y || rect.bottom() > ctu.picture.height);
        // Below 8 samples a single tree would need a local dual tree, which the search does not support.
        let smallest = if node.tree == Tree::Luma { 4 } else { 8 };
        let is_open = |action: &Action| {
            let split = action.split();
            let side = if split.is_vertical() { rect.width } else { rect.height };
            let part = if split.is_binary() || split == Split::Quad { side / 2 } else { side / 4 };
            let along_cut =
                split == Split::Quad || split.is_binary() && if split.is_vertical() { cut_x } else { cut_y };
            allowed.has(split) && part >= smallest && (along_cut || !cut_x && !cut_y)
        };
        (Action::SPLITS.into_iter().filter(is_open).collect(), !cut_x && !cut_y)
    }

    fn search_split(
        &mut self,
        node: &Node,
        split: Split,
        mut hints: Hints,
        mut cost: Cost,
        budget: Cost,
    ) -> Cost {
        self.decisions.steps.push(Step::Split(split));
        for child in node.children(split, self.search.ctu.picture) {
            if cost >= budget {
                return Cost::INFINITY;
            }
            cost += self.search_node(&child, hints, budget - cost);
            hints.frontier.advance(self.search.ctu.rect, child.rect);
        }
        cost
    }

    /// The unit that every trial of a node starts from.
    #[inline]
    pub(super) fn blank_unit(&self, node: &Node) -> CodingUnit {
        let mut unit = CodingUnit::new(node, UnitContexts::new(&self.map.around(node)));
        unit.qp = self.search.ctu.qp as i8;
        if node.tree == Tree::Chroma {
            let rect = node.rect;
            unit.follow_luma(&self.map.at(Tree::Luma, rect.x + rect.width / 2, rect.y + rect.height / 2));
        }
        unit
    }

    /// Adds a unit to the tree. Its samples must be in the reconstruction buffer.
    fn settle_leaf(&mut self, mut trial: Box<Trial>, history: History) {
        trial.spread_field();
        let id = self.map.add(&trial.unit, &trial.parts);
        self.map.place(id);
        let entry = self.decisions.keep(&trial, self.search.ctu.refinement(&trial.unit).dmvr);
        self.decisions.steps.push(Step::Leaf(id, entry));
        self.history = history;
        self.history.push(&trial.unit);
        self.search.discard(trial);
    }

    fn shelve(&mut self, node: &Node) -> Best {
        let mut shelf = self.search.trial(&CodingUnit::new(node, UnitContexts::default()));
        let inside = node.rect.intersection(self.search.ctu.picture);
        self.search.work.reconstruction.save(inside, node.tree, &mut shelf.prediction);
        Best::Shelved(shelf, self.history)
    }

    fn unshelve(&mut self, node: &Node, shelf: Box<Trial>, history: History, first_step: usize) {
        let inside = node.rect.intersection(self.search.ctu.picture);
        self.search.work.reconstruction.restore(inside, node.tree, &shelf.prediction);
        for step in &self.decisions.steps[first_step..] {
            if let Step::Leaf(id, _) = *step {
                self.map.place(id);
            }
        }
        self.history = history;
        self.search.discard(shelf);
    }
}
