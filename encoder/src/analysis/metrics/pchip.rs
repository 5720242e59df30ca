//! Piecewise cubic Hermite interpolation that keeps the data's shape (PCHIP).

use std::ops::Range;

/// A function through given points, with no overshoot between them.
pub(super) struct Pchip {
    knots: Vec<[f64; 2]>,
    slopes: Vec<f64>,
}

impl Pchip {
    /// Takes `[x, y]` in any order. `None` unless there are two or more, finite and of distinct x.
    pub fn new(mut knots: Vec<[f64; 2]>) -> Option<Self> {
        knots.sort_by(|a, b| a[0].total_cmp(&b[0]));
        let chords: Vec<_> = knots.windows(2).map(|pair| Chord::between(pair[0], pair[1])).collect();
        if chords.iter().any(|chord| !chord.slope.is_finite() || !chord.width.is_finite()) {
            return None;
        }
        let slopes = match chords[..] {
            [] => return None,
            [only] => vec![only.slope; 2],
            [first, .., last] => {
                let mut slopes = vec![first.end_slope(chords[1])];
                slopes.extend(chords.windows(2).map(|pair| pair[0].joint_slope(pair[1])));
                slopes.push(last.end_slope(chords[chords.len() - 2]));
                slopes
            }
        };
        Some(Self { knots, slopes })
    }

    /// From the first x to the last.
    pub fn domain(&self) -> Range<f64> {
        self.knots[0][0]..self.knots[self.knots.len() - 1][0]
    }

    /// The mean over a part of the domain.
    pub fn mean(&self, over: &Range<f64>) -> f64 {
        let areas = self.knots.windows(2).zip(self.slopes.windows(2)).map(|(knots, slopes)| {
            let ([x, y], Chord { width, slope }) = (knots[0], Chord::between(knots[0], knots[1]));
            let square = (3.0 * slope - 2.0 * slopes[0] - slopes[1]) / width;
            let cube = (slopes[0] + slopes[1] - 2.0 * slope) / (width * width);
            let area_up_to = |end: f64| {
                let t = (end - x).clamp(0.0, width);
                t * (y + t * (slopes[0] / 2.0 + t * (square / 3.0 + t * cube / 4.0)))
            };
            area_up_to(over.end) - area_up_to(over.start)
        });
        areas.sum::<f64>() / (over.end - over.start)
    }
}

/// The straight line from one knot to the next.
#[derive(Clone, Copy)]
struct Chord {
    width: f64,
    slope: f64,
}

impl Chord {
    fn between(left: [f64; 2], right: [f64; 2]) -> Self {
        let width = right[0] - left[0];
        Self { width, slope: (right[1] - left[1]) / width }
    }

    /// A weighted harmonic mean, or level at a turning point.
    fn joint_slope(self, next: Self) -> f64 {
        if self.slope * next.slope <= 0.0 {
            return 0.0;
        }
        let (own, other) = (self.width + 2.0 * next.width, 2.0 * self.width + next.width);
        (own + other) / (own / self.slope + other / next.slope)
    }

    /// That of the parabola through the outer three knots, held to where this piece stays monotonic.
    fn end_slope(self, inner: Self) -> f64 {
        let slope = self.slope + (self.slope - inner.slope) * self.width / (self.width + inner.width);
        let steepest = 3.0 * self.slope;
        slope.clamp(steepest.min(0.0), steepest.max(0.0))
    }
}
