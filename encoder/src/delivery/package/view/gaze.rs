//! How much of a view each tile covers, and which tiles deserve which slots.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use crate::config::Viewport;
use crate::delivery::package::index::Index;

/// Rays across and down a view.
const SIDE: usize = 64;
pub const RAYS: u32 = (SIDE * SIDE) as u32;
/// A slot is worth having while its tile covers, on average, this much of what an even share would be.
const LEAST_WORTH: f64 = 0.1;
/// Degrees between the directions in which choices of tiles are looked for.
const CHOICE_STEP: usize = 3;

/// A ray's longitude in 65536ths of a turn at yaw 0, and the first tile of its row.
type Ray = (u16, u16);

/// Measures views against a package's tiles. Yaw only shifts longitudes, so rays are traced once for each
/// whole degree of pitch.
pub struct Gaze {
    tiles: [usize; 2],
    field: [f64; 2],
    rays: BTreeMap<i32, Vec<Ray>>,
}

impl Gaze {
    pub fn new(index: &Index) -> Self {
        Self { tiles: index.tiles, field: [0.0; 2], rays: BTreeMap::new() }
    }

    /// For each tile, how many of the view's [`RAYS`] fall on it.
    pub fn coverage(&mut self, view: Viewport) -> Vec<u32> {
        let ([columns, rows], field) = (self.tiles, [view.hfov(), view.vfov()]);
        if std::mem::replace(&mut self.field, field) != field {
            self.rays.clear();
        }
        let pitch = view.pitch().round();
        let rays = self.rays.entry(pitch as i32).or_insert_with(|| {
            let camera = view.turned_to(0.0, pitch).camera();
            let centre = |index: usize| (index as f64 + 0.5) / SIDE as f64;
            let hits = (0..SIDE * SIDE).map(|ray| camera.project(centre(ray % SIDE), centre(ray / SIDE)));
            let row = |y: f64| ((y * rows as f64) as usize).min(rows - 1);
            hits.map(|[x, y]| ((x * 65536.0) as u16, (row(y) * columns) as u16)).collect()
        });
        let turn = (view.yaw() / 360.0 * 65536.0).round() as i32 as u16;
        let mut counts = vec![0; columns * rows];
        for &(longitude, row) in &*rays {
            counts[usize::from(row) + ((usize::from(longitude.wrapping_add(turn)) * columns) >> 16)] += 1;
        }
        counts
    }

    /// Each tile's tier, where `counts` says how many each tier takes. Among tiles that cover as much, those
    /// that have a better tier `now` keep it, and then the nearest go first.
    pub fn choose(&mut self, view: Viewport, counts: &[usize], now: Option<&[usize]>) -> Vec<usize> {
        let coverage = self.coverage(view);
        let mut order: Vec<_> = (0..coverage.len()).collect();
        order.sort_by_cached_key(|&tile| {
            (Reverse(coverage[tile]), now.map(|tiers| tiers[tile]), Reverse(self.nearness(view, tile)))
        });
        let ranked = counts.iter().enumerate().flat_map(|(tier, &count)| std::iter::repeat_n(tier, count));
        let mut tiers = vec![0; order.len()];
        order.into_iter().zip(ranked).for_each(|(tile, tier)| tiers[tile] = tier);
        tiers
    }

    /// The cosine of the angle to a tile's centre, in millionths.
    fn nearness(&self, view: Viewport, tile: usize) -> i32 {
        let [columns, rows] = self.tiles;
        let yaw = ((tile % columns) as f64 + 0.5) / columns as f64 * 360.0 - 180.0;
        let pitch = 90.0 - ((tile / columns) as f64 + 0.5) / rows as f64 * 180.0;
        let [(sin, cos), (view_sin, view_cos)] =
            [pitch, view.pitch()].map(|pitch| libm::sincos(pitch.to_radians()));
        (1e6 * (sin * view_sin + cos * view_cos * libm::cos((yaw - view.yaw()).to_radians()))).round() as i32
    }

    /// How many full-resolution slots are worth having for views of that field, over the whole sphere.
    pub fn worthwhile_slots(&mut self, field: Viewport) -> usize {
        const BANDS: u32 = 8;
        const YAWS: u32 = 37;
        let mut by_rank = vec![0; self.tiles[0] * self.tiles[1]];
        for (band, yaw) in (0..BANDS).flat_map(|band| (0..YAWS).map(move |yaw| (band, yaw))) {
            // Bands of equal area, in one of the two like halves.
            let pitch = libm::asin((f64::from(band) + 0.5) / f64::from(BANDS)).to_degrees();
            let mut coverage =
                self.coverage(field.turned_to(f64::from(360 * yaw) / f64::from(YAWS) - 180.0, pitch));
            coverage.sort_unstable_by_key(|&rays| Reverse(rays));
            by_rank.iter_mut().zip(coverage).for_each(|(sum, rays)| *sum += rays);
        }
        let least = LEAST_WORTH * f64::from(BANDS * YAWS * RAYS);
        (1..).zip(by_rank).take_while(|&(rank, rays)| f64::from(rank * rays) >= least).count().max(1)
    }
}

/// Each distinct result of [`Gaze::choose`] for a still view, with a direction that gives it. The first is
/// straight ahead.
pub fn distinct_choices(index: &Index, counts: &[usize]) -> Vec<(Viewport, Vec<usize>)> {
    let (mut gaze, mut choices) = (Gaze::new(index), Vec::<(Viewport, Vec<usize>)>::new());
    for pitch in (0..=90).step_by(CHOICE_STEP).flat_map(|pitch| [pitch, -pitch]) {
        for yaw in (0..=180).chain(-180..0).filter(|yaw| yaw % CHOICE_STEP as i32 == 0) {
            let view = Viewport::AHEAD.turned_to(yaw.into(), pitch.into());
            let tiers = gaze.choose(view, counts, None);
            if choices.iter().all(|(_, known)| *known != tiers) {
                choices.push((view, tiers));
            }
        }
    }
    choices
}
