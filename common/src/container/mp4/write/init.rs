//! What a manifest says about a track.

use std::io::{self, ErrorKind};

use super::timeline::Clock;
use crate::container::mp4::Result;
use crate::container::mp4::config::{codecs, nal_type};
use crate::container::mp4::read::first_entry;
use crate::syntax::{NalHeader, NalType, Sps, unescape};

/// The initialisation segment of a track, and what a manifest says about it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Init {
    /// `ftyp` and `moov`.
    pub data: Vec<u8>,
    /// The RFC 6381 string, such as `vvc1.1.L51.CQA`.
    pub codecs: String,
    /// Ticks in a second.
    pub timescale: u32,
    /// Ticks in a picture.
    pub frame_duration: u32,
    /// Width and height after cropping.
    pub size: [usize; 2],
}

impl Init {
    /// Describes the `data` that a [`Segmenter`](super::Segmenter) made.
    #[doc(hidden)]
    pub fn parse(data: Vec<u8>) -> Result<Self> {
        let (name, size, config) = first_entry(&data)?;
        let unit = config.units.iter().find(|unit| nal_type(unit) == Some(NalType::Sps));
        let unit =
            unit.ok_or_else(|| io::Error::new(ErrorKind::InvalidData, "its sample entry has no SPS"))?;
        Self::new(data, &name, size, &Sps::parse(&unescape(&unit[NalHeader::LEN..]))?)
    }

    pub(super) fn new(data: Vec<u8>, entry: &[u8; 4], size: [u16; 2], sps: &Sps) -> Result<Self> {
        let clock = Clock::suiting(sps);
        Ok(Self {
            data,
            codecs: codecs(&String::from_utf8_lossy(entry), &sps.profile_tier_level)?,
            timescale: clock.timescale as u32,
            frame_duration: clock.frame_duration(sps),
            size: size.map(usize::from),
        })
    }
}
