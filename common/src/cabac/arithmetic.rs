//! The CABAC arithmetic encoding engine.

use std::hint::select_unpredictable;

use super::{BinWriter, Context, Contexts};

/// The width of the coding interval.
const RANGE_BITS: u32 = 9;
/// Bytes are written once this many bits are pending. A test for each byte would often be mispredicted.
const BATCH_BITS: u32 = 32;
/// The most bypass bins that fit in `low` on top of a batch that is nearly full.
const MOST_BYPASS_BINS: u32 = 16;

/// The doublings that bring a range back to `RANGE_BITS`, by a quarter of that range. Counting leading zeros is slower
/// where the build cannot assume an instruction for it.
const RENORMALISATION: [u8; 128] = {
    let (mut shifts, mut quarter) = ([0; 128], 1);
    while quarter < 128 {
        shifts[quarter] = (6 - quarter.ilog2()) as u8;
        quarter += 1;
    }
    shifts
};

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
        self.drain();
        // The terminating bin takes the top 2 values of the interval. Choosing the odd one writes the stop
        // bit too.
        self.low = (self.low + u64::from(self.range) - 2) | 1;
        let shift = (self.pending + RANGE_BITS).next_multiple_of(8) - self.pending;
        self.low <<= shift;
        self.pending += shift;
        self.drain();
        self.bytes
    }

    #[inline(always)]
    fn advance(&mut self, bits: u32) {
        self.pending += bits;
        if self.pending >= BATCH_BITS {
            self.drain();
        }
    }

    #[inline(always)]
    fn short_bypass(&mut self, value: u32, count: u32) {
        self.low = (self.low << count) + u64::from(value) * u64::from(self.range);
        self.bins += u64::from(count);
        self.advance(count);
    }

    #[inline(never)]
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
    #[inline(always)]
    fn bin(&mut self, context: Context, value: bool) {
        let model = &mut self.contexts.models[context.0];
        let probability = model.probability();
        model.learn(value);
        let likely = probability >> 14 == 1;
        let unlikely_chance = select_unpredictable(likely, 32767 - probability, probability);
        let unlikely_range = (((self.range >> 5) * (unlikely_chance >> 9)) >> 1) + 4;
        let likely_range = self.range - unlikely_range;
        let skipped = select_unpredictable(value == likely, 0, likely_range);
        let range = select_unpredictable(value == likely, likely_range, unlikely_range);
        let shift: u32 = RENORMALISATION[range as usize >> 2 & 127].into();
        self.low = (self.low + u64::from(skipped)) << shift;
        self.range = range << shift;
        self.bins += 1;
        self.advance(shift);
    }

    #[inline(always)]
    fn bypass(&mut self, value: u32, count: u32) {
        if count > MOST_BYPASS_BINS {
            self.short_bypass(value >> MOST_BYPASS_BINS, count - MOST_BYPASS_BINS);
            return self.short_bypass(value % (1 << MOST_BYPASS_BINS), MOST_BYPASS_BINS);
        }
        self.short_bypass(value, count);
    }
}
