use fastrand::Rng;

use super::inter::{Case, PICTURE, random_picture, reference};
use super::{predicted, sizes};
use crate::cpu::Cpu;
use crate::geometry::Rect;
use crate::motion::{GeometricPart, geometric_part};
use crate::picture::Component;
use crate::predict::{InterPredictor, geometric_weights};

crate::test_each_simd!(simd_equals_scalar_and_full_weights_give_one_part);
fn simd_equals_scalar_and_full_weights_give_one_part(cpu: Cpu) {
    let rng = &mut Rng::with_seed(1);
    for partition in 0..64 {
        let bit_depth = 8 + 2 * rng.u32(..2);
        let predictors = &mut [Cpu::Scalar, cpu].map(|cpu| InterPredictor::new(cpu, bit_depth));
        let pictures = [random_picture(rng, bit_depth), random_picture(rng, bit_depth)];
        let references = pictures.each_ref().map(|picture| reference(picture, PICTURE));
        for size in sizes(8, 8, 64) {
            let (case, component) = (Case::random(rng, size, 300), Component::ALL[rng.usize(..2)]);
            let (from, block, shift) = (case.displaced(&references), case.block, component.subsampling());
            let (width, height) = (size.0 >> shift, size.1 >> shift);
            let [scalar, simd] = predictors.each_mut().map(|predictor| {
                predicted(width, height, |dst| predictor.geometric(from, partition, block, component, dst))
            });
            assert!(scalar == simd, "{case:?} {partition}");
            let parts = from
                .map(|from| predicted(width, height, |dst| predictors[1].uni(from, block, component, dst)));
            let weights = geometric_weights(partition, size.0, size.1);
            for (i, (x, y)) in Rect::new(0, 0, width, height).points().enumerate() {
                let part = [8, 0].iter().position(|&full| full == weights.at(x << shift, y << shift));
                assert!(part.is_none_or(|part| simd[i] == parts[part][i]));
            }
        }
    }
}

#[test]
fn the_first_partition_is_a_vertical_line_left_of_the_centre() {
    assert_eq!(geometric_weights(0, 16, 8).row(3), [0, 0, 0, 0, 1, 3, 5, 7, 8, 8, 8, 8, 8, 8, 8, 8]);
    let parts = [0, 1, 2].map(|column| geometric_part(0, 16, 8, column, 1));
    assert_eq!(parts, [GeometricPart::Second, GeometricPart::Both, GeometricPart::First]);
}
