//! The instruction sets that kernels are written for.
//!
//! To add one, give it a flag in `Features`, a name in [`Cpu`], and a test in `testing.rs` and `build.rs`.

mod testing;

use strum::{Display, EnumString, VariantArray};

bitflags::bitflags! {
    /// A set of instruction set extensions, like x264's `cpu` flags. Kernels are selected by these.
    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    struct Features: u32 {
        const AVX2 = 1 << 0;
        /// AVX-512 F, BW and VL.
        const AVX512 = 1 << 1;
    }
}

impl Features {
    /// The extensions that this processor has.
    fn detect() -> Self {
        let found: &[(Self, bool)] = &[
            #[cfg(target_arch = "x86_64")]
            (Self::AVX2, is_x86_feature_detected!("avx2")),
            #[cfg(target_arch = "x86_64")]
            (
                Self::AVX512,
                is_x86_feature_detected!("avx512f")
                    && is_x86_feature_detected!("avx512bw")
                    && is_x86_feature_detected!("avx512vl"),
            ),
        ];
        found.iter().filter_map(|&(feature, is_present)| is_present.then_some(feature)).collect()
    }
}

/// A name for the set of SIMD extensions that kernels may use.
///
/// The order of the values is only good for sorting. Ask [`Cpu::is_available`] whether one can run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Display, EnumString, VariantArray)]
#[strum(serialize_all = "lowercase", parse_err_ty = NameHint, parse_err_fn = unknown_cpu)]
#[non_exhaustive]
pub enum Cpu {
    /// Portable code only.
    Scalar,
    /// x86-64 with AVX2.
    Avx2,
    /// x86-64 with AVX2 and AVX-512 (F, BW and VL).
    Avx512,
}

/// strum takes the type of an error only as a path.
type NameHint = &'static str;

fn unknown_cpu(_name: &str) -> &'static str {
    "use scalar, avx2 or avx512"
}

impl Cpu {
    fn features(self) -> Features {
        match self {
            Self::Scalar => Features::empty(),
            Self::Avx2 => Features::AVX2,
            Self::Avx512 => Features::AVX2 | Features::AVX512,
        }
    }

    /// The largest set that this processor runs.
    pub fn detect() -> Self {
        Self::available().max_by_key(|cpu| cpu.features().bits().count_ones()).unwrap_or(Self::Scalar)
    }

    /// Every set that this processor runs, smallest first.
    pub fn available() -> impl Iterator<Item = Self> {
        Self::VARIANTS.iter().copied().filter(|cpu| cpu.is_available())
    }

    /// Whether this processor has every extension in the set.
    pub fn is_available(self) -> bool {
        Features::detect().contains(self.features())
    }

    /// Whether kernels that need these extensions are both allowed by this set and safe to run here.
    fn uses(self, needed: Features) -> bool {
        (self.features() & Features::detect()).contains(needed)
    }

    /// Whether to select AVX2 kernels. It is never true on a processor without AVX2.
    #[doc(hidden)]
    pub fn uses_avx2(self) -> bool {
        self.uses(Features::AVX2)
    }

    /// Whether to select AVX-512 kernels, which may use AVX2 too.
    #[doc(hidden)]
    pub fn uses_avx512(self) -> bool {
        self.uses(Features::AVX2 | Features::AVX512)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_print_and_parse() {
        for (cpu, name) in [(Cpu::Scalar, "scalar"), (Cpu::Avx2, "avx2"), (Cpu::Avx512, "avx512")] {
            assert_eq!((format!("{cpu:>7}"), name.parse()), (format!("{name:>7}"), Ok(cpu)));
        }
        assert_eq!("AVX2".parse::<Cpu>(), Err("use scalar, avx2 or avx512"));
    }

    crate::test_each_cpu!(a_set_selects_only_its_own_kernels);
    fn a_set_selects_only_its_own_kernels(cpu: Cpu) {
        assert_eq!([cpu.uses_avx2(), cpu.uses_avx512()], [cpu != Cpu::Scalar, cpu == Cpu::Avx512]);
        assert!(Cpu::detect().features().contains(cpu.features()));
    }
}
