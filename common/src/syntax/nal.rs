//! NAL units: their header, emulation prevention, and the Annex B byte stream.

use std::ops::Range;
use std::sync::LazyLock;

use memchr::memmem::Finder;

use super::error::require;
use super::{Result, SyntaxError};

static START_CODE: LazyLock<Finder<'_>> = LazyLock::new(|| Finder::new(&[0, 0, 1]));
static ZEROS: LazyLock<Finder<'static>> = LazyLock::new(|| Finder::new(&[0, 0]));
static ESCAPE: LazyLock<Finder<'_>> = LazyLock::new(|| Finder::new(&[0, 0, 3]));

/// `nal_unit_type`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum NalType {
    /// A slice of a trailing picture.
    #[default]
    Trail,
    /// A slice of a step-wise temporal sublayer access picture.
    Stsa,
    /// A slice of a decodable leading picture.
    Radl,
    /// A slice of a leading picture that is skipped at random access.
    Rasl,
    /// A slice of an IDR picture that may have leading pictures.
    IdrWRadl,
    /// A slice of an IDR picture without leading pictures.
    IdrNLp,
    /// A slice of a clean random access picture.
    Cra,
    /// A slice of a gradual decoding refresh picture.
    Gdr,
    /// Operating point information.
    Opi,
    /// Decoding capability information.
    Dci,
    /// A video parameter set.
    Vps,
    /// A sequence parameter set.
    Sps,
    /// A picture parameter set.
    Pps,
    /// An adaptation parameter set before a picture's slices.
    PrefixAps,
    /// An adaptation parameter set after a picture's slices.
    SuffixAps,
    /// A picture header.
    Ph,
    /// An access unit delimiter.
    Aud,
    /// The end of a sequence.
    Eos,
    /// The end of the bitstream.
    Eob,
    /// SEI messages before a picture's slices.
    PrefixSei,
    /// SEI messages after a picture's slices.
    SuffixSei,
    /// Filler data.
    Fd,
    /// A reserved or unspecified code, which decoders ignore.
    Other(u8),
}

const NAL_TYPES: [(NalType, u8, &str); 22] = [
    (NalType::Trail, 0, "TRAIL"),
    (NalType::Stsa, 1, "STSA"),
    (NalType::Radl, 2, "RADL"),
    (NalType::Rasl, 3, "RASL"),
    (NalType::IdrWRadl, 7, "IDR_W_RADL"),
    (NalType::IdrNLp, 8, "IDR_N_LP"),
    (NalType::Cra, 9, "CRA"),
    (NalType::Gdr, 10, "GDR"),
    (NalType::Opi, 12, "OPI"),
    (NalType::Dci, 13, "DCI"),
    (NalType::Vps, 14, "VPS"),
    (NalType::Sps, 15, "SPS"),
    (NalType::Pps, 16, "PPS"),
    (NalType::PrefixAps, 17, "PREFIX_APS"),
    (NalType::SuffixAps, 18, "SUFFIX_APS"),
    (NalType::Ph, 19, "PH"),
    (NalType::Aud, 20, "AUD"),
    (NalType::Eos, 21, "EOS"),
    (NalType::Eob, 22, "EOB"),
    (NalType::PrefixSei, 23, "PREFIX_SEI"),
    (NalType::SuffixSei, 24, "SUFFIX_SEI"),
    (NalType::Fd, 25, "FD"),
];

impl NalType {
    /// The type with this five-bit code.
    pub fn from_code(code: u8) -> Self {
        NAL_TYPES.iter().find(|row| row.1 == code).map_or(Self::Other(code), |row| row.0)
    }

    fn row(self) -> (Self, u8, &'static str) {
        match self {
            Self::Other(code) => (self, code & 31, "RESERVED"),
            _ => *NAL_TYPES.iter().find(|row| row.0 == self).expect("the table has every named type"),
        }
    }

    /// The five-bit code.
    pub fn code(self) -> u8 {
        self.row().1
    }

    /// The standard's name, without `_NUT`.
    pub fn name(self) -> &'static str {
        self.row().2
    }

    /// Whether the unit holds a slice.
    pub fn is_slice(self) -> bool {
        matches!(self, Self::Trail | Self::Stsa | Self::Radl | Self::Rasl | Self::Gdr) || self.is_irap()
    }

    /// Whether it is a slice of an IDR picture.
    pub fn is_idr(self) -> bool {
        matches!(self, Self::IdrWRadl | Self::IdrNLp)
    }

    /// Whether it is a slice of an IDR or CRA picture.
    pub fn is_irap(self) -> bool {
        self.is_idr() || self == Self::Cra
    }
}

/// `nal_unit_header()`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct NalHeader {
    /// `nal_unit_type`.
    pub nal_type: NalType,
    /// `nuh_layer_id`, below 64.
    pub layer_id: u8,
    /// `TemporalId`, below 7.
    pub temporal_id: u8,
}

impl NalHeader {
    /// The header's size in bytes.
    pub const LEN: usize = 2;

    /// A header in layer 0.
    pub fn new(nal_type: NalType, temporal_id: u8) -> Self {
        Self { nal_type, layer_id: 0, temporal_id }
    }

    /// Reads the header at the start of a NAL unit.
    pub fn parse(nal: &[u8]) -> Result<Self> {
        let &[first, second, ..] = nal else {
            return Err(SyntaxError::Truncated("nal_unit_header".into()));
        };
        require(first & 0x80 == 0, "forbidden_zero_bit is set")?;
        require(second & 7 != 0, "nuh_temporal_id_plus1 is 0")?;
        Ok(Self {
            nal_type: NalType::from_code(second >> 3),
            layer_id: first & 63,
            temporal_id: (second & 7) - 1,
        })
    }

    fn to_bytes(self) -> [u8; Self::LEN] {
        assert!(self.layer_id < 64 && self.temporal_id < 7, "layer or temporal ID out of range");
        [self.layer_id, self.nal_type.code() << 3 | (self.temporal_id + 1)]
    }
}

/// Appends `bytes` with emulation prevention. What precedes them must not end in a zero byte.
pub fn append_escaped(out: &mut Vec<u8>, mut bytes: &[u8]) {
    while let Some(zeros) = ZEROS.find(bytes) {
        let run;
        (run, bytes) = bytes.split_at(zeros + 2);
        out.extend_from_slice(run);
        // Only `cabac_zero_word`s end in zeros.
        if bytes.first().is_none_or(|&next| next <= 3) {
            out.push(3);
        }
    }
    out.extend_from_slice(bytes);
}

/// Removes emulation prevention from the bytes after a NAL unit's header.
pub fn unescape(payload: &[u8]) -> Vec<u8> {
    let (mut rbsp, mut start) = (Vec::with_capacity(payload.len()), 0);
    for zeros in ESCAPE.find_iter(payload) {
        rbsp.extend_from_slice(&payload[start..zeros + 2]);
        start = zeros + 3;
    }
    rbsp.extend_from_slice(&payload[start..]);
    rbsp
}

/// The RBSP's bytes, each with its index in `payload`.
pub(super) fn unescaped_bytes(payload: &[u8]) -> impl Iterator<Item = (usize, u8)> {
    let mut zeros = 0usize;
    payload.iter().copied().enumerate().filter(move |&(_, byte)| {
        let is_escape = zeros >= 2 && byte == 3;
        zeros = if byte == 0 { zeros + 1 } else { 0 };
        !is_escape
    })
}

/// Appends a NAL unit: its header, then `rbsp` with emulation prevention.
pub fn write_nal(out: &mut Vec<u8>, header: NalHeader, rbsp: &[u8]) {
    out.extend(header.to_bytes());
    append_escaped(out, rbsp);
}

/// Appends a start code and a NAL unit to a byte stream.
///
/// The start code has four bytes where the standard asks for it: before parameter sets and the first
/// unit of an access unit. `out` must therefore be empty at the start of each access unit.
pub fn write_annex_b(out: &mut Vec<u8>, header: NalHeader, rbsp: &[u8]) {
    write_start_code(out, header.nal_type);
    write_nal(out, header, rbsp);
}

/// Appends the start code that [`write_annex_b`] gives such a unit.
pub(crate) fn write_start_code(out: &mut Vec<u8>, nal_type: NalType) {
    let is_parameter_set = (NalType::Opi.code()..=NalType::SuffixAps.code()).contains(&nal_type.code());
    if out.is_empty() || is_parameter_set {
        out.push(0);
    }
    out.extend([0, 0, 1]);
}

/// The byte ranges of a stream's NAL units, without start codes and the zeros around them.
pub fn split_annex_b(stream: &[u8]) -> NalRanges<'_> {
    NalRanges { stream, start_code: find_start_code(stream, 0) }
}

fn find_start_code(stream: &[u8], from: usize) -> Option<usize> {
    START_CODE.find(&stream[from..]).map(|at| from + at)
}

/// The iterator of [`split_annex_b`].
#[derive(Clone, Debug)]
pub struct NalRanges<'a> {
    stream: &'a [u8],
    start_code: Option<usize>,
}

impl Iterator for NalRanges<'_> {
    type Item = Range<usize>;

    fn next(&mut self) -> Option<Range<usize>> {
        let start = self.start_code? + 3;
        self.start_code = find_start_code(self.stream, start);
        let padded = &self.stream[start..self.start_code.unwrap_or(self.stream.len())];
        Some(start..start + padded.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn units_survive_a_byte_stream() {
        let rbsp = [0, 0, 0, 0, 1, 0, 0, 3, 0, 0, 4, 0x80, 0, 0];
        let header = NalHeader::new(NalType::Gdr, 2);
        let mut stream = Vec::new();
        write_annex_b(&mut stream, header, &rbsp);
        let escaped = [0, 0, 3, 0, 0, 3, 1, 0, 0, 3, 3, 0, 0, 4, 0x80, 0, 0, 3];
        assert_eq!(stream, [&[0, 0, 0, 1, 0, 0x53][..], &escaped].concat());

        write_annex_b(&mut stream, NalHeader::new(NalType::Sps, 0), &[0x80]);
        assert_eq!(split_annex_b(&stream).collect::<Vec<_>>(), [4..24, 28..31]);
        assert_eq!(NalHeader::parse(&stream[4..]), Ok(header));
        assert_eq!(unescape(&escaped), rbsp);
    }

    #[test]
    fn every_code_has_a_type() {
        assert!((0..32).all(|code| NalType::from_code(code).code() == code));
    }
}
