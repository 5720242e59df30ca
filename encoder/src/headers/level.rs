//! The level that a stream states before any picture is coded.

use venc_common::syntax::level::{Demand, Tier, TierLevel};

use crate::ConfigError;
use crate::settings::Settings;
use crate::structure::Planner;

/// The level that was asked for, or else the lowest that the settings fit.
pub fn choose_level(settings: &Settings) -> Result<TierLevel, ConfigError> {
    let (layout, rate) = (&settings.layout, &settings.rate);
    let demand = Demand {
        width: settings.picture.width,
        height: settings.picture.height,
        frame_rate: settings.format.frame_rate.as_f64(),
        tile_columns: layout.grid.column_count(),
        tiles: layout.grid.count(),
        slices: rate.slice_bytes.map_or(layout.slices.len(), |_| layout.finest_slice_count()),
        bit_rate: rate.link.map(|link| link.rate).or(rate.bit_rate),
        cpb_size: rate.link.map(|link| link.buffer),
        dpb_size: Planner::most_kept(settings) as usize + 1,
        ..Demand::default()
    };
    let lowest = TierLevel::lowest(&demand, rate.tier);
    let Some(asked) = rate.level else {
        return lowest.or_else(|exceeded| match rate.tier {
            Some(Tier::Main) => {
                Err(ConfigError::Level(format!("{exceeded} in the Main tier: leave out the tier")))
            }
            _ => Ok(TierLevel::UNLIMITED),
        });
    };
    asked.check(&demand).map(|()| asked).map_err(|exceeded| {
        let fitting = lowest.or(TierLevel::lowest(&demand, None)).unwrap_or(TierLevel::UNLIMITED);
        ConfigError::Level(format!(
            "{exceeded} in the {} tier: use level {fitting}, or ask for less",
            asked.tier
        ))
    })
}
