use fastrand::Rng;

use super::*;

venc_common::test_each_cpu!(levels_and_coded_sub_blocks_follow_the_formula);
fn levels_and_coded_sub_blocks_follow_the_formula(cpu: Cpu) {
    let mut rng = Rng::with_seed(1);
    for _ in 0..2000 {
        let (width, height, shift) = (4 << rng.u32(..4), 4 << rng.u32(..4), rng.u32(..=30));
        let rounding = Rounding { scale: rng.u32(..1 << 15), offset: rng.u32(..1 << shift), shift };
        let (rarity, quieter) = (1 << rng.u32(..9), rng.u32(..16));
        let mut draw = || match rng.u32(..8 * rarity) {
            0 => i16::MIN,
            1..8 => rng.i16(..) >> quieter,
            _ => 0,
        };
        let coefficients: Vec<_> = (0..width * height).map(|_| draw()).collect();
        let (mut expected, mut coded) = (vec![77; width * height + 16], 0);
        for (i, c) in coefficients.iter().map(|&c| i64::from(c)).enumerate() {
            let level = (c.abs() * i64::from(rounding.scale) + i64::from(rounding.offset)) >> shift;
            expected[i] = (c.signum() * level.min(32767)) as i16;
            coded |= u64::from(level != 0) << (i / width / 4 * 8 + i % width / 4);
        }
        let kernels = QuantKernels::new(cpu);
        let mut levels = vec![77; expected.len()];
        assert_eq!(kernels.quantise(&coefficients, width, rounding, &mut levels), coded);
        assert_eq!(levels, expected);
    }
}

venc_common::test_each_cpu!(sums_of_squares_are_exact);
fn sums_of_squares_are_exact(cpu: Cpu) {
    let mut rng = Rng::with_seed(2);
    for count in [0, 4, 16, 36, 1024] {
        let mut noise = |quieter: u32| (0..count).map(|_| rng.i16(..) >> quieter).collect::<Vec<_>>();
        let blocks =
            [noise(0), noise(1), noise(6), vec![i16::MIN; count], vec![i16::MAX; count], vec![0; count]];
        let exact = |a: &[i16], b: &[i16]| -> u64 {
            a.iter().zip(b).map(|(&a, &b)| (i64::from(a) - i64::from(b)).pow(2) as u64).sum()
        };
        let kernels = QuantKernels::new(cpu);
        for a in &blocks {
            assert_eq!(kernels.energy(a), exact(a, &vec![0; count]));
            blocks.iter().for_each(|b| assert_eq!(kernels.squared_error(a, b), exact(a, b)));
        }
    }
}
