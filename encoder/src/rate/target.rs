//! What a configuration asks of the sizes of pictures, checked.

use std::ops::RangeInclusive;

use crate::{Config, ConfigError, FirstPass, Pass};

const BIT_RATES: RangeInclusive<u64> = 1000..=2_000_000_000;
const SLICE_BYTES: RangeInclusive<u64> = 64..=1 << 30;
/// In seconds at the link's rate. The shortest is a picture, and a millisecond for the stream's clock to count.
const LONGEST_BUFFER: u64 = 30;

/// The way to the decoder: bits arrive at a steady rate in a buffer, and leave it a picture at a time.
#[derive(Clone, Copy, Debug)]
pub struct Link {
    /// Bits a second.
    pub rate: u64,
    /// Bits.
    pub buffer: u64,
}

impl Link {
    /// The steps in which the SPS counts.
    pub const RATE_UNIT: u64 = 64;
    pub const BUFFER_UNIT: u64 = 16;
}

#[derive(Clone, Debug)]
pub struct Target {
    pub bit_rate: Option<u64>,
    pub link: Option<Link>,
    pub slice_bytes: Option<usize>,
    pub pass: Pass,
}

impl Target {
    pub fn new(config: &Config) -> Result<Self, ConfigError> {
        let conflict = |text| Err(ConfigError::Conflict(text));
        let max_rate = config.max_rate.or(config.buffer_size.and(config.bit_rate));
        match config {
            Config { bit_rate: None, pass: Pass::First | Pass::Second(_), .. } => {
                return conflict("two passes aim at a bit rate: give one, or use one pass");
            }
            Config { buffer_size: Some(_), .. } if max_rate.is_none() => {
                return conflict("a buffer needs a rate to fill it: give a maximum rate");
            }
            Config { mergeable: true, slice_bytes: Some(_), .. } => {
                return conflict(
                    "a mergeable stream keeps the same slices throughout: leave out the slice size",
                );
            }
            _ => {}
        }
        if let Some(bytes) = config.slice_bytes {
            check("slice size in bytes", bytes as u64, SLICE_BYTES)?;
        }
        let link = max_rate.map(|rate| {
            check("maximum rate", rate, BIT_RATES)?;
            let (most, picture) = (rate * LONGEST_BUFFER, rate as f64 / config.format.frame_rate.as_f64());
            let least = (picture as u64).max(rate / 1000 + Link::BUFFER_UNIT).min(most);
            let buffer = config.buffer_size.unwrap_or(rate.max(least));
            check("buffer size in bits, at this maximum rate,", buffer, least..=most)?;
            Ok(Link { rate: rate - rate % Link::RATE_UNIT, buffer: buffer - buffer % Link::BUFFER_UNIT })
        });
        let target = Self {
            bit_rate: config.bit_rate,
            link: link.transpose()?,
            slice_bytes: config.slice_bytes,
            pass: config.pass.clone(),
        };
        config.bit_rate.map_or(Ok(()), |rate| target.check_bit_rate(rate)).map(|()| target)
    }

    pub fn check_bit_rate(&self, rate: u64) -> Result<(), ConfigError> {
        check("bit rate", rate, BIT_RATES)?;
        match self.link {
            Some(link) if rate >= link.rate + Link::RATE_UNIT => Err(ConfigError::Conflict(
                "the bit rate is above the maximum rate: lower the one, or raise the other",
            )),
            _ => Ok(()),
        }
    }

    /// Whether the sizes of pictures matter at all.
    pub fn is_set(&self) -> bool {
        self.bit_rate.is_some() || self.link.is_some() || self.slice_bytes.is_some()
    }

    pub fn first_pass(&self) -> Option<&FirstPass> {
        if let Pass::Second(first) = &self.pass { Some(first) } else { None }
    }
}

fn check(what: &'static str, value: u64, range: RangeInclusive<u64>) -> Result<(), ConfigError> {
    match range.contains(&value) {
        true => Ok(()),
        false => Err(ConfigError::OutOfRange { what, value, least: *range.start(), most: *range.end() }),
    }
}
