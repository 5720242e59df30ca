//! The decoded picture hash SEI message (H.274).

use md5::{Digest, Md5};

use super::Result;
use super::coder::Coder;
use super::error::require;
use crate::picture::Region;

/// `decoded_picture_hash()`: one hash for luma alone, or one for each component.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct PictureHash {
    /// 0 for MD5 (16 bytes), 1 for CRC (2 bytes), 2 for a checksum (4 bytes).
    pub hash_type: u32,
    /// Each component's hash, most significant byte first.
    pub components: Vec<Vec<u8>>,
}

impl PictureHash {
    /// From the MD5 digests of a decoded picture's three planes, before cropping.
    pub fn md5(digests: [[u8; 16]; 3]) -> Self {
        Self { hash_type: 0, components: digests.map(Vec::from).into() }
    }

    pub(super) fn code(&mut self, c: &mut dyn Coder) -> Result {
        c.u_max("dph_sei_hash_type", 8, &mut self.hash_type, 2)?;
        let single = c.derived_flag("dph_sei_single_component_flag", self.components.len() == 1)?;
        c.u("dph_sei_reserved_zero_7bits", 7, &mut 0)?;
        let (name, len) = [("md5", 16), ("crc", 2), ("checksum", 4)][self.hash_type as usize];
        let count = if single { 1 } else { 3 };
        if self.components.is_empty() {
            self.components = vec![vec![0; len]; count];
        }
        require(
            self.components.len() == count && self.components.iter().all(|hash| hash.len() == len),
            "the picture hash does not have the size of its type",
        )?;
        self.components
            .iter_mut()
            .flatten()
            .try_for_each(|byte| c.u_byte(format_args!("dph_sei_picture_{name}"), 8, byte))
    }
}

/// The MD5 of a plane: one byte a sample up to 8 bits, else two with the low one first.
pub struct PlaneMd5 {
    md5: Md5,
    bit_depth: u32,
}

impl PlaneMd5 {
    /// Starts at the top of a plane.
    pub fn new(bit_depth: u32) -> Self {
        Self { md5: Md5::new(), bit_depth }
    }

    /// Adds the next rows.
    pub fn add(&mut self, rows: Region<'_>) {
        let mut bytes = Vec::with_capacity(rows.width() * 2);
        for row in rows.rows() {
            bytes.clear();
            if self.bit_depth > 8 {
                bytes.extend(row.iter().flat_map(|sample| sample.to_le_bytes()));
            } else {
                bytes.extend(row.iter().map(|&sample| sample as u8));
            }
            self.md5.update(&bytes);
        }
    }

    /// The digest of the rows so far.
    pub fn digest(&self) -> [u8; 16] {
        self.md5.clone().finalize().into()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn plane_md5(plane: Region<'_>, bit_depth: u32) -> [u8; 16] {
        let mut md5 = PlaneMd5::new(bit_depth);
        plane.rows().for_each(|row| md5.add(Region::packed(row, row.len(), 1)));
        md5.digest()
    }

    #[test]
    fn samples_are_hashed_as_one_or_two_bytes() {
        let abc = 0x9001_5098_3cd2_4fb0_d696_3f7d_28e1_7f72_u128.to_be_bytes();
        assert_eq!(plane_md5(Region::new(&[0x61, 0, 0x62, 0, 0x63], 2, 1, 3), 8), abc);
        let wide = plane_md5(Region::packed(&[0x0261, 0x0362], 2, 1), 10);
        assert_eq!(wide, plane_md5(Region::packed(&[0x61, 2, 0x62, 3], 4, 1), 8));
    }
}
