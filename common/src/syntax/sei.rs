//! The framing of SEI messages.

use super::coder::{self, Coder, Parser};
use super::error::require;
use super::{
    ContentLight, Equirectangular, FramePacking, MasteringDisplay, NalType, PictureHash, RegionWisePacking,
    Result, SyntaxError,
};

const FRAME_PACKING: usize = 45;
const PICTURE_HASH: usize = 132;
const MASTERING_DISPLAY: usize = 137;
const CONTENT_LIGHT: usize = 144;
const EQUIRECTANGULAR: usize = 150;
const REGION_WISE_PACKING: usize = 155;

/// One `sei_message()`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum SeiMessage {
    /// A decoded picture hash, which goes in a suffix NAL unit.
    PictureHash(PictureHash),
    /// The arrangement of stereo views, which goes in a prefix NAL unit.
    FramePacking(FramePacking),
    /// The display that the video was graded on, which goes in a prefix NAL unit.
    MasteringDisplay(MasteringDisplay),
    /// How bright the video gets, which goes in a prefix NAL unit.
    ContentLight(ContentLight),
    /// An equirectangular projection, which goes in a prefix NAL unit.
    Equirectangular(Equirectangular),
    /// A region-wise packing, which follows the projection in a prefix NAL unit.
    RegionWisePacking(RegionWisePacking),
    /// Any other message.
    Other {
        /// `payloadType`.
        payload_type: usize,
        /// The payload's bytes.
        payload: Vec<u8>,
    },
}

impl SeiMessage {
    /// The RBSP of an SEI NAL unit with these messages.
    pub fn write_all(messages: &[Self]) -> Result<Vec<u8>> {
        let mut rbsp = Vec::new();
        for message in messages {
            let (payload_type, payload) = match message {
                Self::PictureHash(hash) => (PICTURE_HASH, write_payload(hash, PictureHash::code)?),
                Self::FramePacking(views) => (FRAME_PACKING, write_payload(views, FramePacking::code)?),
                Self::MasteringDisplay(display) => {
                    (MASTERING_DISPLAY, write_payload(display, MasteringDisplay::code)?)
                }
                Self::ContentLight(light) => (CONTENT_LIGHT, write_payload(light, ContentLight::code)?),
                Self::Equirectangular(projection) => {
                    (EQUIRECTANGULAR, write_payload(projection, Equirectangular::code)?)
                }
                Self::RegionWisePacking(packing) => {
                    (REGION_WISE_PACKING, write_payload(packing, RegionWisePacking::code)?)
                }
                Self::Other { payload_type, payload } => (*payload_type, payload.clone()),
            };
            for number in [payload_type, payload.len()] {
                rbsp.extend(std::iter::repeat_n(0xff, number / 0xff).chain([(number % 0xff) as u8]));
            }
            rbsp.extend(payload);
        }
        rbsp.push(0x80);
        Ok(rbsp)
    }

    /// `payloadType`.
    pub fn payload_type(&self) -> usize {
        match self {
            Self::PictureHash(_) => PICTURE_HASH,
            Self::FramePacking(_) => FRAME_PACKING,
            Self::MasteringDisplay(_) => MASTERING_DISPLAY,
            Self::ContentLight(_) => CONTENT_LIGHT,
            Self::Equirectangular(_) => EQUIRECTANGULAR,
            Self::RegionWisePacking(_) => REGION_WISE_PACKING,
            Self::Other { payload_type, .. } => *payload_type,
        }
    }

    /// The messages in the RBSP of a prefix or suffix SEI NAL unit.
    pub fn parse_all(rbsp: &[u8], nal_type: NalType) -> Result<Vec<Self>> {
        require(rbsp.last() == Some(&0x80), "the SEI NAL unit has no stop bit")?;
        let mut rest = &rbsp[..rbsp.len() - 1];
        let mut messages = Vec::new();
        while !rest.is_empty() {
            let truncated = || SyntaxError::Truncated("sei_message".into());
            let payload_type = take_number(&mut rest).ok_or_else(truncated)?;
            let size = take_number(&mut rest).ok_or_else(truncated)?;
            let payload = rest.split_off(..size).ok_or_else(truncated)?;
            let parser = Parser::new(payload);
            messages.push(match (nal_type, payload_type) {
                (NalType::SuffixSei, PICTURE_HASH) => Self::PictureHash(parser.parse(PictureHash::code)?),
                (NalType::PrefixSei, FRAME_PACKING) => Self::FramePacking(parser.parse(FramePacking::code)?),
                (NalType::PrefixSei, MASTERING_DISPLAY) => {
                    Self::MasteringDisplay(parser.parse(MasteringDisplay::code)?)
                }
                (NalType::PrefixSei, CONTENT_LIGHT) => Self::ContentLight(parser.parse(ContentLight::code)?),
                (NalType::PrefixSei, EQUIRECTANGULAR) => {
                    Self::Equirectangular(parser.parse(Equirectangular::code)?)
                }
                (NalType::PrefixSei, REGION_WISE_PACKING) => {
                    Self::RegionWisePacking(parser.parse(RegionWisePacking::code)?)
                }
                _ => Self::Other { payload_type, payload: payload.to_vec() },
            });
        }
        Ok(messages)
    }
}

pub(super) fn write_payload<T: Clone>(
    message: &T,
    syntax: fn(&mut T, &mut dyn Coder) -> Result,
) -> Result<Vec<u8>> {
    coder::write(message, |message, c| {
        syntax(message, c)?;
        if c.position().is_multiple_of(8) { Ok(()) } else { c.fixed("sei_payload_bit_equal_to_one", 1, 1) }
    })
}

/// Takes a payload's type or size: the sum of bytes up to the first that is not 255.
fn take_number(bytes: &mut &[u8]) -> Option<usize> {
    let last = bytes.iter().position(|&byte| byte != 0xff)?;
    let number = last * 0xff + usize::from(bytes[last]);
    *bytes = &bytes[last + 1..];
    Some(number)
}
