//! The kernels of the lookahead's motion search, CU-tree and MCTF. They work on blocks 16 samples wide.

#[cfg(target_arch = "x86_64")]
mod avx2;
mod scalar;

use venc_common::cpu::Cpu;
use venc_common::picture::Sample;

/// The side of a [`Block`].
pub const SIDE: usize = 16;

/// A square of samples of up to 10 bits, or of values made from them.
pub type Block<T = Sample> = [[T; SIDE]; SIDE];

/// Two 8x8 blocks side by side.
pub type Strip<T = Sample> = [[T; SIDE]; SIDE / 2];

/// The Hadamard coefficients of a [`Strip`].
pub type Spectrum = Strip<i16>;

/// A block's gradients: the difference between each sample's two neighbours, or zero on the block's border.
#[derive(Clone, Debug, PartialEq)]
pub struct Gradients {
    /// To the right.
    pub across: Block<i16>,
    /// Downwards.
    pub down: Block<i16>,
    /// The sums of `across * across`, `across * down` and `down * down`.
    pub moments: [i32; 3],
}

/// MCTF's accumulator: weighted sums of [`LookaheadKernels::spectrum`]s, and the sums of their weights.
#[derive(Clone, Debug, PartialEq)]
pub struct Blend {
    sums: Strip<f32>,
    weights: Strip<f32>,
}

impl Blend {
    /// One spectrum of zeros, of weight 1.
    pub const NEW: Self = Self { sums: [[0.0; SIDE]; SIDE / 2], weights: [[1.0; SIDE]; SIDE / 2] };
}

/// The kernels of the lookahead and MCTF.
#[derive(Clone, Copy, Debug)]
pub struct LookaheadKernels {
    /// A block's gradients.
    pub gradients: fn(&Block) -> Gradients,
    /// For sub-sample motion search: the SSE of the first block minus the second, and the dot products of
    /// that difference with both gradients.
    pub mismatch: fn(&Block, &Block, &Gradients) -> [i32; 3],
    /// The 8x8 Hadamard transforms of the first strip less the second, at [`Self::GAIN`].
    pub spectrum: fn(&Strip, &Strip) -> Spectrum,
    /// For CU-tree: a soft count of the coefficients that survive quantisation. Each `s` of the first
    /// spectrum counts as `s² / (s² + a)`. The second result also weights each by `b / (b + r²)`, with `r`
    /// from the second spectrum. `[a, b]` are positive.
    pub survivors: fn(&Spectrum, &Spectrum, [f32; 2]) -> [f32; 2],
    /// Adds a spectrum to a blend, each coefficient `r` with the weight `a / (b + r²)`.
    pub blend: fn(&mut Blend, &Spectrum, [f32; 2]),
    /// Adds the inverse transform of a blend's mean to samples, keeping them from 0 to a maximum.
    pub apply: fn(&Blend, &mut Strip, Sample),
}

impl LookaheadKernels {
    /// How much larger a spectrum is than that of an orthonormal transform.
    pub const GAIN: f32 = 4.0;

    /// The fastest kernels that `cpu` allows.
    pub fn new(cpu: Cpu) -> Self {
        #[cfg(target_arch = "x86_64")]
        if let Some(kernels) = avx2::kernels(cpu) {
            return kernels;
        }
        let _ = cpu;
        scalar::KERNELS
    }
}

#[cfg(test)]
mod tests {
    use std::array::from_fn;

    use fastrand::Rng;

    use super::*;

    fn block(rng: &mut Rng) -> Block {
        let kind = rng.u8(..4);
        let mut sample = || match kind {
            0 => rng.u16(..1024),
            1 => 1023 * rng.u16(..2),
            2 => rng.u16(500..510),
            _ => 1023,
        };
        from_fn(|_| from_fn(|_| sample()))
    }

    fn top(block: &Block) -> Strip {
        from_fn(|y| block[y])
    }

    venc_common::test_each_simd!(simd_equals_scalar);
    fn simd_equals_scalar(cpu: Cpu) {
        let mut rng = Rng::with_seed(1);
        for _ in 0..500 {
            let (a, b) = (block(&mut rng), block(&mut rng).map(|row| row.map(|sample| 1023 - sample)));
            let knees = [(); 2].map(|()| (1u32 << rng.u32(..28)) as f32 / 3.0);
            let results = |kernels: LookaheadKernels| {
                let gradients = (kernels.gradients)(&a);
                let spectra = [top(&b), Strip::default()].map(|other| (kernels.spectrum)(&top(&a), &other));
                let (mut blend, mut applied) = (Blend::NEW, top(&b));
                spectra.iter().for_each(|spectrum| (kernels.blend)(&mut blend, spectrum, knees));
                (kernels.apply)(&blend, &mut applied, 1023);
                let survivors = (kernels.survivors)(&spectra[1], &spectra[0], knees);
                ((kernels.mismatch)(&a, &b, &gradients), gradients, spectra, survivors, blend, applied)
            };
            assert_eq!(results(LookaheadKernels::new(cpu)), results(scalar::KERNELS));
        }
    }

    #[test]
    fn a_blend_of_equal_weights_is_the_mean() {
        let (mut rng, kernels) = (Rng::with_seed(2), scalar::KERNELS);
        for _ in 0..50 {
            let (own, other) = (top(&block(&mut rng)), top(&block(&mut rng)));
            let (mut blend, mut mean) = (Blend::NEW, own);
            (kernels.blend)(&mut blend, &(kernels.spectrum)(&other, &own), [1e15; 2]);
            (kernels.apply)(&blend, &mut mean, 1023);
            let samples = mean.as_flattened().iter().zip(own.as_flattened().iter().zip(other.as_flattened()));
            samples.for_each(|(&mean, (own, other))| assert!(mean.abs_diff((own + other) / 2) <= 2));
        }
    }
}
