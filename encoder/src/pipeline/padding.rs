//! `cabac_zero_word`s. They keep the bins of a picture in proportion to its bytes, which bounds a decoder's work.

use venc_common::syntax::NalHeader;

/// One word, with its emulation prevention byte.
pub const ZERO_WORD: [u8; 3] = [0, 0, 3];
/// Bins are counted in 96ths, so that each term of the limit is a whole number.
const PARTS: i64 = 96;
/// The Main tier allows 32/3 bins for each byte. The High tier allows more, but a stream may lose that label.
const PARTS_PER_BYTE: i64 = PARTS * 32 / 3;
/// Besides, one bin is free for every 32 bits of raw samples.
const PARTS_PER_RAW_BIT: i64 = PARTS / 32;
const PARTS_PER_WORD: i64 = PARTS_PER_BYTE * ZERO_WORD.len() as i64;

/// The figures of a slice, or of a part of one, that enter the limit on bins.
#[derive(Clone, Copy)]
pub struct SliceLoad {
    pub bins: u64,
    /// The slice header is left out, since extracting or merging may shorten it.
    pub data_bytes: u64,
    /// The luma samples that it codes.
    pub area: u64,
}

/// Pads a picture's slices in turn. Each subpicture keeps the limit by itself, so that it can be extracted. A slice may
/// be sent before the next is coded, so it can use up only what the earlier ones have to spare.
pub struct Padder {
    bit_depth: u64,
    subpicture: usize,
    /// In 96ths of a bin.
    spare: i64,
}

impl Padder {
    pub fn new(bit_depth: u64) -> Self {
        Self { bit_depth, subpicture: 0, spare: 0 }
    }

    /// How many words go after the next slice, which has these parts.
    pub fn words_after(&mut self, subpicture: usize, parts: impl IntoIterator<Item = SliceLoad>) -> usize {
        if std::mem::replace(&mut self.subpicture, subpicture) != subpicture {
            self.spare = 0;
        }
        self.spare += PARTS_PER_BYTE * NalHeader::LEN as i64;
        for SliceLoad { bins, data_bytes, area } in parts {
            let raw_bits = area * self.bit_depth * 3 / 2;
            self.spare += PARTS_PER_BYTE * data_bytes as i64 + PARTS_PER_RAW_BIT * raw_bits as i64
                - PARTS * bins as i64;
        }
        let words = (self.spare.min(0).unsigned_abs()).div_ceil(PARTS_PER_WORD as u64);
        self.spare += words as i64 * PARTS_PER_WORD;
        words as usize
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The words for slices with these subpictures and bins. Their 3,000 bytes and 256x256 samples of 10 bits allow
    /// 32,000 + 30,720 bins.
    fn words<const N: usize>(slices: [(usize, u64); N]) -> [usize; N] {
        let mut padder = Padder::new(10);
        slices.map(|(subpicture, bins)| {
            padder.words_after(subpicture, [SliceLoad { bins, data_bytes: 2998, area: 256 * 256 }])
        })
    }

    #[test]
    fn each_word_pays_for_32_bins() {
        assert_eq!([62_720, 62_721, 62_752, 62_753].map(|bins| words([(0, bins)])[0]), [0, 1, 1, 2]);
    }

    #[test]
    fn a_slice_uses_what_earlier_ones_of_its_subpicture_have_to_spare() {
        assert_eq!(words([(0, 62_440), (0, 63_000)]), [0, 0]);
        assert_eq!(words([(0, 62_440), (1, 63_000)]), [0, 9]);
        assert_eq!(words([(0, 63_040), (0, 62_656), (0, 63_040)]), [10, 0, 8]);
    }
}
