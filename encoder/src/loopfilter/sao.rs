//! Sample adaptive offset (SAO): chooses each CTU's band or edge offsets, or a merge with its neighbour's.

use std::array::from_fn;

use venc_common::filter::sao::{
    BANDS, CtuOffsets, EDGE_SHAPES, Offsets, Sorting, edge_shape, largest_offset, with_neighbours,
};
use venc_common::geometry::Rect;
use venc_common::picture::{PlanePart, Region};

/// One row in so many is measured.
const ROW_STEP: usize = 2;
/// The rough bits of merging with a neighbour, and of signalling that a CTU does not.
const MERGE_BITS: f32 = 0.5;
const FRESH_BITS: f32 = 4.0;

/// The samples of one band or edge category: their count, and the sum of source minus reconstruction.
#[derive(Clone, Copy, Default)]
struct Tally {
    count: i32,
    error: i32,
}

/// The SAO statistics of one component of a CTU.
pub struct Errors {
    edges: [[Tally; 4]; 4],
    bands: [Tally; BANDS],
    /// The bits that a squared error in a measured sample is worth.
    weight: f32,
    largest: i8,
}

impl Errors {
    /// Compares `rect` of both planes, where a squared error is worth `weight` bits.
    pub fn new(
        plane: PlanePart,
        source: Region,
        rect: Rect,
        readable: Rect,
        weight: f32,
        bit_depth: u32,
    ) -> Self {
        let mut bands = [Tally::default(); BANDS];
        // A sample's band changes slowly along a row, so one sample in four stands for the rest.
        for (row, source) in plane.sub(rect).rows().zip(source.sub(rect).rows()).step_by(ROW_STEP) {
            for (run, source) in row.as_chunks::<4>().0.iter().zip(source.as_chunks::<4>().0) {
                let tally = &mut bands[usize::from(run[0] >> (bit_depth - 5)) % BANDS];
                tally.count += 4;
                tally.error += 4 * (i32::from(source[0]) - i32::from(run[0]));
            }
        }
        let edges = from_fn(|class| {
            with_neighbours(rect, readable, class as u8).map_or_else(Default::default, |[own, a, b]| {
                tally_edges([plane.sub(own), plane.sub(a), plane.sub(b), source.sub(own)])
            })
        });
        Self { edges, bands, weight: weight * ROW_STEP as f32, largest: largest_offset(bit_depth) }
    }

    fn change(&self, tally: Tally, offset: i8) -> f32 {
        let offset = i32::from(offset);
        (offset * (tally.count * offset - 2 * tally.error)) as f32 * self.weight
    }

    fn tallies(&self, sorting: Sorting) -> [Tally; 4] {
        match sorting {
            Sorting::Bands(first) => from_fn(|i| self.bands[(usize::from(first) + i) % BANDS]),
            Sorting::Edges(class) => self.edges[usize::from(class)],
        }
    }

    /// The change in distortion from applying these offsets, in bits.
    fn effect(&self, offsets: Offsets) -> f32 {
        self.tallies(offsets.sorting)
            .into_iter()
            .zip(offsets.values)
            .map(|(t, value)| self.change(t, value))
            .sum()
    }

    /// The best offset for a tally, and its cost with its bits.
    fn best_value(&self, tally: Tally, sign: Option<i32>) -> (i8, f32) {
        let direction = sign.unwrap_or(tally.error.signum());
        // Each step costs a bit, which is as if the error were that much less.
        let error = (direction * tally.error) as f32 - 0.5 / self.weight;
        let size = (error / tally.count.max(1) as f32 + 0.5).clamp(0.0, self.largest.into()) as i8;
        let value = size * direction as i8;
        (value, self.change(tally, value) + f32::from(1 + size + i8::from(sign.is_none() && size > 0)))
    }

    /// The best offsets and their cost: for an edge class, or with `None` for the best four consecutive bands.
    fn best(&self, class: Option<u8>) -> (Offsets, f32) {
        let total = |values: [(i8, f32); 4]| values.iter().map(|value| value.1).sum::<f32>();
        let (sorting, values, bits) = match class {
            Some(class) => {
                let best = |i: usize| {
                    self.best_value(self.edges[usize::from(class)][i], Some(-EDGE_SHAPES[i].signum() as i32))
                };
                (Sorting::Edges(class), from_fn(best), 2.0)
            }
            None => {
                let all = self.bands.map(|tally| self.best_value(tally, None));
                let from = |first: usize| from_fn(|i| all[(first + i) % BANDS]);
                let first =
                    (0..BANDS).min_by(|&a, &b| total(from(a)).total_cmp(&total(from(b)))).unwrap_or(0);
                (Sorting::Bands(first as u8), from(first), 5.0)
            }
        };
        (Offsets { sorting, values: values.map(|value| value.0) }, total(values) + bits)
    }
}

/// Gathers the statistics of one edge class. `regions` are the samples, their two neighbours and the source.
fn tally_edges(regions: [Region; 4]) -> [Tally; 4] {
    /// Keeps a row's sum within 16 bits.
    const LARGEST_ERROR: i16 = 255;
    let mut tallies = [Tally::default(); 4];
    for y in (0..regions[0].height()).step_by(ROW_STEP) {
        let (mut counts, mut errors) = ([0i16; 4], [0i16; 4]);
        let neighbours = regions[1].row(y).iter().zip(regions[2].row(y));
        for ((&sample, &source), (&a, &b)) in regions[0].row(y).iter().zip(regions[3].row(y)).zip(neighbours)
        {
            let shape = edge_shape(sample, [a, b]);
            let error = (source.wrapping_sub(sample) as i16).clamp(-LARGEST_ERROR, LARGEST_ERROR);
            for i in 0..4 {
                let mask = -i16::from(shape == EDGE_SHAPES[i]);
                (counts[i], errors[i]) = (counts[i].wrapping_sub(mask), errors[i].wrapping_add(error & mask));
            }
        }
        for (i, tally) in tallies.iter_mut().enumerate() {
            tally.count += i32::from(counts[i]);
            tally.error += i32::from(errors[i]);
        }
    }
    tallies
}

/// A CTU's own best offsets, before it is known what it could merge with.
pub struct Proposal {
    errors: [Errors; 3],
    offsets: CtuOffsets,
    cost: f32,
}

impl Proposal {
    pub fn new(errors: [Errors; 3]) -> Self {
        let (mut own, mut cost) = ([None; 3], FRESH_BITS);
        for components in [0..1, 1..3] {
            let mut least = 0.0;
            for class in [None, Some(0), Some(1), Some(2), Some(3)] {
                let (mut trial, mut trial_cost) = (own, 2.0);
                for index in components.clone() {
                    let (offsets, cost) = errors[index].best(class);
                    (trial[index], trial_cost) = (Some(offsets), trial_cost + cost);
                }
                if trial_cost < least {
                    (own, least) = (trial, trial_cost);
                }
            }
            cost += least;
        }
        Self { errors, offsets: own, cost }
    }

    /// Those offsets, or a neighbour's if they cost less.
    pub fn or_merged(&self, neighbours: [Option<CtuOffsets>; 2]) -> CtuOffsets {
        let mut best = (self.offsets, self.cost);
        for offsets in neighbours.into_iter().flatten() {
            let effects =
                self.errors.iter().zip(offsets).filter_map(|(errors, offsets)| Some(errors.effect(offsets?)));
            let cost = MERGE_BITS + effects.sum::<f32>();
            if cost < best.1 {
                best = (offsets, cost);
            }
        }
        best.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ringing_is_measured_and_taken_out() {
        let (source, rect) = ([400; 32 * 32], Rect::new(0, 0, 32, 32));
        let ringing: [u16; 32 * 32] = from_fn(|i| [400, 406, 400, 400][i % 4]);
        let [source, plane] = [&source, &ringing].map(|samples| Region::packed(samples, 32, 32));
        let errors =
            [plane, source, source].map(|plane| Errors::new(plane.into(), source, rect, rect, 0.1, 10));
        let offsets = Offsets { sorting: Sorting::Edges(0), values: [0, 0, 0, -6] };
        assert_eq!(Proposal::new(errors).or_merged([None; 2]), [Some(offsets), None, None]);
    }
}
