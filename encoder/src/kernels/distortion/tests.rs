use fastrand::Rng;

use super::*;

fn measure(cpu: Cpu, a: Region, b: Region) -> [u64; 4] {
    let kernels = DistortionKernels::new(cpu);
    let satd = if (a.width() | a.height()).is_multiple_of(4) { kernels.satd(a, b) } else { 0 };
    [kernels.sad(a, b).into(), kernels.sad_even_rows(a, b).into(), satd.into(), kernels.sse(a, b)]
}

venc_common::test_each_cpu!(one_differing_sample_has_known_costs);
fn one_differing_sample_has_known_costs(cpu: Cpu) {
    for (size, satd) in [(4, 16 * 5 / 2), (8, 64 * 5 / 4), (12, 16 * 5 / 2), (64, 64 * 5 / 4)] {
        let (a, mut b) = (vec![9; size * size], vec![9; size * size]);
        b[2 * size + 1] = 14;
        let [a, b] = [&a, &b].map(|samples| Region::packed(samples, size, size));
        assert_eq!(measure(cpu, a, b), [5, 10, satd, 25]);
    }
}

venc_common::test_each_simd!(simd_equals_scalar);
fn simd_equals_scalar(cpu: Cpu) {
    let mut rng = Rng::with_seed(1);
    for width in [1, 4, 8, 12, 16, 24, 32, 37, 64, 128] {
        for (height, round) in
            [1, 4, 7, 8, 12, 16, 64, 128].into_iter().flat_map(|h| (0..6).map(move |r| (h, r)))
        {
            let (stride, signs) = (width + 5, (rng.usize(..8), rng.usize(..8)));
            // Noise, its extremes, or a Hadamard basis function at full swing.
            let mut draw = |x: usize, y: usize| match round % 3 {
                0 => rng.u16(..1024),
                1 => 1023 * rng.u16(..2),
                _ => 1023 * ((x & signs.0 ^ y & signs.1).count_ones() as u16 % 2),
            };
            let a: Vec<_> = (0..stride * height).map(|i| draw(i % stride, i / stride)).collect();
            let b: Vec<_> = (0..width * height).map(|i| 1023 - draw(i % width, i / width)).collect();
            let (a, b) = (Region::new(&a, stride, width, height), Region::packed(&b, width, height));
            assert_eq!(measure(cpu, a, b), measure(Cpu::Scalar, a, b), "{width}x{height}, round {round}");
        }
    }
}

venc_common::test_each_cpu!(whole_pictures_do_not_overflow);
fn whole_pictures_do_not_overflow(cpu: Cpu) {
    let (width, height) = (70001, 65);
    let (a, b) = (vec![0; width * height], vec![1023; width * height]);
    let [a, b] = [&a, &b].map(|samples| Region::packed(samples, width, height));
    let kernels = DistortionKernels::new(cpu);
    assert_eq!(kernels.sse(a, b), (width * height) as u64 * 1023 * 1023);
    assert_eq!(kernels.sad(a, b), u32::MAX);
}
