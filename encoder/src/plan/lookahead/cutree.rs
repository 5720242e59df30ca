//! How much a block's quality counts, once the pictures that are predicted from it are included.
//!
//! A picture keeps its reference's error wherever it codes no residual. So the share that it
//! inherits is estimated coefficient by coefficient: of those that a reference would code, how many
//! does prediction bring so close that they are left alone?

use std::array::from_fn;
use std::collections::BTreeMap;

use venc_common::geometry::Rect;
use venc_common::motion::Mv;
use venc_common::picture::{Plane, Region};

use super::align::{Aligner, Match, Sought, strips, whole};
use super::{CELL_LOG2, CoefficientHistograms, MotionHints, Studied, Tools};
use crate::kernels::lookahead::{Block, LookaheadKernels, SIDE};
use crate::plan::gop::Gop;

const CELL: usize = 1 << CELL_LOG2;
/// In squared quantiser steps: the energy from which a reference codes a coefficient, and that up
/// to which a picture leaves its residual alone.
const CODED_ENERGY: f32 = 0.25;
const KEPT_ENERGY: f32 = 0.5;
/// The mean of two references is taken even at this many times the error of the better one.
const MEAN_PREFERENCE: f32 = 1.2;
/// Each one's part in that mean: under half, as their errors partly cancel.
const PART_IN_MEAN: f32 = 0.46;
/// How many later groups a forecast counts on.
const FORECAST_GROUPS: f32 = 3.0;

/// What a cell takes from its references, judged by the block in its middle.
#[derive(Clone, Copy, Default)]
struct Cell {
    /// About how many coefficients it takes to code.
    coefficients: f32,
    /// The share of them that prediction supplies.
    predicted: f32,
    /// For each reference, where in it the cell comes from and its part in the prediction.
    sources: [(Mv, f32); 2],
}

/// What each cell of a picture takes from its references.
pub struct TplStats {
    references: Vec<u64>,
    cells: Plane<Cell>,
}

impl TplStats {
    /// Compares frame `index` with up to two others, for coding near `qp`. Shows each block to a `histograms`.
    pub fn new(
        index: u64,
        own: Studied,
        references: &[(u64, Studied)],
        qp: f32,
        mut histograms: Option<&mut CoefficientHistograms>,
        tools: &Tools,
    ) -> Self {
        let searches = references.iter().map(|(other, studied)| {
            (whole(studied.frame), own.pyramid.motion_to(studied.pyramid, index.abs_diff(*other), tools))
        });
        let searches: Vec<_> = searches.collect();
        let step = tools.squared_step(qp) * LookaheadKernels::GAIN * LookaheadKernels::GAIN;
        let knees = [CODED_ENERGY * step, KEPT_ENERGY * step];
        let mut aligner = Aligner::new(tools, 1);
        let mut cells =
            Plane::<Cell>::new(own.frame.width().div_ceil(CELL), own.frame.height().div_ceil(CELL));
        for (x, y) in Rect::new(0, 0, cells.width(), cells.height()).points() {
            let [left, top] = [x, y].map(|at| at * CELL + (CELL - SIDE) / 2);
            let sought = Sought::new(own.frame, left, top, tools);
            let earlier =
                [(x.saturating_sub(1), y), (x, y.saturating_sub(1))].map(|(x, y)| cells.region().at(x, y));
            let matches = from_fn(|side| {
                let (reference, field) = searches.get(side)?;
                let [left, above] = earlier.map(|cell| cell.sources[side].0);
                Some(aligner.find(&sought, reference, &[field.at(x, y), left, above]))
            });
            let count = |prediction: &Block| {
                histograms
                    .iter_mut()
                    .for_each(|histograms| histograms.add((x, y), &sought.samples, prediction))
            };
            cells.region_mut().row_mut(y)[x] = Cell::new(&sought.samples, &matches, knees, count, tools);
        }
        Self { references: references.iter().map(|(index, _)| *index).collect(), cells }
    }

    /// The vectors that were found for frame `index`.
    pub fn hints(&self, index: u64) -> MotionHints {
        let field = |(side, &reference): (usize, &u64)| {
            let mut vectors = Plane::new(self.cells.width(), self.cells.height());
            vectors
                .data_mut()
                .iter_mut()
                .zip(self.cells.data())
                .for_each(|(to, cell)| *to = cell.sources[side].0);
            (index.wrapping_sub(reference) as i32, vectors)
        };
        MotionHints(self.references.iter().enumerate().map(field).collect())
    }

    /// Adds to the weights of one reference what this picture, of these weights, inherits from it.
    fn pass_on(&self, weights: &Plane<f32>, side: usize, to: &mut Plane<f32>) {
        let (columns, rows) = (to.width(), to.height());
        for ((x, y), (cell, &weight)) in
            Rect::new(0, 0, columns, rows).points().zip(self.cells.data().iter().zip(weights.data()))
        {
            let (mv, part) = cell.sources[side];
            let amount = weight * part * cell.inherited(weight);
            for (row, down) in overlaps(y, mv.y, rows) {
                overlaps(x, mv.x, columns).for_each(|(column, across)| {
                    to.data_mut()[row * columns + column] += amount * across * down
                });
            }
        }
    }

    /// The mean weight in each square of `1 << log2` luma samples. A cell counts by its bits.
    fn pooled(&self, weights: &Plane<f32>, log2: u32) -> Vec<f32> {
        let (all, side) = (Rect::new(0, 0, weights.width(), weights.height()), 1 << (log2 - CELL_LOG2));
        let squares = Rect::new(0, 0, all.width.div_ceil(side), all.height.div_ceil(side));
        let mean = |(x, y)| {
            let cells = Rect::new(x * side, y * side, side, side).intersection(all).points();
            let (sum, count) = cells.fold((0.0, 0.0), |(sum, count), (x, y)| {
                let coefficients = self.cells.region().at(x, y).coefficients;
                (sum + coefficients * weights.region().at(x, y), count + coefficients)
            });
            sum / count
        };
        squares.points().map(mean).collect()
    }
}

impl Cell {
    fn new(
        samples: &Block,
        matches: &[Option<Match>; 2],
        knees: [f32; 2],
        count: impl FnOnce(&Block),
        tools: &Tools,
    ) -> Self {
        let black = [[0; SIDE]; SIDE];
        let mean: Block;
        let (prediction, parts) = match matches {
            [Some(a), Some(b)] => {
                mean = from_fn(|y| from_fn(|x| (a.samples[y][x] + b.samples[y][x]).div_ceil(2)));
                let [own, both] =
                    [samples, &mean].map(|block| Region::packed(block.as_flattened(), SIDE, SIDE));
                let error = tools.distortion.sse(own, both) as f32;
                if error <= MEAN_PREFERENCE * a.squared_error.min(b.squared_error) as f32 {
                    (&mean, [PART_IN_MEAN; 2])
                } else if a.squared_error <= b.squared_error {
                    (&a.samples, [1.0, 0.0])
                } else {
                    (&b.samples, [0.0, 1.0])
                }
            }
            [Some(only), None] => (&only.samples, [1.0, 0.0]),
            _ => (&black, [0.0; 2]),
        };
        count(prediction);
        // The small start keeps a black block from dividing by zero.
        let (mut coefficients, mut predicted) = (0.01, 0.01);
        for (own, prediction) in strips(samples).iter().zip(strips(prediction)) {
            let [source, residual] =
                [&strips(&black)[0], prediction].map(|other| (tools.kernels.spectrum)(own, other));
            let [all, kept] = (tools.kernels.survivors)(&source, &residual, knees);
            (coefficients, predicted) = (coefficients + all, predicted + kept);
        }
        let sources =
            from_fn(|side| (matches[side].as_ref().map_or(Mv::ZERO, |found| found.mv), parts[side]));
        Self { coefficients, predicted: predicted / coefficients, sources }
    }

    /// The share of its references' error that stays. A cell of more weight is coded finer, and so
    /// replaces more of it.
    fn inherited(&self, weight: f32) -> f32 {
        let replaced = (1.0 - self.predicted).max(0.0) * weight.sqrt();
        self.predicted / (self.predicted + replaced)
    }
}

/// The cells of a line of `count` that one covers when it is moved, and the share of it in each.
fn overlaps(cell: usize, motion: i32, count: usize) -> impl Iterator<Item = (usize, f32)> {
    const BITS: u32 = CELL_LOG2 + Mv::FRACTION_BITS;
    let first = cell as i32 + (motion >> BITS);
    let beyond = (motion & ((1 << BITS) - 1)) as f32 / (1 << BITS) as f32;
    let both = [(first, 1.0 - beyond), (first + 1, beyond)].into_iter();
    both.filter_map(move |(at, share)| Some((usize::try_from(at).ok().filter(|&at| at < count)?, share)))
}

/// For each picture of a group, the weight of each CTU: 1 if nothing is predicted from it, and one
/// more for every picture's worth that is. `pictures` follow the group's plans.
pub fn ctu_weights(gop: &Gop, pictures: &[&TplStats], ctu_log2: u32) -> Vec<Vec<f32>> {
    let mut weights = propagate(gop, pictures, None);
    if let Some(future) = forecast(gop, pictures, &weights) {
        weights = propagate(gop, pictures, Some(&future));
    }
    gop.plans
        .iter()
        .zip(pictures)
        .map(|(plan, picture)| picture.pooled(&weights[&plan.index], ctu_log2))
        .collect()
}

/// The weights of cells by frame, with `future` as what later groups add to the group's last.
fn propagate(gop: &Gop, pictures: &[&TplStats], future: Option<&Plane<f32>>) -> BTreeMap<u64, Plane<f32>> {
    let mut own = Plane::new(pictures[0].cells.width(), pictures[0].cells.height());
    own.data_mut().fill(1.0);
    let mut weights: BTreeMap<_, _> = (gop.base..=gop.end).map(|index| (index, own.clone())).collect();
    weights.extend(future.map(|future| (gop.end, future.clone())));
    for (plan, picture) in gop.plans.iter().zip(pictures).rev().filter(|(plan, _)| !plan.is_intra()) {
        let own = weights[&plan.index].clone();
        for (side, reference) in picture.references.iter().enumerate() {
            picture.pass_on(
                &own,
                side,
                weights.get_mut(reference).expect("the nearest references are in the group"),
            );
        }
    }
    weights
}

/// The weights that the group's last picture has before its own group adds to them. Later groups
/// are taken to inherit from it as this one does from its base, so that none has to be held.
fn forecast(gop: &Gop, pictures: &[&TplStats], weights: &BTreeMap<u64, Plane<f32>>) -> Option<Plane<f32>> {
    let length = Some(gop.end - gop.base).filter(|&length| length > 0 && gop.heirs > 0)?;
    let (plan, last) = gop.plans.iter().zip(pictures).find(|(plan, _)| plan.index == gop.end)?;
    let (mut base, end) = (weights[&gop.base].clone(), &weights[&gop.end]);
    if plan.is_intra() {
        last.pass_on(end, 0, &mut base);
    }
    let groups = (gop.heirs as f32 / length as f32).min(FORECAST_GROUPS);
    for (weight, (cell, &own)) in base.data_mut().iter_mut().zip(last.cells.data().iter().zip(end.data())) {
        let (mut added, mut reaching) = (0.0, *weight - 1.0);
        for earlier in 0..groups.ceil() as usize {
            added += reaching * (groups - earlier as f32).min(1.0);
            reaching *= cell.inherited(own + added);
        }
        *weight = 1.0 + added;
    }
    Some(base)
}
