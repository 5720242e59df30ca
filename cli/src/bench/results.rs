//! The outcome of a run, which is also the layout of results.json.

use std::collections::BTreeMap;

use clap::ValueEnum;
use serde::Serialize;
use venc_encoder::metrics::{self, RatePoint};

use super::measurement::Measurement;
use super::options::{Metric, Mode, Target};

/// Raised when a field changes its meaning or goes away.
pub const VERSION: u32 = 1;
/// Below this share of their joint range of quality, two curves barely overlap.
const LEAST_OVERLAP: f64 = 0.5;

#[derive(Serialize)]
pub struct Results {
    pub version: u32,
    pub venc_version: &'static str,
    pub ffmpeg_version: Option<String>,
    pub cores: usize,
    pub metric: Metric,
    /// Of the whole run.
    pub notes: Vec<String>,
    /// The first is the anchor.
    pub encoders: Vec<EncoderResult>,
    pub clips: Vec<ClipResult>,
}

#[derive(Serialize)]
pub struct EncoderResult {
    pub label: String,
    pub mode: Mode,
    /// Over all clips.
    #[serde(flatten)]
    pub figures: Figures,
}

#[derive(Serialize)]
pub struct ClipResult {
    pub name: String,
    pub width: usize,
    pub height: usize,
    pub bit_depth: u32,
    pub frame_rate: [u32; 2],
    pub frames: u64,
    /// One for each encoder, in their order.
    pub curves: Vec<Curve>,
}

/// One encoder on one clip.
#[derive(Serialize)]
pub struct Curve {
    pub encoder: String,
    pub failure: Option<String>,
    pub warnings: Vec<String>,
    #[serde(flatten)]
    pub figures: Figures,
    pub points: Vec<Point>,
}

#[derive(Serialize)]
pub struct Point {
    pub target: Target,
    #[serde(flatten)]
    pub measurement: Measurement,
}

/// What a row of the tables shows. Deltas and ratios are against the anchor.
#[derive(Default, Serialize)]
pub struct Figures {
    /// In percent.
    pub bd_rate: BTreeMap<Metric, f64>,
    /// BD-PSNR and its like.
    pub bd_quality: BTreeMap<Metric, f64>,
    pub cpu_ratio: Option<f64>,
    pub wall_ratio: Option<f64>,
    pub cpu_seconds: Option<f64>,
    pub wall_seconds: Option<f64>,
    pub frames_per_second: Option<f64>,
    pub peak_memory_bytes: Option<u64>,
    pub peak_to_mean: Option<f64>,
    pub peak_to_mean_after_first: Option<f64>,
    /// The lowest PSNR-YUV of any frame, in dB.
    pub worst_frame_psnr: Option<f64>,
    /// The most dB by which a frame's PSNR-YUV is below the mean of its encode.
    pub worst_frame_drop: Option<f64>,
}

impl Curve {
    /// Of a clip of so many frames. A failed curve keeps its points but has no figures.
    pub fn new(encoder: String, frames: u64, points: Vec<Point>, failure: Option<String>) -> Self {
        let all = || points.iter().map(|point| &point.measurement);
        let wall_seconds = all().map(|point| point.usage.wall_seconds).sum();
        let figures = failure.is_none().then(|| Figures {
            cpu_seconds: Some(all().map(|point| point.usage.cpu_seconds).sum()),
            wall_seconds: Some(wall_seconds),
            frames_per_second: Some(frames as f64 * points.len() as f64 / wall_seconds),
            peak_memory_bytes: all().map(|point| point.usage.peak_memory_bytes).max(),
            peak_to_mean: mean(all().map(|point| point.peak_to_mean(0))),
            peak_to_mean_after_first: mean(all().map(|point| point.peak_to_mean(1))),
            worst_frame_psnr: extreme(all().map(|point| Some(point.worst_frame()?.score)), f64::min),
            worst_frame_drop: extreme(all().map(Measurement::worst_frame_drop), f64::max),
            ..Figures::default()
        });
        let warnings = all().find_map(|point| point.warning.clone()).into_iter().collect();
        Self { encoder, failure, warnings, figures: figures.unwrap_or_default(), points }
    }

    fn over(&self, metric: Metric) -> Option<metrics::Curve> {
        let rate_point = |Point { measurement, .. }: &Point| {
            Some(RatePoint { rate: measurement.kbit_per_second, quality: measurement.quality(metric)? })
        };
        self.failure.is_none().then(|| self.points.iter().map(rate_point).collect())?
    }

    /// Adds the deltas and ratios, and what makes those over `headline` doubtful. The anchor has none.
    pub fn compare(&mut self, anchor: Option<&Self>, headline: Metric) {
        let own = self.over(headline);
        if own.as_ref().is_some_and(|curve| !curve.is_monotonic()) {
            self.warnings.push(format!(
                "the curve is not monotonic: more bits do not always raise {}",
                headline.title()
            ));
        }
        let Some(anchor) = anchor else { return };
        for &metric in Metric::value_variants() {
            if let Some((own, anchor)) = self.over(metric).zip(anchor.over(metric)) {
                self.figures.bd_rate.extend(own.bd_rate(&anchor).map(|delta| (metric, delta)));
                self.figures.bd_quality.extend(own.bd_quality(&anchor).map(|delta| (metric, delta)));
            }
        }
        let ratio =
            |own: Option<f64>, anchor: Option<f64>| Some(own? / anchor?).filter(|ratio| ratio.is_normal());
        self.figures.cpu_ratio = ratio(self.figures.cpu_seconds, anchor.figures.cpu_seconds);
        self.figures.wall_ratio = ratio(self.figures.wall_seconds, anchor.figures.wall_seconds);
        self.warnings.extend(match own.zip(anchor.over(headline)).map(|(own, anchor)| own.overlap(&anchor)) {
            Some(None) => Some("no BD-rate: the curve shares no range of quality with the anchor's".into()),
            Some(Some(share)) if share < LEAST_OVERLAP => Some(format!(
                "the curve barely overlaps the anchor's ({:.0}% of their range of quality): sweep more widely",
                share * 100.0
            )),
            _ => None,
        });
    }
}

impl Figures {
    /// Over clips. A figure that one clip lacks is left out, so that every mean is of the same clips.
    pub fn of_all(clips: &[&Self]) -> Self {
        let each = |field: fn(&Self) -> Option<f64>| clips.iter().map(move |clip| field(clip));
        let geometric = |field| mean(each(field).map(|value| value.map(f64::ln))).map(f64::exp);
        let deltas = |field: fn(&Self) -> &BTreeMap<Metric, f64>| {
            let of =
                |&metric| Some((metric, mean(clips.iter().map(|clip| field(clip).get(&metric).copied()))?));
            Metric::value_variants().iter().filter_map(of).collect()
        };
        Self {
            bd_rate: deltas(|clip| &clip.bd_rate),
            bd_quality: deltas(|clip| &clip.bd_quality),
            cpu_ratio: geometric(|clip| clip.cpu_ratio),
            wall_ratio: geometric(|clip| clip.wall_ratio),
            cpu_seconds: each(|clip| clip.cpu_seconds).sum(),
            wall_seconds: each(|clip| clip.wall_seconds).sum(),
            frames_per_second: geometric(|clip| clip.frames_per_second),
            peak_memory_bytes: clips.iter().try_fold(0, |most, clip| Some(clip.peak_memory_bytes?.max(most))),
            peak_to_mean: mean(each(|clip| clip.peak_to_mean)),
            peak_to_mean_after_first: mean(each(|clip| clip.peak_to_mean_after_first)),
            worst_frame_psnr: extreme(each(|clip| clip.worst_frame_psnr), f64::min),
            worst_frame_drop: extreme(each(|clip| clip.worst_frame_drop), f64::max),
        }
    }
}

fn mean(values: impl ExactSizeIterator<Item = Option<f64>>) -> Option<f64> {
    let count = values.len() as f64;
    Some(values.sum::<Option<f64>>()? / count)
}

fn extreme(values: impl Iterator<Item = Option<f64>>, pick: fn(f64, f64) -> f64) -> Option<f64> {
    values.reduce(|a, b| Some(pick(a?, b?)))?
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::bench::process::Usage;

    /// From rates and PSNRs; each encode takes `seconds`.
    fn curve(points: &[(f64, f64)], seconds: f64) -> Curve {
        let point = |&(kbit_per_second, psnr)| Point {
            target: Target::Qp(0),
            measurement: Measurement {
                command: Vec::new(),
                bytes: 1000,
                kbit_per_second,
                scores: [("psnr_yuv".into(), psnr)].into(),
                worst: BTreeMap::new(),
                usage: Usage { cpu_seconds: seconds, wall_seconds: seconds, peak_memory_bytes: 1 },
                picture_bytes: vec![700, 200, 50, 50],
                warning: None,
            },
        };
        Curve::new(String::new(), 4, points.iter().map(point).collect(), None)
    }

    fn compared(points: &[(f64, f64)], seconds: f64) -> Curve {
        let mut test = curve(points, seconds);
        test.compare(Some(&curve(&[(100.0, 30.0), (400.0, 36.0)], 1.0)), Metric::PsnrYuv);
        test
    }

    #[test]
    fn deltas_average_plainly_and_times_geometrically() {
        let clips =
            [compared(&[(50.0, 30.0), (200.0, 36.0)], 2.0), compared(&[(100.0, 30.0), (400.0, 36.0)], 8.0)];
        let all = Figures::of_all(&[&clips[0].figures, &clips[1].figures]);
        let actual =
            [all.bd_rate[&Metric::PsnrYuv], all.bd_quality[&Metric::PsnrYuv], all.cpu_ratio.unwrap()];
        assert_eq!(actual.map(|value| (value * 1000.0).round()), [-25000.0, 1500.0, 4000.0]);
        assert_eq!((all.peak_to_mean, all.peak_to_mean_after_first), (Some(2.8), Some(2.0)));
        assert!(clips.iter().all(|clip| clip.warnings.is_empty()));
        assert!(Figures::of_all(&[&clips[0].figures, &Figures::default()]).bd_rate.is_empty());
    }

    #[test]
    fn a_point_kept_without_its_worst_frame_still_counts() {
        let kept = r#"{"command":[],"bytes":9,"kbit_per_second":1.0,"scores":{"psnr_yuv":30.0},"cpu_seconds":2.0,
            "wall_seconds":1.0,"peak_memory_bytes":1,"picture_bytes":[9],"warning":null}"#;
        let point = Point { target: Target::Qp(0), measurement: serde_json::from_str(kept).unwrap() };
        let figures = Curve::new(String::new(), 1, vec![point], None).figures;
        assert_eq!((figures.cpu_seconds, figures.worst_frame_psnr), (Some(2.0), None));
    }

    #[test]
    fn doubtful_curves_are_warned_of() {
        let cases: [(&[_], _); 3] = [
            (&[(100.0, 35.0), (400.0, 40.0)], "barely overlaps the anchor's (10%"),
            (&[(100.0, 37.0), (400.0, 40.0)], "no BD-rate"),
            (&[(100.0, 30.0), (200.0, 36.0), (400.0, 35.0)], "not monotonic"),
        ];
        for (points, expected) in cases {
            let warnings = compared(points, 1.0).warnings;
            assert!(warnings.len() == 1 && warnings[0].contains(expected), "{warnings:?}");
        }
    }
}
