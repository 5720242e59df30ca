//! Chooses the resizer's kernels.
#![allow(unsafe_code, reason = "the resizer takes the choice of its kernels on trust")]

use fast_image_resize::{CpuExtensions, Resizer};
use venc_common::cpu::Cpu;

/// A resizer that uses no more than `cpu` allows. All its kernels do the same integer arithmetic.
pub fn resizer(cpu: Cpu) -> Resizer {
    // A new resizer has the best kernels that this processor runs, and those go no further than AVX2.
    let mut resizer = Resizer::new();
    if cpu == Cpu::Scalar {
        // SAFETY: the portable kernels run on every processor.
        unsafe { resizer.set_cpu_extensions(CpuExtensions::None) };
    }
    resizer
}
