use fastrand::Rng;

use super::{checksum, plane_of, predicted, random_plane, sizes, texture};
use crate::coding::Mv;
use crate::cpu::Cpu;
use crate::geometry::Rect;
use crate::picture::{Component, Plane, Sample};
use crate::predict::{Displaced, InterPredictor, Reference, Refinement};

pub const PICTURE: Rect = Rect::new(0, 0, 112, 96);
pub const SUBPICTURE: Rect = Rect::new(16, 8, 80, 72);

pub type Picture = [Plane; 3];

pub fn random_picture(rng: &mut Rng, bit_depth: u32) -> Picture {
    [0, 1, 1].map(|shift| random_plane(rng, PICTURE.width >> shift, PICTURE.height >> shift, bit_depth))
}

pub fn reference(picture: &Picture, bounds: Rect) -> Reference<'_> {
    Reference { planes: picture.each_ref().map(|plane| plane.region().into()), bounds, wraps: false }
}

#[derive(Clone, Copy, Debug)]
pub struct Case {
    pub block: Rect,
    pub mvs: [Mv; 2],
    alt_half: bool,
}

impl Case {
    pub fn random(rng: &mut Rng, (width, height): (usize, usize), range: i32) -> Self {
        let block = Rect::new(
            16 + 8 * rng.usize(..=(80 - width) / 8),
            8 + 8 * rng.usize(..=(72 - height) / 8),
            width,
            height,
        );
        let mut part = || rng.i32(-range..range) & [!0, !0, !7, !31][rng.usize(..4)];
        Self { block, mvs: [Mv::new(part(), part()), Mv::new(part(), part())], alt_half: rng.bool() }
    }

    pub fn displaced<'a>(self, references: &'a [Reference; 2]) -> [Displaced<'a>; 2] {
        [0, 1].map(|i| Displaced { reference: &references[i], mv: self.mvs[i], alt_half: self.alt_half })
    }

    /// Every kind of prediction of every component, and the refined vectors.
    fn predict_all(
        self,
        predictor: &mut InterPredictor,
        references: [Reference; 2],
    ) -> (Vec<Vec<Sample>>, Vec<[[Mv; 2]; 64]>) {
        let (from, block) = (self.displaced(&references), self.block);
        let (mut blocks, mut vectors) = (Vec::new(), Vec::new());
        for component in Component::ALL {
            let Rect { width, height, .. } = block.scaled_down(component.subsampling());
            blocks.push(predicted(width, height, |dst| predictor.uni(from[0], block, component, dst)));
            blocks.push(predicted(width, height, |dst| predictor.bi(from, block, component, dst)));
        }
        for (dmvr, bdof) in [(true, false), (false, true), (true, true)] {
            let (tools, mut refined) = (Refinement { dmvr, bdof }, [[Mv::ZERO; 2]; 64]);
            blocks.push(predicted(block.width, block.height, |dst| {
                predictor.bi_refined_luma(from, block, tools, &mut refined, dst)
            }));
            blocks.push(predicted(block.width / 2, block.height / 2, |dst| {
                predictor.bi_refined_chroma(from, block, &refined, Component::Cr, dst)
            }));
            vectors.push(refined);
        }
        (blocks, vectors)
    }
}

crate::test_each_simd!(simd_equals_scalar);
fn simd_equals_scalar(cpu: Cpu) {
    let rng = &mut Rng::with_seed(1);
    for bit_depth in [8, 10].repeat(8) {
        let [scalar, simd] = &mut [Cpu::Scalar, cpu].map(|cpu| InterPredictor::new(cpu, bit_depth));
        let pictures = [random_picture(rng, bit_depth), random_picture(rng, bit_depth)];
        for size in sizes(8, 8, 64) {
            for (range, bounds) in [(40, PICTURE), (40, SUBPICTURE), (900, PICTURE), (1 << 17, SUBPICTURE)] {
                let case = Case::random(rng, size, range);
                let references = pictures.each_ref().map(|picture| reference(picture, bounds));
                assert!(
                    case.predict_all(simd, references) == case.predict_all(scalar, references),
                    "{case:?}"
                );
            }
        }
    }
}

#[test]
fn bounds_act_as_repeated_edges() {
    const MARGIN: usize = 32;
    let rng = &mut Rng::with_seed(2);
    let predictor = &mut InterPredictor::new(Cpu::detect(), 10);
    let picture = random_picture(rng, 10);
    let whole = Rect::new(0, 0, PICTURE.width + 2 * MARGIN, PICTURE.height + 2 * MARGIN);
    let extended = Component::ALL.map(|component| {
        let shift = component.subsampling();
        let (bounds, plane) = (SUBPICTURE.scaled_down(shift), picture[component.index()].region());
        let clamp =
            |at: usize, start: usize, end: usize| at.saturating_sub(MARGIN >> shift).clamp(start, end - 1);
        plane_of(whole.width >> shift, whole.height >> shift, |x, y| {
            plane.at(clamp(x, bounds.x, bounds.right()), clamp(y, bounds.y, bounds.bottom()))
        })
    });
    for size in sizes(8, 8, 64).flat_map(|size| [size; 20]) {
        let case = Case::random(rng, size, 24 * 16);
        let moved =
            Case { block: Rect { x: case.block.x + MARGIN, y: case.block.y + MARGIN, ..case.block }, ..case };
        let expected = moved.predict_all(predictor, [reference(&extended, whole); 2]);
        assert!(case.predict_all(predictor, [reference(&picture, SUBPICTURE); 2]) == expected, "{case:?}");

        let (dx, dy) = (case.mvs[0].x >> 4, case.mvs[0].y >> 4);
        let corner =
            (moved.block.x.wrapping_add_signed(dx as isize), moved.block.y.wrapping_add_signed(dy as isize));
        let expected = extended[0].region().sub(Rect::new(corner.0, corner.1, size.0, size.1));
        let displaced = predictor.displaced_luma(&reference(&picture, SUBPICTURE), case.block, dx, dy);
        assert!(displaced.rows().eq(expected.rows()), "{case:?}");
    }
}

crate::test_each_cpu!(rows_below_the_taps_are_not_needed);
fn rows_below_the_taps_are_not_needed(cpu: Cpu) {
    let rng = &mut Rng::with_seed(3);
    let picture = random_picture(rng, 10);
    let block = Rect::new(0, 16, 16, 16);
    let finished = |rows: usize| Reference {
        wraps: false,
        planes: [0, 1, 2]
            .map(|i| picture[i].region().sub(Rect::new(0, 0, picture[i].width(), rows >> i.min(1))).into()),
        bounds: PICTURE,
    };
    let predictor = &mut InterPredictor::new(cpu, 10);
    let case = Case { block, mvs: [Mv::new(-21, 15), Mv::new(16, 0)], alt_half: false };
    let expected = case.predict_all(predictor, [finished(PICTURE.height); 2]);
    assert!(case.predict_all(predictor, [finished(block.bottom() + 4); 2]) == expected);

    let from = Displaced { reference: &finished(block.bottom()), mv: Mv::new(-32, 0), alt_half: false };
    let samples = predicted(16, 16, |dst| predictor.uni(from, block, Component::Y, dst));
    assert_eq!(samples[15 * 16 + 2..], picture[0].region().row(31)[..14]);
}

crate::test_each_cpu!(the_greatest_overshoot_does_not_wrap);
fn the_greatest_overshoot_does_not_wrap(cpu: Cpu) {
    // Bright wherever the product of the half-sample filter's taps is positive.
    let positive = |i: usize| [false, true, false, true, true, false, true, false][(i + 3) % 8];
    let peak = plane_of(32, 32, |x, y| if positive(x) == positive(y) { 1023 } else { 0 });
    let (peak, black) = ([(); 3].map(|()| peak.clone()), [(); 3].map(|()| Plane::new(32, 32)));
    let references = [&peak, &black].map(|picture| reference(picture, Rect::new(0, 0, 32, 32)));
    let case = Case { block: Rect::new(8, 8, 16, 16), mvs: [Mv::new(8, 8); 2], alt_half: false };
    let mut predictor = InterPredictor::new(cpu, 10);
    assert_eq!(
        predicted(16, 16, |dst| predictor.bi(case.displaced(&references), case.block, Component::Y, dst))[0],
        1023
    );
}

#[test]
fn refinement_finds_a_mirrored_shift() {
    let rng = &mut Rng::with_seed(4);
    let picture = [0, 1, 1]
        .map(|shift| plane_of(PICTURE.width >> shift, PICTURE.height >> shift, |_, _| rng.u16(..1024)));
    let references = [reference(&picture, PICTURE); 2];
    let case =
        Case { block: Rect::new(32, 32, 32, 16), mvs: [Mv::new(32, -16), Mv::new(-32, 16)], alt_half: false };
    let (tools, mut refined) = (Refinement { dmvr: true, bdof: true }, [[Mv::new(1, 1); 2]; 64]);
    let mut predictor = InterPredictor::new(Cpu::detect(), 10);
    let samples = predicted(32, 16, |dst| {
        predictor.bi_refined_luma(case.displaced(&references), case.block, tools, &mut refined, dst)
    });
    assert_eq!(refined[..2], [[Mv::ZERO; 2]; 2]);
    assert!(samples.chunks(32).eq(picture[0].region().sub(case.block).rows()));
}

#[test]
fn predictions_keep_their_known_values() {
    let mut sum = 0;
    for bit_depth in [8, 10] {
        let predictor = &mut InterPredictor::new(Cpu::detect(), bit_depth);
        let pictures =
            [0, 1].map(|shift| [0; 3].map(|_| texture(PICTURE.width, PICTURE.height, bit_depth, shift)));
        let references = pictures.each_ref().map(|picture| reference(picture, PICTURE));
        for ((width, height), i) in sizes(8, 8, 64).flat_map(|size| [size; 4]).zip(0..) {
            let mvs = [Mv::new(i - 20, 3 * i % 32), Mv::new(5 * i % 64 - 48, -i / 2)];
            let case = Case { block: Rect::new(16, 16, width, height), mvs, alt_half: i >= 32 };
            sum = checksum(sum, &case.predict_all(predictor, references).0.concat());
        }
    }
    assert_eq!(sum, 0x14fd_3841_d52b_6c1b);
}
