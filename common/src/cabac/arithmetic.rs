//! The CABAC arithmetic encoding engine.

use super::{BinWriter, Context, Contexts};

/// The width of the coding interval.
const RANGE_BITS: u32 = 9;

/// Codes bins into the bytes of one slice or tile.
#[derive(Debug)]
pub struct ArithmeticEncoder {
    contexts: Contexts,
    /// The low end of the interval: `pending` bits not yet in `bytes`, above `RANGE_BITS` more.
    low: u64,
    pending: u32,
    range: u32,
    bins: u64,
    bytes: Vec<u8>,
}

impl ArithmeticEncoder {
    /// Starts a substream.
    pub fn new(contexts: Contexts) -> Self {
        Self { contexts, low: 0, pending: 0, range: 510, bins: 0, bytes: Vec::new() }
    }

    /// The bits written so far, to within one.
    pub fn bits(&self) -> usize {
        self.bytes.len() * 8 + self.pending as usize
    }

    /// The bins so far, with the terminating one that [`finish`](Self::finish) adds.
    pub fn bins(&self) -> u64 {
        self.bins + 1
    }

    /// The contexts as the bins so far have left them.
    pub fn contexts(&self) -> &Contexts {
        &self.contexts
    }

    /// Ends the substream with a terminating bin of 1, the stop bit and alignment.
    pub fn finish(mut self) -> Vec<u8> {
        // The terminating bin takes the top 2 values of the interval. Choosing the odd one writes the stop
        // bit too.
        self.low = (self.low + u64::from(self.range) - 2) | 1;
        let shift = (self.pending + RANGE_BITS).next_multiple_of(8) - self.pending;
        self.low <<= shift;
        self.pending += shift;
        self.drain();
        self.bytes
    }

    #[inline]
    fn drain(&mut self) {
        while self.pending >= 8 {
            self.pending -= 8;
            let kept = self.pending + RANGE_BITS;
            let top = self.low >> kept;
            self.low &= (1 << kept) - 1;
            if top > 0xff {
                self.carry();
            }
            self.bytes.push(top as u8);
        }
    }

    fn carry(&mut self) {
        for byte in self.bytes.iter_mut().rev() {
            *byte = byte.wrapping_add(1);
            if *byte != 0 {
                break;
            }
        }
    }
}

impl BinWriter for ArithmeticEncoder {
    #[inline]
    fn bin(&mut self, context: Context, value: bool) {
        let model = &mut self.contexts.models[context.0];
        let probability = model.probability();
        model.learn(value);
        let likely = probability >> 14 == 1;
        let unlikely_chance = if likely { 32767 - probability } else { probability };
        let unlikely_range = (((self.range >> 5) * (unlikely_chance >> 9)) >> 1) + 4;
        let likely_range = self.range - unlikely_range;
        let (skipped, range) =
            if value == likely { (0, likely_range) } else { (likely_range, unlikely_range) };
        let shift = range.leading_zeros() - (32 - RANGE_BITS);
        self.low = (self.low + u64::from(skipped)) << shift;
        self.range = range << shift;
        self.bins += 1;
        self.pending += shift;
        self.drain();
    }

    #[inline]
    fn bypass(&mut self, value: u32, count: u32) {
        self.low = (self.low << count) + u64::from(value) * u64::from(self.range);
        self.bins += u64::from(count);
        self.pending += count;
        self.drain();
    }
}
