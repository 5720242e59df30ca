//! Each preset and picture order keeps its recorded size and PSNR on real video.
//!
//! A gain fails too, or a later loss could hide behind it. After a change that is meant to move the figures:
//!
//! ```sh
//! VENC_RECORD=1 cargo test --test e2e compression -- --nocapture
//! ```

use std::fmt::Write;
use std::path::Path;
use std::{env, fs};

use serde::{Deserialize, Serialize};
use venc_encoder::metrics::{Meter, psnr_yuv};
use venc_encoder::{Config, Preset, Rect};

use crate::composing::crop_all;
use crate::support::stream::Stream;
use crate::support::video::Video;

const RECORD: &str = "tests/fixtures/compression.csv";

/// Half a percent: of the bytes, and of the squared error, which makes 0.022 dB.
const TOLERANCE: f64 = 0.005;

/// A name, the frames, the part of them that is coded, and the QP.
const CLIPS: [(&str, usize, Rect, i32); 3] = [
    ("carphone_pristine", 17, Rect::new(0, 0, 176, 144), 32),
    ("bikes", 9, Rect::new(256, 64, 192, 128), 24),
    ("bigbuckbunny", 9, Rect::new(256, 256, 192, 128), 37),
];

#[derive(Serialize, Deserialize)]
struct Point {
    case: String,
    bytes: usize,
    psnr_yuv: f64,
}

fn measure(case: String, config: &Config, video: &Video) -> Point {
    let stream = Stream::encode(config, &video.frames);
    let meter = Meter::new(video.format.bit_depth, config.output_depth);
    let pairs = video.frames.iter().zip(stream.reconstruction());
    let sum: f64 = pairs.map(|(source, picture)| psnr_yuv(meter.psnr(source, &picture))).sum();
    let psnr_yuv = (sum / video.frames.len() as f64 * 1e3).round() / 1e3;
    Point { case, bytes: stream.bytes().len(), psnr_yuv }
}

fn measure_all() -> Vec<Point> {
    let mut points = Vec::new();
    for (name, frames, rect, qp) in CLIPS {
        let mut video = Video::real(name, frames);
        video.frames = crop_all(&video.frames, rect);
        (video.format.width, video.format.height) = (rect.width, rect.height);
        for order in ["random-access", "low-delay", "gdr"] {
            for &preset in Preset::ALL {
                let mut config = Config::new(video.format);
                (config.preset, config.qp, config.reconstruction) = (preset, qp, true);
                (config.low_delay, config.gdr) = (order == "low-delay", order == "gdr");
                config.gdr_period = config.gdr.then_some(4);
                points.push(measure(format!("{name} {order} {preset}"), &config, &video));
            }
        }
    }
    points
}

/// A line for each point that is out of tolerance, or has no record.
fn changes(points: &[Point], recorded: &[Point]) -> String {
    let mut text = String::new();
    for Point { case, bytes, psnr_yuv } in points {
        let Some(old) = recorded.iter().find(|old| old.case == *case) else {
            writeln!(text, "{case}: not recorded").unwrap();
            continue;
        };
        let (growth, gain) = (*bytes as f64 / old.bytes as f64 - 1.0, psnr_yuv - old.psnr_yuv);
        if growth.abs() > TOLERANCE || gain.abs() > 10.0 * (1.0 + TOLERANCE).log10() {
            writeln!(text, "{case}: {:+.2}% bytes, {gain:+.3} dB", 100.0 * growth).unwrap();
        }
    }
    text
}

#[test]
fn every_preset_and_order_keeps_its_size_and_psnr() {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join(RECORD);
    let text = fs::read(&path).unwrap_or_default();
    let recorded: Vec<Point> =
        csv::Reader::from_reader(&text[..]).deserialize().map(Result::unwrap).collect();
    let points = measure_all();
    let changes = changes(&points, &recorded);
    if env::var_os("VENC_RECORD").is_some_and(|value| value == "1") {
        let mut writer = csv::Writer::from_path(path).unwrap();
        points.iter().for_each(|point| writer.serialize(point).unwrap());
        writer.flush().unwrap();
        println!("{changes}wrote {RECORD}");
    } else {
        let advice = "if that is meant: VENC_RECORD=1 cargo test --test e2e compression";
        assert!(changes.is_empty(), "compression differs from {RECORD}:\n{changes}{advice}");
    }
}

#[test]
fn half_a_percent_of_bytes_or_of_squared_error_is_noticed() {
    let point = |bytes, psnr_yuv| [Point { case: "clip".into(), bytes, psnr_yuv }];
    let against_record = |bytes, psnr_yuv| changes(&point(bytes, psnr_yuv), &point(1000, 35.0));
    assert_eq!(against_record(1004, 34.98), "");
    assert_eq!(against_record(1006, 35.0), "clip: +0.60% bytes, +0.000 dB\n");
    assert_eq!(against_record(1000, 34.97), "clip: +0.00% bytes, -0.030 dB\n");
    assert_eq!(changes(&point(1000, 35.0), &[]), "clip: not recorded\n");
}
