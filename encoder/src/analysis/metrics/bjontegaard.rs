//! Bjøntegaard deltas (BD-rate and BD-PSNR): the mean distance between two rate-distortion curves.

use std::ops::Range;

use super::pchip::Pchip;

/// One encode of a clip.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct RatePoint {
    /// The bit rate, in any unit.
    pub rate: f64,
    /// A score where higher is better, such as PSNR in dB.
    pub quality: f64,
}

/// An encoder's points on one clip, collected in any order and joined by piecewise cubics (PCHIP).
///
/// A comparison is `None` if the curves do not overlap, or if one has fewer than two points, a
/// rate that is not positive, or two points at one place on the axis that the mean runs along.
#[derive(Clone, Debug, PartialEq)]
pub struct Curve {
    /// By rising rate.
    points: Vec<RatePoint>,
}

impl FromIterator<RatePoint> for Curve {
    fn from_iter<I: IntoIterator<Item = RatePoint>>(points: I) -> Self {
        let mut points: Vec<_> = points.into_iter().collect();
        points.sort_by(|a, b| a.rate.total_cmp(&b.rate));
        Self { points }
    }
}

impl Curve {
    /// Whether more bits always give more quality. If not, the deltas mean little.
    pub fn is_monotonic(&self) -> bool {
        self.points.windows(2).all(|pair| pair[0].rate < pair[1].rate && pair[0].quality < pair[1].quality)
    }

    /// BD-rate: how many percent more bits than `anchor` this takes for the same quality.
    pub fn bd_rate(&self, anchor: &Self) -> Option<f64> {
        Some(mean_difference(&self.rate_by_quality()?, &anchor.rate_by_quality()?)?.exp_m1() * 100.0)
    }

    /// BD-PSNR, if the quality is PSNR: how much better than `anchor` this is at the same rate.
    pub fn bd_quality(&self, anchor: &Self) -> Option<f64> {
        mean_difference(&self.quality_by_rate()?, &anchor.quality_by_rate()?)
    }

    /// The qualities that both curves reach, as a share of those that either does.
    pub fn overlap(&self, other: &Self) -> Option<f64> {
        let (a, b) = (self.rate_by_quality()?.domain(), other.rate_by_quality()?.domain());
        let both = intersection(&a, &b)?;
        Some((both.end - both.start) / (a.end.max(b.end) - a.start.min(b.start)))
    }

    fn rate_by_quality(&self) -> Option<Pchip> {
        Pchip::new(self.points.iter().map(|point| [point.quality, point.rate.ln()]).collect())
    }

    fn quality_by_rate(&self) -> Option<Pchip> {
        Pchip::new(self.points.iter().map(|point| [point.rate.ln(), point.quality]).collect())
    }
}

fn intersection(a: &Range<f64>, b: &Range<f64>) -> Option<Range<f64>> {
    Some(a.start.max(b.start)..a.end.min(b.end)).filter(|both| !both.is_empty())
}

fn mean_difference(test: &Pchip, anchor: &Pchip) -> Option<f64> {
    let both = intersection(&test.domain(), &anchor.domain())?;
    Some(test.mean(&both) - anchor.mean(&both))
}

#[cfg(test)]
mod tests {
    use super::*;

    type Points = &'static [(f64, f64)];

    fn curve(points: Points) -> Curve {
        points.iter().map(|&(rate, quality)| RatePoint { rate, quality }).collect()
    }

    const ANCHOR: Points = &[(686.8, 34.32), (1426.0, 36.91), (3322.0, 39.44), (9487.8, 41.04)];

    /// The expected values are from `bd_rate` and `bd_psnr` of PyPI's bjontegaard 1.3.0, with
    /// `method="pchip", require_matching_points=False, min_overlap=0`.
    #[test]
    fn deltas_agree_with_an_independent_implementation() {
        let cases: [(Points, f64, f64); 6] = [
            (&[(512.3, 34.41), (1050.9, 36.85), (2480.1, 39.52), (7011.4, 41.3)], -27.443995, 0.841749),
            (&[(1500.0, 35.1), (2900.0, 37.2), (6100.0, 39.9), (15000.0, 42.6)], 64.505969, -1.308077),
            (&[(800.0, 35.0), (4000.0, 40.5)], -7.311049, 0.171428),
            (&[(300.0, 30.0), (900.0, 36.5), (5000.0, 37.0)], -24.473931, -0.869943),
            (
                &[(400.0, 33.0), (450.0, 36.0), (3000.0, 36.4), (3300.0, 40.0), (20000.0, 40.2)],
                3.888641,
                -0.508270,
            ),
            (&[(700.0, 34.5), (710.0, 34.6), (5000.0, 38.0), (5100.0, 40.9)], 52.842919, -1.616526),
        ];
        for (points, rate, quality) in cases {
            let (test, anchor) = (curve(points), curve(ANCHOR));
            assert!((test.bd_rate(&anchor).unwrap() - rate).abs() < 1e-5, "{points:?}");
            assert!((test.bd_quality(&anchor).unwrap() - quality).abs() < 1e-5, "{points:?}");
        }
    }

    #[test]
    fn curves_that_cannot_be_compared_give_nothing() {
        let cases: [Points; 6] = [
            &[],
            &[(900.0, 36.0)],
            &[(900.0, 36.0), (1900.0, 36.0)],
            &[(0.0, 36.0), (1900.0, 38.0)],
            &[(900.0, f64::NAN), (1900.0, 38.0)],
            &[(900.0, 42.0), (1900.0, 45.0)],
        ];
        for points in cases {
            assert_eq!(curve(points).bd_rate(&curve(ANCHOR)), None, "{points:?}");
        }
    }

    #[test]
    fn overlap_and_monotony_are_measured() {
        let (low, high) = (curve(&[(2.0, 36.0), (1.0, 30.0)]), curve(&[(1.0, 34.0), (2.0, 38.0)]));
        assert_eq!(low.overlap(&high), Some(0.25));
        assert!(low.is_monotonic());
        assert!(!curve(&[(1.0, 30.0), (2.0, 36.0), (3.0, 35.0)]).is_monotonic());
    }
}
