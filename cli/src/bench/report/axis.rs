//! The range and the marks of a chart's axis.

/// How values are spread along an axis.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Spacing {
    Linear,
    /// Linear, with marks at whole numbers only.
    Whole,
    Logarithmic,
}

impl Spacing {
    fn spread(self, value: f64) -> f64 {
        if self == Self::Logarithmic { value.log10() } else { value }
    }

    /// Whether an axis has a place for the value.
    pub fn shows(self, value: f64) -> bool {
        self.spread(value).is_finite()
    }
}

pub struct Axis {
    spacing: Spacing,
    /// The ends, after spreading.
    low: f64,
    high: f64,
}

impl Axis {
    /// Holds the values, with a margin.
    pub fn around(values: impl Iterator<Item = f64> + Clone, spacing: Spacing) -> Self {
        let spread = values.map(|value| spacing.spread(value));
        let (low, high) =
            (spread.clone().reduce(f64::min).unwrap_or(0.0), spread.reduce(f64::max).unwrap_or(0.0));
        let margin = if high - low > 1e-6 { (high - low) * 0.06 } else { 0.5 };
        Self { spacing, low: low - margin, high: high + margin }
    }

    /// From 0 at the low end to 1 at the high one.
    pub fn share(&self, value: f64) -> f64 {
        (self.spacing.spread(value) - self.low) / (self.high - self.low)
    }

    /// Round values, and how each is written.
    pub fn marks(&self) -> Vec<(f64, String)> {
        let values = match self.spacing {
            Spacing::Logarithmic if self.high - self.low < 0.8 => {
                self.even([self.low, self.high].map(|end| 10f64.powf(end)))
            }
            Spacing::Logarithmic => {
                let digits: &[f64] = if self.high - self.low < 2.7 { &[1.0, 2.0, 5.0] } else { &[1.0] };
                let decades =
                    (self.low.floor() as i32..=self.high.floor() as i32).map(|power| 10f64.powi(power));
                decades.flat_map(|decade| digits.iter().map(move |digit| digit * decade)).collect()
            }
            _ => self.even([self.low, self.high]),
        };
        let inside = values.into_iter().filter(|&value| (0.0..=1.0).contains(&self.share(value)));
        // Rounding hides that 0.1 has no exact binary form; adding 0 turns -0 into 0.
        inside.map(|value| (value, ((value * 1e9).round() / 1e9 + 0.0).to_string())).collect()
    }

    fn even(&self, [low, high]: [f64; 2]) -> Vec<f64> {
        let least = ((high - low) / 7.0).max(if self.spacing == Spacing::Whole { 1.0 } else { 0.0 });
        let decade = 10f64.powf(least.log10().floor());
        let step = decade * [1.0, 2.0, 5.0].into_iter().find(|digit| digit * decade >= least).unwrap_or(10.0);
        ((low / step).ceil() as i64..=(high / step).floor() as i64).map(|count| count as f64 * step).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn marks_are_round() {
        let cases = [
            ([-0.3, 0.3], Spacing::Linear, "-0.3 -0.2 -0.1 0 0.1 0.2 0.3"),
            ([0.0, 2.0], Spacing::Whole, "0 1 2"),
            ([7.0, 7.0], Spacing::Whole, "7"),
            ([0.15, 6.0], Spacing::Logarithmic, "0.2 0.5 1 2 5"),
            ([110.0, 150.0], Spacing::Logarithmic, "110 120 130 140 150"),
            ([1.0, 1e4], Spacing::Logarithmic, "1 10 100 1000 10000"),
        ];
        for (values, spacing, expected) in cases {
            let marks = Axis::around(values.into_iter(), spacing).marks();
            assert_eq!(marks.into_iter().map(|mark| mark.1).collect::<Vec<_>>().join(" "), expected);
        }
    }
}
