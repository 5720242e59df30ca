//! Each step from samples to levels and back, by block size and instruction set.

use std::hint::black_box;

use criterion::{Criterion, criterion_group, criterion_main};
use venc_common::cpu::Cpu;
use venc_common::picture::{Region, RegionMut};
use venc_common::transform::{Basis, Shape, Step, TransformKernels};
use venc_encoder::kernels::{QuantKernels, Rounding};

const BIT_DEPTH: u32 = 10;

fn block(criterion: &mut Criterion, cpu: Cpu, shape: Shape) {
    let (transform, quant) = black_box((TransformKernels::new(cpu), QuantKernels::new(cpu)));
    let ((width, height), (columns, rows)) = (shape.size(), shape.coded_size());
    let mut time = |name: &str, kernel: &mut dyn FnMut()| {
        let id = format!("{name}/{width}x{height}-{:?}/{cpu}", shape.horizontal).to_lowercase();
        criterion.bench_function(&id, |bencher| bencher.iter(&mut *kernel));
    };

    let mut rng = fastrand::Rng::with_seed(1);
    let mut samples: Vec<_> = (0..2 * width * height).map(|_| rng.u16(..1 << BIT_DEPTH)).collect();
    let noise: Vec<_> = (0..width * height).map(|_| rng.i16(-500..500)).collect();
    let coefficients = &noise[..columns * rows];
    let mut out = vec![0; width * height];
    let (first, second) = samples.split_at_mut(width * height);
    let (source, prediction) = (Region::packed(first, width, height), Region::packed(second, width, height));

    time("subtract", &mut || transform.subtract(source, prediction, &mut out));
    time("forward", &mut || transform.forward(&noise, shape, BIT_DEPTH, &mut out));
    for (name, shift) in [("quantise", 20), ("quantise_to_zero", 26)] {
        let rounding = Rounding { scale: 20560, offset: 1 << (shift - 2), shift };
        time(name, &mut || _ = black_box(quant.quantise(coefficients, columns, rounding, &mut out)));
    }
    let step = Step::new(40, shape.log2_width, shape.log2_height, BIT_DEPTH);
    time("dequantise", &mut || transform.dequantise(coefficients, step, &mut out));
    time("squared_error", &mut || _ = black_box(quant.squared_error(coefficients, &noise)));
    time("energy", &mut || _ = black_box(quant.energy(coefficients)));
    for (name, extent) in [("inverse", (columns, rows)), ("inverse_low", (4, 4)), ("inverse_dc", (1, 1))] {
        let kept = |(i, &value)| if i % columns < extent.0 && i / columns < extent.1 { value } else { 0 };
        let sparse: Vec<_> = coefficients.iter().enumerate().map(kept).collect();
        time(name, &mut || transform.inverse(&sparse, shape, extent, BIT_DEPTH, &mut out));
    }
    time("add", &mut || transform.add(source, &noise, BIT_DEPTH, RegionMut::packed(second, width, height)));
}

fn transform(criterion: &mut Criterion) {
    for (log2, basis) in (2..=6).map(|log2| (log2, Basis::Dct2)).chain([(4, Basis::Dst7)]) {
        let shape = Shape { log2_width: log2, log2_height: log2, horizontal: basis, vertical: basis };
        Cpu::available().for_each(|cpu| block(criterion, cpu, shape));
    }
}

criterion_group!(benches, transform);
criterion_main!(benches);
