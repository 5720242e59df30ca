//! Scaling a region at each instruction set, and rendering a view.

use std::hint::black_box;

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use venc_encoder::{
    Component, Cpu, Frame, Ratio, Rect, Scaler, Surround, VideoFormat, ViewRenderer, Viewport,
};

const SIZE: [usize; 2] = [2560, 1280];

fn panorama() -> Frame {
    let mut frame = Frame::new(SIZE[0], SIZE[1]);
    for component in Component::ALL {
        frame
            .samples_mut(component)
            .iter_mut()
            .zip(0usize..)
            .for_each(|(sample, index)| *sample = (index * 37 % 1024) as u16);
    }
    frame
}

fn scale(criterion: &mut Criterion) {
    let (source, mut target) = (panorama(), Frame::new(1280, 1280));
    let (large, small) = (Rect::new(0, 0, 1280, 1280), Rect::new(0, 0, 640, 640));
    let mut group = criterion.benchmark_group("scale");
    group.throughput(Throughput::Elements(large.area() as u64));
    for cpu in Cpu::available() {
        let mut scaler = Scaler::new(cpu, 10);
        for (name, from, to) in [("halve", large, small), ("double", small, large)] {
            group.bench_function(format!("{name}/{cpu}"), |bencher| {
                bencher.iter(|| scaler.scale(black_box(&source), from, Surround::Panorama, &mut target, to));
            });
        }
    }
}

fn render(criterion: &mut Criterion) {
    let (source, viewport) = (panorama(), Viewport::new(150.0, 30.0).unwrap());
    let format = VideoFormat::new(SIZE[0], SIZE[1], 10, Ratio::new(30, 1));
    let renderer = ViewRenderer::new(viewport, &format, viewport.natural_size(SIZE));
    criterion.bench_function("render", |bencher| bencher.iter(|| renderer.render(black_box(&source))));
}

criterion_group!(benches, scale, render);
criterion_main!(benches);
