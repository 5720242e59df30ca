//! The luma gradients of 8x8 cells, and the sums of their products.

#[cfg(target_arch = "x86_64")]
mod avx2;

use venc_common::cpu::Cpu;
use venc_common::picture::Region;

/// The side of a cell.
pub const CELL: usize = 8;

/// Two cells side by side.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(C, align(32))]
pub struct Pair {
    /// By row, the differences between the samples on either side: across, and down.
    pub gradients: [[[i16; 2 * CELL]; 2]; CELL],
    /// For each cell, the sums of across², of across times down and of down², and a zero.
    pub products: [[i32; 4]; 2],
}

/// Fills a row of pairs from their samples, which have a ring of one more around them.
pub type GradientKernel = fn(Region, &mut [Pair]);

/// The fastest kernel that `cpu` allows.
#[cfg_attr(not(target_arch = "x86_64"), expect(unused_variables))]
pub fn kernel(cpu: Cpu) -> GradientKernel {
    #[cfg(target_arch = "x86_64")]
    if let Some(kernel) = avx2::kernel(cpu) {
        return kernel;
    }
    scalar
}

fn scalar(samples: Region, pairs: &mut [Pair]) {
    for (index, pair) in pairs.iter_mut().enumerate() {
        pair.products = [[0; 4]; 2];
        for (y, [across, down]) in pair.gradients.iter_mut().enumerate() {
            let [above, own, below] =
                [0, 1, 2].map(|row| &samples.row(y + row)[2 * CELL * index..][..2 * CELL + 2]);
            for x in 0..2 * CELL {
                across[x] = own[x + 2].wrapping_sub(own[x]) as i16;
                down[x] = below[x + 1].wrapping_sub(above[x + 1]) as i16;
                let (across, down) = (i32::from(across[x]), i32::from(down[x]));
                let [xx, xy, yy, _] = &mut pair.products[x / CELL];
                (*xx, *xy, *yy) = (*xx + across * across, *xy + across * down, *yy + down * down);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn measure(cpu: Cpu, samples: &[u16]) -> [Pair; 2] {
        let mut pairs = [Pair::default(); 2];
        kernel(cpu)(Region::packed(samples, 34, 10), &mut pairs);
        pairs
    }

    venc_common::test_each_cpu!(a_slope_has_its_gradient_and_noise_gives_the_scalar_result);
    fn a_slope_has_its_gradient_and_noise_gives_the_scalar_result(cpu: Cpu) {
        let slope: Vec<u16> = (0..340).map(|i| 500 + 3 * (i % 34) - i / 34).collect();
        let mut rng = fastrand::Rng::with_seed(1);
        let noise: Vec<u16> =
            (0..340).map(|i| if i % 34 < 17 { rng.u16(..1024) } else { 1023 * rng.u16(..2) }).collect();
        assert_eq!(measure(cpu, &slope)[1].products, [[64 * 36, -64 * 12, 64 * 4, 0]; 2]);
        assert_eq!(measure(cpu, &noise), measure(Cpu::Scalar, &noise));
    }
}
