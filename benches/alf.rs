//! The adaptive loop filter and its statistics on one 64x64 CTU, for each instruction set.

use std::hint::black_box;

use criterion::{BenchmarkId, Criterion, criterion_group, criterion_main};
use venc_common::cpu::Cpu;
use venc_common::filter::alf::{AlfKernels, Classes, LumaTable, Piece, Window, fixed_set};
use venc_common::geometry::Rect;
use venc_common::picture::{Component, Plane};
use venc_encoder::kernels::alf::{Batch, MAX_BATCHES, Products, Slot, StatisticsKernels, Strip};

const CTU: Rect = Rect::new(0, 0, 64, 64);

fn noise(component: Component) -> Window {
    let (mut plane, mut rng) = (Plane::new(CTU.width, CTU.height), fastrand::Rng::with_seed(1));
    plane.data_mut().fill_with(|| rng.u16(..1024));
    let mut window = Window::default();
    window.load(plane.region().into(), &Piece { rect: CTU, readable: CTU, line_boundary: 60 }, component);
    window
}

fn alf(criterion: &mut Criterion) {
    let (luma, chroma) = (noise(Component::Y), noise(Component::Cb));
    let mut group = criterion.benchmark_group("alf");
    // ALF has no AVX-512 kernels.
    for cpu in Cpu::available().filter(|cpu| !cpu.uses_avx512()) {
        let mut time = |name: &str, run: &mut dyn FnMut()| {
            group.bench_function(BenchmarkId::new(name, cpu), |bencher| bencher.iter(&mut *run));
        };
        let (kernels, table) = (AlfKernels::new(cpu), LumaTable::new(&fixed_set(0)));
        let (mut classes, mut large, mut small) =
            (Classes::default(), Plane::new(64, 64), Plane::new(32, 32));
        time("classify", &mut || (kernels.classify)(&luma, black_box(&mut classes), 10));
        time("luma", &mut || (kernels.luma)(black_box(&mut large.region_mut()), &luma, &classes, &table, 10));
        time("chroma", &mut || (kernels.chroma)(black_box(&mut small.region_mut()), &chroma, &[3; 6], 10));
        time("cross", &mut || (kernels.cross)(black_box(&mut small.region_mut()), &luma, &[2; 7], 10));

        let (kernels, strip) = (StatisticsKernels::new(cpu), Strip { x: 16, y: 8, source: &luma });
        let slots = [0, 1, 2, 3].map(|block| Slot { batch: block, transposition: block });
        let (mut terms, mut products) = ([Batch::default(); 4], Products::default());
        time("luma_terms", &mut || (kernels.luma)(&luma, &strip, &slots, black_box(&mut terms)));
        time("chroma_terms", &mut || (kernels.chroma)(&chroma, &luma, &strip, black_box(&mut terms)));
        let batches = [terms[0]; MAX_BATCHES];
        time("products", &mut || (kernels.products)(&batches, black_box(&mut products)));
    }
}

criterion_group!(benches, alf);
criterion_main!(benches);
