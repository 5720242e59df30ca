//! Macros that turn a `fn(Cpu)` into one test for each instruction set.
//!
//! Rust's test harness can only skip a test that is marked at compile time, so `build.rs` looks at the
//! processor. A `cfg` inside a macro would be read in the crate that calls it, which is why the `cfg`s
//! here choose between whole macros.

/// Runs the function as the tests `NAME::scalar`, `NAME::avx2` and so on.
#[doc(hidden)]
#[macro_export]
macro_rules! test_each_cpu {
    ($test:ident) => {
        $crate::test_each_simd! { $test,
            #[test]
            fn scalar() {
                run($crate::cpu::Cpu::Scalar);
            }
        }
    };
}

/// Like `test_each_cpu!`, without the scalar test. It is for functions that compare with the scalar kernels.
#[doc(hidden)]
#[macro_export]
macro_rules! test_each_simd {
    ($test:ident $(, $more:item)?) => {
        mod $test {
            fn run(cpu: $crate::cpu::Cpu) {
                // Otherwise the kernels would fall back to a smaller set, and the test would pass.
                assert!(
                    cpu.is_available(),
                    "this processor lacks {cpu}: if the tests were built on another, run `cargo clean -p venc-common`"
                );
                super::$test(cpu);
            }

            $($more)?
            $crate::test_if_avx2! { fn avx2() { run($crate::cpu::Cpu::Avx2); } }
            $crate::test_if_avx512! { fn avx512() { run($crate::cpu::Cpu::Avx512); } }
        }
    };
}

#[cfg(host_has_avx2)]
#[doc(hidden)]
#[macro_export]
macro_rules! test_if_avx2 {
    ($test:item) => {
        #[test]
        $test
    };
}

#[cfg(not(host_has_avx2))]
#[doc(hidden)]
#[macro_export]
macro_rules! test_if_avx2 {
    ($test:item) => {
        #[test]
        #[ignore = "this processor lacks AVX2"]
        $test
    };
}

#[cfg(host_has_avx512)]
#[doc(hidden)]
#[macro_export]
macro_rules! test_if_avx512 {
    ($test:item) => {
        #[test]
        $test
    };
}

#[cfg(not(host_has_avx512))]
#[doc(hidden)]
#[macro_export]
macro_rules! test_if_avx512 {
    ($test:item) => {
        #[test]
        #[ignore = "this processor lacks AVX-512"]
        $test
    };
}
