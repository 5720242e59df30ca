//! Predicts where a head will look, from where it has looked.
//!
//! A turn is taken to go on and die away. The errors of that guess have heavy tails, because a head at rest can
//! start a fast turn at any moment. The constants were fitted to ten minutes of eight recorded viewers.

use crate::config::Viewport;

/// The seconds over which the head's speed is measured.
const SPEED_WINDOW: f64 = 0.07;
/// From one such window to the next, the speed can double and rise by this many degrees a second. More is a jump
/// in the trace, which says nothing of what follows.
const SUDDEN_SPEED: f64 = 60.0;

/// How one of the two angles moves. Times are in seconds and angles in degrees.
struct Axis {
    /// The time constant with which a turn dies away.
    coasting: f64,
    /// For a head at rest, the mean error tends to `furthest` along a Weibull curve of this scale and shape.
    furthest: f64,
    wandering: [f64; 2],
    /// Each degree a second of speed adds up to so much error, with this time constant.
    speed_error: [f64; 2],
}

const YAW: Axis = Axis { coasting: 0.45, furthest: 80.0, wandering: [2.9, 1.28], speed_error: [0.2, 0.8] };
const PITCH: Axis = Axis { coasting: 0.14, furthest: 9.0, wandering: [2.0, 1.0], speed_error: [0.12, 0.3] };

/// The scale and shape of the Weibull distribution of errors, in units of their mean.
const ERRORS: [f64; 2] = [0.92, 0.85];
/// The errors that stand for that distribution, each way.
const YAW_ERRORS: [f64; 10] = [0.15, 0.5, 0.95, 1.5, 2.15, 2.9, 3.8, 4.9, 6.4, 8.5];
const PITCH_ERRORS: [f64; 3] = [0.4, 1.8, 4.6];

/// From 0 towards 1 as `x` grows.
fn weibull(x: f64, [scale, shape]: [f64; 2]) -> f64 {
    1.0 - libm::exp(-libm::pow(x / scale, shape))
}

impl Axis {
    fn shift(&self, speed: f64, ahead: f64) -> f64 {
        speed * self.coasting * weibull(ahead, [self.coasting, 1.0])
    }

    fn mean_error(&self, speed: f64, ahead: f64) -> f64 {
        let [most, time] = self.speed_error;
        self.furthest * weibull(ahead, self.wandering) + speed.abs() * most * weibull(ahead, [time, 1.0])
    }
}

/// Angles that a head may have, each with its probability.
pub type Chances = Vec<(f64, f64)>;

/// What is known of a head at one moment.
#[derive(Clone, Copy, Debug)]
pub struct Head {
    view: Viewport,
    /// Of yaw and pitch, in degrees a second.
    speed: [f64; 2],
    /// How old that knowledge is; `None` for a head that is known never to move.
    latency: Option<f64>,
}

impl Head {
    /// Reads `trace` up to `now`, and no further.
    pub fn observe(trace: &impl Fn(f64) -> Viewport, now: f64, latency: Option<f64>) -> Self {
        let views = [0.0, 1.0, 2.0].map(|windows| trace((now - windows * SPEED_WINDOW).max(0.0)));
        let speed = |angle: fn(&Viewport) -> f64| {
            let turn = |i: usize| (angle(&views[i]) - angle(&views[i + 1]) + 540.0).rem_euclid(360.0) - 180.0;
            let most = 2.0 * turn(1).abs() / SPEED_WINDOW + SUDDEN_SPEED;
            (turn(0) / SPEED_WINDOW).clamp(-most, most)
        };
        Self { view: views[0], speed: [speed(Viewport::yaw), speed(Viewport::pitch)], latency }
    }

    /// The likeliest view so many seconds from now.
    pub fn likeliest(&self, seconds: f64) -> Viewport {
        let Some(ahead) = self.latency.map(|latency| latency + seconds) else { return self.view };
        let yaw = (self.view.yaw() + YAW.shift(self.speed[0], ahead) + 180.0).rem_euclid(360.0) - 180.0;
        self.view.turned_to(yaw, (self.view.pitch() + PITCH.shift(self.speed[1], ahead)).clamp(-90.0, 90.0))
    }

    /// The yaws and the pitches that it may have by then.
    pub fn chances(&self, seconds: f64) -> [Chances; 2] {
        let view = self.likeliest(seconds);
        let Some(ahead) = self.latency.map(|latency| latency + seconds) else {
            return [view.yaw(), view.pitch()].map(|angle| vec![(angle, 1.0)]);
        };
        [
            spread(view.yaw(), YAW.mean_error(self.speed[0], ahead), &YAW_ERRORS),
            spread(view.pitch(), PITCH.mean_error(self.speed[1], ahead), &PITCH_ERRORS),
        ]
    }
}

/// Each of `errors` takes the probability of those that are nearest to it.
fn spread(centre: f64, mean_error: f64, errors: &[f64]) -> Chances {
    let (mut chances, mut below) = (Vec::new(), 0.0);
    for (index, &error) in errors.iter().enumerate() {
        let up_to = errors.get(index + 1).map_or(1.0, |&next| weibull(error.midpoint(next), ERRORS));
        chances.extend([-1.0, 1.0].map(|side| (centre + side * error * mean_error, (up_to - below) / 2.0)));
        below = up_to;
    }
    chances
}

#[cfg(test)]
mod tests {
    use super::*;

    fn at_yaw(yaw: f64) -> Viewport {
        Viewport::new((yaw + 180.0).rem_euclid(360.0) - 180.0, 0.0).unwrap()
    }

    #[test]
    fn a_turn_goes_on_across_the_seam_and_further_the_older_the_knowledge() {
        let turning = |seconds: f64| at_yaw(82.0 + 100.0 * seconds);
        let [fresh, old] =
            [0.0, 0.3].map(|latency| Head::observe(&turning, 1.0, Some(latency)).likeliest(0.2).yaw());
        assert!((-165.0..-158.0).contains(&fresh) && old > fresh + 10.0, "{fresh} {old}");
    }

    #[test]
    fn a_jump_in_the_trace_is_no_fast_turn() {
        let jumping = |seconds: f64| at_yaw(if seconds < 1.0 { 0.0 } else { 120.0 });
        assert!(Head::observe(&jumping, 1.0, Some(0.1)).likeliest(0.3).yaw() < 140.0);
    }

    #[test]
    fn chances_add_up_and_their_mean_error_is_the_stated_one() {
        let chances = spread(0.0, 10.0, &YAW_ERRORS);
        let sum = |of: fn(f64) -> f64| chances.iter().map(|&(angle, chance)| of(angle) * chance).sum::<f64>();
        assert!((sum(|_| 1.0) - 1.0).abs() < 1e-9 && (sum(f64::abs) - 10.0).abs() < 0.3);
    }
}
