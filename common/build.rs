//! Tells `venc-encoder`'s build script where this crate's source is, since its version digests that too,
//! and tells the kernel tests which instruction sets they can run.

use std::path::absolute;

fn main() -> std::io::Result<()> {
    // By its whole path, so that this runs again when the checkout is moved or copied with its build.
    println!("cargo::rerun-if-changed={}", absolute("build.rs")?.display());
    println!("cargo::metadata=source={}", absolute("src")?.display());

    // These only decide which tests are skipped. The encoder selects its kernels at run time.
    println!("cargo::rustc-check-cfg=cfg(host_has_avx2, host_has_avx512)");
    #[cfg(target_arch = "x86_64")]
    if std::env::var("CARGO_CFG_TARGET_ARCH").is_ok_and(|arch| arch == "x86_64")
        && is_x86_feature_detected!("avx2")
    {
        println!("cargo::rustc-cfg=host_has_avx2");
        if is_x86_feature_detected!("avx512f")
            && is_x86_feature_detected!("avx512bw")
            && is_x86_feature_detected!("avx512vl")
        {
            println!("cargo::rustc-cfg=host_has_avx512");
        }
    }
    Ok(())
}
