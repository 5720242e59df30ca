//! `venc bench`: rate-distortion curves of several encoders, and a report on them.

mod banner;
mod clip;
mod contender;
mod ffmpeg;
mod job;
mod measure;
mod measurement;
mod options;
mod process;
mod recipes;
mod report;
mod results;
mod store;
mod template;

use std::process::ExitCode;
use std::thread;
use std::time::Duration;

use anyhow::{Result, bail};
use indicatif::{ProgressBar, ProgressStyle};

use crate::compare::{Scale, Scorer};
use crate::message;
use clip::Clip;
use contender::Contender;
use ffmpeg::Ffmpeg;
use measure::Rig;
pub use options::Options;
use options::{Metric, Target};
use results::{ClipResult, Curve, EncoderResult, Figures, Point, Results};
use store::Store;

/// Measures every point that is not yet known and writes the report. Fails if an encoder did.
pub fn run(options: &Options) -> Result<ExitCode> {
    let contenders = Contender::all(options)?;
    let rig = build_rig(options)?;
    let clips = Clip::all(options, rig.store.scratch())?;
    let notes = notes(&rig, &contenders);
    notes.iter().for_each(|note| message::notice(note));

    let targets = options.targets();
    let total = clips.len() * contenders.len() * targets.len();
    let mut sweep = Sweep { rig: &rig, targets, bar: progress_bar(total), kept: 0 };
    let clips: Vec<_> = clips.iter().map(|clip| sweep.clip(clip, &contenders, options.metric)).collect();
    sweep.bar.finish_and_clear();
    if sweep.kept > 0 {
        message::notice(&format!(
            "{} of {total} points are from an earlier run; --fresh redoes them",
            sweep.kept
        ));
    }

    let summary = |(index, contender): (usize, &Contender)| EncoderResult {
        label: contender.spec.label.clone(),
        mode: contender.mode,
        figures: Figures::of_all(&clips.iter().map(|clip| &clip.curves[index].figures).collect::<Vec<_>>()),
    };
    let results = Results {
        version: results::VERSION,
        venc_version: venc_encoder::VERSION,
        ffmpeg_version: rig.ffmpeg.as_ref().map(|ffmpeg| ffmpeg.version.clone()),
        cores: thread::available_parallelism().map_or(1, usize::from),
        metric: options.metric,
        notes,
        encoders: contenders.iter().enumerate().map(summary).collect(),
        clips,
    };
    report::write(&results, &options.output)?;
    let is_complete = results.clips.iter().flat_map(|clip| &clip.curves).all(|curve| curve.failure.is_none());
    Ok(if is_complete { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

fn build_rig(options: &Options) -> Result<Rig> {
    let ffmpeg = Ffmpeg::find(options.ffmpeg.as_deref())?;
    let scorer = Scorer::new(&options.sphere, Scale::Common)?;
    let with_vmaf = !options.no_vmaf && ffmpeg.as_ref().is_some_and(|ffmpeg| ffmpeg.has_vmaf);
    let missing = match options.metric {
        Metric::Vmaf if !with_vmaf => Some("an FFmpeg with libvmaf, and no --no-vmaf"),
        Metric::WsPsnrYuv if !scorer.is_sphere() => Some("--projection equirect"),
        Metric::ViewportPsnrYuv if !scorer.has_views() => Some("--viewport or --trace"),
        _ => None,
    };
    if let Some(missing) = missing {
        bail!("--metric {} needs {missing}", options.metric.field());
    }
    let timeout = options.timeout.map(|seconds| Duration::from_secs(seconds.into()));
    Ok(Rig {
        timeout,
        ffmpeg,
        scorer,
        store: Store::open(&options.output)?,
        with_vmaf,
        is_fresh: options.fresh,
    })
}

fn notes(rig: &Rig, contenders: &[Contender]) -> Vec<String> {
    let is_unchecked =
        contenders.iter().any(|contender| contender.is_venc() && rig.decoder(contender).is_none());
    let cause = if rig.ffmpeg.is_some() { "this FFmpeg has no VVC decoder" } else { "there is no FFmpeg" };
    let note =
        format!("{cause}, so venc is measured on its own reconstruction, and its time includes writing that");
    let shallow = contenders.iter().filter_map(|contender| contender.depth_note(rig.ffmpeg.as_ref()?));
    is_unchecked.then_some(note).into_iter().chain(shallow).collect()
}

fn progress_bar(points: usize) -> ProgressBar {
    let style = ProgressStyle::with_template("{bar:24} {pos}/{len} encodes, {elapsed}: {wide_msg}");
    let bar = ProgressBar::new(points as u64).with_style(style.expect("the template is valid"));
    bar.enable_steady_tick(Duration::from_secs(1));
    bar
}

/// Runs the encodes one at a time, so that each has the whole machine.
struct Sweep<'a> {
    rig: &'a Rig,
    targets: Vec<Target>,
    bar: ProgressBar,
    /// Points that an earlier run had measured.
    kept: usize,
}

impl Sweep<'_> {
    fn clip(&mut self, clip: &Clip, contenders: &[Contender], metric: Metric) -> ClipResult {
        let mut curves: Vec<Curve> = Vec::new();
        for contender in contenders {
            let mut curve = self.curve(clip, contender);
            curve.compare(curves.first(), metric);
            let subject = format!("{} on {}", curve.encoder, clip.name);
            self.bar.suspend(|| {
                curve.failure.iter().for_each(|cause| message::error(&format!("{subject}: {cause}")));
                curve
                    .warnings
                    .iter()
                    .for_each(|cause| message::notice(&format!("warning: {subject}: {cause}")));
            });
            curves.push(curve);
        }
        let Clip { format, frames, .. } = *clip;
        ClipResult {
            name: clip.name.clone(),
            width: format.width,
            height: format.height,
            bit_depth: format.bit_depth,
            frame_rate: [format.frame_rate.numerator, format.frame_rate.denominator],
            frames,
            curves,
        }
    }

    /// Ends at the first failure, which the other points would most likely repeat.
    fn curve(&mut self, clip: &Clip, contender: &Contender) -> Curve {
        let label = &contender.spec.label;
        let mut points = Vec::new();
        let failure = self.targets.iter().find_map(|&target| {
            self.bar.set_message(message::printable(&format!("{label} on {} at {target}", clip.name)));
            let outcome = self.rig.point(contender, clip, target).map(|(measurement, was_kept)| {
                self.kept += usize::from(was_kept);
                self.bar.inc(1);
                points.push(Point { target, measurement });
            });
            outcome.err().map(|error| format!("failed at {target}: {error:#}"))
        });
        self.bar.inc((self.targets.len() - points.len()) as u64);
        Curve::new(label.clone(), clip.frames, points, failure)
    }
}
