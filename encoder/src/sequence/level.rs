//! The level that a stream states before any picture is coded.

use venc_common::syntax::level::{Demand, Tier, TierLevel};

use super::Settings;
use crate::config::ConfigError;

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
        bit_rate: rate.vbv.map(|vbv| vbv.rate).or(rate.bit_rate),
        cpb_size: rate.vbv.map(|vbv| vbv.buffer),
        dpb_size: settings.most_kept() as usize + 1,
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
