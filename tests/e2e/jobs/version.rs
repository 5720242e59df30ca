//! The version that reruns compare.

#[path = "../../../encoder/build/dependencies.rs"]
mod dependencies;
#[path = "../../../encoder/build/digest.rs"]
mod digest;

use std::path::Path;

const LOCK_FILE: &str = include_str!("../../../Cargo.lock");

#[test]
fn the_version_follows_the_source_of_both_libraries_and_their_dependencies() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let [encoder, common] = ["encoder/src", "common/src"].map(|source| root.join(source));
    let (_, built) = venc_encoder::VERSION.split_once('+').unwrap();
    let versions = dependencies::in_lock_file(LOCK_FILE);
    assert_eq!(built, digest::of(&[&encoder, &common], &versions).unwrap());
    assert_ne!(built, digest::of(&[&encoder], &versions).unwrap());

    let updated = LOCK_FILE.replace("\r", "").replace("\"libm\"\nversion = \"", "\"libm\"\nversion = \"1");
    assert_ne!(built, digest::of(&[&encoder, &common], &dependencies::in_lock_file(&updated)).unwrap());
}

#[test]
fn an_install_without_the_lock_file_gets_the_same_arithmetic() {
    let (manifest, versions) = (include_str!("../../../Cargo.toml"), dependencies::in_lock_file(LOCK_FILE));
    for name in ["fast_image_resize", "libm", "mp4-atom"] {
        let version = versions.iter().find_map(|entry| entry.strip_prefix(&format!("{name} "))).unwrap();
        assert!(manifest.contains(&format!("{name} = \"={version}\"")), "{name} is not held to {version}");
    }
}
