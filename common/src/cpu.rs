//! The instruction sets that kernels are written for.

use std::fmt;
use std::str::FromStr;

/// A level of SIMD support. Each level includes the ones before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Cpu {
    /// Portable code only.
    Scalar,
    /// x86-64 with AVX2.
    Avx2,
    /// x86-64 with AVX-512 (F, BW and VL).
    Avx512,
}

impl Cpu {
    const ALL: [Self; 3] = [Self::Scalar, Self::Avx2, Self::Avx512];

    /// The best level that this processor runs.
    pub fn detect() -> Self {
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("avx2") {
            let avx512 = is_x86_feature_detected!("avx512f")
                && is_x86_feature_detected!("avx512bw")
                && is_x86_feature_detected!("avx512vl");
            return if avx512 { Self::Avx512 } else { Self::Avx2 };
        }
        Self::Scalar
    }

    /// Every level that this processor runs, lowest first.
    pub fn available() -> impl Iterator<Item = Self> {
        Self::ALL.into_iter().filter(|&cpu| cpu <= Self::detect())
    }

    /// Whether AVX2 kernels are both wanted at this level and safe to run here.
    #[doc(hidden)]
    pub fn uses_avx2(self) -> bool {
        self.min(Self::detect()) >= Self::Avx2
    }

    /// The same for AVX-512.
    #[doc(hidden)]
    pub fn uses_avx512(self) -> bool {
        self.min(Self::detect()) >= Self::Avx512
    }
}

impl fmt::Display for Cpu {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Scalar => "scalar",
            Self::Avx2 => "avx2",
            Self::Avx512 => "avx512",
        })
    }
}

impl FromStr for Cpu {
    type Err = &'static str;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        let known = Self::ALL.into_iter().find(|cpu| cpu.to_string() == name);
        known.ok_or("use scalar, avx2 or avx512")
    }
}
