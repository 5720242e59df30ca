//! Geometric partitioning mode (GPM): finds the dividing line, and the merge candidate on each side, that fit best.

use std::sync::LazyLock;

use venc_common::coding::{Merge, Mode};
use venc_common::motion::{MAX_MERGE_CANDIDATES, Motion, geometric_motion};
use venc_common::picture::Component;
use venc_common::predict::geometric_weights;

use super::InterSearch;
use crate::search::error_grid::error_grid;
use crate::search::shortlist::Shortlist;
use crate::search::{Cost, Search};

const PARTITIONS: usize = 64;
/// Lines are judged on a grid of this many cells each way, whatever the block's size.
const SIDE: usize = 8;
const PLACES: i32 = MAX_MERGE_CANDIDATES.next_power_of_two() as i32;
const FULL_WEIGHT: i32 = 8;

type Cells = [i16; SIDE * SIDE];

/// The first part's weight at the centre of each cell, by block shape and line.
static MASKS: LazyLock<Vec<[Cells; PARTITIONS]>> = LazyLock::new(|| {
    let masks = |shape: usize| {
        let (width, height) = (SIDE << (shape / 4), SIDE << (shape % 4));
        std::array::from_fn(|partition| {
            let weights = geometric_weights(partition as u8, width, height);
            let centre = |cell: usize, size: usize| (2 * cell + 1) * size / (2 * SIDE);
            std::array::from_fn(|cell| {
                weights.at(centre(cell % SIDE, width), centre(cell / SIDE, height)).into()
            })
        })
    };
    (0..16).map(masks).collect()
});

/// One merge candidate, with its mean absolute error in each cell.
#[derive(Clone, Copy)]
struct Side {
    index: u8,
    motion: Motion,
    errors: Cells,
    total: i32,
}

/// The fixed-point scale of those errors.
const ERROR_SCALE: u32 = 16;

impl Search<'_> {
    pub(in crate::search) fn try_gpm(&mut self, inter: &mut InterSearch<'_>) {
        let rect = inter.unit.rect();
        let sides = self.sides(inter);
        let per_unit =
            rect.area() as Cost / (SIDE * SIDE * ERROR_SCALE as usize * FULL_WEIGHT as usize) as Cost;
        let masks = &MASKS[4 * (rect.width / SIDE).ilog2() as usize + (rect.height / SIDE).ilog2() as usize];
        // For each part and line: the lowest cost, with the index into `sides` in its low bits.
        let mut best = [[i32::MAX / 2; PARTITIONS]; 2];
        for (place, side) in (0..).zip(sides.iter().map_while(Option::as_ref)) {
            let index_cost = (self.ctu.lambda.absolute * Cost::from(side.index) / per_unit) as i32;
            for (partition, mask) in masks.iter().enumerate() {
                let products = mask
                    .iter()
                    .zip(&side.errors)
                    .map(|(&weight, &error)| i32::from(weight) * i32::from(error));
                let first = products.fold(0, i32::wrapping_add);
                for (best, error) in best.iter_mut().zip([first, FULL_WEIGHT * side.total - first]) {
                    best[partition] = best[partition].min((error + index_cost) * PLACES + place);
                }
            }
        }
        let places = |partition: usize| [0, 1].map(|part| (best[part][partition] % PLACES) as usize);
        let mut ranked = [i64::MAX; 3];
        for (partition, (&first, &second)) in (0..).zip(best[0].iter().zip(&best[1])) {
            let cost = i64::from(first + second) * PARTITIONS as i64 + partition;
            let mut entry = if (first ^ second) % PLACES == 0 { i64::MAX } else { cost };
            for held in &mut ranked {
                (*held, entry) = (entry.min(*held), entry.max(*held));
            }
        }

        let mut shortlist = Shortlist::new(self.ctu.effort.merge_trials.div_ceil(2));
        for entry in ranked.into_iter().filter(|&entry| entry < i64::MAX) {
            let partition = (entry % PARTITIONS as i64) as u8;
            let pair = places(partition.into()).map(|place| sides[place].as_ref().expect("it was ranked"));
            let mode = Mode::Merge(Merge::Geometric { partition, indices: pair.map(|side| side.index) });
            let mut trial = self.inter_trial(inter.unit, mode, Motion::NONE);
            trial.parts.clear();
            trial.parts.extend(pair.map(|side| side.motion));
            let trial = self.rough_inter(trial, false);
            self.offer(&mut shortlist, trial);
        }
        self.code_shortlist(shortlist, &mut inter.lead);
    }

    /// The distinct candidates that the block may use, first in the array.
    fn sides(&mut self, inter: &InterSearch<'_>) -> [Option<Side>; MAX_MERGE_CANDIDATES] {
        let (rect, lists) = (inter.unit.rect(), self.ctu.lists);
        let source_of = |motion: &Motion| {
            motion.parts().next().map(|(list, reference, mv)| (lists.distance(list, reference), mv))
        };
        let (mut sides, mut count): ([Option<Side>; MAX_MERGE_CANDIDATES], _) =
            ([None; MAX_MERGE_CANDIDATES], 0);
        for (index, candidate) in inter.merges().iter().enumerate() {
            let motion = geometric_motion(candidate, index);
            if !inter.access.allows_motion(&motion)
                || sides.iter().flatten().any(|side| source_of(&side.motion) == source_of(&motion))
            {
                continue;
            }
            let mut trial = self.inter_trial(inter.unit, Mode::Merge(Merge::Regular { index: 0 }), motion);
            self.predict_inter_luma(&mut trial, false);
            let grid = error_grid::<SIDE>(
                self.work.source.block(Component::Y, rect),
                trial.prediction.plane(Component::Y, rect),
            );
            self.discard(trial);
            let shift = (rect.area() / (SIDE * SIDE)).ilog2();
            let errors: Cells =
                std::array::from_fn(|cell| ((grid.as_flattened()[cell] * ERROR_SCALE) >> shift) as i16);
            sides[count] = Some(Side {
                index: index as u8,
                motion,
                errors,
                total: errors.iter().map(|&error| i32::from(error)).sum(),
            });
            count += 1;
        }
        sides
    }
}
