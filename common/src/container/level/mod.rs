//! Finds the level that a stream needs once it is coded, and writes that into its file.

mod correct;

use std::fmt;

pub use correct::set_level;

use crate::syntax::level::{AccessUnit, Breach, Meter, Tier, TierLevel};
use crate::syntax::{StreamError, StreamReader};

/// Follows a Main 10 stream, in constant memory, and says whether the level that it states holds.
#[derive(Debug)]
pub struct LevelMeter {
    reader: StreamReader<'static>,
    meter: Meter,
    tier: Option<Tier>,
    /// The highest that an SPS has stated.
    stated: Option<TierLevel>,
    breach: Option<Breach>,
}

/// A stream that breaks the level that it states. Displays as one sentence with the picture and the limit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LevelCorrection {
    /// The lowest level that holds, from the stated one up.
    pub needed: TierLevel,
    breach: Breach,
}

impl fmt::Display for LevelCorrection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the stream needs level {} ({})", self.needed, self.breach)
    }
}

impl Default for LevelMeter {
    fn default() -> Self {
        Self::new(None)
    }
}

impl LevelMeter {
    /// A meter whose correction keeps to `tier`, if one is given.
    pub fn new(tier: Option<Tier>) -> Self {
        Self { reader: StreamReader::new(&[]), meter: Meter::default(), tier, stated: None, breach: None }
    }

    /// Takes the next one or more whole access units, in Annex B form.
    pub fn add(&mut self, access_units: &[u8]) -> Result<(), StreamError> {
        let mut reader = self.reader.continuing(access_units);
        for picture in &mut reader {
            let picture = picture?;
            let stated = TierLevel::of(&picture.sps.profile_tier_level);
            self.meter.add(&AccessUnit::of(&picture));
            self.stated = self.stated.max(Some(stated));
            self.breach = self.breach.or_else(|| self.meter.breach(stated));
        }
        self.reader = reader.continuing(&[]);
        Ok(())
    }

    /// What to correct, if the pictures so far break the level that they state.
    pub fn correction(&self) -> Option<LevelCorrection> {
        let (stated, breach) = self.stated.zip(self.breach)?;
        // The High tier allows more bins for each byte, and headers do not show whether a stream uses that.
        let tier = self.tier.or((stated.tier == Tier::High).then_some(Tier::High));
        let serves = |level: &TierLevel| *level >= stated && tier.is_none_or(|tier| tier == level.tier);
        let needed = self.meter.holding().find(serves).unwrap_or(TierLevel::UNLIMITED);
        Some(LevelCorrection { needed, breach })
    }

    /// The stated level if it holds, or else the one that is needed. `None` before the first picture.
    pub fn level(&self) -> Option<TierLevel> {
        self.correction().map(|correction| correction.needed).or(self.stated)
    }
}
