//! The bits of levels, tabulated from a CTU's rates.

use std::cell::Cell;

use venc_common::cabac::Rates;
use venc_common::coding::residual::{
    MAGNITUDE_SETS, Position, TransformBlock, magnitude_contexts, write_last_prefix, write_remainder,
};

/// Magnitudes that the flags tell apart: 0 to 3, and the even and the odd ones above.
#[inline(always)]
pub fn class(level: u32) -> usize {
    level.min(4 + (level & 1)) as usize % 8
}

pub struct Prices<'a> {
    pub rates: &'a Rates,
    table: &'a PriceTable,
}

pub struct PriceTable {
    /// By context set and class: the flags after significance, and the sign.
    magnitudes: [[f32; 8]; MAGNITUDE_SETS],
    /// By kind of block and axis, size and coordinate; zero until first asked for.
    lasts: [[[Cell<f32>; 32]; 5]; 4],
    is_current: bool,
}

impl Default for PriceTable {
    fn default() -> Self {
        Self { magnitudes: [[0.0; 8]; MAGNITUDE_SETS], lasts: Default::default(), is_current: false }
    }
}

impl PriceTable {
    /// For when the rates change.
    pub fn forget(&mut self) {
        self.is_current = false;
    }

    #[inline]
    pub fn prices<'a>(&'a mut self, rates: &'a Rates) -> Prices<'a> {
        if !self.is_current {
            self.fill(rates);
        }
        Prices { rates, table: self }
    }

    fn fill(&mut self, rates: &Rates) {
        for (set, classes) in self.magnitudes.iter_mut().enumerate() {
            let [above_1, parity, above_3] = magnitude_contexts(set).map(|context| rates.both(context));
            classes[1] = 1.0 + above_1[0];
            (2..6)
                .for_each(|class| classes[class] = 1.0 + above_1[1] + parity[class % 2] + above_3[class / 4]);
        }
        (self.lasts, self.is_current) = (Default::default(), true);
    }
}

impl Prices<'_> {
    /// By [`class`].
    #[inline(always)]
    pub fn magnitudes(&self, set: usize) -> &[f32; 8] {
        &self.table.magnitudes[set % MAGNITUDE_SETS]
    }

    /// What a magnitude takes beyond its flags.
    #[inline(always)]
    pub fn remainder(&self, level: u32, rice: impl FnOnce() -> u32) -> f32 {
        if level < 4 {
            0.0
        } else {
            self.rates.count(|counter| write_remainder(counter, (level - 4) / 2, rice()))
        }
    }

    /// All of a magnitude after its significance flag.
    #[inline(always)]
    pub fn magnitude(&self, set: usize, level: u32, rice: impl FnOnce() -> u32) -> f32 {
        self.magnitudes(set)[class(level)] + self.remainder(level, rice)
    }

    #[inline]
    pub fn last_position(&self, position: Position, block: TransformBlock) -> f32 {
        let along = |axis: usize, log2_size: u32, coordinate: u8| {
            let known = &self.table.lasts[2 * usize::from(block.luma) + axis][log2_size as usize - 2]
                [usize::from(coordinate % 32)];
            if known.get() == 0.0 {
                let mut suffix = 0;
                let prefix = self
                    .rates
                    .count(|counter| (_, suffix) = write_last_prefix(counter, axis, position, block));
                known.set(prefix + suffix as f32);
            }
            known.get()
        };
        along(0, block.log2_width, position.x) + along(1, block.log2_height, position.y)
    }
}
