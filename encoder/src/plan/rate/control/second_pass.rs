//! Two-pass rate control: predicts the bits of the frames still to come from the first pass's statistics.

use super::curve::Curve;
use super::estimate::{Cpb, PictureEstimate};
use super::model::{Bulk, Model};
use crate::config::{Class, FirstPass, KNOTS, Record};

/// If the frames so far cost more than this many times what the first pass found, the rest are scaled up too.
const USUAL_EXCESS: f64 = 1.1;
/// Damping: this share of the first pass's bits is added to both sides of that ratio, so that a few frames cannot swing
/// it.
const TRUST: f64 = 0.03;

/// The first pass's records of the frames that the second pass's look-ahead has not reached yet.
pub struct SecondPassPlan {
    first: FirstPass,
    keyint: u64,
    cpb: Option<Cpb>,
    /// The records in display order, with key frames moved to where the second pass is expected to put them.
    records: Vec<Record>,
    /// The same records, with their bits capped by the VBV. `None` once the look-ahead has reached the frame.
    left: Vec<Option<Record>>,
    bulk: Bulk,
    /// The summed bits of the frames reached so far: as this pass estimates them, and as the first pass recorded them.
    studied: Curve,
    recorded: Curve,
    has_missed_a_key: bool,
    pub frames: u64,
}

impl SecondPassPlan {
    pub fn new(first: &FirstPass, keyint: u64, cpb: Option<Cpb>) -> Self {
        let mut trusted = Curve::default();
        first.records.iter().for_each(|record| trusted.add(&record.curve(), TRUST));
        let mut second_pass = Self {
            first: first.clone(),
            keyint,
            cpb,
            records: Vec::new(),
            left: first.records.iter().cloned().map(Some).collect(),
            bulk: Bulk::default(),
            studied: trusted,
            recorded: trusted,
            has_missed_a_key: false,
            frames: first.frames(),
        };
        second_pass.plan(None);
        second_pass
    }

    /// Rebuilds the records and their sum, given the first pass's key-frame interval if that is known.
    fn plan(&mut self, first_keyint: Option<u64>) {
        self.records = self.first.records.to_vec();
        self.records.sort_by_key(|record| record.frame);
        move_key_frames(&mut self.records, first_keyint, self.keyint);
        self.bulk = Bulk::default();
        let mut levels = [self.cpb.map_or(0.0, |cpb| cpb.size); KNOTS];
        for frame in self.first.records.iter().map(|record| record.frame as usize) {
            let mut record = self.records[frame].clone();
            if let Some(cpb) = self.cpb {
                for (bits, level) in record.bits.iter_mut().zip(&mut levels) {
                    *bits = (*bits).min((*level as u64).saturating_sub(record.headers));
                    *level = cpb.after(*level, (*bits + record.headers) as f64);
                }
            }
            if let Some(left) = &mut self.left[frame] {
                record.add_to(&mut self.bulk, 1.0);
                *left = record;
            }
        }
    }

    /// Takes out a frame that the look-ahead has reached.
    pub fn remove(&mut self, picture: &PictureEstimate) {
        let frame = picture.frame as usize;
        // The statistics do not store the key-frame interval. A shorter one shows when an expected key frame fails to
        // come.
        let is_missed_key = self.records[frame].class == Class::INTRA && picture.class != Class::INTRA;
        if is_missed_key && !std::mem::replace(&mut self.has_missed_a_key, true) {
            let last_key = self.records[..frame].iter().rfind(|record| record.class == Class::INTRA);
            self.plan(last_key.map(|key| picture.frame - key.frame));
        }
        self.left[frame].take().iter().for_each(|record| record.add_to(&mut self.bulk, -1.0));
        self.studied.add(picture.steady(), picture.trim);
        self.recorded.add(&self.records[frame].curve(), 1.0);
        self.frames -= 1;
    }

    /// The bits of the frames that are left. If those so far cost more than the first pass found, as with
    /// more key frames or faster refresh, so will these. Planning otherwise would starve the stream's end.
    pub fn bits(&self, model: &Model, base: f64) -> f64 {
        let excess = self.studied.at(base) / self.recorded.at(base) / USUAL_EXCESS;
        excess.max(1.0) * self.bulk.bits(model, base)
    }

    /// The first pass's ratio of real to estimated bits for a frame, or 1 if it coded the frame as another class.
    pub fn trim(&self, frame: u64, class: Class) -> f64 {
        let record = &self.records[frame as usize];
        if record.class == class { record.per_mille as f64 / 1000.0 } else { 1.0 }
    }
}

/// Changes records, sorted by frame, from the key-frame interval `from` to `to`. Other key frames are
/// scene cuts, and stay.
fn move_key_frames(records: &mut [Record], from: Option<u64>, to: u64) {
    let recorded = records.to_vec();
    let (mut old_key, mut new_key) = (&recorded[0], 0);
    for (index, record) in records.iter_mut().enumerate().skip(1) {
        let was_key = record.class == Class::INTRA;
        let was_cut = was_key && from != Some(record.frame - old_key.frame);
        if was_key {
            old_key = &recorded[index];
        }
        // A new key frame costs about as much as the last one, and a former one as much as the frame before it.
        let like = match was_cut || record.frame - new_key == to {
            true => {
                new_key = record.frame;
                old_key
            }
            false if was_key => &recorded[index - 1],
            false => continue,
        };
        *record = Record { frame: record.frame, ..like.clone() };
    }
}

impl Record {
    fn curve(&self) -> Curve {
        Curve(self.bits.map(|bits| bits as f64))
    }

    fn add_to(&self, bulk: &mut Bulk, weight: f64) {
        bulk.add(self.class, &self.curve(), self.headers as f64, weight);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn keys_after_move(keys: &[u64], from: Option<u64>, to: u64) -> Vec<u64> {
        let record = |frame| {
            let class = if keys.contains(&frame) { Class::INTRA } else { Class::ANCHOR };
            Record { frame, class, per_mille: 1000, headers: 0, bits: [1; KNOTS] }
        };
        let mut records: Vec<_> = (0..30).map(record).collect();
        move_key_frames(&mut records, from, to);
        records.iter().filter(|record| record.class == Class::INTRA).map(|record| record.frame).collect()
    }

    #[test]
    fn periodic_key_frames_move_and_cuts_stay() {
        assert_eq!(keys_after_move(&[0, 13], Some(320), 8), [0, 8, 13, 21, 29]);
        assert_eq!(keys_after_move(&[0, 13], None, 8), [0, 8, 13, 21, 29]);
        assert_eq!(keys_after_move(&[0, 8, 13, 21, 29], Some(8), 15), [0, 13, 28]);
    }
}
