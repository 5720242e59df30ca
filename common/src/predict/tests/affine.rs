use fastrand::Rng;

use super::inter::{Case, PICTURE, SUBPICTURE, random_picture, reference};
use super::{plane_of, predicted, sizes};
use crate::coding::Mv;
use crate::cpu::Cpu;
use crate::geometry::Rect;
use crate::motion::AffineModel;
use crate::picture::{Component, Sample};
use crate::predict::{InterPredictor, Reference, Warped};

fn random_model(rng: &mut Rng, mv: Mv, block: Rect) -> AffineModel {
    let spread = [0, 1, 4, 16, 30, 4000][rng.usize(..6)];
    let mut point = |side: usize| {
        let range = spread * side as i32;
        (mv + Mv::new(rng.i32(-range..=range), rng.i32(-range..=range))).clipped()
    };
    AffineModel::new([mv, point(block.width), point(block.height)], rng.bool(), block.width, block.height)
}

fn predict(
    predictor: &mut InterPredictor,
    from: &[Warped],
    block: Rect,
    component: Component,
    prof: bool,
) -> Vec<Sample> {
    let Rect { width, height, .. } = block.scaled_down(component.subsampling());
    predicted(width, height, |dst| predictor.affine(from, block, component, prof, dst))
}

crate::test_each_simd!(simd_equals_scalar);
fn simd_equals_scalar(cpu: Cpu) {
    let rng = &mut Rng::with_seed(1);
    for bit_depth in [8, 10].repeat(12) {
        let [scalar, simd] = &mut [Cpu::Scalar, cpu].map(|cpu| InterPredictor::new(cpu, bit_depth));
        let picture = random_picture(rng, bit_depth);
        for size in sizes(8, 8, 64) {
            for (range, bounds) in [(40, PICTURE), (900, SUBPICTURE), (1 << 17, PICTURE)] {
                let (Case { block, mvs, .. }, reference) =
                    (Case::random(rng, size, range), &reference(&picture, bounds));
                let from = mvs.map(|mv| Warped { reference, model: random_model(rng, mv, block) });
                let from = &from[rng.usize(..2)..];
                for (component, prof) in [(Component::Y, false), (Component::Y, true), (Component::Cb, true)]
                {
                    let expected = predict(scalar, from, block, component, prof);
                    assert!(
                        predict(simd, from, block, component, prof) == expected,
                        "{block:?} {component:?} {prof}"
                    );
                }
            }
        }
    }
}

#[test]
fn sub_blocks_move_like_whole_blocks() {
    let (rng, predictor) = (&mut Rng::with_seed(2), &mut InterPredictor::new(Cpu::detect(), 10));
    let picture = random_picture(rng, 10);
    let reference = &reference(&picture, SUBPICTURE);
    for size in sizes(8, 8, 64).flat_map(|size| [size; 12]) {
        let Case { block, mvs, .. } = Case::random(rng, size, 300);
        let model = random_model(rng, mvs[0], block);
        for component in [Component::Y, Component::Cr] {
            let whole = predict(predictor, &[Warped { reference, model }], block, component, false);
            let shift = component.subsampling();
            let area = block.scaled_down(shift);
            for (column, row) in Rect::new(0, 0, area.width / 4, area.height / 4).points() {
                let luma = |i: u32| {
                    model.sub_block((column << shift) + i as usize, (row << shift) + i as usize, false)
                };
                let model = AffineModel::new([(luma(0) + luma(shift)).rounded_shift(1); 3], false, 8, 8);
                let place =
                    Rect::new(block.x + ((4 * column) << shift), block.y + ((4 * row) << shift), 8, 8);
                let moved = predict(predictor, &[Warped { reference, model }], place, component, true);
                for (x, y) in Rect::new(0, 0, 4, 4).points() {
                    assert_eq!(
                        whole[(4 * row + y) * area.width + 4 * column + x],
                        moved[y * (8 >> shift) + x]
                    );
                }
            }
        }
    }
}

#[test]
fn prof_follows_the_motion_within_sub_blocks() {
    let ramp = plane_of(40, 40, |x, y| (16 * x + 8 * y) as Sample);
    let reference =
        &Reference { planes: [ramp.region().into(); 3], bounds: Rect::new(0, 0, 40, 40), wraps: false };
    let model = AffineModel::new([Mv::ZERO, Mv::new(128, 0), Mv::new(0, -128)], true, 16, 16);
    let predictor = &mut InterPredictor::new(Cpu::detect(), 10);
    let [plain, refined] = [false, true].map(|prof| {
        let samples =
            predict(predictor, &[Warped { reference, model }], Rect::new(8, 8, 16, 16), Component::Y, prof);
        // Sample centres are half a sample further from the corner than their indices say.
        let ideal = |i: usize| (192 + 24 * (i % 16) + 4 * (i / 16) + 2) as Sample;
        samples.iter().enumerate().map(|(i, sample)| sample.abs_diff(ideal(i))).max()
    });
    assert!(plain >= Some(16) && refined <= Some(1), "{plain:?} {refined:?}");
}
