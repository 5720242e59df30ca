//! The distortion kernels, by block size and instruction set.

use std::hint::black_box;

use criterion::{Criterion, criterion_group, criterion_main};
use venc_common::cpu::Cpu;
use venc_common::picture::Region;
use venc_encoder::kernels::{DistortionKernels, EstimateKernels, Scale, gradients};

const STRIDE: usize = 80;

fn time<T>(criterion: &mut Criterion, name: &str, kernel: impl Fn(&DistortionKernels, Region, Region) -> T) {
    let mut rng = fastrand::Rng::with_seed(1);
    let planes = [(); 2].map(|()| (0..STRIDE * 64).map(|_| rng.u16(..1024)).collect::<Vec<_>>());
    for (width, height) in [(4, 4), (8, 8), (16, 4), (16, 16), (32, 32), (64, 64)] {
        let [a, b] = planes.each_ref().map(|plane| Region::new(plane, STRIDE, width, height));
        for cpu in Cpu::available() {
            let kernels = DistortionKernels::new(cpu);
            criterion.bench_function(&format!("{name}/{width}x{height}/{cpu}"), |bencher| {
                bencher.iter(|| kernel(black_box(&kernels), a, b))
            });
        }
    }
}

fn distortion(criterion: &mut Criterion) {
    time(criterion, "sad", DistortionKernels::sad);
    time(criterion, "sad_even_rows", DistortionKernels::sad_even_rows);
    time(criterion, "satd", DistortionKernels::satd);
    time(criterion, "satd_by_cell", |kernels, a, b| {
        (a.height() >= 8).then(|| kernels.satd_by_cell(a, b, &mut Default::default(), (0, 0)))
    });
    time(criterion, "sse", DistortionKernels::sse);
}

fn gradients_of_a_ctu_row(criterion: &mut Criterion) {
    let mut rng = fastrand::Rng::with_seed(1);
    let samples: Vec<_> = (0..STRIDE * 10).map(|_| rng.u16(..1024)).collect();
    for cpu in Cpu::available() {
        let (kernel, mut pairs) = (gradients::kernel(cpu), [gradients::Pair::default(); 4]);
        criterion.bench_function(&format!("gradients/64x8/{cpu}"), |bencher| {
            bencher.iter(|| kernel(Region::packed(&samples, STRIDE, 10), black_box(&mut pairs)))
        });
    }
}

fn estimates(criterion: &mut Criterion) {
    let mut rng = fastrand::Rng::with_seed(1);
    let samples: Vec<_> = (0..STRIDE * 67).map(|_| rng.u16(..1024)).collect();
    let coefficients: Vec<_> = (0..32 * 32).map(|_| rng.i16(-300..300)).collect();
    for (side, cpu) in [8, 16, 32].into_iter().flat_map(|side| Cpu::available().map(move |cpu| (side, cpu))) {
        let (kernels, scale, mut cells) = (EstimateKernels::new(cpu), Scale::new(0.02), Default::default());
        let [a, b, ringed] = [(0, 0), (3, 0), (STRIDE, 2)]
            .map(|(start, ring)| Region::new(&samples[start..], STRIDE, side + ring, side + ring));
        criterion.bench_function(&format!("sse_by_cell/{side}x{side}/{cpu}"), |bencher| {
            bencher.iter(|| black_box(&kernels).sse_by_cell(a, b, &mut cells, (0, 0)))
        });
        criterion.bench_function(&format!("residual_estimate/{side}x{side}/{cpu}"), |bencher| {
            bencher.iter(|| black_box(&kernels).residual(&coefficients, side, scale))
        });
        criterion.bench_function(&format!("gradient_sums/{side}x{side}/{cpu}"), |bencher| {
            bencher.iter(|| black_box(&kernels).gradients(ringed, a))
        });
    }
}

criterion_group!(benches, distortion, gradients_of_a_ctu_row, estimates);
criterion_main!(benches);
