//! Which partitions of a node are worth searching.

use venc_common::coding::{AllowedSplits, Node, Split, Tree};

use super::trial::Trial;
use super::{Cost, Search, Step};

const ORDER: [Split; 5] = [
    Split::Quad,
    Split::BinaryHorizontal,
    Split::BinaryVertical,
    Split::TernaryHorizontal,
    Split::TernaryVertical,
];

pub(super) struct Pruning {
    allowed: AllowedSplits,
    node: Node,
    tries_leaf: bool,
    next: usize,
    stop: bool,
}

impl Pruning {
    pub fn new(search: &Search<'_>, node: &Node, allowed: AllowedSplits) -> Self {
        let tries_leaf = allowed.has(Split::None) && !search.ctu.access.block(node.rect).straddles_front();
        Self { allowed, node: *node, tries_leaf, next: 0, stop: false }
    }

    pub fn tries_leaf(&self) -> bool {
        self.tries_leaf
    }

    pub fn note_leaf(&mut self, search: &Search<'_>, leaf: &Trial, _budget: Cost) {
        let bits = leaf.cost / search.ctu.lambda.squared;
        self.stop = leaf.cost.is_finite() && (leaf.unit.is_skipped() || bits < crate::tune!(MINBITS, 20.0));
    }

    pub fn note_split(&mut self, _split: Split, _cost: Cost, _steps: &[Step]) {}

    pub fn next_split(&mut self, _best: Cost) -> Option<Split> {
        let smallest = if self.node.tree == Tree::Luma { 4 } else { 8 };
        while !self.stop && self.next < ORDER.len() {
            let split = ORDER[self.next];
            self.next += 1;
            let side = if split.is_vertical() { self.node.rect.width } else { self.node.rect.height };
            let part = if split.is_binary() || split == Split::Quad { side / 2 } else { side / 4 };
            if self.allowed.has(split) && part >= smallest {
                return Some(split);
            }
        }
        None
    }
}
