//! The inputs of the pruning networks: features of the block and its surroundings, of its best trial so far, and of
//! what earlier trials gained. After any change here the networks must be trained again.

use venc_common::coding::{CodingUnit, Merge, Mode, Tree};
use venc_common::motion::Motion;
use venc_common::predict::IntraMode;

use super::Action;
use crate::search::error_grid::error_grid;
use crate::search::leaf::Site;
use crate::search::trial::Trial;
use crate::search::{Cost, Search};

const SITE: usize = 20;
const LEAF: usize = 22;
const PROGRESS: usize = 7;
pub const FEATURES: usize = SITE + LEAF + PROGRESS;

/// A fast log2, within 0.09: the float's exponent, plus its mantissa taken as linear.
#[inline]
fn log2(value: f32) -> f32 {
    value.to_bits() as i32 as f32 / (1 << 23) as f32 - 127.0
}

/// A summary of the best unsplit coding of the enclosing node.
#[derive(Clone, Copy, Debug, Default)]
pub struct Parent {
    /// Its RD cost per sample.
    density: Option<f32>,
    is_intra: bool,
    has_sub_blocks: bool,
    is_skipped: bool,
}

/// The feature vector of one node, kept up to date as its search goes on.
pub struct Features {
    values: [f32; FEATURES],
    parent: Parent,
    own: Parent,
    budget: Cost,
    merge_spread: f32,
    /// The cost of the trial that the values describe.
    described: Option<Cost>,
}

impl Features {
    #[inline]
    pub fn new(parent: Parent, budget: Cost) -> Self {
        Self { values: [0.0; FEATURES], parent, own: parent, budget, merge_spread: 0.0, described: None }
    }

    pub fn values(&self) -> &[f32; FEATURES] {
        &self.values
    }

    pub fn as_parent(&self) -> Parent {
        self.own
    }

    /// Records how far the merge candidates disagree, which marks the edge of a moving object.
    pub fn note_merges(&mut self, merges: &[Motion]) {
        let gap = |a: &Motion, b: &Motion| {
            let gaps = a.parts().filter_map(|(list, reference, a)| {
                b.part(list)
                    .filter(|part| part.0 == reference)
                    .map(|(_, b)| (a.x - b.x).abs() + (a.y - b.y).abs())
            });
            gaps.max().unwrap_or(16)
        };
        self.merge_spread =
            log2(1.0 + merges[1..].iter().take(2).map(|other| gap(&merges[0], other)).sum::<i32>() as f32);
    }

    /// Updates the features for the best trial so far. Returns whether anything changed.
    pub(super) fn look_at(&mut self, search: &Search<'_>, site: &Site<'_>, best: &Trial) -> bool {
        if self.described == Some(best.cost) {
            return false;
        }
        if self.described.replace(best.cost).is_none() {
            let values = self.of_site(search, site);
            self.values[..SITE].copy_from_slice(&values);
        }
        let unit = &best.unit;
        self.own = Parent {
            density: Some(best.cost / unit.rect().area() as f32),
            is_intra: unit.is_intra(),
            has_sub_blocks: unit.has_sub_blocks(),
            is_skipped: unit.is_skipped(),
        };
        let values = self.of_leaf(search, best);
        self.values[SITE..][..LEAF].copy_from_slice(&values);
        true
    }

    fn of_site(&self, search: &Search<'_>, site: &Site<'_>) -> [f32; SITE] {
        let (ctu, node, rect) = (search.ctu, site.node, site.node.rect);
        let (width, height) = (rect.width.ilog2() as f32, rect.height.ilog2() as f32);
        let (left, above) = (site.around.left(rect.height / 2), site.around.above(rect.width / 2));
        let count = |is: fn(&CodingUnit) -> bool| {
            [left, above].iter().flatten().filter(|unit| is(unit)).count() as f32
        };
        let tensor = search.work.texture.mean(rect);
        let activity = tensor.xx + tensor.yy + 0.05 * ctu.lambda.squared;
        [
            width + height,
            width - height,
            node.multi_depth.into(),
            f32::from(ctu.limits(node.tree).multi_depth.saturating_sub(node.multi_depth)),
            ctu.min_gain,
            ctu.qp as f32,
            ctu.is_screen.into(),
            ctu.lists
                .list(0)
                .first()
                .map_or(f32::from(node.tree == Tree::Chroma), |distance| log2(distance.abs() as f32)),
            ctu.lists.all_past().into(),
            left.map_or(0.0, |unit| unit.height().ilog2() as f32 - height),
            above.map_or(0.0, |unit| unit.width().ilog2() as f32 - width),
            count(|unit| unit.has_sub_blocks() || unit.uses_matrix()),
            count(|unit| unit.is_intra() && unit.tree == Tree::Single || unit.lfnst > 0),
            count(|unit| !unit.has_residual()),
            log2(activity / ctu.lambda.squared),
            (tensor.xx - tensor.yy) / activity,
            2.0 * tensor.xy.abs() / activity,
            self.merge_spread,
            f32::from(self.parent.has_sub_blocks) - f32::from(self.parent.is_intra),
            self.parent.is_skipped.into(),
        ]
    }

    fn of_leaf(&self, search: &Search<'_>, best: &Trial) -> [f32; LEAF] {
        let (lambda, unit, rect) = (search.ctu.lambda, &best.unit, best.unit.rect());
        let component = unit.tree.components()[0];
        let (source, prediction) =
            (search.work.source.block(component, rect), best.prediction.plane(component, rect));
        let grid = search.ctu.vectors.run(
            #[inline(always)]
            || error_grid::<4>(source, prediction),
        );
        // Errors far below the quantiser's step are all alike.
        let floor = 0.25 * lambda.absolute * (rect.area() >> (4 + 2 * component.subsampling())) as f32;
        let grid = grid.map(|row| row.map(|error| error as f32 + floor));
        let rows = grid.map(|row| row.iter().sum::<f32>());
        let columns = [0, 1, 2, 3].map(|x| grid.iter().map(|row| row[x]).sum::<f32>());
        let total: f32 = rows.iter().sum();
        // Zero when the error is spread evenly over the parts, and higher the more it gathers in one.
        let unevenness = |parts: &[(f32, f32)]| {
            parts.iter().map(|&(error, share)| error * error / share).sum::<f32>() / (total * total) - 1.0
        };
        let halves = |[a, b, c, d]: [f32; 4]| unevenness(&[(a + b, 0.5), (c + d, 0.5)]).max(0.0).sqrt();
        let thirds =
            |[a, b, c, d]: [f32; 4]| unevenness(&[(a, 0.25), (b + c, 0.5), (d, 0.25)]).max(0.0).sqrt();
        let quarter =
            |x: usize, y: usize| (grid[y][x] + grid[y][x + 1] + grid[y + 1][x] + grid[y + 1][x + 1], 0.25);
        let cells: [_; 16] = std::array::from_fn(|cell| (grid[cell / 4][cell % 4], 1.0 / 16.0));
        let groups = if unit.coded[component.index()] {
            best.levels[component.index()].groups.0.count_ones()
        } else {
            0
        };
        let longest = unit.motion.parts().map(|(_, _, vector)| vector.x.abs() + vector.y.abs()).max();
        let hinted =
            unit.motion.parts().filter(|_| !unit.has_field()).filter_map(|(list, reference, vector)| {
                Some(search.ctu.hints?.at(rect, search.ctu.lists.distance(list, reference))? - vector)
            });
        let misses = hinted.map(|miss| miss.x.abs() + miss.y.abs()).min();
        let direction = unit.luma_mode();
        [
            log2(1.0 + best.cost / lambda.squared),
            log2(total / (16.0 * floor)),
            log2(1.0 + groups as f32),
            f32::from(unit.coded[1]) + f32::from(unit.coded[2]),
            unit.has_residual().into(),
            (unit.is_intra() && (unit.tree == Tree::Single || direction > IntraMode::DC)).into(),
            (matches!(unit.mode, Mode::Amvp(_) | Mode::Affine(_)) || unit.lfnst > 0).into(),
            (unit.has_sub_blocks() || unit.uses_matrix()).into(),
            matches!(unit.mode, Mode::Merge(Merge::Geometric { .. }) | Mode::Copy(_)).into(),
            unit.motion.is_bi().into(),
            log2(1.0 + longest.unwrap_or(0) as f32),
            log2(1.0 + search.syntax_cost(best) / lambda.squared),
            log2((self.budget / best.cost).clamp(0.25, 8.0)),
            self.parent
                .density
                .zip(self.own.density)
                .map_or(0.0, |(parent, own)| log2((own / parent).clamp(0.1, 10.0))),
            unevenness(&[quarter(0, 0), quarter(2, 0), quarter(0, 2), quarter(2, 2)]).max(0.0).sqrt(),
            halves(rows),
            halves(columns),
            thirds(rows),
            thirds(columns),
            unevenness(&cells).max(0.0).sqrt(),
            log2(1.0 + misses.unwrap_or(0) as f32),
            log2(1.0 + search.ctu.effort.merge_trials as f32),
        ]
    }

    /// Records what an action gained. Returns whether any feature changed.
    pub fn note(&mut self, action: Action, before: Cost, after: Cost) -> bool {
        let slot = match action {
            Action::Amvp => 5,
            Action::Residual => 6,
            _ if Action::SPLITS.contains(&action) => action as usize,
            _ => return false,
        };
        // Below zero for a try that lost, and rising with the gain of one that won.
        let gain = if after < before { 0.5 + 2.0 * (1.0 - after / before).sqrt() } else { -1.0 };
        self.values[SITE + LEAF + slot] = gain;
        true
    }
}
