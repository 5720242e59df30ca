//! Chooses tile columns for a slice size limit (x264's `slice-max-size`).
//!
//! A VVC slice cannot be smaller than one CTU row of one tile, called a cell here. So small slices need narrow tiles.
//! The grid is fixed before any frame is seen, so the size of a cell rests on a guess at the largest pictures.

use venc_common::syntax::level::{LEVELS, Level};

use super::{coded_picture, limits};
use crate::config::{Config, Grid, Layout};

/// The bits for each luma sample of a detailed key frame at QP 32, and the steps of QP that halve them.
const KEY_FRAME_BITS: f64 = 0.9;
const QP_PER_HALVING: f64 = 7.0;
/// About how many times the mean picture's bits a key frame takes, without reordering and with it.
const KEY_FRAME_SHARE: [f64; 2] = [5.0, 10.0];
/// Detail is uneven: a busy part of a picture takes about this many times its share of the bits.
const BUSY_SHARE: f64 = 2.0;
/// Fewer decoders play the levels above 5. So the columns exceed level 5's limits only if cells would otherwise be
/// `TOLERATED_EXCESS` times too large, at which point ordinary pictures overflow them too.
const USUAL_LEVEL_IDC: u32 = 80;
const TOLERATED_EXCESS: f64 = 3.0;

/// A CTU size and a number of tile columns.
#[derive(Clone, Copy)]
struct Choice {
    ctu: usize,
    columns: usize,
    /// The luma samples of the largest cell.
    cell: f64,
}

/// The same layout with tile columns, if slices have a limit and the layout says nothing of its columns or tiles.
pub fn for_slice_bytes(mut layout: Layout, config: &Config, size: [usize; 2]) -> Layout {
    let has_own_tiles = layout.tiles.is_some()
        || layout.subpics
        || layout.filters == Some(false)
        || !(layout.tile_widths.is_empty()
            && layout.tile_settings.is_empty()
            && layout.tile_groups.is_empty()
            && layout.boundaries.is_empty());
    let Some(slice_bytes) = config.slice_bytes.filter(|_| !has_own_tiles) else { return layout };
    let area = coded_picture(size[0], size[1]).area() as f64;
    let room = 8.0 * slice_bytes as f64 * area / (BUSY_SHARE * key_frame_bits(config, area));

    let within = |level: &Level| choose(&layout, size, room, level, config.format.frame_rate.as_f64());
    let at_least = |idc| LEVELS.iter().find(|level| level.idc >= idc).unwrap_or(&LEVELS[LEVELS.len() - 1]);
    let choice = match within(at_least(USUAL_LEVEL_IDC)) {
        usual if usual.cell <= TOLERATED_EXCESS * room => usual,
        _ => within(at_least(u32::MAX)),
    };
    if choice.columns > 1 {
        layout.tiles = Some(Grid::new(choice.columns, 1));
    }
    if choice.ctu == 32 {
        layout.ctu_size = layout.ctu_size.or(Some(32));
    }
    layout
}

/// The fewest columns whose cells have at most `room` samples, or else the most that `level` allows.
fn choose(layout: &Layout, size: [usize; 2], room: f64, level: &Level, frame_rate: f64) -> Choice {
    let with_ctus_of = |ctu: usize| {
        let [across, down] = size.map(|side| side.div_ceil(ctu));
        let ctu_samples = (ctu * ctu.min(size[1])) as f64;
        let most = [
            limits::TILE_COLUMNS.most.min(level.max_tile_columns as usize),
            limits::TILES.most.min(level.max_tiles_at(frame_rate) as usize) / (layout.tile_heights.len() + 1),
            limits::ROWS_OF_TILES.most.min(level.max_slices_at(frame_rate) as usize) / down,
        ];
        let wanted = across.div_ceil(((room / ctu_samples) as usize).max(1));
        let columns = most.into_iter().fold(wanted, usize::min);
        let cell = if columns == 0 { f64::INFINITY } else { across.div_ceil(columns) as f64 * ctu_samples };
        Choice { ctu, columns, cell }
    };
    let is_off_grid = layout.tile_heights.iter().any(|height| !height.is_multiple_of(64));
    if let Some(ctu) = layout.ctu_size.or(is_off_grid.then_some(32)) {
        return with_ctus_of(ctu.clamp(32, 128));
    }
    // Small CTUs cost bits, so they are only for where large ones will not do.
    let [large, small] = [64, 32].map(with_ctus_of);
    if large.cell > room && small.cell < large.cell { small } else { large }
}

fn key_frame_bits(config: &Config, luma_samples: f64) -> f64 {
    let share = KEY_FRAME_SHARE[usize::from(!config.gdr && !config.low_delay)];
    let unbounded = match config.bit_rate {
        Some(rate) => share * rate as f64 / config.format.frame_rate.as_f64(),
        None => luma_samples * KEY_FRAME_BITS * libm::exp2(f64::from(32 - config.qp) / QP_PER_HALVING),
    };
    config.buffer_size.or(config.max_rate).map_or(unbounded, |buffer| unbounded.min(buffer as f64))
}
