//! The table of figures that the terminal and the page share.

use crate::bench::options::Metric;
use crate::bench::results::{ClipResult, Figures, Results};
use crate::message;

/// A row for each encoder.
pub struct Table {
    pub headings: Vec<String>,
    /// The first cell is the label.
    pub rows: Vec<Vec<String>>,
}

impl Table {
    /// Of one clip, or of all.
    pub fn new(results: &Results, clip: Option<&ClipResult>) -> Self {
        let metric = results.metric;
        let bd_quality = format!("BD-{}", metric.title().trim_end_matches("-YUV"));
        let headings = [
            "Encoder",
            "BD-rate",
            &bd_quality,
            "CPU s",
            "CPU",
            "Wall",
            "fps",
            "Peak MB",
            "Peak/mean",
            "After 1st",
            "Worst frame",
            "Below mean",
        ];
        let rows = results.encoders.iter().enumerate().map(|(index, encoder)| {
            let figures = clip.map_or(&encoder.figures, |clip| &clip.curves[index].figures);
            let mut cells = cells(&encoder.label, figures, metric);
            if figures.cpu_seconds.is_none() {
                cells[1] = "failed".into();
            } else if index == 0 {
                cells[1] = "anchor".into();
            }
            cells
        });
        Self { headings: headings.map(String::from).into(), rows: rows.collect() }
    }
}

fn cells(label: &str, figures: &Figures, metric: Metric) -> Vec<String> {
    let ratio = |value: Option<f64>| value.map(|value| format!("{value:.2}×"));
    let cells = [
        Some(label.into()),
        figures.bd_rate.get(&metric).map(|&delta| percent(delta)),
        figures.bd_quality.get(&metric).map(|delta| format!("{delta:+.2} {}", metric.unit())),
        figures.cpu_seconds.map(|seconds| format!("{seconds:.2}")),
        ratio(figures.cpu_ratio),
        ratio(figures.wall_ratio),
        figures.frames_per_second.map(|fps| format!("{fps:.1}")),
        figures.peak_memory_bytes.map(|bytes| format!("{:.0}", bytes as f64 / 1e6)),
        figures.peak_to_mean.map(|ratio| format!("{ratio:.1}")),
        figures.peak_to_mean_after_first.map(|ratio| format!("{ratio:.1}")),
        figures.worst_frame_psnr.map(|psnr| format!("{psnr:.2} dB")),
        figures.worst_frame_drop.map(|drop| format!("{drop:.2} dB")),
    ];
    cells.map(|cell| cell.unwrap_or_else(|| "–".into())).into()
}

pub fn percent(delta: f64) -> String {
    format!("{delta:+.1}%")
}

/// Each clip's rows, and then the means, in one set of columns.
pub fn for_terminal(results: &Results) -> String {
    let clips = results.clips.iter().map(|clip| (clip.name.clone(), Table::new(results, Some(clip))));
    let all = Table::new(results, None);
    let mut lines = vec![all.headings.clone()];
    let means = (results.clips.len() > 1).then(|| (format!("All {} clips", results.clips.len()), all));
    for (title, table) in clips.chain(means) {
        lines.push(vec![message::printable(&title)]);
        lines.extend(table.rows.into_iter().map(|mut row| {
            row[0] = format!("  {}", message::printable(&row[0]));
            row
        }));
    }
    let width = |column: usize| {
        lines.iter().filter(|line| line.len() > 1).map(|line| line[column].chars().count()).max().unwrap_or(0)
    };
    let widths: Vec<_> = (0..lines[0].len()).map(width).collect();
    let aligned = lines.iter().map(|line| {
        let cells = line.iter().zip(&widths).skip(1).map(|(cell, width)| format!("  {cell:>width$}"));
        format!("{:<1$}{2}", line[0], widths[0], cells.collect::<String>()).trim_end().to_owned() + "\n"
    });
    aligned.collect()
}
