//! The share of a view that each tile covers, for a head whose direction is known or only likely.

use std::collections::BTreeMap;

use super::Compact;
use crate::config::Viewport;
use crate::delivery::package::head::Chances;
use crate::delivery::package::index::Index;

/// Rays across and down a view.
const SIDE: usize = 48;
/// The steps of longitude in a turn, and the degrees of pitch that share a table.
const STEPS: usize = 512;
const PITCH_STEP: f64 = 2.0;

/// Part of a tile: a run of longitudes, in steps, within a band of latitudes.
struct Strip {
    tile: usize,
    band: usize,
    edges: [usize; 2],
}

/// For each band, the share of the rays to the left of each step of longitude, over two turns.
type Table = Vec<Vec<f32>>;

/// Yaw only shifts longitudes, so rays are traced once for each pitch.
pub struct Coverage {
    tiles: usize,
    strips: Vec<Strip>,
    /// The top and bottom of each, from 0 at the north pole to 1 at the south pole.
    bands: Vec<[f64; 2]>,
    field: Viewport,
    tables: BTreeMap<i32, Table>,
}

impl Coverage {
    pub fn new(index: &Index, compact: &Compact) -> Self {
        let ([width, height], tiles) = (index.eye_size(), compact.sharp_tiles());
        let (mut strips, mut bands) = (Vec::new(), Vec::new());
        for (tile, own) in compact.tiles[..tiles].iter().enumerate() {
            for rect in own.shown(index) {
                let rows = [rect.y, rect.bottom()].map(|y| y as f64 / height as f64);
                let band = bands.iter().position(|known| *known == rows).unwrap_or(bands.len());
                bands.extend((band == bands.len()).then_some(rows));
                let edges = [rect.x, rect.right()].map(|x| ((x * STEPS + width / 2) / width).min(STEPS));
                strips.push(Strip { tile, band, edges });
            }
        }
        Self { tiles, strips, bands, field: Viewport::AHEAD, tables: BTreeMap::new() }
    }

    /// Takes the field of view from `view`.
    pub fn set_field(&mut self, view: Viewport) {
        if [view.hfov(), view.vfov()] != [self.field.hfov(), self.field.vfov()] {
            (self.field, self.tables) = (view, BTreeMap::new());
        }
    }

    pub fn of_view(&mut self, view: Viewport) -> Vec<f64> {
        self.expected(&[view.yaw(), view.pitch()].map(|angle| vec![(angle, 1.0)]))
    }

    /// The mean share of each tile, over the yaws and pitches that a head may have.
    pub fn expected(&mut self, [yaws, pitches]: &[Chances; 2]) -> Vec<f64> {
        let turn = |yaw: f64| (-yaw / 360.0 * STEPS as f64).round().rem_euclid(STEPS as f64) as usize;
        let turns: Vec<_> = yaws.iter().map(|&(yaw, chance)| (turn(yaw), chance as f32)).collect();
        let mut shares = vec![0.0; self.tiles];
        for &(pitch, chance) in pitches {
            let step = (pitch.clamp(-90.0, 90.0) / PITCH_STEP).round();
            let trace = || table(self.field.turned_to(0.0, step * PITCH_STEP), &self.bands);
            let table = self.tables.entry(step as i32).or_insert_with(trace);
            for &Strip { tile, band, edges: [left, right] } in &self.strips {
                let sums = &table[band];
                let share =
                    turns.iter().map(|&(turn, chance)| chance * (sums[right + turn] - sums[left + turn]));
                shares[tile] += chance * f64::from(share.sum::<f32>());
            }
        }
        shares
    }
}

fn table(view: Viewport, bands: &[[f64; 2]]) -> Table {
    let (camera, centre) = (view.camera(), |index: usize| (index as f64 + 0.5) / SIDE as f64);
    let hits = (0..SIDE * SIDE).map(|ray| camera.project(centre(ray % SIDE), centre(ray / SIDE)));
    let hits: Vec<_> = hits.collect();
    let sums = |&[top, bottom]: &[f64; 2]| {
        let mut counts = [0u32; STEPS];
        let inside = hits.iter().filter(|[_, y]| (top..bottom).contains(y));
        inside.for_each(|[x, _]| counts[(x * STEPS as f64) as usize % STEPS] += 1);
        let running = [0].iter().chain(&counts).chain(&counts).scan(0, |sum, count| {
            *sum += count;
            Some(*sum as f32 / hits.len() as f32)
        });
        running.collect()
    };
    bands.iter().map(sums).collect()
}
