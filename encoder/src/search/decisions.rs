//! What the search hands to the commit: the tree, and the levels and vectors of its leaves.

use venc_common::coding::residual::TransformBlock;
use venc_common::coding::{Split, UnitId};
use venc_common::motion::Mv;
use venc_common::picture::Component;

use super::trial::Trial;

/// One node of a tree.
#[derive(Clone, Copy, Debug)]
pub enum Step {
    Split(Split),
    Leaf(UnitId, Entry),
}

/// Where a leaf's levels and DMVR vectors start in [`TreeDecisions`].
#[derive(Clone, Copy, Debug)]
pub struct Entry {
    levels: usize,
    refined: usize,
}

/// The best coding tree so far, with the levels and DMVR vectors of the leaves that have been kept.
#[derive(Default)]
pub struct TreeDecisions {
    /// The best tree so far, in coding order.
    pub steps: Vec<Step>,
    levels: Vec<i16>,
    refined: Vec<[Mv; 2]>,
}

impl TreeDecisions {
    pub fn clear(&mut self) {
        self.steps.clear();
        self.levels.clear();
        self.refined.clear();
    }

    pub fn keep(&mut self, trial: &Trial, is_refined: bool) -> Entry {
        let entry = Entry { levels: self.levels.len(), refined: self.refined.len() };
        for component in
            Component::ALL.into_iter().filter(|component| trial.unit.has_levels(component.index()))
        {
            let count = TransformBlock::new(trial.unit.rect(), component).len();
            self.levels.extend_from_slice(&trial.levels[component.index()].values[..count]);
        }
        if is_refined {
            self.refined.extend_from_slice(trial.refined_vectors());
        }
        entry
    }

    /// A slice that starts with a leaf's levels, one component after another.
    pub fn levels(&self, entry: Entry) -> &[i16] {
        &self.levels[entry.levels..]
    }

    /// A slice that starts with a leaf's vectors after DMVR, if it has any.
    pub fn refined(&self, entry: Entry) -> &[[Mv; 2]] {
        &self.refined[entry.refined..]
    }
}
