//! Fixed-length and Exp-Golomb codes, most significant bit first.

/// Collects bits into bytes.
#[derive(Clone, Debug, Default)]
pub struct BitWriter {
    bytes: Vec<u8>,
    position: usize,
}

impl BitWriter {
    /// Appends the low `count` bits of `value`; `count` is at most 64.
    pub fn put(&mut self, value: u64, count: u32) {
        for shift in (0..count).rev() {
            if self.position.is_multiple_of(8) {
                self.bytes.push(0);
            }
            self.bytes[self.position / 8] |= ((value >> shift) as u8 & 1) << (7 - self.position % 8);
            self.position += 1;
        }
    }

    /// Appends `ue(v)`.
    pub fn put_ue(&mut self, value: u32) {
        let code = u64::from(value) + 1;
        self.put(0, code.ilog2());
        self.put(code, code.ilog2() + 1);
    }

    /// Appends `se(v)`, which has no code for `i32::MIN`.
    pub fn put_se(&mut self, value: i32) {
        self.put_ue(value.unsigned_abs() * 2 - u32::from(value > 0));
    }

    /// The number of bits written.
    pub fn position(&self) -> usize {
        self.position
    }

    /// The bytes, the last one padded with zeros.
    pub fn into_bytes(self) -> Vec<u8> {
        self.bytes
    }
}

/// Reads bits from bytes. Every read gives `None` past the end.
#[derive(Clone, Debug)]
pub struct BitReader<'a> {
    bytes: &'a [u8],
    position: usize,
}

impl<'a> BitReader<'a> {
    /// A reader at the first bit of `bytes`.
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, position: 0 }
    }

    /// Reads `count` bits, at most 64.
    pub fn get(&mut self, count: u32) -> Option<u64> {
        (0..count).try_fold(0, |value, _| {
            let bit = self.bytes.get(self.position / 8)? >> (7 - self.position % 8) & 1;
            self.position += 1;
            Some(value << 1 | u64::from(bit))
        })
    }

    /// Reads `ue(v)`. A code too long for 32 bits gives a value that is too large for them as well.
    pub fn get_ue(&mut self) -> Option<u64> {
        let mut zeros = 0;
        while zeros <= 32 && self.get(1)? == 0 {
            zeros += 1;
        }
        Some((1 << zeros) - 1 + self.get(zeros)?)
    }

    /// Reads `se(v)`.
    pub fn get_se(&mut self) -> Option<i64> {
        let code = self.get_ue()? as i64;
        Some(if code % 2 == 1 { (code + 1) / 2 } else { -code / 2 })
    }

    /// The number of bits read.
    pub fn position(&self) -> usize {
        self.position
    }

    /// The number of unread bits before the last one bit of the first `len` bytes.
    pub(super) fn bits_before_stop_bit(&self, len: usize) -> usize {
        let bytes = &self.bytes[..len.min(self.bytes.len())];
        let last = bytes.iter().rposition(|&byte| byte != 0);
        let stop = last.map_or(0, |index| index * 8 + 7 - bytes[index].trailing_zeros() as usize);
        stop.saturating_sub(self.position)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn exp_golomb_codes_are_the_standard_ones() {
        let mut writer = BitWriter::default();
        [0, 1, 2, 3].into_iter().for_each(|value| writer.put_ue(value));
        [1, -1].into_iter().for_each(|value| writer.put_se(value));
        writer.put_ue(u32::MAX - 1);
        let bytes = writer.into_bytes();
        assert_eq!(bytes[..3], [0b1010_0110, 0b0100_0100, 0b1100_0000]);

        let mut reader = BitReader::new(&bytes);
        assert_eq!([(); 4].map(|()| reader.get_ue()), [0, 1, 2, 3].map(Some));
        assert_eq!([(); 2].map(|()| reader.get_se()), [1, -1].map(Some));
        assert_eq!(reader.get_ue(), Some(u64::from(u32::MAX - 1)));
        assert_eq!(reader.get_ue(), None);
    }
}
