//! The statistics that a first pass leaves for the second, and their file (x264's `--stats`).

use std::fmt::{self, Write};
use std::sync::Arc;

use super::{ConfigError, MAX_LAYER};

const MAGIC: &str = "venc-first-pass";
const VERSION: u32 = 1;
/// Far more than any picture has.
const MOST_BITS: u64 = 1 << 40;

/// The number of base QPs at which a picture's bits are recorded.
pub const KNOTS: usize = 25;

/// A class of pictures whose size estimates tend to be off by the same factor: intra, or inter in one GOP layer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Class(pub usize);

impl Class {
    pub const COUNT: usize = MAX_LAYER as usize + 2;
    pub const INTRA: Self = Self(0);
    pub const ANCHOR: Self = Self(1);
}

/// One picture of a first pass.
#[derive(Clone, Debug, PartialEq)]
pub struct Record {
    pub frame: u64,
    pub class: Class,
    /// Its real bits for each thousand that were estimated.
    pub per_mille: u64,
    pub headers: u64,
    /// Its bits without headers, at each base QP that the whole stream might have had.
    pub bits: [u64; KNOTS],
}

/// What a first pass learned of each picture, from [`Encoder::first_pass`](crate::Encoder::first_pass).
#[derive(Clone, PartialEq)]
pub struct FirstPass {
    /// What both passes must have in common.
    shape: String,
    /// In coding order, with each frame once.
    pub(crate) records: Arc<[Record]>,
}

impl fmt::Debug for FirstPass {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "FirstPass({}, {} frames)", self.shape, self.frames())
    }
}

impl FirstPass {
    pub(crate) fn new(shape: String, records: &[Record]) -> Self {
        Self { shape, records: records.into() }
    }

    /// How many frames it saw.
    pub fn frames(&self) -> u64 {
        self.records.len() as u64
    }

    /// How many of them were key frames. A second pass with another number has to estimate the difference, so
    /// its quality is less even.
    pub fn key_frames(&self) -> u64 {
        self.records.iter().filter(|record| record.class == Class::INTRA).count() as u64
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

    /// Reads what [`to_bytes`](Self::to_bytes) wrote, also once an editor has saved it.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, ConfigError> {
        let refusal = |cause: &str| ConfigError::FirstPass(cause.into());
        let text = super::text::decode(bytes);
        let mut lines = text.lines().map(str::trim).filter(|line| !line.is_empty());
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
            (count > 0
                && text.trim_end_matches(' ').ends_with('\n')
                && frames.into_iter().eq(0..count as u64))
            .then_some(Self { shape, records })
        };
        body().ok_or_else(|| refusal("are cut short or damaged"))
    }

    pub(crate) fn check(&self, shape: &str) -> Result<(), ConfigError> {
        match shape {
            shape if shape == self.shape => Ok(()),
            shape => Err(ConfigError::FirstPass(format!("are for {:.80}, not {shape}", self.shape))),
        }
    }
}

fn record(line: &str) -> Option<Record> {
    let numbers = line.split_whitespace().map(|word| word.parse().ok().filter(|&number| number < MOST_BITS));
    let numbers = numbers.collect::<Option<Vec<u64>>>()?;
    let (&[frame, class, per_mille, headers], bits) = numbers.split_first_chunk()?;
    let class = Class(usize::try_from(class).ok().filter(|&class| class < Class::COUNT)?);
    Some(Record { frame, class, per_mille: per_mille.max(1), headers, bits: bits.try_into().ok()? })
}
