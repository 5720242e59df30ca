use std::f64::consts::PI;

use fastrand::Rng;

use super::*;

fn shapes() -> Vec<Shape> {
    let lines = || (2..=6).map(|log2| (log2, Basis::Dct2)).chain((2..=4).map(|log2| (log2, Basis::Dst7)));
    let with_width = |(log2_width, horizontal)| {
        lines().map(move |(log2_height, vertical)| Shape { log2_width, log2_height, horizontal, vertical })
    };
    lines().flat_map(with_width).collect()
}

/// Noise up to `peak`, at its two extremes, or flat at one of them, by turns.
fn values(rng: &mut Rng, round: usize, count: usize, peak: i16) -> Vec<i16> {
    let least = if peak == i16::MAX { i16::MIN } else { -peak };
    let mut draw = || match round % 4 {
        0 => rng.i16(least..=peak),
        1 => [least, peak][rng.usize(..2)],
        2 => least,
        _ => peak,
    };
    (0..count).map(|_| draw()).collect()
}

/// The orthonormal basis that the integer one approximates.
fn ideal(basis: Basis, size: usize, frequency: usize, position: usize) -> f64 {
    let (n, k, x) = (size as f64, frequency as f64, position as f64);
    match basis {
        Basis::Dct2 if frequency == 0 => n.recip().sqrt(),
        Basis::Dct2 => (2.0 / n).sqrt() * (PI * k * (x + 0.5) / n).cos(),
        Basis::Dst7 => {
            2.0 / (2.0 * n + 1.0).sqrt() * (PI * (2.0 * k + 1.0) * (x + 1.0) / (2.0 * n + 1.0)).sin()
        }
    }
}

crate::test_each_cpu!(a_basis_function_becomes_one_coefficient_and_comes_back);
fn a_basis_function_becomes_one_coefficient_and_comes_back(cpu: Cpu) {
    let mut rng = Rng::with_seed(1);
    for (shape, bit_depth) in shapes().into_iter().flat_map(|shape| [(shape, 8), (shape, 10)]) {
        let ((width, height), (columns, rows)) = (shape.size(), shape.coded_size());
        let (u, v) = (rng.usize(..columns), rng.usize(..rows));
        let gain = f64::from(1 << (15 - bit_depth)) / ((width * height) as f64).sqrt();
        let wave =
            |i| ideal(shape.horizontal, width, u, i % width) * ideal(shape.vertical, height, v, i / width);
        let residual: Vec<_> =
            (0..width * height).map(|i| (15000.0 / gain * wave(i)).round() as i16).collect();
        let kernels = TransformKernels::new(cpu);
        let (mut coefficients, mut back) = (vec![0; columns * rows], vec![0; width * height]);
        kernels.forward(&residual, shape, bit_depth, &mut coefficients);
        for (i, coefficient) in coefficients.iter_mut().enumerate() {
            let expected = if i == v * columns + u { 15000 } else { 0 };
            assert!((*coefficient - expected).abs() < 300, "{shape:?} at {i}: {coefficient}");
            *coefficient = expected;
        }
        kernels.inverse(&coefficients, shape, (u + 1, v + 1), bit_depth, &mut back);
        let close = |(a, b): (&i16, &i16)| (a - b).abs() < 1 << (bit_depth - 5);
        assert!(back.iter().zip(&residual).all(close), "{shape:?}");
    }
}

crate::test_each_simd!(forward_transforms_agree);
fn forward_transforms_agree(cpu: Cpu) {
    let mut rng = Rng::with_seed(2);
    for (shape, round) in shapes().into_iter().flat_map(|shape| (0..12).map(move |round| (shape, round))) {
        let (bit_depth, peak) = [(8, 255), (10, 1023), (10, i16::MAX)][round / 4];
        let ((width, height), (columns, rows)) = (shape.size(), shape.coded_size());
        let residual = values(&mut rng, round, width * height, peak);
        let run = |kernels: TransformKernels| {
            let mut coefficients = vec![77; columns * rows + 16];
            kernels.forward(&residual, shape, bit_depth, &mut coefficients);
            coefficients
        };
        assert!(run(TransformKernels::new(cpu)) == run(scalar::KERNELS), "{shape:?}, round {round}");
    }
}

crate::test_each_cpu!(inverse_transforms_agree_whatever_the_extent);
fn inverse_transforms_agree_whatever_the_extent(cpu: Cpu) {
    let mut rng = Rng::with_seed(3);
    for (shape, round) in shapes().into_iter().flat_map(|shape| (0..24).map(move |round| (shape, round))) {
        let ((width, height), (columns, rows)) = (shape.size(), shape.coded_size());
        let extent = [(1, 1), (columns, rows), (rng.usize(1..=columns), rng.usize(1..=rows))][round % 3];
        let bit_depth = 8 + 2 * rng.u32(..2);
        let mut coefficients = values(&mut rng, round, columns * rows, [900, i16::MAX][round / 12]);
        for (i, coefficient) in coefficients.iter_mut().enumerate() {
            *coefficient *= i16::from(i % columns < extent.0 && i / columns < extent.1);
        }
        let run = |kernels: TransformKernels, extent| {
            let mut residual = vec![77; width * height + 16];
            kernels.inverse(&coefficients, shape, extent, bit_depth, &mut residual);
            residual
        };
        let expected = run(scalar::KERNELS, (columns, rows));
        assert!(run(TransformKernels::new(cpu), extent) == expected, "{shape:?}, {extent:?}");
    }
}

crate::test_each_cpu!(residuals_are_subtracted_and_added_with_clipping);
fn residuals_are_subtracted_and_added_with_clipping(cpu: Cpu) {
    let mut rng = Rng::with_seed(4);
    for (width, height) in [4, 8, 12, 16, 32, 64].into_iter().flat_map(|w| [2, 4, 16].map(|h| (w, h))) {
        let (stride, count) = (width + 3, width * height);
        let [a, b] = [(); 2].map(|()| (0..stride * height).map(|_| rng.u16(..1024)).collect::<Vec<_>>());
        let [a, b] = [&a, &b].map(|samples| Region::new(samples, stride, width, height));
        let at = |region: Region, i: usize| i32::from(region.at(i % width, i / width));
        let kernels = TransformKernels::new(cpu);
        let mut residual = vec![0; count];
        kernels.subtract(a, b, &mut residual);
        assert!((0..count).all(|i| i32::from(residual[i]) == at(a, i) - at(b, i)));

        residual[..2].copy_from_slice(&[i16::MIN, i16::MAX]);
        let (mut sums, mut expected) = (vec![7777; stride * height], vec![7777; stride * height]);
        kernels.add(a, &residual, 10, RegionMut::new(&mut sums, stride, width, height));
        for (i, &r) in residual.iter().enumerate() {
            expected[i / width * stride + i % width] = (at(a, i) + i32::from(r)).clamp(0, 1023) as u16;
        }
        assert_eq!(sums, expected);
    }
}

crate::test_each_cpu!(levels_scale_as_the_standard_says_at_every_qp);
fn levels_scale_as_the_standard_says_at_every_qp(cpu: Cpu) {
    let mut rng = Rng::with_seed(5);
    let mut levels = vec![0, 1, -1, 2, -3, i16::MIN, i16::MAX, 255];
    levels.extend((0..28).map(|i| rng.i16(..) >> (i % 14)));
    for bit_depth in [8, 10] {
        for (shape, qp) in shapes().into_iter().flat_map(|s| (0..16 + 6 * bit_depth).map(move |qp| (s, qp))) {
            let (log2_area, extra) = (shape.log2_width + shape.log2_height, 1);
            let scales =
                if log2_area % 2 == 0 { [40, 45, 51, 57, 64, 72] } else { [57, 64, 72, 80, 90, 102] };
            let scale: i64 = (16 * scales[(qp + extra) as usize % 6]) << ((qp + extra) / 6);
            let shift = bit_depth + log2_area % 2 + log2_area / 2 - 5 + extra;
            let scaled =
                |&level| ((i64::from(level) * scale + (1 << shift >> 1)) >> shift).clamp(-32768, 32767);
            let step = Step::new(qp as i32, shape.log2_width, shape.log2_height, bit_depth);
            let kernels = TransformKernels::new(cpu);
            let mut coefficients = [0; 36];
            kernels.dequantise(&levels, step, &mut coefficients);
            assert!(levels.iter().map(scaled).eq(coefficients.map(i64::from)), "{shape:?}, QP {qp}");
        }
    }
}
