//! index.html: one page with no scripts and no other files. maud escapes all text.

use std::collections::BTreeSet;

use maud::{DOCTYPE, Markup, PreEscaped, html};

use super::axis::Spacing;
use super::chart::{self, Chart, Series};
use super::table::{Table, percent};
use crate::bench::options::Metric;
use crate::bench::results::{ClipResult, Curve, Figures, Point, Results};
use crate::message;

pub fn page(results: &Results) -> Markup {
    let (anchor, clips) = (&results.encoders[0], results.clips.len());
    html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'";
                title { "venc bench: against " (anchor.label) }
                style { (PreEscaped(chart::STYLE)) (PreEscaped(include_str!("style.css"))) }
            }
            body {
                h1 { "Encoders against " (anchor.label) }
                p.about {
                    (clips) @if clips == 1 { " clip" } @else { " clips" } " · mode " (anchor.mode)
                    " · " (results.cores) " cores · venc " (results.venc_version)
                    @if let Some(version) = &results.ffmpeg_version { " · FFmpeg " (version) }
                }
                p {
                    "BD-rate is the change in bits at equal " (results.metric.title()) ": "
                    strong { "negative is better" } ". CPU and Wall are time as a multiple of the anchor’s. "
                    "Peak/mean is the largest picture over the mean one; After 1st leaves out the opening key frame. "
                    "Worst frame is the lowest PSNR-YUV of any frame, and Below mean the most that a frame falls "
                    "short of its encode’s mean."
                }
                (table(&Table::new(results, None)))
                @for note in &results.notes { p.warning { "Note: " (note) "." } }
                @for clip in &results.clips { (problems(clip)) }
                .pair { (speed_chart(results).figure()) (breakdown(results)) }
                @for clip in &results.clips { (clip_section(results, clip)) }
            }
        }
    }
}

fn table(table: &Table) -> Markup {
    html! {
        .scroll { table {
            tr { @for heading in &table.headings { th { (heading) } } }
            @for (encoder, row) in table.rows.iter().enumerate() {
                tr { td { (chart::key(encoder)) (row[0]) } @for cell in &row[1..] { td { (cell) } } }
            }
        } }
    }
}

fn problems(clip: &ClipResult) -> Markup {
    html! {
        @for curve in &clip.curves {
            @for (class, cause) in curve.failure.iter().map(|cause| ("failure", cause))
                .chain(curve.warnings.iter().map(|cause| ("warning", cause)))
            {
                p class=(class) { strong { (curve.encoder) " on " (clip.name) } ": " (cause) }
            }
        }
    }
}

pub fn speed_chart(results: &Results) -> Chart {
    let point = |figures: &Figures| Some([figures.cpu_ratio?, *figures.bd_rate.get(&results.metric)?]);
    let has_rivals = results.encoders.iter().any(|encoder| point(&encoder.figures).is_some());
    let series = results.encoders.iter().enumerate().map(|(index, encoder)| {
        let point = if index == 0 { has_rivals.then_some([1.0, 0.0]) } else { point(&encoder.figures) };
        Series { encoder: index, label: encoder.label.clone(), points: point.into_iter().collect() }
    });
    Chart {
        caption: "BD-rate against CPU time: lower left is better".into(),
        axes: [
            ("CPU time, × the anchor’s".into(), Spacing::Logarithmic),
            ("BD-rate, %".into(), Spacing::Linear),
        ],
        series: series.collect(),
    }
}

/// The mean BD-rate over each metric that was measured.
fn breakdown(results: &Results) -> Markup {
    let metrics: BTreeSet<Metric> =
        results.encoders.iter().flat_map(|encoder| encoder.figures.bd_rate.keys().copied()).collect();
    let rows = results.encoders.iter().map(|encoder| {
        let cell = |metric| encoder.figures.bd_rate.get(metric).map_or("–".into(), |&delta| percent(delta));
        [encoder.label.clone()].into_iter().chain(metrics.iter().map(cell)).collect()
    });
    let headings = ["Encoder"].into_iter().chain(metrics.iter().map(|metric| metric.title()));
    let deltas = Table { headings: headings.map(String::from).collect(), rows: rows.collect() };
    html! { @if !metrics.is_empty() { figure { figcaption { "BD-rate by metric" } (table(&deltas)) } } }
}

fn clip_section(results: &Results, clip: &ClipResult) -> Markup {
    let fps = (f64::from(clip.frame_rate[0]) / f64::from(clip.frame_rate[1]) * 100.0).round() / 100.0;
    html! {
        section {
            h2 { (clip.name) }
            p.about {
                (clip.width) "×" (clip.height) " · " (clip.bit_depth) "-bit · " (message::frames(clip.frames))
                " at " (fps) " fps"
            }
            .pair { (rate_chart(clip, results.metric).figure()) (size_chart(clip).figure()) }
            @if results.clips.len() > 1 { (table(&Table::new(results, Some(clip)))) }
            details { summary { "Every encode" } (encodes(clip, results.metric)) }
        }
    }
}

fn series_of(clip: &ClipResult, points: impl Fn(&Curve) -> Vec<[f64; 2]>) -> Vec<Series> {
    let series = |(encoder, curve): (usize, &Curve)| Series {
        encoder,
        label: curve.encoder.clone(),
        points: points(curve),
    };
    clip.curves.iter().enumerate().map(series).collect()
}

fn rate_chart(clip: &ClipResult, metric: Metric) -> Chart {
    let place =
        |Point { measurement, .. }: &Point| Some([measurement.kbit_per_second, measurement.quality(metric)?]);
    Chart {
        caption: "Rate and quality: upper left is better".into(),
        axes: [
            ("kbit/s".into(), Spacing::Logarithmic),
            (format!("{}, {}", metric.title(), metric.unit()), Spacing::Linear),
        ],
        series: series_of(clip, |curve| curve.points.iter().filter_map(place).collect()),
    }
}

/// At the middle of the sweep.
fn size_chart(clip: &ClipResult) -> Chart {
    let longest = clip.curves.iter().map(|curve| &curve.points[..]).max_by_key(|points| points.len());
    let middle = longest.map_or(0, |points| points.len().saturating_sub(1) / 2);
    let target = longest.and_then(|points| points.get(middle)).map(|point| point.target.to_string());
    Chart {
        caption: format!("Bits per picture at {}", target.unwrap_or_default()),
        axes: [("Picture, in coding order".into(), Spacing::Whole), ("kbit".into(), Spacing::Logarithmic)],
        series: series_of(clip, |curve| {
            let sizes =
                curve.points.get(middle).into_iter().flat_map(|point| &point.measurement.picture_bytes);
            sizes.enumerate().map(|(index, &bytes)| [index as f64, bytes as f64 * 8.0 / 1000.0]).collect()
        }),
    }
}

fn encodes(clip: &ClipResult, metric: Metric) -> Markup {
    html! {
        .scroll { table.encodes {
            tr { @for heading in ["Encoder", "Target", "kbit/s", metric.title(), "Worst PSNR-YUV", "CPU s", "Wall s", "Command"] { th { (heading) } } }
            @for (encoder, curve) in clip.curves.iter().enumerate() {
                @for Point { target, measurement: point } in &curve.points {
                    tr {
                        td { (chart::key(encoder)) (curve.encoder) }
                        td { (target) }
                        td { (format!("{:.1}", point.kbit_per_second)) }
                        td { @if let Some(quality) = point.quality(metric) { (format!("{quality:.2}")) } }
                        td { @if let Some(worst) = point.worst_frame() { (format!("{:.2} in frame {}", worst.score, worst.frame)) } }
                        td { (format!("{:.2}", point.usage.cpu_seconds)) }
                        td { (format!("{:.2}", point.usage.wall_seconds)) }
                        td { code { (shlex::try_join(point.command.iter().map(String::as_str)).unwrap_or_default()) } }
                    }
                }
            }
        } }
    }
}
