//! Changes the level in a finished file. Tier and level lie in two bytes that are never zero, so
//! emulation prevention and all sizes stay as they are.

use std::io::{self, BufReader, ErrorKind, Read, Seek, SeekFrom, Write};

use memchr::memmem;

use crate::container::mp4::{Kind, level_offsets, sniff};
use crate::syntax::level::{Tier, TierLevel};
use crate::syntax::{SPS_HEAD, SPS_LEVEL_OFFSET, states_level};

const START_CODE: [u8; 3] = [0, 0, 1];
/// The bytes of a bare stream that are searched at a time.
const BLOCK: u64 = 1 << 16;

/// Makes a file state `level`, in place: in every SPS, and in MP4's sample entries.
///
/// The file is an Annex B stream, or MP4 as this library writes it: whole, fragmented, or one segment.
/// Anything else is an error of the kind `InvalidData`, and the file stays as it was.
pub fn set_level(file: &mut (impl Read + Write + Seek), level: TierLevel) -> io::Result<()> {
    if !level.exists() {
        return Err(io::Error::new(ErrorKind::InvalidInput, format!("there is no level {level}")));
    }
    file.rewind()?;
    let (kind, _) = sniff(file)?;
    file.rewind()?;
    let offsets = match kind {
        Kind::Other => annex_b_offsets(file)?,
        Kind::IndexFirst | Kind::IndexLast => level_offsets(&mut BufReader::new(&mut *file))?,
    };
    for offset in offsets {
        let mut profile_and_tier = [0];
        file.seek(SeekFrom::Start(offset))?;
        file.read_exact(&mut profile_and_tier)?;
        file.seek(SeekFrom::Start(offset))?;
        file.write_all(&[profile_and_tier[0] & !1 | u8::from(level.tier == Tier::High), level.idc as u8])?;
    }
    file.seek(SeekFrom::End(0))?;
    file.flush()
}

/// Where each `profile_tier_level()` of a byte stream starts.
fn annex_b_offsets(stream: &mut impl Read) -> io::Result<Vec<u64>> {
    let (mut offsets, mut window, mut start) = (Vec::new(), Vec::new(), 0);
    while stream.take(BLOCK).read_to_end(&mut window)? > 0 {
        if start == 0 && !window.starts_with(&[0, 0]) {
            break;
        }
        let units = memmem::find_iter(&window, &START_CODE).map(|at| at + START_CODE.len());
        let sets = units.filter(|&unit| states_level(&window[unit..]));
        offsets.extend(sets.map(|unit| start + (unit + SPS_LEVEL_OFFSET) as u64));
        // The bytes kept for the next block are one too few to hold a match, so no SPS is found twice.
        let searched = window.len().saturating_sub(START_CODE.len() + SPS_HEAD - 1);
        window.drain(..searched);
        start += searched as u64;
    }
    match offsets.is_empty() {
        true => Err(io::Error::new(ErrorKind::InvalidData, "this is neither an H.266 stream nor MP4")),
        false => Ok(offsets),
    }
}

#[cfg(test)]
mod tests {
    use std::io::Cursor;

    use super::*;

    const HIGH_4: TierLevel = TierLevel { idc: 64, tier: Tier::High };

    #[test]
    fn an_sps_is_found_wherever_the_blocks_end() {
        for filler in BLOCK as usize - 30..BLOCK as usize {
            let stream = |tier_and_level: [u8; 2]| {
                let sps = [&[0, 0, 1, 0, 0x79, 0, 0x0b][..], &tier_and_level, &[0x80]].concat();
                [&sps[..], &[0, 0, 1, 0, 0x41], &vec![0x79; filler], &sps].concat()
            };
            let mut file = Cursor::new(stream([2, 16]));
            set_level(&mut file, HIGH_4).unwrap();
            assert!(file.into_inner() == stream([3, 64]), "{filler}");
        }
    }

    #[test]
    fn other_files_and_levels_are_refused() {
        let kind =
            |bytes: &[u8], level| set_level(&mut Cursor::new(bytes.to_vec()), level).unwrap_err().kind();
        assert_eq!(kind(b"", HIGH_4), ErrorKind::InvalidData);
        assert_eq!(kind(b"\x1aE\xdf\xa3\0\0\x01\0\x79\0\x0b\x02\x10", HIGH_4), ErrorKind::InvalidData);
        assert_eq!(kind(b"\0\0\0\x08ftyp\0\0\0\x0emdat\0\0\0\x09ab", HIGH_4), ErrorKind::InvalidData);
        assert_eq!(kind(b"", TierLevel { idc: 16, tier: Tier::High }), ErrorKind::InvalidInput);
    }
}
