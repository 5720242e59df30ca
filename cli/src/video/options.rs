use clap::Args;
use venc_encoder::convert::PixelFormat;
use venc_encoder::{ChromaSiting, Grid, Ratio, Stereo};

/// What the user can say about an input that the file does not.
#[derive(Args, Clone, Debug, Default)]
pub struct InputOptions {
    /// Frames a second, such as 25, 29.97 or 30000/1001; overrides the file's
    #[arg(long, value_name = "RATE", value_parser = parse_frame_rate, help_heading = "Input")]
    pub fps: Option<Ratio>,
    /// Picture size of raw input
    #[arg(long, value_name = "WxH", value_parser = parse_size, help_heading = "Input")]
    pub size: Option<(usize, usize)>,
    /// Pixel format of raw input, by FFmpeg's name, such as yuv420p or yuv422p10le
    #[arg(long, value_name = "NAME", value_parser = PixelFormat::from_ffmpeg, help_heading = "Input")]
    pub pix_fmt: Option<PixelFormat>,
    #[arg(skip)]
    pub stated: Stated,
}

/// What a command's other options say of the frames, and their conversion has to follow.
#[derive(Clone, Copy, Debug, Default)]
pub struct Stated {
    pub full_range: Option<bool>,
    pub chroma_siting: Option<ChromaSiting>,
    pub stereo: Stereo,
}

fn parse_size(text: &str) -> Result<(usize, usize), &'static str> {
    let size: Grid = text.parse().map_err(|_| "write WIDTHxHEIGHT, such as 1920x1080")?;
    Ok((size.columns, size.rows))
}

fn parse_frame_rate(text: &str) -> Result<Ratio, &'static str> {
    let rate = match text.split_once(['/', ':']) {
        Some((above, below)) => above.parse().ok().zip(below.parse().ok()).map(|(a, b)| Ratio::new(a, b)),
        None => parse_decimal_rate(text),
    };
    rate.filter(|rate| rate.numerator > 0 && rate.denominator > 0)
        .ok_or("write a positive rate, such as 25, 29.97 or 30000/1001")
}

fn parse_decimal_rate(text: &str) -> Option<Ratio> {
    let ntsc = |nominal: u32| Some(Ratio::new(nominal * 1000, 1001));
    match text {
        "23.976" | "23.98" => ntsc(24),
        "29.97" => ntsc(30),
        "59.94" => ntsc(60),
        "119.88" => ntsc(120),
        _ => {
            let (whole, fraction) = text.split_once('.').unwrap_or((text, ""));
            let fraction = fraction.trim_end_matches('0');
            let denominator = 10u32.checked_pow(fraction.len().try_into().ok()?)?;
            Some(Ratio::new(format!("{whole}{fraction}").parse().ok()?, denominator))
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn frame_rates_are_exact() {
        let cases =
            [("25", 25, 1), ("25.0", 25, 1), ("12.5", 125, 10), ("29.97", 30000, 1001), ("50:3", 50, 3)];
        for (text, numerator, denominator) in cases {
            assert_eq!(parse_frame_rate(text), Ok(Ratio::new(numerator, denominator)));
        }
        for text in ["", "0", "0.0", "1/0", "-1", "fast", "1e3", "0.00000000001", "99999999999"] {
            assert!(parse_frame_rate(text).is_err(), "{text}");
        }
    }
}
