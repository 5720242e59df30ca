//! Wide vectors for loops that are plain enough for the compiler to vectorise.

#![allow(unsafe_code, reason = "code for AVX2 may only be called once the processor is known to have it")]

use venc_common::cpu::Cpu;

/// Runs portable code in a copy that is compiled for AVX2, where that is allowed.
#[derive(Clone, Copy, Debug)]
pub struct Vectoriser {
    #[cfg_attr(not(target_arch = "x86_64"), expect(dead_code))]
    has_avx2: bool,
}

impl Vectoriser {
    pub fn new(cpu: Cpu) -> Self {
        Self { has_avx2: cpu.uses_avx2() }
    }

    /// Only what is inlined into it is widened, so `work` and its loops need `#[inline(always)]`.
    #[inline]
    pub fn run<R>(self, work: impl FnOnce() -> R) -> R {
        #[cfg(target_arch = "x86_64")]
        if self.has_avx2 {
            #[target_feature(enable = "avx2")]
            fn widened<R>(work: impl FnOnce() -> R) -> R {
                work()
            }
            // SAFETY: the processor has AVX2.
            return unsafe { widened(work) };
        }
        work()
    }
}
