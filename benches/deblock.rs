//! The deblocking filters, over the edges of a plane of 16x16 blocks.

use criterion::{BatchSize, Criterion, Throughput, criterion_group, criterion_main};
use venc_common::cpu::Cpu;
use venc_common::filter::{DeblockKernels, Direction, Edge, Thresholds};
use venc_common::picture::{RegionMut, Sample};

const SIZE: usize = 80;
const BLOCK: usize = 16;

fn deblock(criterion: &mut Criterion) {
    let plane: Vec<_> =
        (0..SIZE * SIZE).map(|i| (500 + (i % SIZE / BLOCK + i / SIZE / BLOCK) % 2 * 12) as Sample).collect();
    let corners: Vec<_> = (1..SIZE / BLOCK).flat_map(|y| (1..SIZE / BLOCK).map(move |x| (x, y))).collect();
    let thresholds = Thresholds::new(37, 2, 0, 0, 10);
    let mut group = criterion.benchmark_group("deblock");
    group.throughput(Throughput::Elements((corners.len() * BLOCK) as u64));
    for (luma, max) in [(true, 1), (true, 3), (true, 7), (false, 1), (false, 3)] {
        let filter = if luma { DeblockKernels::luma } else { DeblockKernels::chroma };
        for direction in [Direction::Vertical, Direction::Horizontal] {
            let edge = Edge { x: 0, y: 0, length: BLOCK, direction, thresholds, max_p: max, max_q: max };
            for cpu in Cpu::available() {
                let kernels = DeblockKernels::new(cpu);
                let run = |samples: &mut Vec<Sample>| {
                    let mut plane = RegionMut::packed(samples, SIZE, SIZE);
                    for (x, y) in &corners {
                        filter(&kernels, &mut plane, Edge { x: x * BLOCK, y: y * BLOCK, ..edge }, 10);
                    }
                };
                let id = format!("{}{max}/{direction:?}/{cpu}", if luma { "luma" } else { "chroma" });
                group.bench_function(id.to_lowercase(), |bencher| {
                    bencher.iter_batched_ref(|| plane.clone(), run, BatchSize::NumIterations(2))
                });
            }
        }
    }
    group.finish();
}

criterion_group!(benches, deblock);
criterion_main!(benches);
