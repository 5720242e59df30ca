//! Records bins for the entropy coder to replay, which is much quicker than deriving them again.

use super::{BinWriter, Context};

/// Marks an entry that holds bypass bins, below a leading 1 that gives their count. Any other entry holds a
/// context and its bin.
const BYPASS: u16 = 1 << 15;
const MOST_BYPASS_BINS: u32 = 14;

/// A recording of bins.
#[derive(Clone, Debug, Default)]
pub struct Tape(Vec<u16>);

impl Tape {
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
        self.0.push((context.0 as u16) << 1 | u16::from(value));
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
