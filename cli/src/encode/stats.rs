//! The figures of an encode: the summary line and the `--stats` file.

use std::collections::BTreeMap;
use std::fmt;
use std::io::Write;
use std::time::Instant;

use anyhow::Result;
use serde::{Serialize, Serializer};
use venc_encoder::level::LevelName;
use venc_encoder::metrics::{Summary, WorstFrame, psnr_yuv};
use venc_encoder::{Packet, PictureKind, Ratio, VideoFormat};

use crate::files::LevelOutcome;
use crate::message;

/// Raised when a field of the file changes its meaning or goes away.
const VERSION: u32 = 1;
const PSNR_FIELDS: [&str; 4] = ["psnr_y", "psnr_u", "psnr_v", "psnr_yuv"];

#[derive(Serialize)]
struct Psnr {
    psnr_y: f64,
    psnr_u: f64,
    psnr_v: f64,
    psnr_yuv: f64,
}

impl From<[f64; 3]> for Psnr {
    fn from([y, u, v]: [f64; 3]) -> Self {
        Self { psnr_y: y, psnr_u: u, psnr_v: v, psnr_yuv: psnr_yuv([y, u, v]) }
    }
}

#[derive(Serialize)]
struct Picture {
    frame: u64,
    kind: &'static str,
    qp: i32,
    bytes: usize,
    #[serde(flatten)]
    psnr: Psnr,
}

/// The figures of all pictures so far. Displays as the summary.
#[derive(Serialize)]
pub struct Totals {
    pub frames: u64,
    bytes: u64,
    pub kbit_per_second: f64,
    encode_seconds: f64,
    pub frames_per_second: f64,
    pub late_pictures: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    oversized_slices: Option<u64>,
    /// The share of the bytes in pictures at the lowest QP, and at the highest.
    #[serde(skip)]
    pub at_extremes: [f64; 2],
    /// Known once the stream is written.
    #[serde(flatten, serialize_with = "level_and_tier")]
    pub level: LevelOutcome,
    #[serde(skip)]
    pub key_frames: u64,
    #[serde(flatten)]
    psnr: Psnr,
    /// The frame that is lowest in each PSNR field.
    worst: BTreeMap<&'static str, WorstFrame>,
}

fn level_and_tier<S: Serializer>(outcome: &LevelOutcome, serializer: S) -> Result<S::Ok, S::Error> {
    let fields = outcome
        .level
        .map(|level| [("level", LevelName(level.idc).to_string()), ("tier", level.tier.to_string())]);
    serializer.collect_map(fields.into_iter().flatten())
}

impl fmt::Display for Totals {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { bytes, kbit_per_second, encode_seconds, frames_per_second, .. } = self;
        let Psnr { psnr_y, psnr_u, psnr_v, .. } = self.psnr;
        write!(
            f,
            "{} in {encode_seconds:.2} s ({frames_per_second:.1} fps), {bytes} bytes, \
             {kbit_per_second:.1} kbit/s, PSNR Y {psnr_y:.2} U {psnr_u:.2} V {psnr_v:.2} dB",
            message::frames(self.frames)
        )?;
        match self.oversized_slices {
            Some(count) => {
                write!(f, ", {count} slice{} over --slice-bytes", if count == 1 { "" } else { "s" })
            }
            None => Ok(()),
        }
    }
}

/// Running sums over packets.
pub struct Tally {
    start: Instant,
    frame_rate: Ratio,
    frames: u64,
    bytes: u64,
    /// In the order of `PSNR_FIELDS`.
    psnr: [Summary; 4],
    late_pictures: u64,
    oversized_slices: Option<u64>,
    bytes_at_extremes: [u64; 2],
    key_frames: u64,
}

impl Tally {
    pub fn new(frame_rate: Ratio, limits_slices: bool) -> Self {
        Self {
            start: Instant::now(),
            frame_rate,
            frames: 0,
            bytes: 0,
            psnr: Default::default(),
            late_pictures: 0,
            oversized_slices: limits_slices.then_some(0),
            bytes_at_extremes: [0; 2],
            key_frames: 0,
        }
    }

    pub fn add(&mut self, packet: &Packet) {
        self.frames += 1;
        self.key_frames += u64::from(packet.kind == PictureKind::Key);
        self.late_pictures += u64::from(packet.is_late);
        self.oversized_slices.iter_mut().for_each(|count| *count += packet.oversized_slices as u64);
        for (bytes, qp) in self.bytes_at_extremes.iter_mut().zip([0, 63]) {
            *bytes += if packet.qp == qp { packet.data.len() as u64 } else { 0 };
        }
        self.bytes += packet.data.len() as u64;
        let scores = packet.psnr.into_iter().chain([psnr_yuv(packet.psnr)]);
        self.psnr.iter_mut().zip(scores).for_each(|(summary, score)| summary.add(packet.frame_index, score));
    }

    pub fn totals(&self) -> Totals {
        let per_frame = |sum: f64| sum / self.frames.max(1) as f64;
        let encode_seconds = self.start.elapsed().as_secs_f64();
        let named = PSNR_FIELDS.into_iter().zip(&self.psnr);
        let worst = named.filter_map(|(name, summary)| Some((name, summary.worst()?)));
        Totals {
            frames: self.frames,
            bytes: self.bytes,
            kbit_per_second: per_frame(self.bytes as f64) * self.frame_rate.as_f64() * 8.0 / 1000.0,
            encode_seconds,
            frames_per_second: self.frames as f64 / encode_seconds,
            late_pictures: self.late_pictures,
            key_frames: self.key_frames,
            oversized_slices: self.oversized_slices,
            at_extremes: self.bytes_at_extremes.map(|bytes| bytes as f64 / self.bytes.max(1) as f64),
            level: LevelOutcome::default(),
            psnr: [0, 1, 2].map(|plane| if self.frames == 0 { 0.0 } else { self.psnr[plane].mean() }).into(),
            worst: worst.collect(),
        }
    }
}

/// Writes one JSON object a picture at a time, so that no rows are held in memory.
pub struct StatsWriter<W> {
    output: W,
    separator: &'static str,
}

impl<W: Write> StatsWriter<W> {
    pub fn new(mut output: W, format: &VideoFormat) -> Result<Self> {
        let VideoFormat { width, height, bit_depth, frame_rate: Ratio { numerator, denominator }, .. } =
            format;
        let opening = format!(
            "{{\"version\":{VERSION},\"width\":{width},\"height\":{height},\"bit_depth\":{bit_depth},\
             \"frame_rate\":[{numerator},{denominator}],\"pictures\":["
        );
        output.write_all(opening.as_bytes())?;
        Ok(Self { output, separator: "" })
    }

    pub fn add(&mut self, packet: &Packet) -> Result<()> {
        let kind = match packet.kind {
            PictureKind::Key => "key",
            PictureKind::Gdr => "gdr",
            _ => "inter",
        };
        let Packet { frame_index: frame, qp, psnr, .. } = *packet;
        let row =
            serde_json::to_string(&Picture { frame, kind, qp, bytes: packet.data.len(), psnr: psnr.into() })?;
        self.output.write_all(format!("{}\n{row}", self.separator).as_bytes())?;
        self.separator = ",";
        Ok(())
    }

    pub fn finish(mut self, totals: &Totals) -> Result<()> {
        let closing = format!("\n],\"totals\":{}}}\n", serde_json::to_string(totals)?);
        Ok(self.output.write_all(closing.as_bytes())?)
    }
}
