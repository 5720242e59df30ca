//! The fixed places of a view's picture: columns of equal slots, the finest first.

use super::ViewOptions;
use super::gaze::Gaze;
use crate::config::Viewport;
use crate::delivery::package::index::{Index, MOST_REGIONS};
use crate::delivery::package::merge::{USUAL_ASPECT, USUAL_COLUMNS};
use crate::delivery::package::{PackageError, Result, require};

/// The tile columns of level 6.
const MOST_COLUMNS: usize = 20;

/// What some of the slots show their tiles at.
#[derive(Clone, Copy, Debug)]
pub struct Tier {
    pub scale: usize,
    pub qp: i32,
}

#[derive(Debug)]
pub struct Slots {
    pub tiers: Vec<Tier>,
    /// How many tiles each tier shows. The last one may have slots to spare, or be the backdrop.
    pub counts: Vec<usize>,
    /// Each slot's tier and top left corner.
    pub places: Vec<(usize, [usize; 2])>,
    pub size: [usize; 2],
    columns: usize,
}

impl Slots {
    /// The smallest picture with at least the slots asked for.
    pub fn new(index: &Index, options: &ViewOptions) -> Result<Self> {
        let tiers = tiers(index, options)?;
        let wanted = wanted_counts(index, options, tiers.len())?;
        let tiled = tiers.iter().filter(|tier| Some(tier.scale) != index.backdrop);
        let cells: Vec<_> = tiled.map(|tier| index.cell(tier.scale)).collect();
        let arrangements = (1..=index.backdrop_tiles().end)
            .map(|rows| Self::arrange(index, &tiers, &cells, &wanted, rows * cells[0][1]))
            .filter(|slots| slots.columns <= MOST_COLUMNS && slots.places.len() <= MOST_REGIONS);
        let cost = |&Self { size: [width, height], columns, .. }: &Self| {
            let is_slender = width.max(height) > USUAL_ASPECT * width.min(height);
            (columns > USUAL_COLUMNS, is_slender, width * height, width.max(height))
        };
        arrangements.min_by_key(cost).ok_or_else(|| {
            PackageError::Invalid(format!(
                "the tiles do not fit {MOST_REGIONS} subpictures: use fewer tiles or scales"
            ))
        })
    }

    /// Columns of that height. A finer tier fills its last column with tiles of the coarser ones. A backdrop
    /// takes the first slots.
    fn arrange(index: &Index, tiers: &[Tier], cells: &[[usize; 2]], wanted: &[usize], height: usize) -> Self {
        let (mut counts, mut places, mut x, mut columns) = (Vec::new(), Vec::new(), 0, 0);
        let (mut left, behind) = (index.tile_count(), index.backdrop_tiles().len());
        for (tier, &[cell_width, cell_height]) in cells.iter().enumerate() {
            let (stacked, taken) = (height / cell_height, if tier == 0 { behind } else { 0 });
            let own_columns =
                (taken + wanted.get(tier).map_or(left, |&count| count.min(left))).div_ceil(stacked);
            for _ in 0..own_columns {
                places.extend((0..stacked).map(|row| (tier, [x, row * cell_height])));
                x += cell_width;
            }
            counts.push(left.min(own_columns * stacked - taken));
            (columns, left) = (columns + own_columns, left - counts[tier]);
        }
        places[..behind].iter_mut().for_each(|place| place.0 = cells.len());
        counts.extend(index.backdrop.map(|_| left));
        Self { tiers: tiers.into(), counts, places, size: [x, height], columns }
    }
}

/// One for each scale and the backdrop; two of different quality if that is only one.
fn tiers(index: &Index, options: &ViewOptions) -> Result<Vec<Tier>> {
    let scales = [&index.scales, index.backdrop.as_slice()].concat();
    let is_one_size = scales.len() == 1;
    let qp = options.qp.unwrap_or(index.qps[0]);
    let outer_qp = options.outer_qp.unwrap_or(if is_one_size { index.qps[index.qps.len() - 1] } else { qp });
    let (qp, outer_qp) = (index.known_qp(qp)?, index.known_qp(outer_qp)?);
    let outer = &scales[usize::from(!is_one_size)..];
    let outer =
        outer.iter().filter(|_| !is_one_size || outer_qp != qp).map(|&scale| Tier { scale, qp: outer_qp });
    Ok([Tier { scale: scales[0], qp }].into_iter().chain(outer).collect())
}

/// The slots of each tier but the last, which takes the rest.
fn wanted_counts(index: &Index, options: &ViewOptions, tiers: usize) -> Result<Vec<usize>> {
    let (mut counts, tiles) = (options.slots.clone(), index.tile_count());
    require(counts.len() < tiers.max(2), || {
        format!(
            "{} counts of slots are too many, since the coarsest tiles take the rest: give {}",
            counts.len(),
            tiers.max(2) - 1
        )
    })?;
    let total = counts.iter().fold(0, |sum: usize, &count| sum.saturating_add(count));
    require(counts.first() != Some(&0) && total <= tiles, || {
        format!("the package has {tiles} tiles: use 1 to {tiles} slots in all")
    })?;
    if counts.is_empty() {
        let field = options
            .field
            .map_or(Ok(Viewport::AHEAD), |[across, down]| Viewport::AHEAD.with_field(across, down));
        counts.push(
            Gaze::new(index).worthwhile_slots(field.map_err(|cause| PackageError::Invalid(cause.into()))?),
        );
    }
    while counts.len() + 1 < tiers {
        counts.push((tiles - counts.iter().sum::<usize>()) / (tiers - counts.len()));
    }
    counts.truncate(tiers - 1);
    Ok(counts)
}
