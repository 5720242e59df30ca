//! The trellis of dependent quantisation on one 4x4 coefficient group, by instruction set.

use std::array::from_fn;
use std::hint::black_box;

use criterion::{Criterion, criterion_group, criterion_main};
use venc_common::cpu::Cpu;
use venc_encoder::kernels::trellis::{FRACTION_BITS, FlagRates, Group, NEVER, kernel};

fn trellis(criterion: &mut Criterion) {
    let mut rng = fastrand::Rng::with_seed(1);
    let group = Group {
        magnitudes: from_fn(|_| rng.u16(..4 << FRACTION_BITS)),
        count: 16,
        scale: 225.0,
        outside: [0; 16],
        last_costs: [[128; 4]; 2],
        diagonal: 0,
        rates: &from_fn(|_| FlagRates { significance: [[12; 16], [20; 16]], magnitudes: [[24; 8]; 8] }),
    };
    for cpu in Cpu::available() {
        let (kernel, mut ways) = (kernel(cpu), Default::default());
        criterion.bench_function(&format!("trellis/{cpu}"), |bencher| {
            bencher.iter(|| kernel(black_box(&group), &mut [NEVER; 4], &mut ways))
        });
    }
}

criterion_group!(benches, trellis);
criterion_main!(benches);
