use fastrand::Rng;

use super::{changed_beyond, plane_of, predicted, random_neighbours, random_plane, sizes};
use crate::coding::{Neighbours, matrix_mode_count};
use crate::cpu::Cpu;
use crate::geometry::Rect;
use crate::picture::{Plane, Sample};
use crate::predict::IntraPredictor;

/// The block in every mode, each followed by its transposed twin.
fn predict_all(
    predictor: &mut IntraPredictor,
    plane: &Plane,
    block: Rect,
    neighbours: Neighbours,
) -> Vec<Vec<Sample>> {
    predictor.load(plane.region(), block, neighbours, true, 0);
    (0..2 * matrix_mode_count(block.width, block.height))
        .map(|i| predicted(block.width, block.height, |dst| predictor.predict_matrix(i / 2, i % 2 == 1, dst)))
        .collect()
}

crate::test_each_simd!(simd_equals_scalar_whatever_lies_past_the_sides);
fn simd_equals_scalar_whatever_lies_past_the_sides(cpu: Cpu) {
    let rng = &mut Rng::with_seed(1);
    for bit_depth in [8, 10].repeat(8) {
        let [scalar, simd] = &mut [Cpu::Scalar, cpu].map(|cpu| IntraPredictor::new(cpu, bit_depth));
        for (width, height) in sizes(4, 4, 64) {
            let (block, plane) = (Rect::new(1, 1, width, height), random_plane(rng, 129, 129, bit_depth));
            let neighbours = random_neighbours(rng, block);
            let changed = changed_beyond(&plane, block, Neighbours { above: width, left: height });
            let expected = predict_all(scalar, &plane, block, neighbours);
            assert!(predict_all(simd, &changed, block, neighbours) == expected, "{block:?}");
        }
    }
}

#[test]
fn transposing_edges_and_mode_transposes_the_known_samples() {
    let (rng, predictor) = (&mut Rng::with_seed(2), &mut IntraPredictor::new(Cpu::detect(), 10));
    let plane = plane_of(17, 17, |_, _| rng.u16(..1024));
    let mirrored = plane_of(17, 17, |x, y| plane.region().at(y, x));
    for (side, step) in [(4, 1), (8, 2), (16, 2)] {
        let (block, neighbours) = (Rect::new(1, 1, side, side), Neighbours { above: side, left: side });
        let [a, b] = [&plane, &mirrored].map(|plane| predict_all(predictor, plane, block, neighbours));
        for (x, y) in
            Rect::new(1, 1, side / step, side / step).points().map(|(x, y)| (x * step - 1, y * step - 1))
        {
            assert!((0..a.len()).all(|mode| a[mode][y * side + x] == b[mode ^ 1][x * side + y]));
        }
    }
}
