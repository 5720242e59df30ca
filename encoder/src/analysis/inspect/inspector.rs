//! Inspecting a capture picture by picture, in bounded memory.

use std::collections::HashMap;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::Read;

use serde::Serialize;
use venc_common::syntax::{CaptureReader, CodedPicture, Sphere};

use super::picture::WaveTracker;
use super::{Format, Layout, Packing, Picture, VERSION};
use crate::analysis::conformance::{Checker, Report};

/// How many distinct formats, layouts or packings are remembered. After that, one may be listed again.
const MOST_REMEMBERED: usize = 1 << 16;

/// A picture, and what its indices stand for. An index is new when it is one above all before it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Entry {
    /// The picture.
    pub picture: Picture,
    /// Its format.
    pub format: Format,
    /// Its layout.
    pub layout: Layout,
    /// Its projection and packing.
    pub packing: Option<Packing>,
}

/// What is known of a capture once it has been read.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Summary {
    /// The version of the serialised form.
    pub version: u32,
    /// The size of the capture.
    pub bytes: usize,
    /// The bytes before the first picture that can be read.
    pub skipped_bytes: usize,
    /// Where and why reading stopped early.
    pub error: Option<String>,
    /// The verdict, if [`Inspector::checking`] asked for one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub check: Option<Report>,
    /// How many pictures were read.
    #[serde(skip)]
    pub pictures: usize,
    /// Bits a second, if the stream has one frame rate and says so.
    #[serde(skip)]
    pub bit_rate: Option<f64>,
}

/// The pictures of a file or pipe that may start anywhere in a stream, from the first whose parameter sets
/// have come. It ends at the first damage, which [`Self::finish`] reports.
pub struct Inspector<R> {
    reader: CaptureReader<R>,
    describer: Describer,
    checker: Option<Checker>,
    error: Option<String>,
    pictures: usize,
    picture_bytes: usize,
    /// The frame rate, for as long as all pictures have the same.
    frame_rate: Option<f64>,
}

impl<R: Read> Inspector<R> {
    /// An inspector of an Annex B byte stream. It does its own buffering.
    pub fn new(stream: R) -> Self {
        Self {
            reader: CaptureReader::new(stream),
            describer: Describer::default(),
            checker: None,
            error: None,
            pictures: 0,
            picture_bytes: 0,
            frame_rate: None,
        }
    }

    /// Makes it also [check](crate::conformance::check) the stream. Call this before the first picture is read.
    pub fn checking(self) -> Self {
        Self { checker: Some(Checker::default()), ..self }
    }

    /// Reads what is left of the capture.
    pub fn finish(mut self) -> Summary {
        self.by_ref().for_each(drop);
        Summary {
            version: VERSION,
            skipped_bytes: self.reader.skipped_bytes(),
            bytes: self.reader.finish(),
            error: self.error,
            check: self.checker.map(Checker::finish),
            pictures: self.pictures,
            bit_rate: self
                .frame_rate
                .map(|rate| 8.0 * self.picture_bytes as f64 * rate / self.pictures as f64),
        }
    }
}

impl<R: Read> Iterator for Inspector<R> {
    type Item = Entry;

    fn next(&mut self) -> Option<Entry> {
        let captured = self.reader.next()?;
        if let Some(checker) = &mut self.checker {
            checker.add(&captured, &self.reader);
        }
        let captured = captured.inspect_err(|error| self.error = Some(error.to_string())).ok()?;
        let entry = self.describer.describe(&captured.coded);
        let is_constant = self.pictures == 0 || self.frame_rate == entry.format.frame_rate;
        self.frame_rate = entry.format.frame_rate.filter(|_| is_constant);
        self.pictures += 1;
        self.picture_bytes += entry.picture.bytes;
        Some(entry)
    }
}

/// What a picture's description takes from the pictures before.
#[derive(Default)]
pub(super) struct Describer {
    sphere: Sphere,
    wave: WaveTracker,
    formats: Numbering,
    layouts: Numbering,
    packings: Numbering,
}

impl Describer {
    pub fn describe(&mut self, coded: &CodedPicture) -> Entry {
        self.sphere.follow(&coded.sei, coded.starts_sequence);
        let (format, layout, packing) = (Format::new(coded), Layout::new(coded), Packing::new(&self.sphere));
        let mut picture = Picture::new(coded);
        picture.format = self.formats.index(&format);
        picture.layout = self.layouts.index(&layout);
        picture.packing = packing.as_ref().map(|packing| self.packings.index(packing));
        picture.refreshed = self.wave.follow(coded, &picture, &layout);
        Entry { picture, format, layout, packing }
    }
}

/// Numbers distinct things in order of first use. It keeps only a hash of each.
#[derive(Default)]
struct Numbering {
    known: HashMap<u64, usize>,
    count: usize,
}

impl Numbering {
    fn index(&mut self, item: &impl Serialize) -> usize {
        let mut hasher = DefaultHasher::new();
        serde_json::to_vec(item).expect("numbers and names can be serialised").hash(&mut hasher);
        if self.known.len() > MOST_REMEMBERED {
            self.known.clear();
        }
        let index = *self.known.entry(hasher.finish()).or_insert(self.count);
        self.count = self.count.max(index + 1);
        index
    }
}
