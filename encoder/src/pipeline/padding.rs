//! `cabac_zero_word`s. They keep the bins of a picture in proportion to its bytes, which bounds a decoder's work.

use venc_common::syntax::NalHeader;

/// The bytes of one word, with its emulation prevention byte.
const WORD_BYTES: u64 = 3;
/// Bins are counted in 96ths, so that each term of the limit is a whole number.
const PARTS: i64 = 96;
/// The Main tier allows 32/3 bins for each byte. The High tier allows more, but a stream may lose that label.
const PARTS_PER_BYTE: i64 = PARTS * 32 / 3;
/// Besides, one bin is free for every 32 bits of raw samples.
const PARTS_PER_RAW_BIT: i64 = PARTS / 32;

/// The figures of one slice that enter the limit on bins.
#[derive(Clone, Copy)]
pub struct SliceLoad {
    pub bins: u64,
    /// The slice header is left out, since extracting or merging may shorten it.
    pub data_bytes: u64,
    /// The bits of the samples that it codes.
    pub raw_bits: u64,
}

impl SliceLoad {
    /// By how many 96ths of a bin the slice exceeds its own limit; negative if it has some to spare.
    fn excess(&self) -> i64 {
        let bytes = self.data_bytes as i64 + NalHeader::LEN as i64;
        PARTS * self.bins as i64 - PARTS_PER_BYTE * bytes - PARTS_PER_RAW_BIT * self.raw_bits as i64
    }
}

/// The words after each slice of one subpicture, which keeps the limit by itself so that it can be extracted.
/// They go to the slices that cause them, so a slice that is cut smaller also has less padding.
pub fn zero_words(slices: &[SliceLoad]) -> Vec<usize> {
    let words = |excess: i64| (excess.max(0) as u64).div_ceil(PARTS_PER_BYTE as u64 * WORD_BYTES) as usize;
    let mut lacking = words(slices.iter().map(SliceLoad::excess).sum());
    let share = |slice: &SliceLoad| {
        let own = words(slice.excess()).min(lacking);
        lacking -= own;
        own
    };
    slices.iter().map(share).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// 3,000 bytes and 256x256 samples of 10 bits allow 32,000 + 30,720 bins.
    fn slice(bins: u64) -> SliceLoad {
        SliceLoad { bins, data_bytes: 2998, raw_bits: 256 * 256 * 15 }
    }

    #[test]
    fn each_word_pays_for_32_bins() {
        let words = [62_720, 62_721, 62_752, 62_753].map(|bins| zero_words(&[slice(bins)])[0]);
        assert_eq!(words, [0, 1, 1, 2]);
    }

    #[test]
    fn slices_share_the_limit_and_the_dense_ones_are_padded() {
        assert_eq!(zero_words(&[slice(63_000), slice(62_440)]), [0, 0]);
        assert_eq!(zero_words(&[slice(63_040), slice(62_656), slice(63_040)]), [10, 0, 8]);
    }
}
