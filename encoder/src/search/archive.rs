//! What the search hands to the commit: the tree, and the predictions worth keeping.

use venc_common::coding::{Split, UnitId};
use venc_common::motion::Mv;
use venc_common::picture::{Component, Region, Sample};

use super::trial::Trial;

/// One node of a tree.
#[derive(Clone, Copy, Debug)]
pub enum Step {
    Split(Split),
    Leaf(UnitId, Entry),
}

/// Where a leaf's belongings start.
#[derive(Clone, Copy, Debug)]
pub struct Entry {
    prediction: usize,
    refined: usize,
}

#[derive(Default)]
pub struct Archive {
    /// The best tree so far, in coding order.
    pub steps: Vec<Step>,
    predictions: Vec<Sample>,
    refined: Vec<[Mv; 2]>,
}

impl Archive {
    pub fn clear(&mut self) {
        self.steps.clear();
        self.predictions.clear();
        self.refined.clear();
    }

    /// Prediction from the same picture depends on how the neighbours are finally coded, and a prediction with
    /// no residual is on the canvas already.
    fn keeps_prediction(trial: &Trial) -> bool {
        trial.unit.is_inter() && trial.unit.has_residual()
    }

    pub fn keep(&mut self, trial: &Trial, is_refined: bool) -> Entry {
        let entry = Entry { prediction: self.predictions.len(), refined: self.refined.len() };
        if Self::keeps_prediction(trial) {
            for component in Component::ALL {
                self.predictions.extend_from_slice(trial.prediction.samples(component, trial.unit.rect()));
            }
        }
        if is_refined {
            self.refined.extend_from_slice(&trial.refined);
        }
        entry
    }

    /// Gives a trial of the same unit its prediction back.
    pub fn restore(&self, entry: Entry, trial: &mut Trial) {
        if Self::keeps_prediction(trial) {
            let mut samples = &self.predictions[entry.prediction..];
            for component in Component::ALL {
                let mut plane = trial.prediction.plane_mut(component, trial.unit.rect());
                plane.copy_from(Region::packed(samples, plane.width(), plane.height()));
                samples = &samples[plane.width() * plane.height()..];
            }
        }
    }

    /// The refined vectors of a leaf that has them.
    pub fn refined(&self, entry: Entry) -> &[[Mv; 2]] {
        &self.refined[entry.refined..]
    }
}
