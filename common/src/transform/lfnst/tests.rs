use fastrand::Rng;

use super::*;
use crate::cpu::Cpu;

fn every_transform() -> impl Iterator<Item = Lfnst> {
    let sizes = [(2, 2), (2, 4), (5, 2), (3, 3), (3, 4), (6, 6)].into_iter();
    sizes.flat_map(|(w, h)| (0..134).map(move |i| Lfnst::new(1 + i % 2, IntraMode(i / 2), w, h)))
}

crate::test_each_simd!(simd_equals_scalar);
fn simd_equals_scalar(cpu: Cpu) {
    let rng = &mut Rng::with_seed(1);
    let kernels = [Cpu::Scalar, cpu].map(TransformKernels::new);
    for lfnst in every_transform() {
        let extreme = rng.bool();
        let primary = [0; 1024].map(|_| if extreme { i16::MAX ^ -rng.i16(0..2) } else { rng.i16(-999..999) });
        let [scalar, simd] = kernels.map(|kernels| {
            let mut secondary = [1; 1024];
            lfnst.forward(&kernels, &primary, &mut secondary);
            let mut restored = secondary;
            (lfnst.inverse(&kernels, &mut restored), secondary, restored)
        });
        assert!(scalar == simd, "{lfnst:?}");
    }
}

#[test]
fn forward_undoes_inverse() {
    let (rng, kernels) = (&mut Rng::with_seed(2), TransformKernels::new(Cpu::detect()));
    for lfnst in every_transform() {
        let area = usize::from(lfnst.columns) * usize::from(lfnst.rows);
        let (mut secondary, mut again) = (vec![1; area], vec![1; area]);
        lfnst.forward(&kernels, &[0; 1024].map(|_| rng.i16(-999..999)), &mut secondary);
        let mut primary = secondary.clone();
        lfnst.inverse(&kernels, &mut primary);
        lfnst.forward(&kernels, &primary, &mut again);
        assert!(secondary.iter().zip(&again).all(|(a, b)| (a - b).abs() < 60), "{lfnst:?}");
    }
}

#[test]
fn mirrored_modes_give_transposed_blocks() {
    let kernels = TransformKernels::new(Cpu::detect());
    for (log2_width, log2_height) in [(2, 2), (2, 4), (3, 3), (5, 3)] {
        for mode in (2..=66).filter(|&mode| mode != 34) {
            let restore = |mode, log2_width: u32, log2_height| {
                let mut block = [0; 256];
                (block[0], block[1], block[1 << log2_width]) = (900, -500, 300);
                Lfnst::new(2, IntraMode(mode), log2_width, log2_height).inverse(&kernels, &mut block);
                block
            };
            let (a, b) =
                (restore(mode, log2_width, log2_height), restore(68 - mode, log2_height, log2_width));
            for i in 0..1 << (log2_width + log2_height) {
                assert_eq!(a[i], b[((i % (1 << log2_width)) << log2_height) + (i >> log2_width)]);
            }
        }
    }
}
