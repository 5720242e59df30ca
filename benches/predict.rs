//! Intra, CCLM and inter prediction and LFNST, for each instruction set and the common block sizes.

use std::hint::black_box;

use criterion::{BenchmarkId, Criterion, criterion_group, criterion_main};
use venc_common::cpu::Cpu;
use venc_common::geometry::Rect;
use venc_common::motion::{AffineModel, Mv};
use venc_common::picture::{Component, Frame, Plane, RegionMut};
use venc_common::predict::{
    CclmMode, CclmPredictor, Displaced, InterPredictor, IntraMode, IntraPredictor, Neighbours, Reference,
    Refinement, Warped,
};
use venc_common::transform::{Lfnst, TransformKernels};

const PICTURE: Rect = Rect::new(0, 0, 208, 176);
const ALL: Neighbours = Neighbours { above: 128, left: 128 };

/// Noise, on which DMVR never stops early.
fn noise() -> Frame {
    let mut frame = Frame::new(PICTURE.width, PICTURE.height);
    let mut rng = fastrand::Rng::with_seed(1);
    for component in Component::ALL {
        frame.samples_mut(component).fill_with(|| rng.u16(..1024));
    }
    frame
}

/// Times what `prepare` returns, on square blocks of these sides.
fn time<F: FnMut(RegionMut)>(
    criterion: &mut Criterion,
    name: &str,
    sides: &[usize],
    prepare: impl Fn(Cpu, Rect) -> F,
) {
    let mut group = criterion.benchmark_group(name);
    for cpu in Cpu::available() {
        for &side in sides {
            let (mut run, mut dst) = (prepare(cpu, Rect::new(32, 32, side, side)), Plane::new(side, side));
            group.bench_function(BenchmarkId::new(cpu.to_string(), side), |bencher| {
                bencher.iter(|| run(black_box(dst.region_mut())));
            });
        }
    }
}

fn intra(criterion: &mut Criterion) {
    let frame = noise();
    let luma = frame.plane(Component::Y);
    time(criterion, "intra/load", &[8, 32], |cpu, block| {
        let mut predictor = IntraPredictor::new(cpu, 10);
        move |_| black_box(&mut predictor).load(luma, block, ALL, true, 0)
    });
    let modes = [
        ("planar", 0),
        ("dc", 1),
        ("horizontal", 18),
        ("below_left", 7),
        ("above_left", 40),
        ("above_right", 61),
    ];
    for (name, mode) in modes {
        time(criterion, &format!("intra/{name}"), &[4, 8, 16, 32], |cpu, block| {
            let mut predictor = IntraPredictor::new(cpu, 10);
            predictor.load(luma, block, ALL, true, 0);
            move |dst| predictor.predict(black_box(IntraMode(mode)), dst)
        });
    }
    time(criterion, "intra/matrix", &[4, 8, 16, 32], |cpu, block| {
        let mut predictor = IntraPredictor::new(cpu, 10);
        predictor.load(luma, block, ALL, true, 0);
        move |dst| predictor.predict_matrix(black_box(3), true, dst)
    });
    time(criterion, "intra/cclm", &[4, 16], |cpu, block| {
        let (mut predictor, chroma) = (CclmPredictor::new(cpu, 10), frame.plane(Component::Cb));
        move |dst| {
            predictor.load(luma, (2 * block.x, 2 * block.y), block.width, block.height, ALL, false);
            predictor.predict(CclmMode::Both, chroma, block, dst);
        }
    });
}

fn inter(criterion: &mut Criterion) {
    let frame = noise();
    let reference = &Reference {
        planes: Component::ALL.map(|component| frame.plane(component).into()),
        bounds: PICTURE,
        wraps: false,
    };
    let by = |x, y| Displaced { reference, mv: Mv::new(x, y), alt_half: false };
    let vectors = [
        ("whole", by(16, 16)),
        ("across", by(4, 0)),
        ("down", by(0, 4)),
        ("both", by(4, 12)),
        ("outside", by(-580, 12)),
    ];
    for (name, from) in vectors {
        time(criterion, &format!("inter/uni_{name}"), &[8, 16, 64], |cpu, block| {
            let mut predictor = InterPredictor::new(cpu, 10);
            move |dst| predictor.uni(black_box(from), block, Component::Y, dst)
        });
    }
    let from = [by(52, 12), by(-100, -44)];
    for (name, component, sides) in
        [("luma", Component::Y, [8, 16, 64]), ("chroma", Component::Cb, [4, 8, 32])]
    {
        time(criterion, &format!("inter/bi_{name}"), &sides, |cpu, block| {
            let mut predictor = InterPredictor::new(cpu, 10);
            move |dst| predictor.bi(black_box(from), block.scaled_up(component.subsampling()), component, dst)
        });
    }
    time(criterion, "inter/geometric", &[8, 16, 64], |cpu, block| {
        let mut predictor = InterPredictor::new(cpu, 10);
        move |dst| predictor.geometric(black_box(from), 11, block, Component::Y, dst)
    });
    for (name, component, prof) in
        [("luma", Component::Y, false), ("prof", Component::Y, true), ("chroma", Component::Cb, false)]
    {
        time(criterion, &format!("inter/affine_{name}"), &[16, 32], |cpu, block| {
            let (mut predictor, block) =
                (InterPredictor::new(cpu, 10), block.scaled_up(component.subsampling()));
            let points = [Mv::new(52, 12), Mv::new(61, 5), Mv::ZERO];
            let from =
                [Warped { reference, model: AffineModel::new(points, false, block.width, block.height) }];
            move |dst| predictor.affine(black_box(&from), block, component, prof, dst)
        });
    }
    for (name, dmvr, bdof) in [("dmvr", true, false), ("bdof", false, true), ("dmvr_bdof", true, true)] {
        time(criterion, &format!("inter/{name}"), &[16, 64], |cpu, block| {
            let (mut predictor, mut refined) = (InterPredictor::new(cpu, 10), [[Mv::ZERO; 2]; 64]);
            move |dst| {
                predictor.bi_refined_luma(
                    black_box(from),
                    block,
                    Refinement { dmvr, bdof },
                    &mut refined,
                    dst,
                )
            }
        });
    }
}

fn lfnst(criterion: &mut Criterion) {
    time(criterion, "lfnst/forward_and_inverse", &[4, 8, 16], |cpu, block| {
        let (kernels, log2) = (TransformKernels::new(cpu), block.width.ilog2());
        let (lfnst, primary, mut secondary) = (Lfnst::new(1, IntraMode(40), log2, log2), [77; 256], [0; 256]);
        move |_| {
            lfnst.forward(&kernels, black_box(&primary), &mut secondary);
            lfnst.inverse(&kernels, black_box(&mut secondary));
        }
    });
}

criterion_group!(benches, intra, inter, lfnst);
criterion_main!(benches);
