//! Labels the search's trials for `benches/fit_pruning.py`: what each gained, and what it cost.
//!
//! The cost comes from a model and not from the clock, so that every run gives the same labels. The
//! model prices each mode trial, and the rest of the work at each node. A split costs the sum of all
//! that is done below it.
//!
//! | Variable | Names |
//! |---|---|
//! | `VENC_PRUNING_DATA` | A folder with the `.weights` to search with, and the model's `costs.txt` |
//! | `VENC_PRUNING_LOG` | The file for the labels: 1 for an inter tree or else 0, the action, the gain in bits, the part of it that lasted, the modelled microseconds, how many trials the label stands for, and the features |
//! | `VENC_PRUNING_CLOCK` | The file for calibrating the model: its row, the measured microseconds and its terms |
//!
//! A gain lasts only as far as the splits around its node win. Most splits lose, and all that was gained inside them
//! is thrown away.
//!
//! Both files hold little-endian `f32`.

use std::cell::RefCell;
use std::fs::{self, File};
use std::io::Write;
use std::ops::Range;
use std::path::Path;
use std::sync::LazyLock;
use std::time::{Duration, Instant};

use venc_common::coding::{Node, Tree};

use super::Action;
use super::features::FEATURES;
use crate::search::{Cost, CtuContext};

/// One in so many of the actions that the network turns down is tried anyway, so that it can
/// learn that it was wrong. Those that fall short of the threshold by less than `NEAR` teach it most.
const EXPLORE_NEAR_ONE_IN: u64 = 3;
const EXPLORE_FAR_ONE_IN: u64 = 16;
const NEAR: f32 = 0.7;
/// One in so many of the clock's readings is written.
const CLOCK_ONE_IN: u64 = 17;

/// Where the features give the best choice's cost in bits, its coefficient groups, and whether it is bi-predicted.
const BITS: usize = 20;
const GROUPS: usize = 22;
const IS_BI: usize = 29;

/// The model has a row for a node of each tree (single, luma, chroma), then one for each action that is no split.
const NODE_ROWS: usize = 3;
const TERMS: usize = 14;

/// The numbers in a label, and where its lasting gain is.
const LABEL: usize = 6 + FEATURES;
const LASTING_GAIN: usize = 3;

type Features = [f32; FEATURES];

static LABELS: LazyLock<Option<File>> = LazyLock::new(|| create("VENC_PRUNING_LOG"));
static CLOCK: LazyLock<Option<File>> = LazyLock::new(|| create("VENC_PRUNING_CLOCK"));

/// A row times the [terms](Log::terms) is the natural logarithm of the microseconds.
static COSTS: LazyLock<Vec<[f32; TERMS]>> = LazyLock::new(|| {
    let text = data("costs.txt").expect("VENC_PRUNING_DATA is set");
    let row = |line: &str| {
        let numbers = line.split_whitespace().skip(1).map(|word| word.parse().expect("costs are numbers"));
        Vec::from_iter(numbers).try_into().expect("a cost for each term")
    };
    text.lines().filter(|line| !line.starts_with('#')).map(row).collect()
});

fn create(variable: &str) -> Option<File> {
    let path = std::env::var_os(variable)?;
    Some(File::options().append(true).create(true).open(path).expect("the log can be written"))
}

/// The text of a file in the folder that `VENC_PRUNING_DATA` names, if it is set.
pub fn data(name: &str) -> Option<String> {
    let path = Path::new(&std::env::var_os("VENC_PRUNING_DATA")?).join(name);
    Some(fs::read_to_string(&path).unwrap_or_else(|error| panic!("{}: {error}", path.display())))
}

fn is_logging() -> bool {
    LABELS.is_some() || CLOCK.is_some()
}

/// What one thread has done so far.
#[derive(Default)]
struct Totals {
    /// Whole numbers, so that a difference does not depend on what the thread did before.
    modelled_nanoseconds: u64,
    /// The time that went into finished trials and nodes.
    measured: Duration,
    readings: u64,
    /// The nodes that are being searched. The buffers are written when there are none.
    open_nodes: usize,
    labels: Vec<f32>,
    clock: Vec<f32>,
}

thread_local! {
    static TOTALS: RefCell<Totals> = RefCell::default();
}

impl Totals {
    fn charge(&mut self, row: usize, terms: [f32; TERMS], measured: Duration) {
        let logarithm: f32 = COSTS[row].iter().zip(terms).map(|(cost, term)| cost * term).sum();
        self.modelled_nanoseconds += (1e3 * libm::expf(logarithm)) as u64;
        self.measured += measured;
        self.readings += 1;
        if CLOCK.is_some() && self.readings.is_multiple_of(CLOCK_ONE_IN) {
            self.clock.extend([row as f32, measured.as_secs_f32() * 1e6].into_iter().chain(terms));
        }
    }

    fn flush(&mut self) {
        for (file, values) in [(&*LABELS, &mut self.labels), (&*CLOCK, &mut self.clock)] {
            let bytes: Vec<u8> = values.drain(..).flat_map(f32::to_le_bytes).collect();
            file.iter().for_each(|mut file| file.write_all(&bytes).expect("the log can be written"));
        }
    }
}

/// The clock and a thread's totals at the start of a trial or a node.
#[derive(Clone, Copy)]
struct Start {
    modelled_nanoseconds: u64,
    measured: Duration,
    labels: usize,
    instant: Instant,
}

impl Start {
    fn now() -> Self {
        TOTALS.with_borrow(|totals| Self {
            modelled_nanoseconds: totals.modelled_nanoseconds,
            measured: totals.measured,
            labels: totals.labels.len(),
            instant: Instant::now(),
        })
    }
}

struct Record {
    action: Action,
    features: Features,
    before: Cost,
    after: Cost,
    microseconds: f32,
    tried_one_in: u64,
    /// Where the labels of the nodes inside a split are.
    inner_labels: Range<usize>,
}

/// The trials of one node.
pub struct Log {
    tree: Tree,
    area: usize,
    lambda: f32,
    budget: Cost,
    /// The model's terms for the preset and the picture.
    setting: [f32; 4],
    /// `None` when nothing is logged.
    start: Option<Start>,
    /// What the network saw first, if it was asked at all.
    first_features: Option<Features>,
    /// The search does these without asking, so they count as the node's own work.
    has_unasked_search: bool,
    has_unasked_residual: bool,
    running: Option<(Features, Start, u64)>,
    records: Vec<Record>,
}

/// A draw that depends only on its arguments, and so not on the order of threads.
fn chance(one_in: u64, features: &Features, salt: u8) -> bool {
    let mix =
        |hash: u64, word: u32| (hash.rotate_left(23) ^ u64::from(word)).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    let hash = features.iter().fold(u64::from(salt), |hash, feature| mix(hash, feature.to_bits()));
    (mix(hash, 0) >> 32).is_multiple_of(one_in)
}

impl Log {
    pub fn new(ctu: &CtuContext<'_>, node: &Node, budget: Cost) -> Self {
        let start = is_logging().then(|| {
            TOTALS.with_borrow_mut(|totals| totals.open_nodes += 1);
            Start::now()
        });
        Self {
            tree: node.tree,
            area: node.rect.area(),
            lambda: ctu.lambda.squared,
            budget,
            // The presets differ in many counts, and these two tell all five apart.
            setting: [
                ctu.effort.search_rings.min(3) as f32 - 1.0,
                ctu.effort.merge_trials as f32 - 1.0,
                ctu.lists.all_past().into(),
                ctu.is_screen.into(),
            ],
            start,
            first_features: None,
            has_unasked_search: false,
            has_unasked_residual: false,
            running: None,
            records: Vec::new(),
        }
    }

    /// What the cost of a piece of work follows from. `TERMS` in the script names them.
    fn terms(&self, features: Option<&Features>, has_won: bool, has_searched: bool) -> [f32; TERMS] {
        let size = self.area.ilog2() as f32 - 8.0;
        let feature = |index: usize| features.map_or(0.0, |features| features[index].clamp(0.0, 16.0));
        let [rings, trials, is_low_delay, is_screen] = self.setting;
        [
            1.0,
            size,
            size * size / 8.0,
            (self.tree == Tree::Single).into(),
            rings,
            trials,
            is_low_delay,
            is_screen,
            features.is_none().into(),
            feature(BITS) / 4.0,
            feature(GROUPS),
            feature(IS_BI),
            has_won.into(),
            has_searched.into(),
        ]
    }

    /// Returns whether the action is tried. `shortfall` is how far it is below the threshold, if it was turned down.
    pub fn begin(&mut self, action: Action, features: &Features, shortfall: Option<f32>) -> bool {
        let is_worth = shortfall.is_none();
        if self.start.is_none() {
            return is_worth;
        }
        self.first_features.get_or_insert(*features);
        let one_in = match shortfall {
            None => 1,
            Some(..NEAR) => EXPLORE_NEAR_ONE_IN,
            Some(_) => EXPLORE_FAR_ONE_IN,
        };
        let is_tried = is_worth || LABELS.is_some() && chance(one_in, features, action as u8);
        self.running = is_tried.then(|| (*features, Start::now(), one_in));
        is_tried
    }

    pub fn end(&mut self, action: Action, before: Cost, after: Cost) {
        let Some((features, start, tried_one_in)) = self.running.take() else {
            self.has_unasked_search |= action == Action::Amvp;
            self.has_unasked_residual |= action == Action::Residual && after < before;
            return;
        };
        let measured = start.instant.elapsed();
        let (nanoseconds, labels) = TOTALS.with_borrow_mut(|totals| {
            if let Some(mode) = (action as usize).checked_sub(Action::SPLITS.len()) {
                totals.charge(NODE_ROWS + mode, self.terms(Some(&features), after < before, false), measured);
            }
            let nanoseconds = totals.modelled_nanoseconds - start.modelled_nanoseconds;
            // The real search would not waste this time, so the enclosing splits must not pay for it.
            if tried_one_in == EXPLORE_FAR_ONE_IN {
                totals.modelled_nanoseconds = start.modelled_nanoseconds;
            }
            (nanoseconds, totals.labels.len())
        });
        if LABELS.is_some() {
            self.records.push(Record {
                action,
                features,
                before,
                after,
                microseconds: nanoseconds as f32 / 1e3,
                tried_one_in,
                inner_labels: start.labels..labels,
            });
        }
    }

    fn write_labels(&self, labels: &mut Vec<f32>) {
        let is_split = |record: &&Record| Action::SPLITS.contains(&record.action);
        // A mode gains nothing above the cost that a split reached anyway.
        let by_splits =
            self.records.iter().filter(is_split).fold(self.budget, |least, record| least.min(record.after));
        for split in self.records.iter().filter(is_split) {
            let margin =
                if split.after == by_splits { (split.before - split.after) / self.lambda } else { 0.0 };
            for label in labels[split.inner_labels.clone()].chunks_exact_mut(LABEL) {
                label[LASTING_GAIN] = label[LASTING_GAIN].min(margin.max(0.0));
            }
        }
        // Small blocks are so many that only some are kept.
        let keep_one_in = (512 / self.area).clamp(1, 8) as u64;
        for record in self.records.iter().filter(|record| chance(keep_one_in, &record.features, u8::MAX)) {
            let before = if is_split(&record) { record.before } else { record.before.min(by_splits) };
            let gain = (before - record.after).max(0.0) / self.lambda;
            let is_inter = self.tree == Tree::Single;
            labels.extend([is_inter.into(), f32::from(record.action as u8), gain, gain]);
            labels.extend([record.microseconds, (keep_one_in * record.tried_one_in) as f32]);
            labels.extend(record.features);
        }
    }
}

impl Drop for Log {
    fn drop(&mut self) {
        let Some(start) = self.start else { return };
        let elapsed = start.instant.elapsed();
        let row = match self.tree {
            Tree::Single => 0,
            Tree::Luma => 1,
            Tree::Chroma => 2,
        };
        let terms =
            self.terms(self.first_features.as_ref(), self.has_unasked_residual, self.has_unasked_search);
        TOTALS.with_borrow_mut(|totals| {
            totals.charge(row, terms, elapsed.saturating_sub(totals.measured - start.measured));
            self.write_labels(&mut totals.labels);
            totals.open_nodes -= 1;
            if totals.open_nodes == 0 {
                totals.flush();
            }
            // The time that this logging took must not count as the enclosing node's own work.
            totals.measured = start.measured + start.instant.elapsed();
        });
    }
}
