//! Runs the metrics over two clips, frame by frame.

use std::collections::BTreeMap;
use std::path::PathBuf;

use anyhow::{Result, bail, ensure};
use clap::{Args, ValueEnum};
use venc_encoder::metrics::{Meter, Summary, ViewMeter, WorstFrame, psnr_yuv, ssim_yuv};
use venc_encoder::{HeadTrace, Stereo, Viewport};

use crate::files::read_trace;
use crate::message;
use crate::video::{InputOptions, Stated, VideoReader};

/// Scores by the names of their JSON fields, such as `psnr_y`.
pub type Scores = BTreeMap<String, f64>;
/// The frame that is lowest in each score, by the same names.
pub type WorstFrames = BTreeMap<String, WorstFrame>;

/// The options that add the metrics of 360° video.
#[derive(Args)]
#[command(next_help_heading = "360° video")]
pub struct SphereOptions {
    /// Add WS-PSNR, which weighs each sample by its area on the sphere
    #[arg(long, value_name = "NAME")]
    projection: Option<Projection>,
    /// The clips hold two views, each scored as a picture of its own: top-bottom or left-right [default: mono]
    #[arg(long, value_name = "NAME")]
    stereo: Option<Stereo>,
    /// Also add the PSNR of this view, in degrees; several give their mean
    #[arg(long, value_name = "YAW,PITCH[,HFOV,VFOV]", allow_hyphen_values = true)]
    viewport: Vec<Viewport>,
    /// The same for a moving head: CSV of time,yaw,pitch in seconds and degrees
    #[arg(long, value_name = "FILE.csv")]
    trace: Vec<PathBuf>,
}

impl SphereOptions {
    /// How to read the clips, which `video` describes.
    pub fn input_options(&self, video: &InputOptions) -> InputOptions {
        let stated = Stated { stereo: self.stereo.unwrap_or_default(), ..Stated::default() };
        InputOptions { stated, ..video.clone() }
    }
}

#[derive(Clone, Copy, ValueEnum)]
enum Projection {
    Equirect,
}

/// What PSNR is measured against.
#[derive(Clone, Copy, Debug)]
pub enum Scale {
    /// The peak of the deeper clip.
    Native,
    /// One scale for every depth.
    Common,
}

/// Which metrics to take.
#[derive(Debug)]
pub struct Scorer {
    scale: Scale,
    is_sphere: bool,
    stereo: Stereo,
    heads: Vec<HeadTrace>,
}

impl Scorer {
    /// Reads the head traces.
    pub fn new(options: &SphereOptions, scale: Scale) -> Result<Self> {
        let still = options.viewport.iter().map(|&viewport| Ok(viewport.into()));
        let heads: Vec<_> =
            still.chain(options.trace.iter().map(|path| read_trace(path))).collect::<Result<_>>()?;
        let stereo = options.stereo.unwrap_or_default();
        Ok(Self { scale, stereo, is_sphere: options.projection.is_some() || !heads.is_empty(), heads })
    }

    /// Whether the scores include WS-PSNR.
    pub fn is_sphere(&self) -> bool {
        self.is_sphere
    }

    /// Whether the scores include viewport PSNR.
    pub fn has_views(&self) -> bool {
        !self.heads.is_empty()
    }

    /// The scores of each frame of the second clip against the first, up to `limit` frames.
    pub fn score(
        &self,
        clips: &mut [VideoReader; 2],
        limit: Option<u64>,
        tick: impl Fn(),
    ) -> Result<Vec<Scores>> {
        // The range is easily lost on the way: an untagged source is given --range, or a decoder writes no tag.
        if clips.iter().any(|clip| clip.format().full_range) {
            clips.iter_mut().for_each(VideoReader::assume_full_range);
        }
        let [format, other] = clips.each_ref().map(VideoReader::format);
        let [size, other_size] = [format, other].map(|format| format!("{}x{}", format.width, format.height));
        ensure!(
            size == other_size,
            "the reference is {size} and the other clip {other_size}: give them one size"
        );
        let meter = Meter::new(format.bit_depth, other.bit_depth).with_stereo(self.stereo);
        let meter = if format.full_range { meter.in_full_range() } else { meter };
        let meter = match self.scale {
            Scale::Native => meter,
            Scale::Common => meter.on_common_scale(),
        };
        let mut view_meters = vec![ViewMeter::new(meter, &format); self.heads.len()];
        let mut pictures = Vec::new();
        for index in 0..limit.unwrap_or(u64::MAX) {
            let (reference, distorted) = match (clips[0].read()?, clips[1].read()?) {
                (Some(reference), Some(distorted)) => (reference, distorted),
                (None, None) => break,
                (reference, _) => bail!(
                    "the {} ends first, after {}: --frames {index} scores that part",
                    if reference.is_none() { "reference" } else { "clip to score" },
                    message::frames(index)
                ),
            };
            let mut scores = named("psnr", meter.psnr(&reference, &distorted), psnr_yuv);
            scores.extend(named("ssim", meter.ssim(&reference, &distorted), ssim_yuv));
            if self.is_sphere {
                scores.extend(named("ws_psnr", meter.ws_psnr(&reference, &distorted), psnr_yuv));
            }
            let seconds = index as f64 / format.frame_rate.as_f64();
            let views = self.heads.iter().zip(&mut view_meters).map(|(head, meter)| {
                named("viewport_psnr", meter.psnr(head.at(seconds), &reference, &distorted), psnr_yuv)
            });
            scores.extend(mean(&views.collect::<Vec<_>>()));
            pictures.push(scores);
            tick();
        }
        Ok(pictures)
    }
}

/// A metric's fields for each plane, and for all three.
pub fn field_names(metric: &str) -> [String; 4] {
    ["y", "u", "v", "yuv"].map(|planes| format!("{metric}_{planes}"))
}

fn named(metric: &str, planes: [f64; 3], combine: fn([f64; 3]) -> f64) -> Scores {
    field_names(metric).into_iter().zip(planes.into_iter().chain([combine(planes)])).collect()
}

/// The mean of each score.
pub fn mean(all: &[Scores]) -> Scores {
    summaries(all).into_iter().map(|(name, summary)| (name, summary.mean())).collect()
}

/// The worst frame by each score, from the scores of every frame in order.
pub fn worst(pictures: &[Scores]) -> WorstFrames {
    summaries(pictures).into_iter().filter_map(|(name, summary)| Some((name, summary.worst()?))).collect()
}

fn summaries(all: &[Scores]) -> BTreeMap<String, Summary> {
    let mut summaries = BTreeMap::<_, Summary>::new();
    for (index, scores) in (0..).zip(all) {
        for (name, &score) in scores {
            summaries.entry(name.clone()).or_default().add(index, score);
        }
    }
    summaries
}
