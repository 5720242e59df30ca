//! Records bins for the entropy coder to replay, which is much quicker than deriving them again.

use super::{BinWriter, Context};

/// Marks an entry that holds bypass bins, below a leading 1 that gives their count. Any other entry holds a
/// context and its bin.
const BYPASS: u16 = 1 << 15;
const MOST_BYPASS_BINS: u32 = 14;

/// A recording of bins.
#[derive(Clone, Debug, Default)]
pub struct Tape(Vec<u16>);

#[inline(always)]
fn entry(context: Context, value: bool) -> u16 {
    (context.0 as u16) << 1 | u16::from(value)
}

impl Tape {
    /// Makes room for about so many more bins.
    pub fn reserve(&mut self, bins: usize) {
        self.0.reserve(bins);
    }

    /// Gives `writer` all that was recorded.
    pub fn play(&self, writer: &mut impl BinWriter) {
        for &entry in &self.0 {
            if entry & BYPASS == 0 {
                writer.bin(Context(usize::from(entry >> 1)), entry & 1 == 1);
            } else {
                let count = (entry & !BYPASS | 1).ilog2();
                writer.bypass(u32::from(entry) % (1 << count), count);
            }
        }
    }
}

impl BinWriter for Tape {
    #[inline]
    fn bin(&mut self, context: Context, value: bool) {
        self.0.push(entry(context, value));
    }

    #[inline(always)]
    fn first_bins(&mut self, [a, b, c, d]: [(Context, bool); 4], count: usize) {
        let length = self.0.len() + count;
        self.0.extend_from_slice(&[entry(a.0, a.1), entry(b.0, b.1), entry(c.0, c.1), entry(d.0, d.1)]);
        self.0.truncate(length);
    }

    #[inline]
    fn bypass(&mut self, value: u32, mut count: u32) {
        while count > 0 {
            let taken = count.min(MOST_BYPASS_BINS);
            count -= taken;
            self.0.push(BYPASS | 1 << taken | ((value >> count) % (1 << taken)) as u16);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cabac::{ArithmeticEncoder, Contexts, Element, InitType};

    fn write(writer: &mut impl BinWriter) {
        let mut rng = fastrand::Rng::with_seed(1);
        for count in 0..=32 {
            writer.bin(Element::Greater.at(rng.usize(..72)), rng.bool());
            writer.first_bins(
                [(); 4].map(|()| (Element::Parity.at(rng.usize(..32)), rng.bool())),
                count as usize % 5,
            );
            writer.bypass(rng.u64(..1 << count) as u32, count);
        }
    }

    #[test]
    fn playing_gives_the_same_bytes_as_writing() {
        let [mut direct, mut played] =
            [(); 2].map(|()| ArithmeticEncoder::new(Contexts::new(InitType::Intra, 30)));
        let mut tape = Tape::default();
        write(&mut direct);
        write(&mut tape);
        tape.play(&mut played);
        assert_eq!(played.finish(), direct.finish());
    }
}
