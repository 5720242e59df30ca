//! A level together with its tier, as an SPS states them.

use std::fmt;

use strum::EnumString;

use super::{Demand, Exceeded, LEVELS, Level, LevelName, UNLIMITED_IDC};
use crate::syntax::ProfileTierLevel;

/// The High tier allows more bits than the Main tier at the same level. It starts at level 4.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, EnumString)]
#[strum(ascii_case_insensitive, parse_err_ty = String, parse_err_fn = unknown_tier)]
pub enum Tier {
    /// What every decoder of a level plays.
    #[default]
    Main,
    /// For high bit rates.
    High,
}

impl fmt::Display for Tier {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if *self == Self::Main { "Main" } else { "High" })
    }
}

fn unknown_tier(_name: &str) -> String {
    "the tiers are main and high".into()
}

/// A level and tier, displayed as "4.1" or "4.1 (High tier)". They sort by level, then by tier.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct TierLevel {
    /// `general_level_idc`.
    pub idc: u32,
    /// `general_tier_flag`.
    pub tier: Tier,
}

impl TierLevel {
    /// Level 15.5, which has no limits.
    pub const UNLIMITED: Self = Self { idc: UNLIMITED_IDC, tier: Tier::High };

    /// Every level that has limits, in each of its tiers, rising.
    pub fn all() -> impl Iterator<Item = Self> + Clone {
        let both = |level: &Level| [Tier::Main, Tier::High].map(|tier| Self { idc: level.idc, tier });
        LEVELS.iter().flat_map(both).filter(|candidate| candidate.limits().is_some())
    }

    /// The lowest that `demand` fits, in `tier` or else in either; `demand.high_tier` is ignored.
    /// The error is the limit of level 6.3 that it exceeds.
    #[doc(hidden)]
    pub fn lowest(demand: &Demand, tier: Option<Tier>) -> Result<Self, Exceeded> {
        let mut candidates = Self::all().filter(|candidate| tier.is_none_or(|tier| tier == candidate.tier));
        let highest = Self { idc: LEVELS[LEVELS.len() - 1].idc, tier: tier.unwrap_or(Tier::High) };
        let chosen = candidates.find(|candidate| candidate.check(demand).is_ok()).unwrap_or(highest);
        chosen.check(demand).map(|()| chosen)
    }

    /// The first limit that `demand` exceeds, if any; `demand.high_tier` is ignored.
    #[doc(hidden)]
    pub fn check(self, demand: &Demand) -> Result<(), Exceeded> {
        let demand = Demand { high_tier: self.tier == Tier::High, ..*demand };
        self.limits().map_or(Ok(()), |level| level.check(&demand))
    }

    /// The level's limits. There are none for level 15.5, nor for a level or tier that does not exist.
    #[doc(hidden)]
    pub fn limits(self) -> Option<&'static Level> {
        LEVELS.iter().find(|level| level.idc == self.idc && level.max_kbit_rate[self.tier as usize] > 0)
    }

    /// Whether the standard has this level in this tier.
    pub fn exists(self) -> bool {
        self.idc == UNLIMITED_IDC || self.limits().is_some()
    }

    /// What a parameter set states.
    #[doc(hidden)]
    pub fn of(stated: &ProfileTierLevel) -> Self {
        Self {
            idc: stated.general_level_idc,
            tier: if stated.general_tier { Tier::High } else { Tier::Main },
        }
    }

    /// Makes a parameter set state this.
    #[doc(hidden)]
    pub fn write_to(self, stated: &mut ProfileTierLevel) {
        (stated.general_level_idc, stated.general_tier) = (self.idc, self.tier == Tier::High);
    }
}

impl fmt::Display for TierLevel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let is_high = self.tier == Tier::High && self.idc != UNLIMITED_IDC;
        write!(f, "{}{}", LevelName(self.idc), if is_high { " (High tier)" } else { "" })
    }
}
