//! The version that reruns compare.

#[path = "../../../encoder/build/digest.rs"]
mod digest;

use std::path::Path;

#[test]
fn the_version_follows_the_source_of_both_libraries() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let [encoder, common] = ["encoder/src", "common/src"].map(|source| root.join(source));
    let (_, built) = venc_encoder::VERSION.split_once('+').unwrap();
    assert_eq!(built, digest::of(&[&encoder, &common]).unwrap());
    assert_ne!(built, digest::of(&[&encoder]).unwrap());
}
