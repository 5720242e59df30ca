//! Commits the tree that the search chose: records its bins for CABAC, its final QPs, and its motion for TMVP.

use venc_common::coding::{CodedCtu, Node, Split, SplitSyntax, Tree, UnitId};
use venc_common::motion::CtuMotion;

use super::PartitionSearch;
use super::decisions::{Entry, Step};
use super::trial::REFINED_SIDE;

/// What has been committed of a CTU so far.
pub struct Committed {
    pub coded: CodedCtu,
    pub motion: Option<CtuMotion>,
    pub last_qp: i32,
}

impl PartitionSearch<'_> {
    pub(super) fn commit_tree(&mut self, root: &Node, result: &mut Committed) {
        // A quadtree has three leaves for every four nodes. Growing these piece by piece would take longer.
        let nodes = self.decisions.steps.len();
        result.coded.reserve(3 * nodes / 4 + 1, 32 * nodes);
        self.commit_node(root, &mut 0, result);
    }

    fn commit_node(&mut self, node: &Node, next_step: &mut usize, result: &mut Committed) {
        let ctu = self.search.ctu;
        let syntax =
            SplitSyntax::new(node, node.allowed(ctu.limits(node.tree), ctu.picture), &self.map.around(node));
        *next_step += 1;
        match self.decisions.steps[*next_step - 1] {
            Step::Split(split) => {
                result.coded.push_split(syntax, split);
                node.children(split, ctu.picture)
                    .for_each(|child| self.commit_node(&child, next_step, result));
            }
            Step::Leaf(id, entry) => {
                result.coded.push_split(syntax, Split::None);
                self.commit_unit(node, id, entry, result);
            }
        }
    }

    fn commit_unit(&mut self, node: &Node, id: UnitId, entry: Entry, result: &mut Committed) {
        let mut unit = *self.map.unit(id);
        if node.tree != Tree::Chroma {
            if unit.has_residual() {
                result.last_qp = self.search.ctu.qp;
            }
            unit.qp = result.last_qp as i8;
            self.map.revise(id, &unit);
        }
        result.coded.push_unit(
            self.map.unit(id),
            self.decisions.levels(entry),
            self.search.ctu.tools,
            &mut self.search.work.template,
        );
        if let Some(motion) = result.motion.as_mut().filter(|_| unit.is_inter()) {
            self.store_motion(id, entry, motion);
        }
    }

    /// Keeps a unit's motion for later pictures, which see it as DMVR left it.
    fn store_motion(&self, id: UnitId, entry: Entry, stored: &mut CtuMotion) {
        let (ctu, unit) = (self.search.ctu, self.map.unit(id));
        let rect = unit.rect();
        if unit.has_field() {
            rect.squares(8)
                .for_each(|block| stored.store(block, unit.motion_at(block.x, block.y), ctu.lists));
        } else if ctu.refinement(&unit).dmvr {
            for (block, vectors) in rect.squares(REFINED_SIDE).zip(self.decisions.refined(entry)) {
                let parts = unit.motion.parts();
                let motion = parts.fold(unit.motion, |motion, (list, reference, _)| {
                    motion.with(list, reference, vectors[list])
                });
                stored.store(block, &motion, ctu.lists);
            }
        } else {
            stored.store(rect, &unit.motion, ctu.lists);
        }
    }
}
