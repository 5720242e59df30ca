//! The real-time partition search: a top-down walk of the quadtree by estimated costs. Most nodes are never split,
//! because their prediction leaves too little to gain.

use venc_common::coding::{CodingUnit, Node, Split, SplitSyntax, Tree};

use super::{Bits, BySize, CELL, Choice, Hints, Leaf, RealtimeSearch, cell_mask};
use crate::search::ibc::Frontier;

/// A cell's error counts towards a split only above this many bits. Less than that is mostly quantisation noise.
const NOISE_BITS: Bits = 36.0;
/// An inter node is split if its cells exceed the noise by this many bits.
const SPLIT_EXCESS: BySize = BySize([0.0, 70.0, 53.0, 80.0]);
/// The share of that excess which is not counted, as far as it is the same in all four quarters. An even error is
/// better served by one large transform.
const EVEN_DISCOUNT: f32 = 0.5;
/// Any other node is split if its residual has this many levels.
const SPLIT_LEVELS: BySize = BySize([3.0, 18.0, 4.0, 4.0]);
/// About what the split flag takes of a node that is not worth splitting.
const WHOLE_FLAG_BITS: Bits = 0.5;

impl RealtimeSearch<'_, '_> {
    /// Leaves the tree in `choices`, and its units in the map.
    pub(super) fn decide_tree(&mut self, root: &Node, frontier: Frontier) {
        let cost = self.decide_node(root, &Hints { parent: None, frontier });
        assert!(cost.is_finite(), "intra DC is always allowed in blocks of the smallest size");
    }

    fn decide_node(&mut self, node: &Node, hints: &Hints<'_>) -> Bits {
        let (ctu, rect) = (self.walk.search.ctu, node.rect);
        if node.tree == Tree::Single {
            self.buffers.predictions.enter(rect);
        }
        if rect.width > CELL {
            let [front_x, front_y] = ctu.access.block(rect).straddles_front();
            let is_cut =
                front_x || front_y || rect.right() > ctu.picture.width || rect.bottom() > ctu.picture.height;
            if is_cut || self.failed & cell_mask(rect) != 0 {
                return self.decide_split(node, hints, Bits::INFINITY);
            }
        }
        let mut unit = self.walk.blank_unit(node);
        let Some(leaf) = self.decide_leaf(node, &mut unit, hints) else {
            return self.decide_split(node, hints, Bits::INFINITY);
        };
        // Blocks of 4x4 pay for their time only on the sharp edges of a screen.
        let may_split = rect.width > if node.tree == Tree::Luma && ctu.is_screen { CELL / 2 } else { CELL };
        let mut whole_cost = leaf.cost + if may_split { WHOLE_FLAG_BITS } else { 0.0 };
        if may_split && self.is_split_likely(node, &leaf) {
            let [whole_flag, split_flag] = self.split_flags(node);
            let (first_choice, history) = (self.buffers.choices.len(), self.walk.history);
            whole_cost = leaf.cost + whole_flag;
            let hints = Hints { parent: Some(&leaf), ..*hints };
            let cost = split_flag + self.decide_split(node, &hints, whole_cost - split_flag);
            if cost < whole_cost {
                return cost;
            }
            self.buffers.choices.truncate(first_choice);
            self.walk.history = history;
        }
        self.settle(&mut unit, &leaf);
        whole_cost
    }

    /// Returns infinity as soon as it is clear that the split costs more than `budget`.
    fn decide_split(&mut self, node: &Node, hints: &Hints<'_>, budget: Bits) -> Bits {
        let (ctu, mut hints, mut cost) = (self.walk.search.ctu, *hints, 0.0);
        self.buffers.choices.push(Choice::Split);
        for child in node.children(Split::Quad, ctu.picture) {
            if cost >= budget {
                return Bits::INFINITY;
            }
            cost += self.decide_node(&child, &hints);
            if ctu.is_screen {
                hints.frontier.advance(ctu.rect, child.rect);
            }
        }
        cost
    }

    /// The best way to code a node as one unit, or `None` if it must be split. `unit` is scratch space for its syntax.
    fn decide_leaf(&mut self, node: &Node, unit: &mut CodingUnit, hints: &Hints<'_>) -> Option<Leaf> {
        let mut best = match node.tree {
            Tree::Single => self.decide_inter(node, unit, hints),
            Tree::Luma => None,
            Tree::Chroma => return Some(self.decide_chroma(node, unit)),
        };
        let consider = |best: &mut Option<Leaf>, other: Option<Leaf>| {
            if other.is_some_and(|other| best.is_none_or(|best| other.cost < best.cost)) {
                *best = other;
            }
        };
        if best.as_ref().is_none_or(|inter| self.is_intra_likely(node, inter, hints)) {
            consider(&mut best, self.decide_intra(node, unit, hints));
        }
        if self.walk.search.ctu.is_screen && best.as_ref().is_none_or(|best| self.is_ibc_likely(node, best)) {
            consider(&mut best, self.decide_ibc(node, unit, hints.frontier));
        }
        best
    }

    fn is_split_likely(&self, node: &Node, leaf: &Leaf) -> bool {
        if !leaf.is_inter() {
            return leaf.levels as f32 >= self.effort.split * SPLIT_LEVELS.of(node.rect);
        }
        let noise = (self.effort.split * NOISE_BITS / self.per_error) as u32;
        let quarters = self.buffers.predictions.excess_by_quarter(leaf.slot, node.rect, noise);
        let (excess, even) =
            (quarters.iter().sum::<u32>(), 4 * quarters.into_iter().fold(u32::MAX, u32::min));
        let uneven = (excess as f32 - EVEN_DISCOUNT * even as f32) * self.per_error;
        uneven >= self.effort.split.sqrt() * SPLIT_EXCESS.of(node.rect) || leaf.cost.is_infinite()
    }

    /// The bits for leaving a node whole, and for splitting it.
    fn split_flags(&self, node: &Node) -> [Bits; 2] {
        let ctu = self.walk.search.ctu;
        let allowed = node.allowed(ctu.limits(node.tree), ctu.picture);
        let syntax = SplitSyntax::new(node, allowed, &self.walk.map.around(node));
        let bits = |split| ctu.rates.count(|counter| syntax.write(counter, split));
        [bits(Split::None), bits(Split::Quad)]
    }

    fn settle(&mut self, unit: &mut CodingUnit, leaf: &Leaf) {
        (unit.mode, unit.motion, unit.coded) = (leaf.mode, leaf.motion, [leaf.has_residual, false, false]);
        let id = self.walk.map.add(unit, &[]);
        self.walk.map.place(id);
        self.walk.history.push(unit);
        self.buffers.choices.push(Choice::Leaf(id, leaf.slot));
    }
}
