//! The look-ahead queue: holds frames between being sent and being coded, and schedules the tasks for scene cuts,
//! CU-tree, AQ and MCTF. The algorithms themselves are in [`crate::plan::lookahead`].

use std::collections::{BTreeMap, VecDeque};
use std::sync::{Arc, Mutex, OnceLock};

use venc_common::geometry::Rect;
use venc_common::picture::{Component, Frame};

use super::picture::SourcePicture;
use super::scheduler::lock;
use super::{Priority, Scheduler, Task};
use crate::config::Tune;
use crate::plan::gop::{FLASH_FRAMES, Gop, Hierarchy, Plan, Planner};
use crate::plan::lookahead::{
    CoefficientHistograms, Mctf, Neighbour, Pyramid, Similarity, Studied, Tools, TplStats, ctu_weights,
    is_cut,
};
use crate::plan::rate::{Controller, Guidance, PictureStats, masking};
use crate::plan::{fill, filled};
use crate::sequence::Sequence;

/// Look-ahead tasks hold up everything after them, so they have the highest priority.
const FIRST: Priority = Priority { picture: 0, step: 0 };
/// The luma rows that one MCTF task filters.
const BAND: usize = 64;
/// A GOP is analysed again if rate control then picks a QP this far from the one that the analysis assumed.
const FURTHEST_QP: f32 = 4.0;

/// A value that a task computes, with the task to wait for before reading it.
struct TaskResult<T> {
    value: Arc<OnceLock<T>>,
    task: Task,
}

impl<T: Send + Sync + 'static> TaskResult<T> {
    fn new<'a>(
        scheduler: &Scheduler,
        priority: Priority,
        after: impl IntoIterator<Item = &'a Task>,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Self {
        let value = Arc::new(OnceLock::new());
        let cell = Arc::clone(&value);
        Self { value, task: scheduler.add(priority, after, move || fill(&cell, work())) }
    }

    fn get(&self) -> &T {
        filled(&self.value)
    }

    fn wait(&self, scheduler: &Scheduler) -> &T {
        if self.value.get().is_none() {
            scheduler.wait(&self.task);
        }
        self.get()
    }
}

impl<T> Clone for TaskResult<T> {
    fn clone(&self) -> Self {
        Self { value: Arc::clone(&self.value), task: self.task.clone() }
    }
}

/// What the caller asks for with a frame.
#[derive(Clone, Copy, Debug, Default)]
pub struct Request {
    pub timestamp: i64,
    pub key: bool,
    pub refresh: bool,
    pub bit_rate: Option<u64>,
}

/// A frame that has been sent and not started.
struct Sent {
    source: Arc<SourcePicture>,
    load: Task,
    request: Request,
    /// In low delay under rate control: its analysis against the previous frame.
    study: Option<TaskResult<Study>>,
}

/// A picture's look-ahead analysis: its CU-tree statistics and, under rate control, its coefficient histograms.
type Study = (TplStats, Option<Arc<CoefficientHistograms>>);

/// A frame in the look-ahead, with its pyramid and its scene cut result.
#[derive(Clone)]
struct Held {
    source: Arc<SourcePicture>,
    pyramid: TaskResult<Pyramid>,
    similarity: TaskResult<Similarity>,
}

impl Held {
    fn studied(&self) -> Studied<'_> {
        Studied { frame: self.source.original(), pyramid: self.pyramid.get() }
    }
}

/// A picture that waits for its turn.
struct Planned {
    plan: Plan,
    guidance: Guidance,
    stats: Option<PictureStats>,
    /// The input to MCTF: the picture's own frame, and its neighbours with their indices.
    blended: Option<(Held, Vec<(u64, Held)>)>,
}

/// A picture that can be coded once `input` is done.
pub struct Ready {
    pub plan: Plan,
    pub source: Arc<SourcePicture>,
    pub guidance: Guidance,
    pub input: Task,
    pub timestamp: i64,
    /// Only under rate control.
    pub stats: Option<PictureStats>,
}

/// The frames that have been sent and not started, with their analysis and their plans.
pub struct Lookahead {
    sequence: Arc<Sequence>,
    tools: Tools,
    planner: Planner,
    sources: BTreeMap<u64, Sent>,
    /// The frames that the analysis of later pictures still needs.
    held: BTreeMap<u64, Held>,
    planned: VecDeque<Planned>,
    frames: u64,
    /// The base QP that CU-tree and MCTF assume.
    qp: f32,
}

impl Lookahead {
    pub fn new(sequence: Arc<Sequence>) -> Self {
        Self {
            tools: Tools::new(sequence.settings.cpu, sequence.settings.bit_depth),
            planner: Planner::new(&sequence.settings),
            sources: BTreeMap::new(),
            held: BTreeMap::new(),
            planned: VecDeque::new(),
            frames: 0,
            qp: sequence.settings.qp as f32,
            sequence,
        }
    }

    /// How many frames have been sent.
    pub fn frames(&self) -> u64 {
        self.frames
    }

    /// Whether the look-ahead holds fewer frames than it needs to plan a GOP. Never in low delay.
    pub fn has_room(&self) -> bool {
        matches!(&self.planner, Planner::Reordered(planner) if (self.sources.len() as u64) < planner.window())
    }

    /// Takes a frame while picture number `order` is the next to start.
    pub fn push(&mut self, frame: Frame, request: Request, order: u64, scheduler: &Scheduler) {
        let source = Arc::new(SourcePicture::default());
        let (loaded, sequence) = (Arc::clone(&source), Arc::clone(&self.sequence));
        let load = scheduler
            .add(Priority { picture: order, step: 0 }, [], move || loaded.load(frame, &sequence.settings));
        let (index, is_reordered) = (self.frames, matches!(self.planner, Planner::Reordered(_)));
        let mut study = None;
        if is_reordered || self.sequence.settings.rate.is_set() {
            let held = self.hold(&source, &load, scheduler);
            self.held.insert(index, held);
            if !is_reordered {
                study = Some(self.study(index, Vec::from_iter(index.checked_sub(1)), scheduler));
                self.held = self.held.split_off(&index);
            }
        }
        self.sources.insert(index, Sent { source, load, request, study });
        self.frames += 1;
    }

    fn hold(&self, source: &Arc<SourcePicture>, load: &Task, scheduler: &Scheduler) -> Held {
        let (loaded, tools) = (Arc::clone(source), self.tools);
        let pyramid = TaskResult::new(scheduler, FIRST, [load], move || {
            Pyramid::new(loaded.original().plane(Component::Y))
        });
        // Low delay does not detect scene cuts.
        let reach = if matches!(self.planner, Planner::Reordered(_)) { FLASH_FRAMES as usize + 1 } else { 0 };
        let earlier = self.held.values().rev().take(reach).map(|held| &held.pyramid);
        let pyramids: Vec<_> = [&pyramid].into_iter().chain(earlier).cloned().collect();
        let after: Vec<_> = pyramids.iter().map(|pyramid| pyramid.task.clone()).collect();
        let similarity = TaskResult::new(scheduler, FIRST, &after, move || {
            Similarity::new(pyramids[0].get(), pyramids[1..].iter().map(TaskResult::get), &tools)
        });
        Held { source: Arc::clone(source), pyramid, similarity }
    }

    /// The next picture in coding order, which is number `order`. `None` if more frames are needed first, which they
    /// never are after the `last` frame.
    pub fn next(
        &mut self,
        order: u64,
        last: bool,
        scheduler: &Scheduler,
        controller: Option<&mut Controller>,
    ) -> Option<Ready> {
        if self.planned.is_empty() {
            self.plan(last, scheduler, controller)?;
        }
        let Planned { plan, guidance, stats, blended } = self.planned.pop_front()?;
        let Sent { source, load, request, .. } =
            self.sources.remove(&plan.index).expect("a frame is planned once, after it is sent");
        let masking = (self.sequence.settings.tune == Tune::Visual).then(|| {
            let (source, sequence) = (Arc::clone(&source), Arc::clone(&self.sequence));
            TaskResult::new(scheduler, FIRST, [&load], move || masking(&sequence, source.original()))
                .wait(scheduler)
                .clone()
        });
        let input = match blended {
            Some((own, neighbours)) => {
                self.mctf(&plan, own, neighbours, Priority { picture: order, step: 0 }, scheduler)
            }
            None => load,
        };
        Some(Ready {
            plan,
            source,
            guidance: Guidance { masking, ..guidance },
            input,
            timestamp: request.timestamp,
            stats,
        })
    }

    fn plan(&mut self, last: bool, scheduler: &Scheduler, controller: Option<&mut Controller>) -> Option<()> {
        let request = |index| self.sources.get(&index).map(|sent| sent.request).unwrap_or_default();
        let gop = match &mut self.planner {
            Planner::LowDelay(planner) => {
                let Request { key, refresh, .. } = self.sources.first_key_value()?.1.request;
                let plan = planner.next(key, refresh);
                let study = self.sources[&plan.index].study.as_ref();
                let stats = study.and_then(|study| self.stats(&plan, study.wait(scheduler)));
                self.planned.push_back(Planned { plan, guidance: Guidance::default(), stats, blended: None });
                return Some(());
            }
            Planner::Reordered(planner) => planner.next(
                self.frames,
                last,
                |index| request(index).key,
                |index| {
                    let following = self.held.range(index..=index + FLASH_FRAMES);
                    is_cut(&following.map(|(_, held)| *held.similarity.wait(scheduler)).collect::<Vec<_>>())
                },
            )?,
        };
        self.planned = self.weigh(&gop, scheduler);
        if let Some(controller) = controller {
            self.announce(&gop, controller);
            if (std::mem::replace(&mut self.qp, controller.base()) - self.qp).abs() > FURTHEST_QP {
                self.planned = self.weigh(&gop, scheduler);
                self.announce(&gop, controller);
            }
        }
        // Scene cut detection for the next frame looks no further back than this, whenever that frame is sent.
        const { assert!(Hierarchy::MARGIN > FLASH_FRAMES) };
        self.held = self.held.split_off(&gop.end);
        // The first frame of a stream that joins another is never coded.
        if gop.plans[0].index != gop.base {
            self.sources.remove(&gop.base);
        }
        Some(())
    }

    /// Analyses a GOP's pictures, runs CU-tree over them, and picks their MCTF neighbours.
    fn weigh(&self, gop: &Gop, scheduler: &Scheduler) -> VecDeque<Planned> {
        let results: Vec<_> =
            gop.plans.iter().map(|plan| self.study(plan.index, gop.nearest(plan), scheduler)).collect();
        let pictures: Vec<_> = results.iter().map(|result| &result.wait(scheduler).0).collect();
        let weights = ctu_weights(gop, &pictures, self.sequence.partition().ctu_log2);
        let planned = gop.plans.iter().zip(weights).zip(&results).map(|((plan, weights), study)| {
            self.held[&plan.index].source.hints.get_or_init(|| study.get().0.hints(plan.index));
            let neighbours = Mctf::neighbours(plan, gop, &self.sequence.settings.effort);
            let neighbours: Vec<_> =
                neighbours.into_iter().map(|index| (index, self.held[&index].clone())).collect();
            Planned {
                plan: plan.clone(),
                guidance: Guidance { cutree_weights: Some(weights), masking: None },
                stats: self.stats(plan, study.get()),
                blended: (!neighbours.is_empty()).then(|| (self.held[&plan.index].clone(), neighbours)),
            }
        });
        planned.collect()
    }

    fn announce(&self, gop: &Gop, controller: &mut Controller) {
        let pictures =
            self.planned.iter().filter_map(|planned| Some((planned.stats.as_ref()?, &planned.guidance)));
        controller.expect(&pictures.collect::<Vec<_>>(), gop.followers(), gop.is_near_end);
    }

    fn stats(&self, plan: &Plan, (_, histograms): &Study) -> Option<PictureStats> {
        let bit_rate = self.sources[&plan.index].request.bit_rate;
        histograms.clone().map(|histograms| PictureStats { plan: plan.clone(), histograms, bit_rate })
    }

    fn study(&self, index: u64, references: Vec<u64>, scheduler: &Scheduler) -> TaskResult<Study> {
        let references: Vec<_> =
            references.into_iter().map(|index| (index, self.held[&index].clone())).collect();
        let own = self.held[&index].clone();
        let frames = references.iter().map(|(_, held)| held).chain([&own]);
        let after: Vec<_> = frames.map(|held| held.pyramid.task.clone()).collect();
        let (settings, qp, tools) = (&self.sequence.settings, self.qp, self.tools);
        let mut histograms = settings
            .rate
            .is_set()
            .then(|| CoefficientHistograms::new(settings.picture, settings.layout.ctu_log2, &tools));
        TaskResult::new(scheduler, FIRST, &after, move || {
            let references: Vec<_> =
                references.iter().map(|(index, held)| (*index, held.studied())).collect();
            let tpl_stats = TplStats::new(index, own.studied(), &references, qp, histograms.as_mut(), &tools);
            (tpl_stats, histograms.map(Arc::new))
        })
    }

    /// Schedules MCTF for a picture. Returns the task after which its source is the filtered one.
    fn mctf(
        &self,
        plan: &Plan,
        own: Held,
        neighbours: Vec<(u64, Held)>,
        priority: Priority,
        scheduler: &Scheduler,
    ) -> Task {
        let (settings, tools) = (&self.sequence.settings, self.tools);
        let filter = Mctf::new(plan, self.qp, &settings.effort, &tools);
        let tracked = neighbours.into_iter().map(|(index, other)| {
            let (from, to, distance) =
                (own.pyramid.clone(), other.pyramid.clone(), index.abs_diff(plan.index));
            let search = move || from.get().motion_to(to.get(), distance, &tools);
            (
                other.source,
                TaskResult::new(scheduler, priority, [&own.pyramid.task, &other.pyramid.task], search),
                distance,
            )
        });
        let tracked: Arc<[_]> = tracked.collect();
        let Rect { width, height, .. } = settings.picture;
        let filtered = Arc::new(Mutex::new(Some(Frame::new(width, height))));
        let eyes: Arc<[_]> = settings.eye_areas().into();
        let bands = (0..height).step_by(BAND).map(|top| {
            let (source, inputs, filtered, eyes) =
                (Arc::clone(&own.source), Arc::clone(&tracked), Arc::clone(&filtered), Arc::clone(&eyes));
            scheduler.add(priority, tracked.iter().map(|(_, motion, _)| &motion.task), move || {
                let neighbours = inputs.iter().map(|(other, motion, distance)| Neighbour {
                    frame: other.original(),
                    motion: motion.get(),
                    distance: *distance,
                });
                let band = filter.rows(
                    source.original(),
                    &neighbours.collect::<Vec<_>>(),
                    &eyes,
                    top..height.min(top + BAND),
                );
                paste(&band, top, lock(&filtered).as_mut().expect("it is taken after the last band"));
            })
        });
        let bands: Vec<_> = bands.collect();
        scheduler.add(priority, &bands, move || {
            own.source.set_filtered(lock(&filtered).take().expect("it is taken once"))
        })
    }
}

fn paste(band: &Frame, top: usize, frame: &mut Frame) {
    for component in Component::ALL {
        let place = Rect::new(0, top, band.width(), band.height()).scaled_down(component.subsampling());
        frame.plane_mut(component).into_sub(place).copy_from(band.plane(component));
    }
}
