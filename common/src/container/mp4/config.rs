//! `VvcDecoderConfigurationRecord`, the body of the `vvcC` box, and the codecs string that sums it up.

use super::{Mp4Error, Result};
use crate::syntax::{NalHeader, NalType, ProfileTierLevel, Sps};

/// What a decoder needs before the first sample.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct DecoderConfig {
    /// The bytes of the length before each NAL unit of a sample.
    pub length_size: usize,
    /// NAL units, grouped by type in decoding order.
    pub units: Vec<Vec<u8>>,
}

/// The type of a NAL unit, if it has a sound header.
pub(super) fn nal_type(unit: &[u8]) -> Option<NalType> {
    NalHeader::parse(unit).ok().map(|header| header.nal_type)
}

/// An array of these holds one unit, and no count.
fn is_single(code: u8) -> bool {
    matches!(NalType::from_code(code), NalType::Opi | NalType::Dci)
}

impl DecoderConfig {
    /// The record. `complete` says that the samples hold no parameter sets.
    pub fn write(&self, sps: &Sps, complete: bool) -> Result<Vec<u8>> {
        let short = |value: usize| {
            let too_large = |_| Mp4Error::Unfit("a parameter set is over 64 KiB".into());
            u16::try_from(value).map(u16::to_be_bytes).map_err(too_large)
        };
        let limits = &sps.profile_tier_level;
        let mut out = vec![0xf9 | (self.length_size as u8 - 1) << 1];
        // Output layer set 0, and no claim about the frame rate: the sample table gives it.
        out.extend([0, ((sps.max_sublayers_minus1 + 1) << 4 | sps.chroma_format_idc) as u8]);
        out.push((sps.bitdepth_minus8 as u8) << 5 | 0x1f);
        // After this count, `VvcPTLRecord` is the SPS's `profile_tier_level()`, bit for bit.
        out.push(constraint_bytes(limits)?.len() as u8);
        out.extend(limits.write(sps.max_sublayers_minus1 as usize)?);
        out.extend(short(sps.pic_width_max_in_luma_samples as usize)?);
        out.extend(short(sps.pic_height_max_in_luma_samples as usize)?);
        out.extend([0, 0]);
        let arrays = self.units.chunk_by(|a, b| nal_type(a) == nal_type(b));
        out.push(arrays.clone().count() as u8);
        for array in arrays {
            let code = nal_type(&array[0]).map_or(0, NalType::code);
            out.push(u8::from(complete) << 7 | code);
            if !is_single(code) {
                out.extend(short(array.len())?);
            }
            for unit in array {
                out.extend(short(unit.len())?);
                out.extend(unit);
            }
        }
        Ok(out)
    }

    /// Reads a record, unless it is cut short.
    pub fn parse(mut record: &[u8]) -> Option<Self> {
        let record = &mut record;
        let first = take_number(record, 1)?;
        if first & 1 == 1 {
            skip_format(record)?;
        }
        let mut units = Vec::new();
        for _ in 0..take_number(record, 1)? {
            let code = take_number(record, 1)? as u8 & 31;
            for _ in 0..if is_single(code) { 1 } else { take_number(record, 2)? } {
                let length = take_number(record, 2).filter(|&length| length >= NalHeader::LEN)?;
                units.push(record.split_off(..length)?.to_vec());
            }
        }
        Some(Self { length_size: (first >> 1 & 3) + 1, units })
    }
}

/// Skips the fields that only repeat the SPS.
fn skip_format(record: &mut &[u8]) -> Option<()> {
    let sublayers = take_number(record, 3)? >> 12 & 7;
    let constraint_bytes = take_number(record, 1)? & 63;
    record.split_off(..2 + constraint_bytes)?;
    let levels = if sublayers > 1 { take_number(record, 1)?.count_ones() } else { 0 };
    record.split_off(..levels as usize)?;
    let sub_profiles = take_number(record, 1)?;
    record.split_off(..4 * sub_profiles + 6).map(drop)
}

/// Takes a big-endian number of up to four bytes.
pub(super) fn take_number(bytes: &mut &[u8], size: usize) -> Option<usize> {
    Some(bytes.split_off(..size)?.iter().fold(0, |number, &byte| number << 8 | usize::from(byte)))
}

/// The bytes from `ptl_frame_only_constraint_flag` to the end of `general_constraints_info()`.
fn constraint_bytes(limits: &ProfileTierLevel) -> Result<Vec<u8>> {
    let bytes = ProfileTierLevel { general_sub_profile_idc: Vec::new(), ..limits.clone() }.write(0)?;
    Ok(bytes[2..bytes.len() - 1].to_vec())
}

/// The RFC 6381 string of a sample entry, such as `vvc1.1.L51.CQA`.
pub(super) fn codecs(entry: &str, limits: &ProfileTierLevel) -> Result<String> {
    let tier = if limits.general_tier { 'H' } else { 'L' };
    let mut text = format!("{entry}.{}.{tier}{}", limits.general_profile_idc, limits.general_level_idc);
    let constraints = constraint_bytes(limits)?;
    let used = constraints.iter().rposition(|&byte| byte != 0).unwrap_or(0) + 1;
    text += &format!(".C{}", base32(&constraints[..used]));
    for (index, sub_profile) in limits.general_sub_profile_idc.iter().enumerate() {
        text += &format!("{}{sub_profile:X}", if index == 0 { ".S" } else { "+" });
    }
    Ok(text)
}

/// RFC 4648, without padding.
fn base32(bytes: &[u8]) -> String {
    let bit = |index: usize| bytes.get(index / 8).map_or(0, |byte| usize::from(byte >> (7 - index % 8) & 1));
    let digit = |start: usize| (start..start + 5).fold(0, |digit, index| digit << 1 | bit(index));
    let symbol = |start| char::from(b"ABCDEFGHIJKLMNOPQRSTUVWXYZ234567"[digit(start)]);
    (0..8 * bytes.len()).step_by(5).map(symbol).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::syntax::GeneralConstraints;

    #[test]
    fn the_codecs_string_names_profile_tier_level_and_constraints() {
        let mut limits = ProfileTierLevel {
            general_profile_idc: 1,
            general_level_idc: 51,
            frame_only_constraint: true,
            ..ProfileTierLevel::default()
        };
        assert_eq!(codecs("vvc1", &limits).unwrap(), "vvc1.1.L51.CQA");
        limits.general_tier = true;
        limits.general_constraints = Some(GeneralConstraints::default());
        limits.general_sub_profile_idc = vec![0xab, 2];
        assert_eq!(codecs("vvi1", &limits).unwrap(), "vvi1.1.H51.CUA.SAB+2");
        assert_eq!(base32(b"foobar"), "MZXW6YTBOI");
    }

    #[test]
    fn a_record_with_every_optional_field_reads_back() {
        let mut sps = Sps { max_sublayers_minus1: 3, ..Sps::default() };
        sps.profile_tier_level.general_constraints = Some(GeneralConstraints::default());
        sps.profile_tier_level.sublayer_level_idc[1] = Some(35);
        sps.profile_tier_level.general_sub_profile_idc = vec![7];
        let unit = |nal_type: NalType, id| vec![0, nal_type.code() << 3 | 1, id];
        let units =
            vec![unit(NalType::Dci, 1), unit(NalType::Sps, 2), unit(NalType::Pps, 3), unit(NalType::Pps, 4)];
        let config = DecoderConfig { length_size: 4, units };
        let record = config.write(&sps, true).unwrap();
        assert_eq!(DecoderConfig::parse(&record), Some(config));
        assert!((0..record.len()).all(|end| DecoderConfig::parse(&record[..end]).is_none()));
    }
}
