//! Affine motion search (affine AMVP): fits control points by gradient steps, starting from the best translation.

use venc_common::coding::{AffineAmvp, Mode, Precision};
use venc_common::motion::{Motion, Mv, Warp};
use venc_common::picture::Component;

use super::InterSearch;
use super::affine_fit::AffineFit;
use super::motion_search::difference_bits;
use crate::search::Search;
use crate::search::trial::Trial;

/// The 6-parameter model is tried if the 4-parameter one comes within this factor of the lowest rough cost.
const SIX_WITHIN: f32 = 1.05;

/// The control point vectors into one reference, with their two predictors.
#[derive(Clone, Copy)]
struct Part {
    list: usize,
    reference: usize,
    points: [Mv; 3],
    predictors: [[Mv; 3]; 2],
}

impl Part {
    /// The cheaper predictor and the differences from it.
    fn signal(&self, six_parameter: bool) -> (u8, [Mv; 3]) {
        let options = self.predictors.map(|predictor| {
            let [first, second, third] =
                [0, 1, 2].map(|i| (self.points[i] - predictor[i]).map(|part| part >> 2));
            [first, second - first, if six_parameter { third - first } else { Mv::ZERO }]
        });
        let bits = options.map(|differences| differences.into_iter().map(difference_bits).sum::<u32>());
        let index = usize::from(bits[1] < bits[0]);
        (index as u8, options[index])
    }
}

impl Search<'_> {
    pub(in crate::search) fn try_affine(&mut self, inter: &mut InterSearch<'_>) {
        let Some(start) = inter.explicit else { return };
        let rect = inter.unit.rect();
        let mut best = self.trial(inter.unit);
        let mut points = [0, 1].map(|list| [start.part(list).map_or(Mv::ZERO, |(_, vector)| vector); 3]);
        for six_parameter in [false, true] {
            let fit = AffineFit::new(rect, six_parameter, self.work.texture.tensors(rect));
            let mut parts = [None; 2];
            for (list, reference, _) in start.parts() {
                let predictors = inter.candidates.affine_predictors(
                    list,
                    reference,
                    six_parameter,
                    self.ctu.tools.ctu_log2,
                );
                let mut part = Part { list, reference, points: points[list], predictors };
                let trial = self.fit_part(inter, &fit, &mut part, six_parameter);
                parts[list] = trial.cost.is_finite().then_some(part);
                points[list] = part.points;
                points[list][2] =
                    Warp { points, six_parameter }.model(list, rect).at(0, rect.height as i32).rounded(2);
                self.keep_cheaper(&mut best, trial);
            }
            if let [Some(first), Some(second)] = parts {
                let trial = self.rough_affine(inter, &[first, second], six_parameter);
                self.keep_cheaper(&mut best, trial);
            }
            if best.cost > inter.lead.rough * SIX_WITHIN {
                break;
            }
        }
        self.code_if_close(best, &mut inter.lead);
    }

    /// Improves one list's control points while that lowers the rough cost.
    fn fit_part(
        &mut self,
        inter: &InterSearch<'_>,
        fit: &AffineFit,
        part: &mut Part,
        six_parameter: bool,
    ) -> Box<Trial> {
        let rect = inter.unit.rect();
        let mut best = self.rough_affine(inter, &[*part], six_parameter);
        let predicted = part.predictors[0];
        if predicted[0] != predicted[1] {
            self.try_points(inter, part, predicted, six_parameter, &mut best);
        }
        for _ in 0..self.ctu.effort.affine_steps {
            if best.cost.is_infinite() {
                break;
            }
            let (source, prediction) =
                (self.work.source.block(Component::Y, rect), best.prediction.plane(Component::Y, rect));
            let step = fit.step(self.work.texture.mismatches(rect, source, prediction));
            let points = [0, 1, 2].map(|i| (part.points[i] + step[i]).rounded(Precision::Quarter.shift()));
            if !self.try_points(inter, part, points, six_parameter, &mut best) {
                break;
            }
        }
        best
    }

    /// Takes `points` if they are better.
    fn try_points(
        &mut self,
        inter: &InterSearch<'_>,
        part: &mut Part,
        points: [Mv; 3],
        six_parameter: bool,
        best: &mut Box<Trial>,
    ) -> bool {
        if points == part.points {
            return false;
        }
        let trial = self.rough_affine(inter, &[Part { points, ..*part }], six_parameter);
        let is_better = trial.cost < best.cost;
        if is_better {
            part.points = points;
        }
        self.keep_cheaper(best, trial);
        is_better
    }

    /// A trial at its rough cost, which is infinite if the block may not read what it needs.
    fn rough_affine(&mut self, inter: &InterSearch<'_>, parts: &[Part], six_parameter: bool) -> Box<Trial> {
        let (mut motion, mut syntax) = (Motion::NONE, AffineAmvp::default());
        let mut warp = Warp { six_parameter, ..Warp::default() };
        for part in parts {
            motion = motion.with(part.list, part.reference, Mv::ZERO);
            warp.points[part.list] = part.points;
            (syntax.predictor[part.list], syntax.differences[part.list]) = part.signal(six_parameter);
        }
        let mut trial = self.inter_trial(inter.unit, Mode::Affine(syntax), motion);
        trial.unit.warp = Some(warp);
        let is_allowed = |part: &Part| {
            inter.access.allows_model(part.list, part.reference, &warp.model(part.list, inter.unit.rect()))
        };
        if parts.iter().all(is_allowed) { self.rough_inter(trial, false) } else { trial }
    }
}
