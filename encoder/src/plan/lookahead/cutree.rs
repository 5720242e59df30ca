//! CU-tree: weighs each block by how much later pictures predict from it. It is x264's MB-tree, and AV1 encoders'
//! temporal dependency model (TPL).
//!
//! A picture keeps its reference's error wherever it codes no residual. x264 estimates that share from intra and inter
//! costs. Here it is counted in the Hadamard domain: it is the share of the coefficients worth coding that prediction
//! gets close enough to need no residual. Weights then propagate along the vectors, from the last picture coded to the
//! first.

use std::array::from_fn;

use venc_common::geometry::Rect;
use venc_common::motion::Mv;
use venc_common::picture::{Plane, Region};

use super::align::{Aligner, Match, Sought, strips, whole};
use super::{CELL_LOG2, CoefficientHistograms, MotionHints, Studied, Tools};
use crate::kernels::lookahead::{Block, LookaheadKernels, SIDE};
use crate::plan::gop::{Gop, Plan};

const CELL: usize = 1 << CELL_LOG2;
/// In squared quantiser steps: the energy above which a coefficient is worth coding, and the energy below which its
/// residual is not.
const CODED_ENERGY: f32 = 0.25;
const KEPT_ENERGY: f32 = 0.5;
/// Bi-prediction is chosen even at this many times the error of the better single reference.
const MEAN_PREFERENCE: f32 = 1.2;
/// The share that propagates to each reference in bi-prediction: under half, as their errors partly cancel.
const PART_IN_MEAN: f32 = 0.46;
/// How many later GOPs are assumed to propagate into this one.
const FUTURE_GOPS: f32 = 3.0;

/// The propagation statistics of one 32x32 cell, measured on the block in its middle.
#[derive(Clone, Copy, Default)]
struct Cell {
    /// About how many of its coefficients are worth coding: its intra cost.
    coefficients: f32,
    /// The share of those that prediction supplies.
    predicted: f32,
    /// For each reference, the cell's vector and that reference's share of the prediction.
    sources: [(Mv, f32); 2],
}

/// One picture's input to CU-tree: each cell's motion, and how much of it its references predict.
pub struct TplStats {
    references: Vec<u64>,
    cells: Plane<Cell>,
}

/// The result of CU-tree for one picture.
pub struct Propagated {
    /// A CTU's weight is 1 if nothing is predicted from it, plus 1 for each picture's worth that is.
    ctus: Vec<f32>,
    /// What it adds to the cell weights of each reference.
    passed: Vec<(u64, Plane<f32>)>,
}

impl TplStats {
    /// Searches some whole `bands` of frame `index` in up to two references, for coding near `qp`. Also adds each block
    /// to `histograms`, which are of those bands.
    pub fn new(
        index: u64,
        own: Studied,
        references: &[(u64, Studied)],
        bands: Rect,
        qp: f32,
        mut histograms: Option<&mut CoefficientHistograms>,
        tools: &Tools,
    ) -> Self {
        let searches = references.iter().map(|(other, studied)| {
            (
                whole(studied.frame),
                own.pyramid.motion_to(studied.pyramid, index.abs_diff(*other), bands, tools),
            )
        });
        let searches: Vec<_> = searches.collect();
        let step = tools.squared_step(qp) * LookaheadKernels::GAIN * LookaheadKernels::GAIN;
        let knees = [CODED_ENERGY * step, KEPT_ENERGY * step];
        let mut aligner = Aligner::new(tools, 1);
        let mut cells = Plane::<Cell>::new(bands.width.div_ceil(CELL), bands.height.div_ceil(CELL));
        for (x, y) in Rect::new(0, 0, cells.width(), cells.height()).points() {
            let row = bands.y / CELL + y;
            let [left, top] = [x, row].map(|at| at * CELL + (CELL - SIDE) / 2);
            let sought = Sought::new(own.frame, left, top, tools);
            let earlier =
                [(x.saturating_sub(1), y), (x, y.saturating_sub(1))].map(|(x, y)| cells.region().at(x, y));
            let matches = from_fn(|side| {
                let (reference, field) = searches.get(side)?;
                let [left, above] = earlier.map(|cell| cell.sources[side].0);
                Some(aligner.find(&sought, reference, &[field.at(x, row), left, above]))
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

    /// The statistics of a picture, from those of its bands.
    pub fn stacked(bands: &[Self]) -> Self {
        Self {
            references: bands[0].references.clone(),
            cells: Plane::stacked(bands.iter().map(|band| &band.cells)),
        }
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

    /// The weights of picture `index`: those at the `start`, or else 1, plus what its `heirs` pass on to it.
    fn gathered<'a>(
        &self,
        index: u64,
        start: Option<&Plane<f32>>,
        heirs: impl Iterator<Item = &'a Propagated>,
    ) -> Plane<f32> {
        let ones = || Plane::from_rows(vec![1.0; self.cells.data().len()], self.cells.width());
        let mut weights = start.cloned().unwrap_or_else(ones);
        for (_, passed) in heirs.flat_map(|heir| &heir.passed).filter(|(to, _)| *to == index) {
            weights.data_mut().iter_mut().zip(passed.data()).for_each(|(weight, more)| *weight += more);
        }
        weights
    }

    /// Gathers this picture's weights from the later ones that predict from it, and passes them on to its references.
    pub fn propagate<'a>(
        &self,
        plan: &Plan,
        start: Option<&Plane<f32>>,
        heirs: impl Iterator<Item = &'a Propagated>,
        ctu_log2: u32,
    ) -> Propagated {
        let weights = self.gathered(plan.index, start, heirs);
        let pass_on = |(side, &reference): (usize, &u64)| {
            let mut passed = Plane::new(weights.width(), weights.height());
            self.pass_on(&weights, side, &mut passed);
            (reference, passed)
        };
        let passed = self.references.iter().enumerate().filter(|_| !plan.is_intra()).map(pass_on).collect();
        Propagated { ctus: self.pooled(&weights, ctu_log2), passed }
    }

    /// Propagates this picture's `weights` along its vectors, and adds them to those of the reference on one `side`.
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

    /// The mean weight in each square of `1 << log2` luma samples. Cells count by their intra cost.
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

    /// The propagate fraction: the share of its references' error that the cell keeps. A cell of more weight gets a
    /// lower QP, and so keeps less.
    fn inherited(&self, weight: f32) -> f32 {
        let replaced = (1.0 - self.predicted).max(0.0) * weight.sqrt();
        self.predicted / (self.predicted + replaced)
    }
}

/// Along one axis of `count` cells: the two that a cell overlaps when moved by `motion`, and its share in each.
fn overlaps(cell: usize, motion: i32, count: usize) -> impl Iterator<Item = (usize, f32)> {
    const BITS: u32 = CELL_LOG2 + Mv::FRACTION_BITS;
    let first = cell as i32 + (motion >> BITS);
    let beyond = (motion & ((1 << BITS) - 1)) as f32 / (1 << BITS) as f32;
    let both = [(first, 1.0 - beyond), (first + 1, beyond)].into_iter();
    both.filter_map(move |(at, share)| Some((usize::try_from(at).ok().filter(|&at| at < count)?, share)))
}

/// Each picture's CTU weights, once the later GOPs are taken into account. `pictures` and their `results` within the
/// GOP are in the order of its plans.
pub fn ctu_weights(
    gop: &Gop,
    pictures: &[&TplStats],
    results: &[&Propagated],
    ctu_log2: u32,
) -> Vec<Vec<f32>> {
    let mut weights: Vec<_> = results.iter().map(|result| result.ctus.clone()).collect();
    let Some((last, future)) = future_weights(gop, pictures, results) else { return weights };
    // Only the GOP's last frame, and any picture that is coded before it, gain from the future.
    let mut revised: Vec<Propagated> = Vec::new();
    for place in (0..=last).rev() {
        let heirs = results[last + 1..].iter().copied().chain(&revised);
        let result =
            pictures[place].propagate(&gop.plans[place], (place == last).then_some(&future), heirs, ctu_log2);
        weights[place].clone_from(&result.ctus);
        revised.push(result);
    }
    weights
}

/// Estimates the weights that later GOPs will propagate into this GOP's last picture. They are assumed to depend on it
/// as this GOP does on its base, which keeps the look-ahead one GOP deep. Also returns that picture's place in coding
/// order.
fn future_weights(gop: &Gop, pictures: &[&TplStats], results: &[&Propagated]) -> Option<(usize, Plane<f32>)> {
    let length = Some(gop.end - gop.base).filter(|&length| length > 0 && gop.heirs > 0)?;
    let place = gop.plans.iter().position(|plan| plan.index == gop.end)?;
    let last = pictures[place];
    let [mut base, end] =
        [gop.base, gop.end].map(|index| last.gathered(index, None, results.iter().copied()));
    if gop.plans[place].is_intra() {
        last.pass_on(&end, 0, &mut base);
    }
    let gops = (gop.heirs as f32 / length as f32).min(FUTURE_GOPS);
    for (weight, (cell, &own)) in base.data_mut().iter_mut().zip(last.cells.data().iter().zip(end.data())) {
        let (mut added, mut reaching) = (0.0, *weight - 1.0);
        for earlier in 0..gops.ceil() as usize {
            added += reaching * (gops - earlier as f32).min(1.0);
            reaching *= cell.inherited(own + added);
        }
        *weight = 1.0 + added;
    }
    Some((place, base))
}
