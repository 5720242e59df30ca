//! Head traces.
#![no_main]

use venc_encoder::HeadTrace;

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let Ok(trace) = HeadTrace::parse(data) else { return };
    assert!(trace.turns().is_sorted_by(|a, b| a.0 <= b.0));
    for seconds in [0.0, 0.5, 1e9] {
        let view = format!("{:?}", trace.at(seconds));
        assert!(!view.contains("NaN") && !view.contains("inf"), "{view}");
    }
});
