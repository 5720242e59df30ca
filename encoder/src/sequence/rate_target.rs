//! The checked rate control settings: bit rate, VBV, level, slice size and pass.

use std::ops::RangeInclusive;

use venc_common::syntax::level::{Demand, LevelName, Tier, TierLevel};

use crate::config::{Config, ConfigError, FirstPass, Pass};

const BIT_RATES: RangeInclusive<u64> = 1000..=2_000_000_000;
const SLICE_BYTES: RangeInclusive<u64> = 64..=1 << 30;
/// The longest VBV buffer, in seconds at the maximum rate. The shortest must hold one picture, and at least a
/// millisecond so that the HRD's clock can count it.
const LONGEST_BUFFER: u64 = 30;

/// The video buffering verifier (VBV), which the standard calls the CPB. Bits enter the decoder's buffer at a steady
/// rate, and leave it a picture at a time.
#[derive(Clone, Copy, Debug)]
pub struct Vbv {
    /// In bits a second: x264's `vbv-maxrate`.
    pub rate: u64,
    /// In bits: x264's `vbv-bufsize`.
    pub buffer: u64,
}

impl Vbv {
    /// The units in which the SPS signals the rate and the buffer size.
    pub const RATE_UNIT: u64 = 64;
    pub const BUFFER_UNIT: u64 = 16;

    /// The largest VBV that a level allows. At very low frame rates, the rate is capped to one buffer for each frame.
    fn widest(level: TierLevel, frame_rate: f64) -> Option<Self> {
        let (limits, tier) = (level.limits()?, level.tier as usize);
        let buffer = 1000 * limits.max_cpb_kbits[tier];
        let rate = (1000 * limits.max_kbit_rate[tier]).min((buffer as f64 * frame_rate) as u64);
        Some(Self { rate: rate.max(*BIT_RATES.start()), buffer })
    }
}

/// The limits that rate control must meet. `bit_rate` is the average, in bits a second.
#[derive(Clone, Debug)]
pub struct RateTarget {
    pub bit_rate: Option<u64>,
    pub vbv: Option<Vbv>,
    /// The level that was asked for, in the tier that its rates need.
    pub level: Option<TierLevel>,
    /// The tier that was asked for.
    pub tier: Option<Tier>,
    pub slice_bytes: Option<usize>,
    pub pass: Pass,
}

impl RateTarget {
    pub fn new(config: &Config) -> Result<Self, ConfigError> {
        let conflict = |text| Err(ConfigError::Conflict(text));
        let level = config.level.map(|name| asked_level(config, name)).transpose()?;
        let widest = level.and_then(|level| Vbv::widest(level, config.format.frame_rate.as_f64()));
        // A bit rate above the level's limit is left to the level check, whose message says what to do.
        let level_rate = widest.map(|widest| widest.rate.max(config.bit_rate.unwrap_or(0)));
        let max_rate = config.max_rate.or(config.buffer_size.and(config.bit_rate)).or(level_rate);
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
        let vbv = max_rate.map(|rate| {
            check("maximum rate", rate, BIT_RATES)?;
            let (most, picture) = (rate * LONGEST_BUFFER, rate as f64 / config.format.frame_rate.as_f64());
            let least = (picture as u64).max(rate / 1000 + Vbv::BUFFER_UNIT).min(most);
            let usual = match widest {
                Some(widest) if config.max_rate.is_none() => widest.buffer.min(most),
                Some(widest) => widest.buffer.min(rate),
                None => rate,
            };
            let buffer = config.buffer_size.unwrap_or(usual.max(least));
            check("buffer size in bits, at this maximum rate,", buffer, least..=most)?;
            Ok(Vbv { rate: rate - rate % Vbv::RATE_UNIT, buffer: buffer - buffer % Vbv::BUFFER_UNIT })
        });
        let target = Self {
            bit_rate: config.bit_rate,
            vbv: vbv.transpose()?,
            level,
            tier: config.tier,
            slice_bytes: config.slice_bytes,
            pass: config.pass.clone(),
        };
        config.bit_rate.map_or(Ok(()), |rate| target.check_bit_rate(rate)).map(|()| target)
    }

    pub fn check_bit_rate(&self, rate: u64) -> Result<(), ConfigError> {
        check("bit rate", rate, BIT_RATES)?;
        match self.vbv {
            Some(vbv) if rate >= vbv.rate + Vbv::RATE_UNIT => Err(ConfigError::Conflict(
                "the bit rate is above the maximum rate: lower the one, or raise the other",
            )),
            _ => Ok(()),
        }
    }

    /// Whether rate control is needed: false at plain constant QP.
    pub fn is_set(&self) -> bool {
        self.bit_rate.is_some() || self.vbv.is_some() || self.slice_bytes.is_some()
    }

    pub fn first_pass(&self) -> Option<&FirstPass> {
        if let Pass::Second(first) = &self.pass { Some(first) } else { None }
    }
}

/// The level in the tier that was asked for, or else in the Main tier unless only the High one has the rates.
fn asked_level(config: &Config, name: LevelName) -> Result<TierLevel, ConfigError> {
    let [main, high] = [Tier::Main, Tier::High].map(|tier| TierLevel { idc: name.0, tier });
    let rates = Demand {
        frame_rate: config.format.frame_rate.as_f64(),
        bit_rate: config.max_rate.or(config.bit_rate),
        cpb_size: config.buffer_size,
        ..Demand::default()
    };
    let refusal = match config.tier {
        _ if high == TierLevel::UNLIMITED => return Ok(high),
        _ if !main.exists() => {
            format!("no level has the number {}: read one from its name, such as 4.1", name.0)
        }
        Some(Tier::High) if !high.exists() => {
            format!("level {name} has no High tier: use level 4 or above, or the Main tier")
        }
        Some(tier) => return Ok(TierLevel { tier, ..main }),
        None => return Ok(if main.check(&rates).is_err() && high.exists() { high } else { main }),
    };
    Err(ConfigError::Level(refusal))
}

fn check(what: &'static str, value: u64, range: RangeInclusive<u64>) -> Result<(), ConfigError> {
    match range.contains(&value) {
        true => Ok(()),
        false => Err(ConfigError::OutOfRange { what, value, least: *range.start(), most: *range.end() }),
    }
}
