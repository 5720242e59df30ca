//! The look-ahead queue: holds frames between being sent and being coded, and starts the [`jobs`] for scene cuts,
//! CU-tree, AQ and MCTF. The algorithms themselves are in [`crate::plan::lookahead`].

mod jobs;

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use self::jobs::{Held, Jobs, Study};
use super::picture::{Input, SourcePicture};
use super::scheduler::{Job, JobResult, Scheduler};
use crate::config::Tune;
use crate::plan::gop::{FLASH_FRAMES, Gop, Hierarchy, Plan, Planner};
use crate::plan::lookahead::{Mctf, Similarity, Tools, is_cut};
use crate::plan::rate::{Controller, Estimated, Guidance};
use crate::sequence::Sequence;

/// With reordering, the look-ahead holds up everything after it, so it has the highest priority.
const FIRST: u64 = 0;
/// A GOP is analysed again if rate control then picks a QP this far from the one that the analysis assumed.
const FURTHEST_QP: f32 = 4.0;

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
    load: Job,
    request: Request,
    /// In low delay under rate control: its analysis against the previous frame.
    study: Option<JobResult<Study>>,
    /// The variance AQ offsets, if the tuning asks for them.
    masking: Option<JobResult<Vec<f32>>>,
}

/// A picture that waits for its turn.
struct Planned {
    plan: Plan,
    guidance: Guidance,
    study: Option<JobResult<Study>>,
    /// The input to MCTF: the picture's own frame, and its neighbours.
    blended: Option<(Held, Vec<Held>)>,
}

/// A picture that can be coded once `input` is done.
pub struct Ready {
    pub plan: Plan,
    pub source: Arc<SourcePicture>,
    pub qps: QpSource,
    pub input: Job,
    pub timestamp: i64,
}

/// What a picture's QPs come from.
pub enum QpSource {
    /// The configured QP, with these offsets.
    Constant(Guidance),
    RateControl(JobResult<Estimated>),
}

/// The frames that have been sent and not started, with their analysis and their plans.
pub struct Lookahead {
    sequence: Arc<Sequence>,
    tools: Tools,
    planner: Planner,
    sources: BTreeMap<u64, Sent>,
    /// The frames that the analysis of later pictures still needs.
    held: BTreeMap<u64, Held>,
    similarities: BTreeMap<u64, JobResult<Similarity>>,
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
            similarities: BTreeMap::new(),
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

    fn is_reordered(&self) -> bool {
        matches!(self.planner, Planner::Reordered(_))
    }

    /// Whether the look-ahead holds fewer frames than it needs to plan a GOP. In low delay under rate control, many
    /// threads have time to analyse one more frame while the next picture waits for the size of the one before.
    pub fn has_room(&self) -> bool {
        let settings = &self.sequence.settings;
        let wanted = match &self.planner {
            Planner::Reordered(planner) => planner.window() as usize,
            Planner::LowDelay(_) => usize::from(settings.rate.is_set() && settings.threads > 2),
        };
        self.sources.len() < wanted
    }

    fn jobs<'a>(&'a self, scheduler: &'a Scheduler, priority: u64) -> Jobs<'a> {
        Jobs { scheduler, sequence: &self.sequence, tools: self.tools, priority }
    }

    /// Takes a frame while picture number `order` is the next to start.
    pub fn push(&mut self, input: Input, request: Request, order: u64, scheduler: &Scheduler) {
        let (source, index, is_reordered) =
            (Arc::new(SourcePicture::default()), self.frames, self.is_reordered());
        let load = source.load(input, &self.sequence, if is_reordered { order } else { index }, scheduler);
        let (jobs, settings) =
            (self.jobs(scheduler, if is_reordered { FIRST } else { index }), &self.sequence.settings);
        let masking = (settings.tune == Tune::Visual).then(|| jobs.masking(&source, &load));
        let mut study = None;
        if is_reordered || settings.rate.is_set() {
            let (held, earlier) = (jobs.hold(index, &source, &load), self.held.values().rev().cloned());
            if is_reordered {
                let similarity = jobs.similarity(&held, earlier.take(FLASH_FRAMES as usize + 1).collect());
                self.similarities.insert(index, similarity);
            } else {
                study = Some(jobs.study(&held, earlier.collect(), self.qp));
                self.held.clear();
            }
            self.held.insert(index, held);
        }
        self.sources.insert(index, Sent { source, load, request, study, masking });
        self.frames += 1;
    }

    /// The next picture in coding order, which is number `order`. `None` if more frames are needed first, which they
    /// never are after the `last` frame.
    pub fn next(
        &mut self,
        order: u64,
        last: bool,
        scheduler: &Scheduler,
        mut controller: Option<&mut Controller>,
    ) -> Option<Ready> {
        if self.planned.is_empty() {
            self.plan(last, scheduler, controller.as_deref_mut())?;
        }
        let Planned { plan, guidance, study, blended } = self.planned.pop_front()?;
        let Sent { source, load, request, masking, .. } =
            self.sources.remove(&plan.index).expect("a frame is planned once, after it is sent");
        let jobs = self.jobs(scheduler, order);
        let qps = match controller.zip(study) {
            Some((controller, study)) => QpSource::RateControl(jobs.estimate(
                (plan.clone(), request.bit_rate),
                study,
                (guidance, masking),
                controller.base(),
            )),
            None => QpSource::Constant(Guidance {
                masking: masking.map(|masking| masking.wait(scheduler).clone()),
                ..guidance
            }),
        };
        let input = blended.map_or(load, |(own, neighbours)| {
            let filter = Mctf::new(&plan, self.qp, &self.sequence.settings.effort, &self.tools);
            jobs.mctf(filter, own, neighbours)
        });
        Some(Ready { plan, source, qps, input, timestamp: request.timestamp })
    }

    fn plan(&mut self, last: bool, scheduler: &Scheduler, controller: Option<&mut Controller>) -> Option<()> {
        let request = |index| self.sources.get(&index).map(|sent| sent.request).unwrap_or_default();
        let gop = match &mut self.planner {
            Planner::LowDelay(planner) => {
                let Request { key, refresh, .. } = self.sources.first_key_value()?.1.request;
                let plan = planner.next(key, refresh);
                let study = self.sources[&plan.index].study.clone();
                self.planned.push_back(Planned { plan, guidance: Guidance::default(), study, blended: None });
                return Some(());
            }
            Planner::Reordered(planner) => planner.next(
                self.frames,
                last,
                |index| request(index).key,
                |index| {
                    let following = self.similarities.range(index..=index + FLASH_FRAMES);
                    is_cut(&following.map(|(_, result)| *result.wait(scheduler)).collect::<Vec<_>>())
                },
            )?,
        };
        self.planned = self.weigh(&gop, scheduler);
        if let Some(controller) = controller {
            self.announce(&gop, controller, scheduler);
            if (std::mem::replace(&mut self.qp, controller.base()) - self.qp).abs() > FURTHEST_QP {
                self.planned = self.weigh(&gop, scheduler);
                self.announce(&gop, controller, scheduler);
            }
        }
        // Scene cut detection for the next frame looks no further back than this, whenever that frame is sent.
        const { assert!(Hierarchy::MARGIN > FLASH_FRAMES) };
        self.held = self.held.split_off(&gop.end);
        self.similarities = self.similarities.split_off(&gop.end);
        // The first frame of a stream that joins another is never coded.
        if gop.plans[0].index != gop.base {
            self.sources.remove(&gop.base);
        }
        Some(())
    }

    /// Analyses a GOP's pictures, runs CU-tree over them, and picks their MCTF neighbours.
    fn weigh(&self, gop: &Gop, scheduler: &Scheduler) -> VecDeque<Planned> {
        let (jobs, held) = (self.jobs(scheduler, FIRST), |index| self.held[&index].clone());
        let study = |plan: &Plan| {
            jobs.study(&self.held[&plan.index], gop.nearest(plan).into_iter().map(held).collect(), self.qp)
        };
        let results: Vec<_> = gop.plans.iter().map(study).collect();
        let weights = jobs.cutree(gop, &results);
        let planned = gop.plans.iter().zip(weights).zip(&results).map(|((plan, weights), study)| {
            self.held[&plan.index].source.hints.get_or_init(|| study.get().0.hints(plan.index));
            let neighbours = Mctf::neighbours(plan, gop, &self.sequence.settings.effort);
            let neighbours: Vec<_> = neighbours.into_iter().map(held).collect();
            Planned {
                plan: plan.clone(),
                guidance: Guidance { cutree_weights: Some(weights), masking: None },
                study: Some(study.clone()),
                blended: (!neighbours.is_empty()).then(|| (held(plan.index), neighbours)),
            }
        });
        planned.collect()
    }

    fn announce(&self, gop: &Gop, controller: &mut Controller, scheduler: &Scheduler) {
        let jobs = self.jobs(scheduler, FIRST);
        let estimate = |Planned { plan, guidance, study, .. }: &Planned| {
            let picture = (plan.clone(), self.sources[&plan.index].request.bit_rate);
            Some(jobs.estimate(picture, study.clone()?, (guidance.clone(), None), controller.base()))
        };
        let estimates: Vec<_> = self.planned.iter().filter_map(estimate).collect();
        let estimates: Vec<_> = estimates.iter().map(|estimate| estimate.wait(scheduler)).collect();
        controller.expect(&estimates, gop.followers(), gop.is_near_end);
    }
}
