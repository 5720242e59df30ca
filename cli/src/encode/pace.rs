//! Tells a live sender when the encoder cannot keep up with the frame rate.

use std::time::Duration;

use venc_encoder::Preset;

/// A speed this close to the frame rate is within what clocks and start-up explain.
const TOLERANCE: f64 = 0.97;
/// A preset is recommended only if it should be this much faster than the frame rate, since its gain varies by clip.
const HEADROOM: f64 = 1.15;

/// About the processor time of each preset in low delay, where `ultrafast` takes 1.
fn relative_time(preset: Preset) -> f64 {
    match preset {
        Preset::Ultrafast => 1.0,
        Preset::Veryfast => 2.4,
        Preset::Fast => 8.0,
        Preset::Medium => 20.0,
        Preset::Slow => 55.0,
        _ => 0.75,
    }
}

/// What to add to the summary if `frames` took too long. `busy` leaves out all the time in which the encoder would have
/// taken another frame, so a slow source is not held against it.
pub fn shortfall(frames: u64, busy: Duration, frame_rate: f64, preset: Preset) -> Option<String> {
    let speed = frames as f64 / busy.as_secs_f64();
    if speed >= TOLERANCE * frame_rate {
        return None;
    }
    let keeps_up =
        |other: &&Preset| speed * relative_time(preset) / relative_time(**other) >= HEADROOM * frame_rate;
    let way_out = match (Preset::ALL.iter().rfind(keeps_up), Preset::ALL[0]) {
        (Some(faster), _) => format!("--preset {faster} should keep up"),
        (None, fastest) if fastest == preset => "use more cores or smaller pictures".into(),
        (None, fastest) => format!("even --preset {fastest} may need more cores or smaller pictures"),
    };
    let frame_rate = (frame_rate * 100.0).round() / 100.0;
    Some(format!("too slow for live video, at {speed:.1} of {frame_rate} fps: {way_out}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn advice(frames: u64, preset: Preset) -> Option<String> {
        shortfall(frames, Duration::from_secs(10), 30.0, preset)
    }

    #[test]
    fn the_slowest_preset_that_would_keep_up_is_named() {
        assert_eq!(advice(295, Preset::Fast), None);
        let text = "too slow for live video, at 20.0 of 30 fps: --preset veryfast should keep up";
        assert_eq!(advice(200, Preset::Fast).unwrap(), text);
        assert!(advice(60, Preset::Fast).unwrap().ends_with("--preset ultrafast should keep up"));
    }

    #[test]
    fn no_preset_is_promised_that_would_not_keep_up() {
        let fastest = Preset::ALL[0];
        assert!(
            advice(1, Preset::Fast)
                .unwrap()
                .contains(&format!("even --preset {fastest} may need more cores"))
        );
        assert!(advice(200, fastest).unwrap().ends_with("fps: use more cores or smaller pictures"));
    }

    #[test]
    fn an_encoder_that_only_waited_is_not_blamed() {
        assert_eq!(shortfall(5, Duration::ZERO, 30.0, Preset::Slow), None);
    }
}
