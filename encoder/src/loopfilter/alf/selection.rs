//! Gives each CTU one of several filters, or none.

/// Each CTU's choice of filter, if any, and the total gain in bits after paying for the signalling.
#[derive(Clone, Debug, Default)]
pub struct Selection {
    pub picks: Vec<Option<u8>>,
    pub profit: f32,
}

/// One filter or set of filters on offer.
#[derive(Clone, Copy)]
pub struct Offer<'a> {
    /// Its gain in each CTU.
    pub gains: &'a [f32],
    /// The bits that select it in a CTU.
    pub bits: f32,
}

impl Selection {
    pub fn nothing(ctus: usize) -> Self {
        Self { picks: vec![None; ctus], profit: 0.0 }
    }

    pub fn new<'a>(ctus: usize, offers: impl IntoIterator<Item = Offer<'a>>) -> Self {
        let (mut best, mut picks) = (vec![f32::MIN; ctus], vec![0u32; ctus]);
        for (index, offer) in offers.into_iter().enumerate() {
            for ((best, pick), gain) in best.iter_mut().zip(&mut picks).zip(offer.gains) {
                let net = gain - offer.bits;
                *pick = if net > *best { index as u32 } else { *pick };
                *best = if net > *best { net } else { *best };
            }
        }
        let Some((threshold, profit)) = switch_point(&best) else { return Self::nothing(ctus) };
        let picks = picks.iter().zip(best).map(|(&pick, gain)| (gain > threshold).then_some(pick as u8));
        Self { picks: picks.collect(), profit }
    }

    pub fn is_idle(&self) -> bool {
        self.picks.iter().all(Option::is_none)
    }
}

/// The gain above which a CTU should turn the filter on, and the total profit then; `None` if there is no profit. The
/// on/off flags cost least when they are all alike, so it can pay for a marginal CTU to follow the others.
fn switch_point(gains: &[f32]) -> Option<(f32, f32)> {
    /// What a flag costs even when it never changes.
    const LEAST_BITS: f32 = 0.04;
    /// Neighbours agree, so contexts code the flags below their plain entropy.
    const ENTROPY_SHARE: f32 = 0.8;
    let total = gains.len() as f32;
    let bits = |count: f32| if count > 0.0 { count * libm::log2f(total / count) } else { 0.0 };
    let (mut best, mut most) = (None, 0.0);
    for threshold in [-4.0, -1.5, 0.0, 1.5, 4.0] {
        let (mut sums, mut counts) = ([0.0; 4], [0.0; 4]);
        let mut add = |gains: &[f32]| {
            for (lane, &gain) in gains.iter().enumerate() {
                sums[lane] += if gain > threshold { gain } else { 0.0 };
                counts[lane] += if gain > threshold { 1.0 } else { 0.0 };
            }
        };
        let (fours, rest) = gains.as_chunks::<4>();
        fours.iter().for_each(|four| add(four));
        add(rest);
        let count = counts.iter().sum();
        let profit = sums.iter().sum::<f32>()
            - ENTROPY_SHARE * (bits(count) + bits(total - count))
            - LEAST_BITS * total;
        if profit > most {
            (best, most) = (Some((threshold, profit)), profit);
        }
    }
    best
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_weak_ctu_follows_the_others_and_a_harmed_one_does_not() {
        let mut gains = [[9.0; 40], [0.0; 40]];
        (gains[0][0], gains[0][1], gains[1][1], gains[1][2]) = (-0.5, -50.0, -50.0, 20.0);
        let selection =
            Selection::new(40, [0, 1].map(|offer| Offer { gains: &gains[offer], bits: 2.0 * offer as f32 }));
        assert_eq!(selection.picks[..4], [Some(0), None, Some(1), Some(0)]);
        assert!(Selection::new(40, [Offer { gains: &[0.5; 40], bits: 1.0 }]).is_idle());
    }
}
