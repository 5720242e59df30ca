//! The frames between being sent and being coded, and the tasks that study them meanwhile.

use std::collections::{BTreeMap, VecDeque};
use std::sync::{Arc, Mutex, OnceLock};

use venc_common::geometry::Rect;
use venc_common::picture::{Component, Frame};

use super::graph::lock;
use super::{Priority, Scheduler, Task};
use crate::Tune;
use crate::coder::{Source, Stream, fill, filled};
use crate::lookahead::{
    FLASH_FRAMES, Inheritance, Link, Neighbour, Prefilter, Pyramid, Studied, Tools, importance, is_cut,
};
use crate::rate::{Guidance, masking};
use crate::structure::{Group, Hierarchy, Plan, Planner};

/// Studies hold up all that comes after them, so they go first.
const FIRST: Priority = Priority { picture: 0, step: 0 };
/// The luma rows that one task of the pre-filter takes.
const BAND: usize = 128;

/// What a task works out, for those that come after it.
struct Promise<T> {
    value: Arc<OnceLock<T>>,
    task: Task,
}

impl<T: Send + Sync + 'static> Promise<T> {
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

impl<T> Clone for Promise<T> {
    fn clone(&self) -> Self {
        Self { value: Arc::clone(&self.value), task: self.task.clone() }
    }
}

/// A frame in the look-ahead.
#[derive(Clone)]
struct Held {
    source: Arc<Source>,
    pyramid: Promise<Pyramid>,
    link: Promise<Link>,
}

impl Held {
    fn studied(&self) -> Studied<'_> {
        Studied { frame: self.source.original(), pyramid: self.pyramid.get() }
    }
}

/// A picture that waits for its turn.
struct Planned {
    plan: Plan,
    importance: Option<Vec<f32>>,
    /// The picture's own frame, and those that the pre-filter blends in.
    blended: Option<(Held, Vec<(u64, Held)>)>,
}

/// A picture that can be coded once `input` is done.
pub struct Ready {
    pub plan: Plan,
    pub source: Arc<Source>,
    pub guidance: Guidance,
    pub input: Task,
}

pub struct Ahead {
    stream: Arc<Stream>,
    tools: Tools,
    planner: Planner,
    /// Frames not yet started, each with the task that loads it.
    sources: BTreeMap<u64, (Arc<Source>, Task)>,
    /// The frames that groups not yet planned will study.
    held: BTreeMap<u64, Held>,
    planned: VecDeque<Planned>,
    frames: u64,
}

impl Ahead {
    pub fn new(stream: Arc<Stream>) -> Self {
        Self {
            tools: Tools::new(stream.settings.cpu, stream.settings.bit_depth),
            planner: Planner::new(&stream.settings),
            sources: BTreeMap::new(),
            held: BTreeMap::new(),
            planned: VecDeque::new(),
            frames: 0,
            stream,
        }
    }

    /// How many frames have been sent.
    pub fn frames(&self) -> u64 {
        self.frames
    }

    /// Whether the next group still lacks frames for which coded pictures have made room.
    pub fn has_room(&self) -> bool {
        matches!(&self.planner, Planner::Reordered(planner) if (self.sources.len() as u64) < planner.window())
    }

    /// Takes a frame while picture number `order` is the next to start.
    pub fn push(&mut self, frame: Frame, order: u64, scheduler: &Scheduler) {
        let source = Arc::new(Source::default());
        let (loaded, stream) = (Arc::clone(&source), Arc::clone(&self.stream));
        let load = scheduler
            .add(Priority { picture: order, step: 0 }, [], move || loaded.load(frame, &stream.settings));
        if matches!(self.planner, Planner::Reordered(_)) {
            let held = self.study(&source, &load, scheduler);
            self.held.insert(self.frames, held);
        }
        self.sources.insert(self.frames, (source, load));
        self.frames += 1;
    }

    fn study(&self, source: &Arc<Source>, load: &Task, scheduler: &Scheduler) -> Held {
        let (loaded, tools) = (Arc::clone(source), self.tools);
        let pyramid = Promise::new(scheduler, FIRST, [load], move || {
            Pyramid::new(loaded.original().plane(Component::Y))
        });
        let earlier = self.held.values().rev().take(FLASH_FRAMES as usize + 1).map(|held| &held.pyramid);
        let pyramids: Vec<_> = [&pyramid].into_iter().chain(earlier).cloned().collect();
        let after: Vec<_> = pyramids.iter().map(|pyramid| pyramid.task.clone()).collect();
        let link = Promise::new(scheduler, FIRST, &after, move || {
            Link::new(pyramids[0].get(), pyramids[1..].iter().map(Promise::get), &tools)
        });
        Held { source: Arc::clone(source), pyramid, link }
    }

    /// Picture number `order` in coding order, unless it takes more frames. After the `last` frame
    /// it never does.
    pub fn next(&mut self, order: u64, last: bool, scheduler: &Scheduler) -> Option<Ready> {
        if self.planned.is_empty() {
            self.plan(last, scheduler)?;
        }
        let Planned { plan, importance, blended } = self.planned.pop_front()?;
        let (source, load) =
            self.sources.remove(&plan.index).expect("a frame is planned once, after it is sent");
        let masking = (self.stream.settings.tune == Tune::Visual).then(|| {
            let (source, stream) = (Arc::clone(&source), Arc::clone(&self.stream));
            Promise::new(scheduler, FIRST, [&load], move || masking(&stream, source.original()))
                .wait(scheduler)
                .clone()
        });
        let input = match blended {
            Some((own, neighbours)) => {
                self.prefilter(&plan, own, neighbours, Priority { picture: order, step: 0 }, scheduler)
            }
            None => load,
        };
        Some(Ready { plan, source, guidance: Guidance { importance, masking }, input })
    }

    fn plan(&mut self, last: bool, scheduler: &Scheduler) -> Option<()> {
        let group = match &mut self.planner {
            Planner::LowDelay(planner) => {
                self.planned.push_back(Planned {
                    plan: planner.next(self.frames)?,
                    importance: None,
                    blended: None,
                });
                return Some(());
            }
            Planner::Reordered(planner) => planner.next(self.frames, last, |index| {
                let following = self.held.range(index..=index + FLASH_FRAMES);
                is_cut(&following.map(|(_, held)| *held.link.wait(scheduler)).collect::<Vec<_>>())
            })?,
        };
        let promises: Vec<_> =
            group.plans.iter().map(|plan| self.inheritance(plan, &group, scheduler)).collect();
        let pictures: Vec<_> = promises.iter().map(|promise| promise.wait(scheduler)).collect();
        let weights = importance(&group, &pictures, self.stream.partition().ctu_log2);
        for (plan, weights) in group.plans.iter().zip(weights) {
            let neighbours = Prefilter::neighbours(plan, &group, &self.stream.settings.effort);
            let neighbours: Vec<_> =
                neighbours.into_iter().map(|index| (index, self.held[&index].clone())).collect();
            let blended = (!neighbours.is_empty()).then(|| (self.held[&plan.index].clone(), neighbours));
            self.planned.push_back(Planned { plan: plan.clone(), importance: Some(weights), blended });
        }
        // The next frame's link looks no further back than this, whenever that frame is sent.
        const { assert!(Hierarchy::MARGIN > FLASH_FRAMES) };
        self.held = self.held.split_off(&group.end);
        Some(())
    }

    fn inheritance(&self, plan: &Plan, group: &Group, scheduler: &Scheduler) -> Promise<Inheritance> {
        let references: Vec<_> =
            group.nearest(plan).into_iter().map(|index| (index, self.held[&index].clone())).collect();
        let (index, own) = (plan.index, self.held[&plan.index].clone());
        let frames = references.iter().map(|(_, held)| held).chain([&own]);
        let after: Vec<_> = frames.map(|held| held.pyramid.task.clone()).collect();
        let (qp, tools) = (self.stream.settings.qp as f32, self.tools);
        Promise::new(scheduler, FIRST, &after, move || {
            let references: Vec<_> =
                references.iter().map(|(index, held)| (*index, held.studied())).collect();
            let inheritance = Inheritance::new(index, own.studied(), &references, qp, &tools);
            fill(&own.source.hints, inheritance.hints(index));
            inheritance
        })
    }

    /// The task after which the picture's source is the filtered one.
    fn prefilter(
        &self,
        plan: &Plan,
        own: Held,
        neighbours: Vec<(u64, Held)>,
        priority: Priority,
        scheduler: &Scheduler,
    ) -> Task {
        let (settings, tools) = (&self.stream.settings, self.tools);
        let filter = Prefilter::new(plan, settings.qp as f32, &settings.effort, &tools);
        let tracked = neighbours.into_iter().map(|(index, other)| {
            let (from, to, distance) =
                (own.pyramid.clone(), other.pyramid.clone(), index.abs_diff(plan.index));
            let search = move || from.get().motion_to(to.get(), distance, &tools);
            (
                other.source,
                Promise::new(scheduler, priority, [&own.pyramid.task, &other.pyramid.task], search),
                distance,
            )
        });
        let tracked: Arc<[_]> = tracked.collect();
        let Rect { width, height, .. } = settings.picture;
        let filtered = Arc::new(Mutex::new(Some(Frame::new(width, height))));
        let bands = (0..height).step_by(BAND).map(|top| {
            let (source, inputs, filtered) =
                (Arc::clone(&own.source), Arc::clone(&tracked), Arc::clone(&filtered));
            scheduler.add(priority, tracked.iter().map(|(_, motion, _)| &motion.task), move || {
                let neighbours = inputs.iter().map(|(other, motion, distance)| Neighbour {
                    frame: other.original(),
                    motion: motion.get(),
                    distance: *distance,
                });
                let band = filter.rows(
                    source.original(),
                    &neighbours.collect::<Vec<_>>(),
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
