//! The look-ahead's jobs. Each works on a frame in bands of rows, which run in parallel.

use std::sync::Arc;

use venc_common::geometry::Rect;
use venc_common::picture::{Component, SharedFrame};

use crate::pipeline::picture::SourcePicture;
use crate::pipeline::scheduler::{Job, JobResult, Scheduler};
use crate::plan::gop::{Gop, Plan};
use crate::plan::lookahead::{
    BAND, CoefficientHistograms, CtuBits, Likeness, Mctf, Neighbour, Propagated, Pyramid, Similarity,
    Studied, Tools, TplStats, band, ctu_weights,
};
use crate::plan::rate::{Estimated, Guidance, PictureStats, masking, masking_weights};
use crate::sequence::Sequence;

/// A picture's look-ahead analysis: its CU-tree statistics and, under rate control, its estimated bits.
pub type Study = (TplStats, Option<Arc<CtuBits>>);

/// A frame in the look-ahead, with its pyramid.
#[derive(Clone)]
pub struct Held {
    pub index: u64,
    pub source: Arc<SourcePicture>,
    pyramid: JobResult<Pyramid>,
}

impl Held {
    fn studied(&self) -> Studied<'_> {
        Studied { frame: self.source.original(), pyramid: self.pyramid.get() }
    }
}

/// Starts jobs of one priority.
pub struct Jobs<'a> {
    pub scheduler: &'a Scheduler,
    pub sequence: &'a Arc<Sequence>,
    pub tools: Tools,
    pub priority: u64,
}

fn pyramid_jobs<'a>(frames: impl IntoIterator<Item = &'a Held>) -> Vec<Job> {
    frames.into_iter().map(|held| held.pyramid.job.clone()).collect()
}

impl Jobs<'_> {
    /// Runs `part` on the luma samples of each band of the picture.
    fn in_bands<S: Send + Sync + 'static, T: Send + 'static, R: Send + Sync + 'static>(
        &self,
        stage: &'static str,
        after: Vec<Job>,
        state: S,
        part: impl Fn(&S, Rect) -> T + Send + Sync + 'static,
        join: impl FnOnce(S, Vec<T>) -> R + Send + 'static,
    ) -> JobResult<R> {
        let picture = self.sequence.settings.picture;
        let part = move |state: &S, index| {
            let rows = band(index, picture.height);
            part(state, Rect { y: rows.start, height: rows.len(), ..picture })
        };
        self.scheduler.add_parts(
            stage,
            self.priority,
            after,
            (state, picture.height.div_ceil(BAND)),
            part,
            join,
        )
    }

    /// Scales a frame down, once it is loaded.
    pub fn hold(&self, index: u64, source: &Arc<SourcePicture>, load: &Job) -> Held {
        let shrink =
            |source: &Arc<SourcePicture>, band| Pyramid::new(source.original().plane(Component::Y).sub(band));
        let pyramid = self.in_bands("pyramid", vec![load.clone()], Arc::clone(source), shrink, |_, bands| {
            Pyramid::stacked(&bands)
        });
        Held { index, source: Arc::clone(source), pyramid }
    }

    /// The variance AQ offsets of a frame, once it is loaded.
    pub fn masking(&self, source: &Arc<SourcePicture>, load: &Job) -> JobResult<Vec<f32>> {
        let (source, sequence) = (Arc::clone(source), Arc::clone(self.sequence));
        let weigh = move |(): &(), band| masking_weights(&sequence, source.original(), band);
        self.in_bands("aq", vec![load.clone()], (), weigh, |(), bands| masking(bands.concat()))
    }

    /// Compares a frame with `earlier` ones, which run backwards from the frame before.
    pub fn similarity(&self, own: &Held, earlier: Vec<Held>) -> JobResult<Similarity> {
        let (tools, picture, after) =
            (self.tools, self.sequence.settings.picture, pyramid_jobs(earlier.iter().chain([own])));
        let likeness = move |(own, earlier): &(Held, Vec<Held>), back: usize, band| {
            Some(Likeness::new(
                own.pyramid.get(),
                earlier.get(back)?.pyramid.get(),
                back as u64 + 1,
                band,
                &tools,
            ))
        };
        // Only after a cut or a flash does a frame not resemble the one before, so the others are compared in the join.
        let join = move |frames, bands: Vec<Option<Likeness>>| {
            let further = (1..).map_while(|back| likeness(&frames, back, picture));
            Similarity::new(bands.into_iter().flatten().reduce(Likeness::joined).into_iter().chain(further))
        };
        self.in_bands(
            "scenecut",
            after,
            (own.clone(), earlier),
            move |frames, band| likeness(frames, 0, band),
            join,
        )
    }

    /// Searches a frame in its references, for coding near `qp`.
    pub fn study(&self, own: &Held, references: Vec<Held>, qp: f32) -> JobResult<Study> {
        let (tools, own, settings) = (self.tools, own.clone(), &self.sequence.settings);
        let (counts_bits, ctu_log2) = (settings.rate.is_set(), settings.layout.ctu_log2);
        let after = pyramid_jobs(references.iter().chain([&own]));
        let search = move |(): &(), band| {
            let references: Vec<_> = references.iter().map(|held| (held.index, held.studied())).collect();
            let mut histograms = counts_bits.then(|| CoefficientHistograms::new(band, ctu_log2, &tools));
            let stats =
                TplStats::new(own.index, own.studied(), &references, band, qp, histograms.as_mut(), &tools);
            (stats, histograms.map(|histograms| histograms.bits()))
        };
        self.in_bands("study", after, (), search, |(), bands| {
            let (stats, bits): (Vec<_>, Vec<_>) = bands.into_iter().unzip();
            (TplStats::stacked(&stats), bits.into_iter().flatten().reduce(CtuBits::followed_by).map(Arc::new))
        })
    }

    /// Runs CU-tree over a GOP, and returns each picture's CTU weights. A picture's job waits for those of the pictures
    /// that predict from it. `studies` are in the order of the GOP's plans.
    pub fn cutree(&self, gop: &Gop, studies: &[JobResult<Study>]) -> Vec<Vec<f32>> {
        let ctu_log2 = self.sequence.partition().ctu_log2;
        let mut results: Vec<(&Plan, JobResult<Propagated>)> = Vec::new();
        for (plan, study) in gop.plans.iter().zip(studies).rev() {
            let heirs = results.iter().filter(|(heir, _)| gop.nearest(heir).contains(&plan.index));
            let heirs: Vec<_> = heirs.map(|(_, result)| result.clone()).collect();
            let after = heirs.iter().map(|heir| heir.job.clone()).chain([study.job.clone()]).collect();
            let (own, study) = (plan.clone(), study.clone());
            let propagate =
                move || study.get().0.propagate(&own, None, heirs.iter().map(JobResult::get), ctu_log2);
            results.push((plan, self.scheduler.add("cutree", self.priority, after, propagate)));
        }
        let results: Vec<_> = results.iter().rev().map(|(_, result)| result.wait(self.scheduler)).collect();
        ctu_weights(gop, &Vec::from_iter(studies.iter().map(|study| &study.get().0)), &results, ctu_log2)
    }

    /// Estimates a picture's bits for rate control, with its QP offsets as they are at that `base` QP.
    pub fn estimate(
        &self,
        (plan, bit_rate): (Plan, Option<u64>),
        study: JobResult<Study>,
        (guidance, masking): (Guidance, Option<JobResult<Vec<f32>>>),
        base: f32,
    ) -> JobResult<Estimated> {
        let after = masking.iter().map(|masking| masking.job.clone()).chain([study.job.clone()]).collect();
        let sequence = Arc::clone(self.sequence);
        self.scheduler.add("estimate", self.priority, after, move || {
            let bits = study.get().1.clone().expect("bits are counted under rate control");
            let guidance = Guidance { masking: masking.map(|masking| masking.get().clone()), ..guidance };
            Estimated::new(&sequence, PictureStats { plan, bits, bit_rate }, &guidance, base)
        })
    }

    /// Starts MCTF for a picture. Returns the job after which its source is the filtered one.
    pub fn mctf(&self, filter: Mctf, own: Held, neighbours: Vec<Held>) -> Job {
        let (tools, eyes, pool) =
            (self.tools, self.sequence.settings.eye_areas(), self.sequence.frames.clone());
        let (after, source) = (pyramid_jobs(neighbours.iter().chain([&own])), Arc::clone(&own.source));
        let blend = move |filtered: &SharedFrame, band: Rect| {
            let neighbours = neighbours.iter().map(|other| {
                let distance = other.index.abs_diff(own.index);
                let motion = own.pyramid.get().motion_to(other.pyramid.get(), distance, band, &tools);
                Neighbour { frame: other.source.original(), motion, distance }
            });
            let rows =
                filter.rows(own.source.original(), &Vec::from_iter(neighbours), &eyes, band.y..band.bottom());
            filtered.edit(band, |planes| {
                Component::ALL
                    .into_iter()
                    .zip(planes)
                    .for_each(|(component, mut to)| to.copy_from(rows.plane(component)));
            });
        };
        self.in_bands("mctf", after, pool.frame(), blend, move |filtered, _| {
            source.set_filtered(filtered, pool)
        })
        .job
    }
}
