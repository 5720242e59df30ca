//! AVX2 DMVR and BDOF kernels.

#![allow(unsafe_code, reason = "SIMD kernels load and store through pointers")]

mod flow;
mod search;

use super::Kernels;
use super::dmvr::RANGE;
use crate::cpu::Cpu;

pub fn kernels(cpu: Cpu) -> Option<Kernels> {
    // SAFETY: the processor has AVX2.
    cpu.uses_avx2().then(|| unsafe { table() })
}

#[target_feature(enable = "avx2")]
fn table() -> Kernels {
    Kernels {
        bilinear: |source, phase, depth, dst| search::bilinear(source, phase, depth, dst),
        centre_cost: |areas| match areas[0].width() - 2 * RANGE {
            8 => search::centre_cost::<8>(areas),
            _ => search::centre_cost::<16>(areas),
        },
        costs: |areas| match areas[0].width() - 2 * RANGE {
            8 => search::costs::<8>(areas),
            _ => search::costs::<16>(areas),
        },
        optical_flow: |predictions, depth, dst| match dst.width() {
            8 => flow::optical_flow::<8>(predictions, depth, dst),
            _ => flow::optical_flow::<16>(predictions, depth, dst),
        },
    }
}
