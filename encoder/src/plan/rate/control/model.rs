//! Learns how real sizes differ from the look-ahead's estimates.

use super::curve::Curve;
use crate::config::Class;
use crate::plan::gop::Plan;

impl Class {
    pub fn of(plan: &Plan) -> Self {
        if plan.is_intra() { Self::INTRA } else { Self(1 + usize::from(plan.layer)) }
    }
}

/// The logarithm of a factor, and its variance.
#[derive(Clone, Copy)]
struct Belief {
    value: f64,
    doubt: f64,
}

/// The look-ahead's estimate of a picture's bits.
#[derive(Clone, Copy)]
pub struct Estimate {
    /// For what its references do not show.
    pub own: f64,
    /// For the detail that they lack, if it is finer than they are.
    pub added: f64,
}

/// A Kalman filter for one factor that all bits share, one for each class, and one for added detail.
#[derive(Clone)]
pub struct Model {
    shared: Belief,
    classes: [Belief; Class::COUNT],
    added: Belief,
    /// The doubt of a factor that nothing has been seen of.
    ignorance: f64,
}

/// The variance of the logarithm of one picture's size, when the factors are known.
const NOISE: f64 = 0.04;
/// The share of its first doubt that a factor regains with each picture.
const DRIFT: f64 = 0.04;
/// A factor stays within this logarithm, so that no freak picture leaves the next ones far out.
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

    /// An estimate as the bits that are expected.
    pub fn correct(&self, class: Class, Estimate { own, added }: Estimate) -> Estimate {
        Estimate { own: own * self.factor(self.classes[class.0]), added: added * self.factor(self.added) }
    }

    /// Takes a picture's `actual` bits for its `estimate`. One far below the `usual` size says little.
    pub fn learn(&mut self, class: Class, estimate: Estimate, actual: f64, usual: f64) {
        let Estimate { own, added } = self.correct(class, estimate);
        let (expected, slight) = (own + added, 16.0 + usual / 100.0);
        let error = libm::log((actual + slight) / (expected + slight));
        // A picture that is far off is more likely a freak than a sign of things to come.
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

    /// Takes the real bits of a key frame for each one that is estimated.
    pub fn set_intra_factor(&mut self, factor: f64) {
        self.classes[Class::INTRA.0].value = libm::log(factor.max(1e-3)) - self.shared.value;
    }

    /// What held for the last scene may not for the next.
    pub fn start_scene(&mut self) {
        for belief in self.classes.iter_mut().chain([&mut self.shared]) {
            belief.doubt = belief.doubt.midpoint(self.ignorance);
        }
    }
}

/// The estimates of many pictures together.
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
