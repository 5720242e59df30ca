//! Layout files, and their lowering onto tiles, slices and parameter sets.
#![no_main]

use venc_encoder::{Config, Layout, Ratio, VideoFormat};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let Ok(layout) = Layout::from_toml(data) else { return };
    for (width, height, gdr) in [(1280, 720, true), (5120, 2560, false)] {
        let mut config = Config::new(VideoFormat::new(width, height, 8, Ratio::new(25, 1)));
        (config.layout, config.gdr, config.slice_bytes) = (layout.clone(), gdr, gdr.then_some(1200));
        if let Err(refusal) = config.arrangement() {
            assert!(!refusal.to_string().contains('\n'));
        }
    }
});
