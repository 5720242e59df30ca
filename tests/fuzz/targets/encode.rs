//! The whole encoder, with its configuration, its samples and the calls between frames taken from the input.
#![no_main]

use libfuzzer_sys::arbitrary::{Result, Unstructured};
use venc_encoder::conformance::{Rule, check};
use venc_encoder::{
    Component, Config, Cpu, Encoder, Frame, GdrDirection, Grid, Preset, Ratio, Sample, Screen, Tune,
    VideoFormat,
};

/// What the caller does just before it sends a frame.
#[derive(Clone, Copy)]
enum Call {
    Nothing,
    ForceKeyFrame,
    StartRefresh,
    SetBitRate(u64),
}

/// The fuzzer's zeros give `None`, so that short inputs are plain configurations.
fn maybe<T>(input: &mut Unstructured, draw: impl Fn(&mut Unstructured) -> Result<T>) -> Result<Option<T>> {
    (input.arbitrary::<u8>()? % 4 == 3).then(|| draw(input)).transpose()
}

fn seldom(input: &mut Unstructured) -> Result<bool> {
    Ok(maybe(input, |_| Ok(()))?.is_some())
}

fn bits(input: &mut Unstructured) -> Result<u64> {
    Ok(1000 << input.int_in_range(0..=14)?)
}

/// Pictures are small, since a fuzzer needs many runs.
fn config(input: &mut Unstructured) -> Result<Config> {
    let (width, height) = (2 * input.int_in_range(8..=80)?, 2 * input.int_in_range(8..=72)?);
    let frame_rate = Ratio::new(*input.choose(&[30, 1, 240])?, 1);
    let mut config = Config::new(VideoFormat::new(width, height, *input.choose(&[8, 10])?, frame_rate));
    config.format.full_range = seldom(input)?;
    config.output_depth = *input.choose(&[10, 8])?;
    config.qp = input.int_in_range(0..=63)?;
    config.preset = *input.choose(Preset::ALL)?;
    config.tune = *input.choose(Tune::ALL)?;
    config.screen = *input.choose(&[Screen::Auto, Screen::On, Screen::Off])?;
    config.bit_rate = maybe(input, bits)?;
    config.max_rate = maybe(input, bits)?;
    config.buffer_size = maybe(input, bits)?;
    config.slice_bytes = maybe(input, |input| input.int_in_range(64..=1500))?;
    config.tiles = Grid::new(input.int_in_range(1..=3)?, input.int_in_range(1..=2)?);
    config.layout.ctu_size = maybe(input, |input| input.choose(&[32, 64, 128]).copied())?;
    config.layout.subpics = seldom(input)?;
    config.keyint = maybe(input, |input| input.int_in_range(1..=9))?;
    (config.closed_gop, config.mergeable) = (seldom(input)?, seldom(input)?);
    (config.low_delay, config.gdr) = (seldom(input)?, seldom(input)?);
    if config.gdr {
        config.gdr_period = Some(input.int_in_range(1..=9)?);
        config.gdr_direction = Some(*input.choose(&[GdrDirection::Columns, GdrDirection::Rows])?);
    }
    config.picture_hash = true;
    Ok(config)
}

/// Paints a rectangle of the last frame with a pattern, or moves the frame. So a few bytes make cuts, motion,
/// flat areas and noise.
fn change(frame: &mut Frame, format: &VideoFormat, input: &mut Unstructured) -> Result<()> {
    let component = *input.choose(&Component::ALL)?;
    let [width, height] = [format.width, format.height].map(|side| side >> component.subsampling());
    let samples = frame.samples_mut(component);
    if seldom(input)? {
        samples.rotate_left(input.int_in_range(0..=9)? * width / 2 + input.int_in_range(0..=9)?);
        return Ok(());
    }
    let (left, top) = (input.int_in_range(0..=width - 1)?, input.int_in_range(0..=height - 1)?);
    let (right, bottom) =
        (width - input.int_in_range(0..=width - left)?, height - input.int_in_range(0..=height - top)?);
    let length = input.int_in_range(1..=67)?;
    let pattern: Vec<Sample> = (0..length).map(|_| input.arbitrary()).collect::<Result<_>>()?;
    for at in (top..bottom).flat_map(|y| y * width + left..y * width + right) {
        samples[at] = pattern[at % length] % (1 << format.bit_depth);
    }
    Ok(())
}

fn frames(format: &VideoFormat, input: &mut Unstructured) -> Result<Vec<(Call, Frame)>> {
    let mut frame = Frame::new(format.width, format.height);
    let frames = (0..input.int_in_range(1..=12)?).map(|_| {
        for _ in 0..input.int_in_range(0..=3)? {
            change(&mut frame, format, input)?;
        }
        let call = maybe(input, |input| {
            let calls = [Call::ForceKeyFrame, Call::StartRefresh, Call::SetBitRate(bits(input)?)];
            input.choose(&calls).copied()
        });
        Ok((call?.unwrap_or(Call::Nothing), frame.clone()))
    });
    frames.collect()
}

/// `None` if the configuration is refused.
fn encode(config: Config, frames: &[(Call, Frame)]) -> Option<Vec<u8>> {
    let mut encoder = Encoder::new(config).ok()?;
    for (call, frame) in frames {
        // A call that does not suit the configuration is refused, and must leave the encoder usable.
        let _ = match *call {
            Call::Nothing => Ok(()),
            Call::ForceKeyFrame => encoder.force_key_frame(),
            Call::StartRefresh => encoder.start_refresh(),
            Call::SetBitRate(bits) => encoder.set_bit_rate(bits),
        };
        encoder.send_frame(frame.clone()).expect("the frame fits the format");
    }
    encoder.flush();
    let packets: Vec<_> = std::iter::from_fn(|| encoder.receive_packet()).collect();
    assert_eq!(packets.len(), frames.len());
    let is_late = packets.iter().any(|packet| packet.is_late);
    let stream: Vec<u8> = packets.into_iter().flat_map(|packet| packet.data).collect();
    // Only a file can have its level corrected afterwards.
    let is_excused = |rule| rule == Rule::Level || (is_late && rule == Rule::Cpb);
    let report = check(&stream[..]).expect("memory can be read");
    assert!(report.violations.iter().all(|violation| is_excused(violation.rule)), "{report}");
    Some(stream)
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let mut input = Unstructured::new(data);
    let Ok(mut config) = config(&mut input) else { return };
    let Ok(frames) = frames(&config.format, &mut input) else { return };
    config.threads = Some(2);
    let Some(stream) = encode(config.clone(), &frames) else { return };
    (config.threads, config.cpu) = (Some(1), Some(Cpu::Scalar));
    assert!(
        encode(config, &frames) == Some(stream),
        "the bytes depend on the threads or the instruction set"
    );
});
