//! results.csv: a row for each encode.

use std::collections::BTreeSet;

use anyhow::Result;

use crate::bench::options::Target;
use crate::bench::results::{Point, Results};

const COLUMNS: &str = "clip,encoder,mode,qp,target_kbit_per_second,frames,bytes,kbit_per_second,\
    cpu_seconds,wall_seconds,peak_memory_bytes,peak_to_mean,peak_to_mean_after_first";
/// After the scores.
const LAST_COLUMNS: [&str; 2] = ["worst_frame", "worst_psnr_yuv"];

pub fn csv(results: &Results) -> Result<Vec<u8>> {
    let points = results.clips.iter().flat_map(|clip| &clip.curves).flat_map(|curve| &curve.points);
    let scores: BTreeSet<&str> =
        points.flat_map(|point| point.measurement.scores.keys()).map(String::as_str).collect();
    let mut writer = csv::WriterBuilder::new().has_headers(false).from_writer(Vec::new());
    writer.write_record(COLUMNS.split(',').chain(scores.iter().copied()).chain(LAST_COLUMNS))?;
    for clip in &results.clips {
        for (curve, encoder) in clip.curves.iter().zip(&results.encoders) {
            for Point { target, measurement: point } in &curve.points {
                let (qp, kbit) = match *target {
                    Target::Qp(qp) => (Some(qp), None),
                    Target::KbitPerSecond(kbit) => (None, Some(kbit)),
                };
                writer.serialize((
                    (as_text(&clip.name), as_text(&encoder.label), encoder.mode),
                    (qp, kbit, clip.frames, point.bytes, point.kbit_per_second),
                    (point.usage.cpu_seconds, point.usage.wall_seconds, point.usage.peak_memory_bytes),
                    (point.peak_to_mean(0), point.peak_to_mean(1)),
                    scores.iter().map(|&name| point.scores.get(name)).collect::<Vec<_>>(),
                    point.worst_frame().map(|worst| (worst.frame, worst.score)).unzip(),
                ))?;
            }
        }
    }
    Ok(writer.into_inner()?)
}

/// An apostrophe keeps a spreadsheet from running a cell as a formula.
fn as_text(cell: &str) -> String {
    let is_formula = cell.trim_start().starts_with(['=', '+', '-', '@']);
    format!("{}{cell}", if is_formula { "'" } else { "" })
}
