use fastrand::Rng;

use super::{changed_beyond, checksum, plane_of, predicted, random_neighbours, random_plane, sizes, texture};
use crate::coding::{CclmMode, Neighbours};
use crate::cpu::Cpu;
use crate::geometry::Rect;
use crate::picture::{Plane, Sample};
use crate::predict::CclmPredictor;

#[derive(Clone, Copy, Debug)]
struct Case {
    block: Rect,
    neighbours: Neighbours,
    at_ctu_top: bool,
    mode: CclmMode,
    bit_depth: u32,
}

impl Case {
    fn predict(self, cpu: Cpu, [luma, chroma]: &[Plane; 2]) -> Vec<Sample> {
        let Rect { x, y, width, height } = self.block;
        let mut predictor = CclmPredictor::new(cpu, self.bit_depth);
        predictor.load(luma.region(), (2 * x, 2 * y), width, height, self.neighbours, self.at_ctu_top);
        predicted(width, height, |dst| predictor.predict(self.mode, chroma.region(), self.block, dst))
    }
}

fn for_random_cases(seed: u64, check: impl Fn(Case, [Plane; 2])) {
    let rng = &mut Rng::with_seed(seed);
    for (width, height) in sizes(4, 2, 32) {
        for mode in CclmMode::ALL.repeat(12) {
            let (block, bit_depth) = (Rect::new(2, 2, width, height), if rng.bool() { 8 } else { 10 });
            let case = Case {
                block,
                neighbours: random_neighbours(rng, block),
                at_ctu_top: rng.bool(),
                mode,
                bit_depth,
            };
            check(
                case,
                [2, 1].map(|scale| {
                    random_plane(rng, scale * (2 + 2 * width), scale * (2 + 2 * height), bit_depth)
                }),
            );
        }
    }
}

crate::test_each_simd!(simd_equals_scalar);
fn simd_equals_scalar(cpu: Cpu) {
    for_random_cases(1, |case, planes| {
        assert!(case.predict(cpu, &planes) == case.predict(Cpu::Scalar, &planes), "{case:?}");
    });
}

#[test]
fn samples_unavailable_or_beyond_the_reach_have_no_influence() {
    for_random_cases(2, |case, planes| {
        let reach = case.mode.reach(case.block.width, case.block.height);
        let (above, left) = (reach.above.min(case.neighbours.above), reach.left.min(case.neighbours.left));
        let changed = [
            changed_beyond(
                &planes[0],
                case.block.scaled_up(1),
                Neighbours { above: 2 * above, left: 2 * left },
            ),
            changed_beyond(&planes[1], case.block, Neighbours { above, left }),
        ];
        assert!(case.predict(Cpu::detect(), &changed) == case.predict(Cpu::detect(), &planes), "{case:?}");
    });
}

#[test]
fn a_linear_relation_is_found() {
    let planes = [
        plane_of(36, 36, |x, y| (8 * x + 16 * (y / 2)) as Sample),
        plane_of(18, 18, |x, y| (900 - 8 * (x + y)) as Sample),
    ];
    let block = Rect::new(2, 2, 8, 8);
    let expected: Vec<Sample> = planes[1].region().sub(block).rows().flatten().copied().collect();
    for mode in [CclmMode::Left, CclmMode::Above] {
        let case = Case {
            block,
            neighbours: Neighbours { above: 16, left: 16 },
            at_ctu_top: false,
            mode,
            bit_depth: 10,
        };
        assert_eq!(case.predict(Cpu::detect(), &planes), expected);
    }
}

#[test]
fn predictions_keep_their_known_values() {
    let (planes, mut sum) = ([texture(132, 132, 10, 0), texture(66, 66, 10, 9)], 0);
    for (width, height) in sizes(4, 2, 32) {
        for (above, left, at_ctu_top) in [(64, 64, false), (0, height, false), (width + 2, 0, true)] {
            let (block, neighbours) = (Rect::new(2, 2, width, height), Neighbours { above, left });
            for mode in CclmMode::ALL {
                let case = Case { block, neighbours, at_ctu_top, mode, bit_depth: 10 };
                sum = checksum(sum, &case.predict(Cpu::detect(), &planes));
            }
        }
    }
    assert_eq!(sum, 0xb5c4_0ba9_7a6d_e9c4);
}
