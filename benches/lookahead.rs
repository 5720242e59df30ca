//! The kernels of the lookahead and MCTF, by instruction set.

use std::array::from_fn;
use std::hint::black_box;

use criterion::{Criterion, criterion_group, criterion_main};
use venc_common::cpu::Cpu;
use venc_encoder::kernels::lookahead::{Blend, Block, LookaheadKernels, Strip};

const KNEES: [f32; 2] = [2e4, 4e4];

fn time<T>(criterion: &mut Criterion, name: &str, mut kernel: impl FnMut(&LookaheadKernels) -> T) {
    for cpu in Cpu::available() {
        let kernels = LookaheadKernels::new(cpu);
        criterion
            .bench_function(&format!("{name}/{cpu}"), |bencher| bencher.iter(|| kernel(black_box(&kernels))));
    }
}

fn lookahead(criterion: &mut Criterion) {
    let mut rng = fastrand::Rng::with_seed(1);
    let [a, b]: [Block; 2] = from_fn(|_| from_fn(|_| from_fn(|_| rng.u16(400..600))));
    let [mut own, other]: [Strip; 2] = [a, b].map(|block| from_fn(|y| block[y]));
    let scalar = LookaheadKernels::new(Cpu::Scalar);
    let (gradients, spectrum, mut blend) =
        ((scalar.gradients)(&a), (scalar.spectrum)(&other, &own), Blend::NEW);
    time(criterion, "gradients", |kernels| (kernels.gradients)(&a));
    time(criterion, "mismatch", |kernels| (kernels.mismatch)(&a, &b, &gradients));
    time(criterion, "spectrum", |kernels| (kernels.spectrum)(&other, &own));
    time(criterion, "survivors", |kernels| (kernels.survivors)(&spectrum, &spectrum, KNEES));
    time(criterion, "blend", |kernels| (kernels.blend)(&mut blend, &spectrum, KNEES));
    time(criterion, "apply", |kernels| (kernels.apply)(&blend, &mut own, 1023));
}

criterion_group!(benches, lookahead);
criterion_main!(benches);
