//! Rate estimation for RDO: what bins cost, without updating the contexts.

use super::elements::CONTEXT_COUNT;
use super::{BinWriter, Context, Contexts};

const PROBABILITY_STEPS: usize = 512;
/// A power of two, so that a mask stands in for the bounds check.
const SLOTS: usize = CONTEXT_COUNT.next_power_of_two();

/// Bits for a bin whose probability lies in the middle of each step.
const INFORMATION: [f32; PROBABILITY_STEPS] = {
    let mut bits = [0.0; PROBABILITY_STEPS];
    let mut step = 0;
    while step < PROBABILITY_STEPS {
        bits[step] = log2(PROBABILITY_STEPS as f64 / (step as f64 + 0.5)) as f32;
        step += 1;
    }
    bits
};

/// For `value >= 1`. Squaring doubles a logarithm, which brings out one binary digit at a time.
const fn log2(mut value: f64) -> f64 {
    let (mut result, mut digit) = (0.0, 1.0);
    while digit > 1e-7 {
        while value >= 2.0 {
            value /= 2.0;
            result += digit;
        }
        value *= value;
        digit /= 2.0;
    }
    result
}

/// The price in bits of both values of every context.
#[derive(Clone, Debug)]
pub struct Rates([[f32; 2]; SLOTS]);

impl Rates {
    /// The prices that these contexts imply.
    pub fn new(contexts: &Contexts) -> Self {
        let mut rates = [[0.0; 2]; SLOTS];
        for (rate, model) in rates.iter_mut().zip(&contexts.models) {
            let step = (model.probability() >> 6) as usize % PROBABILITY_STEPS;
            *rate = [INFORMATION[PROBABILITY_STEPS - 1 - step], INFORMATION[step]];
        }
        Self(rates)
    }

    /// The bits for a 0 and for a 1.
    #[inline(always)]
    pub fn both(&self, context: Context) -> [f32; 2] {
        self.0[context.0 % SLOTS]
    }

    /// The bits for one bin.
    #[inline(always)]
    pub fn bits(&self, context: Context, value: bool) -> f32 {
        self.0[context.0 % SLOTS][usize::from(value)]
    }

    /// The bits for whatever `write` writes.
    #[inline]
    pub fn count(&self, write: impl FnOnce(&mut BitCounter<'_>)) -> f32 {
        let mut counter = BitCounter { rates: self, bits: 0.0, bypass_bins: 0 };
        write(&mut counter);
        counter.bits + counter.bypass_bins as f32
    }
}

/// Adds up the price of bins; see [`Rates::count`].
#[derive(Debug)]
pub struct BitCounter<'a> {
    rates: &'a Rates,
    bits: f32,
    bypass_bins: u32,
}

impl BinWriter for BitCounter<'_> {
    #[inline(always)]
    fn bin(&mut self, context: Context, value: bool) {
        self.bits += self.rates.bits(context, value);
    }

    #[inline(always)]
    fn bypass(&mut self, _: u32, count: u32) {
        self.bypass_bins += count;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cabac::{ArithmeticEncoder, Element, InitType};

    #[test]
    fn counted_bits_predict_the_bytes_written() {
        let mut contexts = Contexts::new(InitType::Intra, 30);
        let mut encoder = ArithmeticEncoder::new(contexts.clone());
        let (context, mut counted) = (Element::Significant.at(3), 0.0);
        for i in 0..20_000u32 {
            let value = i.wrapping_mul(2_654_435_761) >> 29 == 0;
            counted += Rates::new(&contexts).bits(context, value);
            contexts.bin(context, value);
            encoder.bin(context, value);
        }
        let written = encoder.finish().len() as f32 * 8.0;
        assert!((written / counted - 1.0).abs() < 0.01, "{written} written, {counted} counted");
    }
}
