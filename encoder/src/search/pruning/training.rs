//! Records what each action gained and how long it took, for `benches/fit_forecast.py`.
//!
//! Records go to the file that `VENC_FORECAST_LOG` names, as little-endian `f32`: 1 for an inter
//! tree or else 0, the action, the gain in bits, the microseconds, and the features.

use std::fs::File;
use std::hash::{DefaultHasher, Hasher};
use std::io::Write;
use std::sync::LazyLock;

use cpu_time::ThreadTime;
use venc_common::coding::{Node, Tree};

use super::Action;
use super::features::FEATURES;
use crate::search::{Cost, CtuContext};

/// One in so many of the actions that the network turns down is tried anyway, so that it can
/// learn that it was wrong.
const EXPLORE_ONE_IN: u64 = 12;

static FILE: LazyLock<Option<File>> = LazyLock::new(|| {
    let path = std::env::var_os("VENC_FORECAST_LOG")?;
    Some(File::options().append(true).create(true).open(path).expect("the log can be written"))
});

struct Record {
    action: Action,
    features: [f32; FEATURES],
    before: Cost,
    after: Cost,
    microseconds: f32,
}

pub struct Log {
    is_inter: bool,
    lambda: f32,
    budget: Cost,
    /// Small blocks are so many that only some are kept.
    keep_one_in: u64,
    running: Option<([f32; FEATURES], ThreadTime)>,
    records: Vec<Record>,
}

fn chance(one_in: u64, features: &[f32; FEATURES], salt: u8) -> bool {
    let mut hasher = DefaultHasher::new();
    features.iter().for_each(|feature| hasher.write_u32(feature.to_bits()));
    hasher.write_u8(salt);
    hasher.finish().is_multiple_of(one_in)
}

impl Log {
    pub fn new(ctu: &CtuContext<'_>, node: &Node, budget: Cost) -> Self {
        let (is_inter, keep_one_in) =
            (node.tree == Tree::Single, (512 / node.rect.area()).clamp(1, 8) as u64);
        Self { is_inter, lambda: ctu.lambda.squared, budget, keep_one_in, running: None, records: Vec::new() }
    }

    /// Returns whether the action is tried.
    pub fn begin(&mut self, action: Action, features: &[f32; FEATURES], is_worth: bool) -> bool {
        if FILE.is_none() {
            return is_worth;
        }
        let is_tried = is_worth || chance(EXPLORE_ONE_IN, features, action as u8);
        self.running = is_tried.then(|| (*features, ThreadTime::now()));
        is_tried
    }

    pub fn end(&mut self, action: Action, before: Cost, after: Cost) {
        if let Some((features, start)) = self.running.take() {
            let microseconds = start.elapsed().as_secs_f32() * 1e6;
            self.records.push(Record { action, features, before, after, microseconds });
        }
    }
}

impl Drop for Log {
    fn drop(&mut self) {
        let is_split = |record: &&Record| Action::SPLITS.contains(&record.action);
        // A mode gains nothing above the cost that a split reached anyway.
        let by_splits =
            self.records.iter().filter(is_split).fold(self.budget, |least, record| least.min(record.after));
        for record in self.records.iter().filter(|record| chance(self.keep_one_in, &record.features, u8::MAX))
        {
            let before = if is_split(&record) { record.before } else { record.before.min(by_splits) };
            let gain = (before - record.after).max(0.0) / self.lambda;
            let head = [self.is_inter.into(), f32::from(record.action as u8), gain, record.microseconds];
            let bytes: Vec<u8> =
                head.iter().chain(&record.features).flat_map(|value| value.to_le_bytes()).collect();
            FILE.iter().for_each(|mut file| file.write_all(&bytes).expect("the log can be written"));
        }
    }
}
