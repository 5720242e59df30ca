//! The statistics of a first pass.
#![no_main]

use venc_encoder::FirstPass;

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let Ok(first) = FirstPass::from_bytes(data) else { return };
    assert_eq!(FirstPass::from_bytes(&first.to_bytes()).map(|again| again.frames()), Ok(first.frames()));
});
