//! The level that an extracted or merged stream states, before any of its pictures has been measured.

use crate::geometry::Partition;
use crate::syntax::level::{AccessUnit, Demand, Exceeded, Schedule, Tier, TierLevel};
use crate::syntax::{CodedPicture, Sps};

/// The lowest level for pictures of this size and layout, with up to so many `slices`, that also covers what the
/// headers of the `sources` tell of their bit rates.
pub(super) fn choose(
    sps: &Sps,
    partition: &Partition,
    slices: usize,
    sources: &[&CodedPicture],
) -> Result<TierLevel, Exceeded> {
    let shape = Demand { slices, ..demand(sps, partition) };
    let schedules: Vec<_> = sources.iter().filter_map(|source| schedule(source)).collect();
    let sum = |field: fn(&Schedule) -> u64| schedules.iter().map(field).reduce(u64::saturating_add);
    let with_rates = Demand {
        bit_rate: sum(|schedule| schedule.bit_rate),
        cpb_size: sum(|schedule| schedule.cpb_size),
        ..shape
    };
    let mut level = lowest(&with_rates).or_else(|_| lowest(&shape))?;
    for source in sources.iter().filter(|source| schedule(source).is_none()) {
        // With no HRD parameters, the only sign of a high bit rate is a level above what the pictures need.
        let stated = TierLevel::of(&source.sps.profile_tier_level);
        let is_raised = lowest(&demand(&source.sps, &source.partition)).is_ok_and(|needed| stated > needed);
        if stated.exists() && (is_raised || sps.frame_rate().is_none()) {
            level = TierLevel { idc: level.idc.max(stated.idc), tier: level.tier.max(stated.tier) };
        }
    }
    Ok(level)
}

/// In the Main tier, which every decoder plays, unless only the High tier will do.
fn lowest(demand: &Demand) -> Result<TierLevel, Exceeded> {
    TierLevel::lowest(demand, Some(Tier::Main)).or_else(|_| TierLevel::lowest(demand, None))
}

/// The first delivery schedule in a picture's HRD parameters.
fn schedule(picture: &CodedPicture) -> Option<Schedule> {
    AccessUnit::of(picture).schedules.into_iter().flatten().next()
}

fn demand(sps: &Sps, partition: &Partition) -> Demand {
    Demand {
        width: sps.pic_width_max_in_luma_samples as usize,
        height: sps.pic_height_max_in_luma_samples as usize,
        frame_rate: sps.frame_rate().map_or(0.0, |[pictures, seconds]| pictures as f64 / seconds as f64),
        tile_columns: partition.tiles.column_count(),
        tiles: partition.tiles.count(),
        slices: partition.slices.len(),
        dpb_size: sps.dpb_parameters.last().map_or(0, |dpb| dpb.max_dec_pic_buffering_minus1) as usize + 1,
        ..Demand::default()
    }
}
