//! Context-adaptive binary arithmetic coding (CABAC).
//!
//! Syntax is written once, against [`BinWriter`]. [`ArithmeticEncoder`] produces the bytes, [`BitCounter`]
//! estimates the rate for RDO, and [`Contexts`] only updates the probabilities.

mod arithmetic;
mod contexts;
mod elements;
mod rates;
mod tape;

pub use arithmetic::ArithmeticEncoder;
pub use contexts::{Contexts, InitType};
pub use elements::Element;
pub use rates::{BitCounter, Rates};
pub use tape::Tape;

/// One adaptive probability, from [`Element::at`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Context(usize);

/// Takes the bins of binarised syntax.
pub trait BinWriter {
    /// A bin coded with a context.
    fn bin(&mut self, context: Context, value: bool);

    /// Bypass bins: the low `count` bits of `value` (32 at most), highest first.
    fn bypass(&mut self, value: u32, count: u32);

    /// The first `count` of four bins with contexts. A recording takes them without a branch on `count`.
    #[inline]
    fn first_bins(&mut self, bins: [(Context, bool); 4], count: usize) {
        bins[..count].iter().for_each(|&(context, value)| self.bin(context, value));
    }

    /// Truncated unary in bypass bins.
    #[inline]
    fn bypass_unary(&mut self, value: u32, max: u32) {
        let stop = u32::from(value < max);
        self.bypass(((1 << value) - 1) << stop, value + stop);
    }

    /// Truncated unary whose first bin has a context.
    #[inline]
    fn index(&mut self, context: Context, value: u32, max: u32) {
        if max > 0 {
            self.bin(context, value > 0);
            if value > 0 {
                self.bypass_unary(value - 1, max - 1);
            }
        }
    }

    /// 9.3.3.4 Truncated binary (TB) binarization process.
    ///
    /// `value` is from 0 to `max`.
    #[inline]
    fn truncated_binary(&mut self, value: u32, max: u32) {
        let short_length = (max + 1).ilog2();
        let short_codes = (2 << short_length) - (max + 1);
        if value < short_codes {
            self.bypass(value, short_length);
        } else {
            self.bypass(value + short_codes, short_length + 1);
        }
    }

    /// 9.3.3.5 k-th order Exp-Golomb binarization process.
    #[inline]
    fn exp_golomb(&mut self, value: u32, k: u32) {
        let prefix = ((value >> k) + 1).ilog2();
        self.bypass_unary(prefix, u32::MAX);
        self.bypass(value - (((1 << prefix) - 1) << k), prefix + k);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[derive(Default)]
    struct Text(String);

    impl BinWriter for Text {
        fn bin(&mut self, _: Context, value: bool) {
            self.0.push(if value { 'Y' } else { 'N' });
        }

        fn bypass(&mut self, value: u32, count: u32) {
            self.0.extend((0..count).rev().map(|bit| if value >> bit & 1 == 1 { '1' } else { '0' }));
        }
    }

    fn bins(write: impl FnOnce(&mut Text)) -> String {
        let mut text = Text::default();
        write(&mut text);
        text.0
    }

    #[test]
    fn binarisations() {
        let context = Element::MergeIndex.at(0);
        assert_eq!(bins(|w| w.index(context, 0, 0)), "");
        assert_eq!(bins(|w| w.index(context, 2, 5)), "Y10");
        assert_eq!(bins(|w| w.index(context, 5, 5)), "Y1111");
        assert_eq!(bins(|w| w.truncated_binary(2, 60)), "00010");
        assert_eq!(bins(|w| w.truncated_binary(3, 60)), "000110");
        assert_eq!(bins(|w| w.exp_golomb(0, 0)), "0");
        assert_eq!(bins(|w| w.exp_golomb(7, 1)), "110001");
    }
}
