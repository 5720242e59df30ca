use fastrand::Rng;

use super::{changed_beyond, checksum, plane_of, predicted, random_neighbours, random_plane, sizes, texture};
use crate::coding::{IntraMode, Neighbours};
use crate::cpu::Cpu;
use crate::geometry::Rect;
use crate::picture::{Plane, Sample};
use crate::predict::IntraPredictor;

const ALL: Neighbours = Neighbours { above: 128, left: 128 };

#[derive(Clone, Copy, Debug)]
struct Case {
    block: Rect,
    luma: bool,
    line: usize,
}

impl Case {
    fn all() -> impl Iterator<Item = Self> {
        let luma = (0..3).flat_map(|line| sizes(4, 4, 64).map(move |size| Self::new(size, true, line)));
        luma.chain(sizes(4, 2, 32).map(|size| Self::new(size, false, 0)))
    }

    fn new((width, height): (usize, usize), luma: bool, line: usize) -> Self {
        Self { block: Rect::new(3, 3, width, height), luma, line }
    }

    fn modes(self) -> impl Iterator<Item = IntraMode> {
        (u8::from(self.line > 0)..=IntraMode::LAST.0).map(IntraMode)
    }

    fn surroundings(self, rng: &mut Rng, bit_depth: u32) -> Plane {
        random_plane(rng, 3 + 2 * self.block.width, 3 + 2 * self.block.height, bit_depth)
    }

    fn predict(
        self,
        predictor: &mut IntraPredictor,
        plane: &Plane,
        neighbours: Neighbours,
        mode: IntraMode,
    ) -> Vec<Sample> {
        predictor.load(plane.region(), self.block, neighbours, self.luma, self.line);
        predicted(self.block.width, self.block.height, |dst| predictor.predict(mode, dst))
    }
}

crate::test_each_simd!(simd_equals_scalar);
fn simd_equals_scalar(cpu: Cpu) {
    let rng = &mut Rng::with_seed(1);
    for bit_depth in [8, 10, 10, 10, 10] {
        let [scalar, simd] = &mut [Cpu::Scalar, cpu].map(|cpu| IntraPredictor::new(cpu, bit_depth));
        for case in Case::all() {
            let (plane, neighbours) = (case.surroundings(rng, bit_depth), random_neighbours(rng, case.block));
            for mode in case.modes() {
                let expected = case.predict(scalar, &plane, neighbours, mode);
                assert!(case.predict(simd, &plane, neighbours, mode) == expected, "{case:?} {mode:?}");
            }
        }
    }
}

#[test]
fn unavailable_samples_and_earlier_blocks_have_no_influence() {
    let rng = &mut Rng::with_seed(2);
    let used = &mut IntraPredictor::new(Cpu::detect(), 10);
    for case in Case::all() {
        let (plane, neighbours) = (case.surroundings(rng, 10), random_neighbours(rng, case.block));
        let changed = changed_beyond(&plane, case.block, neighbours);
        for mode in case.modes() {
            let expected =
                case.predict(&mut IntraPredictor::new(Cpu::detect(), 10), &plane, neighbours, mode);
            assert!(case.predict(used, &changed, neighbours, mode) == expected, "{case:?} {mode:?}");
        }
    }
}

#[test]
fn samples_beyond_the_reach_have_no_influence() {
    let rng = &mut Rng::with_seed(3);
    let predictor = &mut IntraPredictor::new(Cpu::detect(), 10);
    for case in Case::all() {
        let plane = plane_of(3 + 2 * case.block.width, 3 + 2 * case.block.height, |_, _| rng.u16(..1024));
        for mode in case.modes() {
            let reach = mode.reach(case.block.width, case.block.height, case.luma, case.line);
            let changed = changed_beyond(&plane, case.block, reach);
            for neighbours in [ALL, random_neighbours(rng, case.block)] {
                let expected = case.predict(predictor, &plane, neighbours, mode);
                assert!(case.predict(predictor, &changed, neighbours, mode) == expected, "{case:?} {mode:?}");
            }
        }
    }
}

#[test]
fn the_last_sample_within_reach_has_influence() {
    let predictor = &mut IntraPredictor::new(Cpu::detect(), 10);
    for case in Case::all() {
        let mut plane = plane_of(3 + 2 * case.block.width, 3 + 2 * case.block.height, |_, _| 256);
        for mode in case.modes() {
            let reach = mode.reach(case.block.width, case.block.height, case.luma, case.line);
            // Only a reach past the block's own side matters to a caller.
            let above = (reach.above > case.block.width).then_some((2 + reach.above, 2 - case.line));
            let left = (reach.left > case.block.height).then_some((2 - case.line, 2 + reach.left));
            for (x, y) in above.into_iter().chain(left) {
                plane.region_mut().row_mut(y)[x] = 1023;
                let moved = case.predict(predictor, &plane, ALL, mode).iter().any(|&sample| sample != 256);
                plane.region_mut().row_mut(y)[x] = 256;
                assert!(moved, "{case:?} {mode:?} {reach:?}");
            }
        }
    }
}

#[test]
fn a_block_without_neighbours_is_grey() {
    let predictor = &mut IntraPredictor::new(Cpu::detect(), 8);
    let case = Case { block: Rect::new(0, 0, 16, 8), luma: true, line: 0 };
    for mode in case.modes() {
        assert_eq!(case.predict(predictor, &Plane::new(16, 8), Neighbours::default(), mode), [128; 128]);
    }
}

#[test]
fn predictions_keep_their_known_values() {
    let predictor = &mut IntraPredictor::new(Cpu::detect(), 10);
    let (plane, mut sum) = (texture(131, 131, 10, 0), 0);
    for case in Case::all() {
        for (above, left) in [(128, 128), (0, case.block.height + 2), (case.block.width, 0)] {
            for mode in case.modes() {
                sum = checksum(sum, &case.predict(predictor, &plane, Neighbours { above, left }, mode));
            }
        }
    }
    assert_eq!(sum, 0xee28_30aa_7c34_9354);
}
