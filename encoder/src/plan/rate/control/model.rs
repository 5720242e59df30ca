//! Learns how real picture sizes differ from the look-ahead's estimates, like x264's size predictors.

use super::curve::Curve;
use crate::config::Class;
use crate::plan::gop::Plan;

impl Class {
    pub fn of(plan: &Plan) -> Self {
        if plan.is_intra() { Self::INTRA } else { Self(1 + usize::from(plan.layer)) }
    }
}

/// The logarithm of a correction factor (`value`), and its variance (`doubt`).
#[derive(Clone, Copy)]
struct Belief {
    value: f64,
    doubt: f64,
}

/// A picture's estimated bits, in two parts.
#[derive(Clone, Copy)]
pub struct Estimate {
    /// The bits for content that its references do not predict.
    pub own: f64,
    /// The bits for detail that its references lack, if its QP is lower than theirs.
    pub added: f64,
}

/// A Kalman filter over correction factors: one for all bits, one for each class of picture, and one for added detail.
#[derive(Clone)]
pub struct Model {
    shared: Belief,
    classes: [Belief; Class::COUNT],
    added: Belief,
    /// The variance of a factor before any picture has been seen.
    ignorance: f64,
}

/// The variance of the logarithm of one picture's size, when the factors are known.
const NOISE: f64 = 0.04;
/// The process noise: the share of its initial variance that a factor regains with each picture.
const DRIFT: f64 = 0.04;
/// The limit on a factor's logarithm, so that one outlier cannot spoil the next estimates.
const FURTHEST: f64 = 1.8;

impl Model {
    /// After a first pass, estimates start out nearly right.
    pub fn new(is_informed: bool) -> Self {
        let unknown = Belief { value: 0.0, doubt: if is_informed { 0.01 } else { 0.1 } };
        Self { shared: unknown, classes: [unknown; Class::COUNT], added: unknown, ignorance: unknown.doubt }
    }

    fn factor(&self, belief: Belief) -> f64 {
        libm::exp((self.shared.value + belief.value).clamp(-FURTHEST, FURTHEST))
    }

    /// Applies the learned factors to an estimate.
    pub fn correct(&self, class: Class, Estimate { own, added }: Estimate) -> Estimate {
        Estimate { own: own * self.factor(self.classes[class.0]), added: added * self.factor(self.added) }
    }

    /// Updates the factors from a picture's `actual` bits. A picture far below the `usual` size counts for little.
    pub fn learn(&mut self, class: Class, estimate: Estimate, actual: f64, usual: f64) {
        let Estimate { own, added } = self.correct(class, estimate);
        let (expected, slight) = (own + added, 16.0 + usual / 100.0);
        let error = libm::log((actual + slight) / (expected + slight));
        // A picture that is far off is probably an outlier, so it is trusted less.
        let noise = NOISE * (1.0 + usual / 8.0 / (expected + 1.0)) * (1.0 + error * error);
        let beliefs = [
            (&mut self.shared, 1.0, DRIFT / 4.0),
            (&mut self.classes[class.0], own / expected, DRIFT),
            (&mut self.added, added / expected, DRIFT),
        ];
        let total =
            noise + beliefs.iter().map(|(belief, share, _)| belief.doubt * share * share).sum::<f64>();
        for (belief, share, drift) in beliefs {
            let gain = belief.doubt * share / total;
            belief.value = (belief.value + gain * error).clamp(-FURTHEST, FURTHEST);
            belief.doubt = (belief.doubt * (1.0 - gain * share) + drift * self.ignorance).min(self.ignorance);
        }
    }

    /// Sets the ratio of real to estimated bits for key frames.
    pub fn set_intra_factor(&mut self, factor: f64) {
        self.classes[Class::INTRA.0].value = libm::log(factor.max(1e-3)) - self.shared.value;
    }

    /// Raises the variances at a scene cut, so that the factors adapt quickly.
    pub fn start_scene(&mut self) {
        for belief in self.classes.iter_mut().chain([&mut self.shared]) {
            belief.doubt = belief.doubt.midpoint(self.ignorance);
        }
    }
}

/// The summed rate curves of many pictures, kept by class so that the model can still correct them.
#[derive(Clone, Default)]
pub struct Bulk {
    classes: [Curve; Class::COUNT],
    headers: f64,
}

impl Bulk {
    pub fn add(&mut self, class: Class, estimate: &Curve, headers: f64, weight: f64) {
        self.classes[class.0].add(estimate, weight);
        self.headers += weight * headers;
    }

    pub fn bits(&self, model: &Model, base: f64) -> f64 {
        let classes = self.classes.iter().zip(model.classes);
        self.headers + classes.map(|(curve, belief)| model.factor(belief) * curve.at(base)).sum::<f64>()
    }
}
