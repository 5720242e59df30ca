//! What a first pass leaves for the second, and its file.

use std::fmt::{self, Write};
use std::sync::Arc;

use super::curve::{Curve, KNOTS};
use super::model::{Bulk, Class};
use super::outlook::Bucket;
use crate::ConfigError;
use crate::settings::{Order, Settings};

const MAGIC: &str = "venc-first-pass";
const VERSION: u32 = 1;
/// Far more than any picture has.
const MOST_BITS: u64 = 1 << 40;

/// One picture of a first pass.
#[derive(Clone, Debug, PartialEq)]
pub struct Record {
    pub frame: u64,
    pub class: Class,
    /// Its bits for each thousand that were estimated.
    pub per_mille: u64,
    pub headers: u64,
    /// Its other bits, had the whole stream been at another base QP.
    pub bits: [u64; KNOTS],
}

/// What a first pass learned of each picture, from [`Encoder::first_pass`](crate::Encoder::first_pass).
#[derive(Clone, PartialEq)]
pub struct FirstPass {
    /// What both passes must have in common.
    shape: String,
    /// In coding order, with each frame once.
    records: Arc<[Record]>,
}

impl fmt::Debug for FirstPass {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "FirstPass({}, {} frames)", self.shape, self.frames())
    }
}

impl FirstPass {
    pub(crate) fn new(settings: &Settings, records: &[Record]) -> Self {
        Self { shape: shape(settings), records: records.into() }
    }

    /// How many frames it saw.
    pub fn frames(&self) -> u64 {
        self.records.len() as u64
    }

    /// The file: lines of text, of which the first has a version.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut text = format!("{MAGIC} {VERSION}\n{}\n{}\n", self.shape, self.frames());
        for Record { frame, class, per_mille, headers, bits } in &*self.records {
            let _ = write!(text, "{frame} {} {per_mille} {headers}", class.0);
            text.extend(bits.iter().map(|bits| format!(" {bits}")).chain(["\n".into()]));
        }
        text.into()
    }

    /// Reads what [`to_bytes`](Self::to_bytes) wrote.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, ConfigError> {
        let refusal = |cause: &str| ConfigError::FirstPass(cause.into());
        let text = String::from_utf8_lossy(bytes);
        let mut lines = text.lines();
        let version = lines.next().and_then(|line| line.strip_prefix(MAGIC)?.trim().parse::<u32>().ok());
        match version.ok_or_else(|| refusal("are missing from that file"))? {
            VERSION => {}
            other => {
                return Err(refusal(&format!(
                    "are of version {other}, and this venc reads version {VERSION}"
                )));
            }
        }
        let mut body = || {
            let (shape, count) = (lines.next()?.to_owned(), lines.next()?.parse::<usize>().ok()?);
            let records: Arc<[_]> = lines.by_ref().map(record).collect::<Option<_>>()?;
            let mut frames: Vec<_> = records.iter().map(|record| record.frame).collect();
            frames.sort_unstable();
            (count > 0 && text.ends_with('\n') && frames.into_iter().eq(0..count as u64))
                .then_some(Self { shape, records })
        };
        body().ok_or_else(|| refusal("are cut short or damaged"))
    }

    pub(crate) fn check(&self, settings: &Settings) -> Result<(), ConfigError> {
        match shape(settings) {
            shape if shape == self.shape => Ok(()),
            shape => Err(ConfigError::FirstPass(format!("are for {:.80}, not {shape}", self.shape))),
        }
    }
}

fn shape(settings: &Settings) -> String {
    let order = match settings.order {
        Order::Reordered => "reordering",
        Order::LowDelay(None) => "low delay",
        Order::LowDelay(Some(_)) => "gradual refresh",
    };
    format!("{}x{} with {order}", settings.format.width, settings.format.height)
}

fn record(line: &str) -> Option<Record> {
    let numbers = line.split(' ').map(|word| word.parse().ok().filter(|&number| number < MOST_BITS));
    let numbers = numbers.collect::<Option<Vec<u64>>>()?;
    let (&[frame, class, per_mille, headers], bits) = numbers.split_first_chunk()?;
    let class = Class(usize::try_from(class).ok().filter(|&class| class < Class::COUNT)?);
    Some(Record { frame, class, per_mille: per_mille.max(1), headers, bits: bits.try_into().ok()? })
}

/// The frames of a second pass that have not been studied again yet.
pub struct Remainder {
    /// By frame, with no more bits than the buffer would let through.
    records: Vec<Record>,
    pub bulk: Bulk,
    pub frames: u64,
}

impl Remainder {
    pub fn new(first: &FirstPass, bucket: Option<Bucket>) -> Self {
        let mut records = first.records.to_vec();
        if let Some(bucket) = bucket {
            let mut levels = [bucket.size; KNOTS];
            for record in &mut records {
                for (bits, level) in record.bits.iter_mut().zip(&mut levels) {
                    *bits = (*bits).min((*level as u64).saturating_sub(record.headers));
                    *level = bucket.after(*level, (*bits + record.headers) as f64);
                }
            }
        }
        records.sort_by_key(|record| record.frame);
        let mut bulk = Bulk::default();
        records.iter().for_each(|record| record.add_to(&mut bulk, 1.0));
        Self { records, bulk, frames: first.frames() }
    }

    /// Takes a frame out.
    pub fn remove(&mut self, frame: u64) {
        self.records[frame as usize].add_to(&mut self.bulk, -1.0);
        self.frames -= 1;
    }

    /// What the first pass found a frame's estimate to be short by, if it coded it the same way.
    pub fn trim(&self, frame: u64, class: Class) -> f64 {
        let record = &self.records[frame as usize];
        if record.class == class { record.per_mille as f64 / 1000.0 } else { 1.0 }
    }
}

impl Record {
    pub fn curve(&self) -> Curve {
        Curve(self.bits.map(|bits| bits as f64))
    }

    fn add_to(&self, bulk: &mut Bulk, weight: f64) {
        bulk.add(self.class, &self.curve(), self.headers as f64, weight);
    }
}
